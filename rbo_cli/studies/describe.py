"""The problem as it was understood, with the likely slips in it. Runs no model."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite, isnan, nan

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.marginal import Marginal
from rbo_cli.problem.margins import combine, rows
from rbo_cli.problem.models import Model
from rbo_cli.problem.problem import DesignVariable, Problem
from rbo_cli.problem.program import Program
from rbo_cli.solvers.structure import applicable

TAIL = 1e-3
NEGLIGIBLE = 0.01  # of the strictest target: a smaller chance of a negative dimension changes no verdict


@dataclass(frozen=True)
class Scatter:
    """A random variable at one design. Its moments are those after truncation."""

    dist: str
    mean: float
    std: float
    native: Mapping[str, float]
    low: float  # the 0.1% point
    high: float  # the 99.9% point
    follows: tuple[str, ...]  # the design variables that move it
    truncate: tuple[str, ...] | None


@dataclass(frozen=True)
class Requirement:
    """A limit state or a system."""

    g: str
    max_pf: float | None
    g_at_mean: float | None  # None when it takes a model to tell


@dataclass(frozen=True)
class Simulator:
    runs: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


@dataclass(frozen=True)
class Description:
    problem: str
    description: str
    constants: Mapping[str, float]
    design: Mapping[str, DesignVariable]
    random: Mapping[str, Scatter]
    correlation: tuple[tuple[str, str, float], ...]
    define: Mapping[str, str]
    models: Mapping[str, Simulator]
    cost: str | None
    constraints: tuple[str, ...]
    limit_states: Mapping[str, Requirement]
    methods: Mapping[str, str]  # how each would treat the problem
    warnings: tuple[str, ...]


def describe(problem: Problem, at: Mapping[str, float] | None = None) -> Description:
    """The distributions and g are taken at the design `at`, or else at the start."""
    x = np.array([at[name] for name in problem.design]) if at else problem.start
    marginals = dict(zip(problem.random, problem.joint(x).marginals, strict=True))
    random = {name: _scatter(problem, name, marginal) for name, marginal in marginals.items()}
    centre = {name: _centre(marginal) for name, marginal in marginals.items()}
    states = _requirements(problem, problem.named(x) | centre)
    solvable = problem.design and problem.cost and any(problem.targets.values())
    slips = [*_at_mean(problem, states), *_unused(problem), *_negative(problem, x), *_broken(problem, x)]
    return Description(
        problem=problem.name,
        description=problem.description,
        constants=problem.constants,
        design=problem.design,
        random=random,
        correlation=tuple((pair.names[0], pair.names[-1], pair.value) for pair in problem.correlation),
        define={name: step.text for name, step in problem.define.items()},
        models={name: _simulator(problem, model) for name, model in problem.models.items()},
        cost=problem.cost.text if problem.cost else None,
        constraints=tuple(constraint.text for constraint in problem.constraints),
        limit_states=states,
        methods=applicable(problem) if solvable else {},
        warnings=tuple(slips),
    )


def _scatter(problem: Problem, name: str, marginal: Marginal) -> Scatter:
    variable = problem.random[name]
    low, high = marginal.from_normal(ndtri(np.array([TAIL, 1 - TAIL]))).tolist()
    moved_by = problem.moved_by(*variable.expressions)
    follows = tuple(name for name in problem.design if name in moved_by)
    truncate = tuple(end.text for end in variable.truncate) if variable.truncate else None
    return Scatter(variable.family, *marginal.moments(), marginal.native(), low, high, follows, truncate)


def _simulator(problem: Problem, model: Model) -> Simulator:
    """With paths relative to the problem file, since a page is handed on to other machines."""
    folder = f"{problem.path.resolve().parent}/" if problem.path else "./"
    return Simulator(model.action.replace(folder, "./"), model.inputs, model.outputs)


def _centre(marginal: Marginal) -> float:
    """The mean, or the median of a variable that has none."""
    mean = marginal.moments()[0]
    return mean if isfinite(mean) else float(marginal.from_normal(np.zeros(1))[0])


def _requirements(problem: Problem, point: Mapping[str, float]) -> dict[str, Requirement]:
    outputs = {name: nan for model in problem.models.values() for name in model.outputs}
    values = {name: np.float64(value) for name, value in (outputs | dict(point)).items()}
    members = np.array(Program(problem.graph, problem.members)(values), dtype=float)
    texts = {name: state.g.text for name, state in problem.limit_states.items()}
    for name, system in problem.systems.items():
        texts[name] = f"{'min' if system.series else 'max'}({', '.join(system.members)})"
    states = {}
    for name, margin in problem.margins.items():
        modelled = problem.graph.inputs([problem.members[row] for row in rows(margin)]) & outputs.keys()
        g = None if modelled else float(combine(margin, members))
        states[name] = Requirement(texts[name], problem.targets[name], g)
    return states


def _at_mean(problem: Problem, states: Mapping[str, Requirement]) -> Iterator[str]:
    start = " of the start" if problem.design else ""
    for name, state in states.items():
        if state.g_at_mean is not None and isnan(state.g_at_mean):
            yield f"{name} gives no number (NaN) at the mean point{start}; look at its roots, logarithms and divisors"
        elif state.g_at_mean is not None and state.g_at_mean < 0:
            fix = "check the sign of g" + (", or start from a safer design" if problem.design else "")
            yield f"{name} fails at the mean point{start} (g = {state.g_at_mean:.4g}); failure is g < 0, so {fix}"
        if not problem.inputs(name) & problem.random.keys():
            yield f"{name} depends on no random variable, so its failure probability is 0 or 1"


def _unused(problem: Problem) -> Iterator[str]:
    sides = [side for constraint in problem.constraints for side in (constraint.small, constraint.large)]
    fixed = [*sides, *([problem.cost] if problem.cost else [])]
    read = problem.inputs(*problem.margins)
    parameters = [e for name, variable in problem.random.items() if name in read for e in variable.expressions]
    read |= problem.moved_by(*parameters)
    for name in problem.random:
        if name not in read:
            yield f"random variable {name} is unused: no limit state depends on it"
    for name in problem.design:
        if name not in read | problem.moved_by(*sides):
            if name in problem.moved_by(*fixed):
                yield f"design variable {name} changes only the cost: no limit state or constraint depends on it"
            else:
                yield f"design variable {name} is unused: no cost, constraint or limit state depends on it"


def _negative(problem: Problem, x: Array) -> Iterator[str]:
    """Dimensions that can go negative: positive variables that divide, stand under a root or follow the design."""
    fragile = _must_be_positive(problem)
    for name, size in problem.design.items():
        if name in fragile and size.lower <= 0 < size.start:
            yield f"design variable {name} can reach 0, but divides or stands under a root; raise its lower bound"
    threshold = NEGLIGIBLE * min(filter(None, [0.01, *problem.targets.values()]))
    places = {"": problem.joint(x)}
    with suppress(InputError):  # a search may never go where the parameters make no sense
        places[" at the lower bounds"] = problem.joint(np.array([v.lower for v in problem.design.values()]))
    for row, (name, variable) in enumerate(problem.random.items()):
        moved_by = problem.moved_by(*variable.expressions)
        if name not in fragile and not (moved_by and all(problem.design[k].lower > 0 for k in moved_by)):
            continue
        for place, joint in places.items():
            chance = _chance_below_zero(joint.marginals[row])
            if threshold < chance < 0.5:
                fix = "if it is a dimension, make it lognormal or add truncate"
                yield f"random variable {name} is negative with probability {chance:.2g}{place}; {fix}"
                break


def _chance_below_zero(marginal: Marginal) -> float:
    with np.errstate(all="ignore"):
        ends = marginal.from_normal(np.array([-8.0, 8.0]))
        return float(ndtr(marginal.to_normal(np.zeros(1))[0])) if ends[0] < 0 < ends[1] else float(ends[0] < 0)


def _must_be_positive(problem: Problem) -> set[str]:
    """The variables that are factors of a divisor, or of the argument of a root, a power or a logarithm."""
    nodes = problem.graph.nodes
    marked: set[int] = set()
    for index in reversed(problem.graph.reach(problem.members)):
        match nodes[index]:
            case ("*" | "/", factors) if index in marked:
                marked.update(factors)
            case ("/", (_, divisor)):
                marked.add(divisor)
            case ("sqrt" | "log" | "log10", (argument,)):
                marked.add(argument)
            case ("**", (base, power)) if index in marked or nodes[power] not in range(100):
                marked.add(base)
    return {node for index in marked if isinstance(node := nodes[index], str)}


def _broken(problem: Problem, x: Array) -> Iterator[str]:
    if problem.cost and not isfinite(problem.cost_at(x)):
        yield f"the cost is {problem.cost_at(x)} at the start; start where it is a number"
    for constraint in problem.constraints:
        small, large = problem.compile([constraint.small, constraint.large])(problem.named(x))
        if not constraint.equality and not small <= large:
            yield f"the start breaks the constraint {constraint.text}"
