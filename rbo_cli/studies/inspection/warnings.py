"""What a valid file may have left out, or not have meant.

None of these makes a figure wrong for the problem as it is stated. A doubt about how to read the file is an error of
the loader, and a point that gives no number bars exit 0 in the run itself.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from math import isfinite, isnan

import numpy as np
from scipy.special import ndtr

from rbo_cli.errors import InputError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.conditional import SampledMarginal
from rbo_cli.problem.distributions.marginal import Marginal
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.quantities import problem_of_outputs
from rbo_cli.studies.inspection.pairs import likely_ranges
from rbo_cli.studies.wording import listed

HARMLESS_SHARE = 0.01  # of the strictest target: a smaller chance of a negative dimension changes no verdict

Suspicion = tuple[str, str, str]  # a name, the kind of mistake, and the warning, with {} for the name


def warnings(problem: Problem, x: Array, g_at_mean: Mapping[str, float | None]) -> tuple[str, ...]:
    """Return the warnings. One that several elements of a vector share is told once, with the first one's figures."""
    owner = {element: name for name, elements in problem.vectors.items() for element in elements}
    gathered: dict[tuple[str, str], tuple[str, list[str]]] = {}
    suspicions = [*_at_mean(problem, g_at_mean), *_unused(problem), *_negative(problem, x), *_distributions(problem, x)]
    for name, kind, warning in suspicions:
        gathered.setdefault((owner.get(name, name), kind), (warning, []))[1].append(name)
    named = (warning.replace("{}", listed(names), 1) for warning, names in gathered.values())
    return *named, *likely_ranges(problem), *_coarse_grids(problem), *_broken(problem, x)


def _at_mean(problem: Problem, g_at_mean: Mapping[str, float | None]) -> Iterator[Suspicion]:
    point = "the mean point" + " of the start" * bool(problem.design)
    for name, g in g_at_mean.items():
        if g is not None and isnan(g):
            yield name, "NaN", f"{{}} gives no number (NaN) at {point}; look at its roots, logarithms and divisors"
        elif g is not None and g < 0:
            fix = "check the sign of g" + ", or start from a safer design" * bool(problem.design)
            yield name, "fails", f"{{}} fails at {point} (g = {g:.4g}); failure is g < 0, so {fix}"
        if problem.inputs(name).isdisjoint(problem.random):
            yield name, "certain", "{} depends on no random variable, so its failure probability is 0 or 1"


def _unused(problem: Problem) -> Iterator[Suspicion]:
    read = problem.reads(*problem.system_functions.values(), *([] if problem.given is None else [problem.given]))
    if problem.quantities:
        reported = problem_of_outputs(problem)
        read |= reported.reads(*reported.system_functions.values())
    read = problem.joints.with_parents(read)
    read |= {variable.count.name for name, variable in problem.random.items() if name in read and variable.count}
    parameters = [e for name, variable in problem.random.items() if name in read for e in variable.expressions]
    sides = [side for constraint in problem.constraints for side in (constraint.small, constraint.large)]
    read |= problem.moved_by(*parameters, *sides)
    priced = problem.moved_by(problem.cost) if problem.cost else set()
    for name in problem.random:
        if name not in read and name not in problem.joints.unknowns:
            yield name, "unused", "random variable {} is unused: no limit state depends on it"
    columns = {name for choice in problem.choices.values() for name in choice.variables[1:]}
    for name in problem.design:
        coordinates = problem.choices[name].variables if name in problem.choices else (name,)
        if name in columns or not read.isdisjoint(coordinates):
            continue
        if priced.isdisjoint(coordinates):
            yield name, "unused", "design variable {} is unused: no cost, constraint or limit state depends on it"
        else:
            yield name, "cost", "design variable {} changes only the cost: no limit state or constraint depends on it"


def _negative(problem: Problem, x: Array) -> Iterator[Suspicion]:
    """Yield the dimensions that can go negative: variables that divide, stand under a root or follow the design."""
    fragile = _must_be_positive(problem)
    for name, size in problem.design.items():
        if name in fragile and size.lower <= 0 < size.start:
            fix = "raise its lower bound"
            yield name, "zero", f"design variable {{}} can reach 0, but divides or stands under a root; {fix}"
    threshold = HARMLESS_SHARE * min(filter(None, [0.01, *problem.targets.values()]))
    places = {"": problem.joint(x)}
    with suppress(InputError):  # a search may never go where the parameters make no sense
        places[" at the lower bounds"] = problem.joint(problem.bounds[0])
    for row, (name, variable) in enumerate(problem.random.items()):
        moved_by = problem.moved_by(*variable.expressions)
        if name not in fragile and not (moved_by and all(problem.design[k].lower > 0 for k in moved_by)):
            continue
        for place, joint in places.items():
            chance = _chance_below_zero(joint.marginals[row])
            if threshold < chance < 0.5:
                cause = f"random variable {{}} is negative with probability {chance:.2g}{place}"
                yield name, "negative", f"{cause}; if it is a dimension, make it lognormal or add truncate"
                break


def _chance_below_zero(marginal: Marginal) -> float:
    with np.errstate(all="ignore"):
        ends = marginal.from_normal(np.array([-8.0, 8.0]))
        return (
            float(ndtr(marginal.to_normal(np.nextafter([0.0], -1))[0])) if ends[0] < 0 < ends[1] else float(ends[0] < 0)
        )


def _must_be_positive(problem: Problem) -> set[str]:
    """Return the variables that are factors of a divisor, or of the argument of a root, a power or a logarithm."""
    nodes = problem.graph.nodes
    marked: set[int] = set()
    for index in reversed(problem.graph.reach(problem.components)):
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


def _distributions(problem: Problem, x: Array) -> Iterator[Suspicion]:
    for name, marginal in zip(problem.random, problem.joint(x).marginals, strict=True):
        if isinstance(marginal, SampledMarginal) and marginal.undefined:
            cause = f"random variable {{}} has impossible parameters with probability {marginal.undefined:.2g}"
            yield name, "undefined", f"{cause}, and is then no number; bound them with max(), or bound what they read"


def _coarse_grids(problem: Problem) -> Iterator[str]:
    for entry in problem.correlation:
        gaps = [(entry.at, entry.value), *((each.at, each.length) for each in entry.coordinates)]
        if any(np.diff(np.sort(at)).max(initial=0) > length for at, length in gaps):
            cause = f"the points of {listed(entry.names)} are further apart than its correlation length"
            yield f"{cause}; a finer grid may give a larger failure probability"


def _broken(problem: Problem, x: Array) -> Iterator[str]:
    """Yield what the start breaks. What reads a statistic cannot be judged before a run."""
    if problem.cost and not problem.statistics and not isfinite(problem.cost_at(x)):
        yield f"the cost is {problem.cost_at(x)} at the start; start where it is a number"
    design, broken = problem.named(x), []
    for constraint in problem.constraints:
        sides = [constraint.small, constraint.large]
        if not constraint.equality and problem.graph.inputs([*map(problem.graph.add, sides)]) <= design.keys():
            small, large = problem.compile(sides)(design)
            broken += [constraint.text] * (not small <= large)
    if broken:
        yield f"the start breaks the constraint {listed(broken)}"
