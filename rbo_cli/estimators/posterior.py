"""Each random variable's mean and standard deviation, before and after what is given."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rbo_cli.estimators.sampling.chains import DEEPEST, Function
from rbo_cli.estimators.sampling.mixtures import Proposal, Sampler, effective_size
from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.estimators.sampling.regions import COMMON, find_regions
from rbo_cli.estimators.sampling.standardization import spreads_at, standardized
from rbo_cli.estimators.sampling.tilting import States, Tilt, Tilted
from rbo_cli.estimators.simulation.tally import FIRST_LOOK, HOPELESS_DRAWS
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.expressions.system_function import combine, rows

WANTED, FEWEST = 10_000, 400  # effective points: for a mean to 1% of the scatter, and to 5%
FEWEST_APART = 100  # effective points in one variable's scatter


@dataclass(frozen=True)
class Moments:
    """A variable's mean and standard deviation, with and without what is given."""

    mean: float
    std: float
    prior_mean: float
    prior_std: float


def posterior(task: Task, cheap: Function | None) -> dict[str, Moments] | None:
    """Returns each variable's moments, or None if nothing is given or too few points meet it.

    Only a condition that reads a model costs calls, and none if a `cheap` stand-in is at hand.
    """
    problem, rng = task.problem, task.rng()
    if problem.given is None:
        return None
    with suppress(BudgetSpent):
        components = _conditions(task, rows(problem.given)) or cheap or task.components
        g = standardized(problem.given, components, spreads_at(components, task.dimension, rng))
        (held,) = find_regions([g], DEEPEST, task.dimension, rng, goal=0, common=COMMON)
        proposal = _in_every_mode(task, held.proposal)
        sobol, weights, sums = Sobol(rng, task.dimension), np.empty(0), np.zeros((3, task.dimension))
        centre = task.joint.from_normal(np.zeros((task.dimension, 1)))
        for _ in range(HOPELESS_DRAWS // FIRST_LOOK):
            u = proposal.draw(sobol.uniform(FIRST_LOOK))
            u = u[:, combine(problem.given, components(u)) < 0]
            own, z = np.exp(proposal.log_weight(u)), task.joint.from_normal(u) - centre
            weights, sums = np.append(weights, own), sums + np.array([z @ own, z**2 @ own, z**4 @ own**2])
            if effective_size(weights) > WANTED:
                break
        if effective_size(weights) > FEWEST:
            shift, squares = sums[:2] / weights.sum()
            means, stds = centre[:, 0] + shift, np.sqrt((squares - shift**2).clip(0))
            found = zip(problem.random, means.tolist(), stds.tolist(), task.joint.marginals, strict=True)
            # A rare state can hold all of a variable's scatter in a handful of points, or in none.
            unsure = compress(problem.random, sums[1] ** 2 <= FEWEST_APART * sums[2])
            hidden = problem.joints.unknowns | problem.seeds | {*unsure}
            return {name: Moments(m, s, *prior.moments()) for name, m, s, prior in found if name not in hidden}
    return None


def _in_every_mode(task: Task, proposal: Proposal) -> Sampler:
    """Returns a sampler that shares half of its points evenly among a posterior's modes.

    A rare mode may hold most of the scatter.
    """
    joint = task.joint
    if joint.mode_row is None or not joint.mode_edges:
        return proposal
    modes = States(joint.mode_row, np.array([-np.inf, *joint.mode_edges, np.inf]))
    evenly = Tilt(modes, np.full(len(modes.probabilities), 1 / len(modes.probabilities)))
    return Tilted([proposal, Proposal()], [[], [evenly]], np.full(2, 0.5))


def _conditions(task: Task, wanted: list[int]) -> Function | None:
    """Returns a function that evaluates only the `wanted` components, or None if they read a model."""
    problem = task.problem
    nodes = [problem.components[row] for row in wanted]
    if not problem.graph.inputs(nodes).isdisjoint(problem.outputs):
        return None
    program = Program(problem.graph, nodes)

    def components(u: Array) -> Array:
        values = np.zeros((len(problem.components), u.shape[1]))
        variables = problem.named(task.x) | dict(zip(problem.random, task.joint.from_normal(u), strict=True))
        values[wanted] = program.table(variables, u.shape[1])
        return values

    return components
