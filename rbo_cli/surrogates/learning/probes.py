"""Calls that look for what a surrogate does not know: far afield, and then about any call that contradicts it."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import NEARBY_DESIGN, Points, TrainingSet
from rbo_cli.surrogates.validation.contradictions import Contradiction

PROBES = 176  # about one in fifteen lands in a half-space that holds a tenth of the probability that is sought
FEWEST_PROBES = 32
SOUGHT_SHARE = 0.1  # of that probability: the least that a region must hold to matter
DEVIATIONS = 1.5  # of the probes' scatter, out to such a region
BEYOND = 1.0  # standard deviations past it. No input goes further, since models crash out there
DRAWS_A_PROBE = 8  # points drawn for each probe, so that those that are expected to fail can be left out

PERSISTS = 0.5  # of a contradiction's error, which a nearby call must show to count as the same thing
CHILDREN, PARENTS = 12, 3
FEWEST_GENERATIONS, MOST_GENERATIONS = 2, 6
PROGRESS = 1.0  # in |u|², a factor of 1.6 in the density: while a generation gains this much, another follows
STEPS = 0.03, 0.6  # of a child from its parent: from inside a narrow band to well across a regime
IDLE_WEIGHT = 0.1  # of an input that seems not to matter, in how unlikely a parent is
REDRAWN = 0.5  # the chance that a child has a new value of an input that seems not to matter


def probes_near(training_set: TrainingSet, x: Array) -> int:
    return int((training_set.distances(x)[training_set.probes] < NEARBY_DESIGN).sum())


def probe(
    surrogate: Surrogate, x: Array, sought: Mapping[SystemFunction, float], most: float, rng: np.random.Generator
) -> Rule[int]:
    """Until there are PROBES near this design, points far out where the model should be safe. Gives their number."""
    training_set = surrogate.training_set
    wanted = min(PROBES - probes_near(training_set, x), most)
    if wanted < 1:
        return 0
    count = training_set.in_batches(int(wanted))
    # Each probe is sized for one of the probabilities that are sought, and they take turns.
    beta = np.resize(rng.permutation(-ndtri(SOUGHT_SHARE * np.array([*sought.values()]))), DRAWS_A_PROBE * count)
    u = ndtri(Sobol(rng, len(training_set.z)).uniform(DRAWS_A_PROBE * count))
    u = np.clip(np.maximum(beta / DEVIATIONS, 1) * u, -beta - BEYOND, beta + BEYOND)
    predicted = surrogate.at(x)(u)
    failing = np.sum([combine(system, predicted) < 0 for system in sought], axis=0)
    yield Points(x, u[:, np.argsort(failing, kind="stable")[:count]], probes=True)
    return count


def follow_up(training_set: TrainingSet, found: Contradiction, rng: np.random.Generator) -> Rule[Array]:
    """Calls about a contradiction, which show its extent and lead to where it is likeliest.

    Gives a mask of the random variables that it needs: those without whose value it goes away.
    """
    x, start = training_set.x[:, found.call], training_set.u(found.call)

    def persistence(u: Array) -> Rule[Array]:
        """The error at these points, as a share of the contradiction's."""
        calls = len(training_set) + np.arange(u.shape[1])
        yield Points(x, u)
        return found.errors(training_set, calls) / found.error(training_set)

    u = start[:, None] * (1 - np.eye(len(start)))  # each input in turn at its median
    shares = yield from persistence(u)
    needed = shares < PERSISTS
    u, shares = np.column_stack([start, u]), np.append(1.0, shares)
    weights, last = np.where(needed, 1, IDLE_WEIGHT), np.inf
    for generation in range(MOST_GENERATIONS):
        parents = _parents(u, shares, weights)
        remoteness = float(np.mean(weights @ parents**2))
        if generation >= FEWEST_GENERATIONS and last - remoteness < PROGRESS:
            break
        children, last = _children(parents, needed, training_set.in_batches(CHILDREN), rng), remoteness
        u, shares = np.hstack([u, children]), np.append(shares, (yield from persistence(children)))
    training_set.followed.add(found.call)
    return needed


def _parents(u: Array, shares: Array, weights: Array) -> Array:
    """The likeliest of the points at which the error is near its largest."""
    u = u[:, shares >= min(PERSISTS * shares.max(), shares.max())]
    return u[:, np.argsort(weights @ u**2)[:PARENTS]]


def _children(parents: Array, needed: Array, count: int, rng: np.random.Generator) -> Array:
    """Crank–Nicolson steps, which drift towards the origin. An input that is not needed may be drawn afresh."""
    steps = np.where(~needed[:, None] & (rng.random((len(needed), count)) < REDRAWN), 1, np.geomspace(*STEPS, count))
    chosen = parents[:, rng.integers(parents.shape[1], size=count)]
    return np.sqrt(1 - steps**2) * chosen + steps * normal(rng, len(needed), count)
