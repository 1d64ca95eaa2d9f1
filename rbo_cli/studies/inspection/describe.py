"""The problem as it was understood, with the likely mistakes in it. Runs no model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.correlation import KERNELS, Correlation
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.expressions.system_function import combine, rows
from rbo_cli.problem.models import Model
from rbo_cli.problem.problem import DesignVariable, Problem
from rbo_cli.problem.workbooks import LabelledCell
from rbo_cli.solvers.structure import applicable
from rbo_cli.studies.inspection.scatter import Scatter, scatters
from rbo_cli.studies.inspection.warnings import warnings
from rbo_cli.studies.wording import listed


@dataclass(frozen=True)
class Requirement:
    """A requirement is a limit state or a system."""

    g: str
    max_pf: float | None
    g_at_mean: float | None  # None when it takes a model to tell
    over_time: bool = False  # g at the mean is then the lowest of the life
    per: float | None = None  # the length of each period that the target is for


@dataclass(frozen=True)
class ServiceLife:
    """These are the section `time`, and the spans of time that the file gives elsewhere."""

    until: float
    step: float
    survived: float
    renewed: Mapping[str, float]  # the time for which each such variable keeps a value; a process has a length instead


@dataclass(frozen=True)
class Simulator:
    runs: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    cells: Mapping[str, LabelledCell]  # of a workbook's inputs and outputs


@dataclass(frozen=True)
class Dependence:
    """This dependence holds between every two of the variables."""

    variables: tuple[str, ...]
    measure: str
    value: float  # the coefficient, or a kernel's length
    copula: str
    df: float | None
    lengths: Mapping[str, float]  # a kernel's, where the field's coordinates are named


@dataclass(frozen=True)
class DiscreteVariable:
    """This is a design variable that takes only some values."""

    start: float | str
    options: Sequence[float] | Sequence[str]  # sizes, or the names of a table's rows


@dataclass(frozen=True)
class Description:
    """Variables, steps and limit states are there by element, and `vectors` says which belong together."""

    problem: str
    description: str
    constants: Mapping[str, Any]
    ranges: Mapping[str, tuple[float, float]]  # of constants, which stand at their middles in all else
    vectors: Mapping[str, tuple[str, ...]]
    design: Mapping[str, DesignVariable]  # all but the rows of tables
    choices: Mapping[str, DiscreteVariable]
    random: Mapping[str, Scatter]
    correlation: tuple[tuple[str, str, float], ...]  # the pairs with Pearson's coefficient
    dependence: tuple[Dependence, ...]  # these and all others
    given: tuple[str, ...]
    define: Mapping[str, str]
    models: Mapping[str, Simulator]
    cost: str | None
    costs: Mapping[str, str]  # two, in its place
    constraints: tuple[str, ...]
    limit_states: Mapping[str, Requirement]
    methods: Mapping[str, str]  # how each would treat the problem
    warnings: tuple[str, ...]
    outputs: Mapping[str, str]
    cases: str = ""  # the table, and the row whose values are shown
    time: ServiceLife | None = None


def describe(problem: Problem, at: Mapping[str, float] | None = None) -> Description:
    """Return the problem as understood, with the distributions and g at the design `at`, or else at the start."""
    x = np.array([at[name] for name in problem.design]) if at else problem.start
    states = _requirements(problem, x)
    tabled = {name for choice in problem.choices.values() if choice.names for name in choice.variables}
    pairs = [each for each in problem.correlation if each.measure == "pearson" and len(each.names) == 2]
    return Description(
        problem=problem.name,
        cases=_cases(problem),
        time=_time(problem),
        description=problem.description,
        constants=problem.grouped(problem.constants),
        ranges=problem.ranges,
        costs={name: cost.text for name, cost in problem.costs.items()},
        vectors=problem.vectors,
        design={name: variable for name, variable in problem.design.items() if name not in tabled},
        choices={
            name: DiscreteVariable(
                choice.stated(problem.design[name].start), choice.names or choice.options[0].tolist()
            )
            for name, choice in problem.choices.items()
        },
        random=scatters(problem, x),
        correlation=tuple((pair.names[0], pair.names[1], pair.value) for pair in pairs),
        dependence=tuple(map(_dependence, problem.correlation)),
        given=tuple(condition.text for condition in problem.conditions),
        define={name: step.text for name, step in problem.define.items()},
        models={name: _simulator(problem, model) for name, model in problem.models.items()},
        cost=problem.cost.text if problem.cost else None,
        constraints=tuple(constraint.text for constraint in problem.constraints),
        limit_states=states,
        outputs={name: quantity.value.text for name, quantity in problem.quantities.items()},
        methods=applicable(problem),
        warnings=warnings(problem, x, {name: state.g_at_mean for name, state in states.items()}),
    )


def _dependence(entry: Correlation) -> Dependence:
    lengths = {each.name: each.length for each in entry.coordinates}
    return Dependence(entry.names, entry.measure, entry.value, entry.copula, entry.df, lengths)


def _simulator(problem: Problem, model: Model) -> Simulator:
    """Return the model with paths relative to the problem file, since a page is handed on to other machines."""
    folder = f"{problem.path.resolve().parent}/" if problem.path else "./"
    return Simulator(model.action.replace(folder, "./"), tuple(model.parameters), tuple(model.sizes), model.cells)


def _requirements(problem: Problem, x: Array) -> dict[str, Requirement]:
    """Return each limit state with its g at the mean. A discrete variable stands at its median, which it can take."""
    centres = [each.fractile(0.5) if each.discrete else each.centre for each in problem.joint(x).marginals]
    outputs = {name: nan for model in problem.models.values() for name in model.outputs}
    point = outputs | problem.named(x) | dict(zip(problem.random, centres, strict=True))
    values = {name: np.float64(value) for name, value in point.items()}
    components = np.array(Program(problem.graph, problem.components)(values), dtype=float)
    texts = {name: state.g.text for name, state in problem.limit_states.items()}
    for name, system in problem.systems.items():
        members, k = listed(system.members, most=20), system.at_least
        texts[name] = (
            f"negative if at least {k} of {members} are" if k else f"{'min' if system.series else 'max'}({members})"
        )
    states = {}
    for name, target in problem.targets.items():
        function = problem.system_functions[name]
        modelled = problem.graph.inputs([problem.components[row] for row in rows(function)]) & outputs.keys()
        g, history = None if modelled else float(combine(function, components)), problem.histories.get(name)
        per = problem.life.span(history.per) if problem.life and history and history.per else None
        states[name] = Requirement(texts[name], target, g, history is not None, per)
    return states


def _time(problem: Problem) -> ServiceLife | None:
    if (life := problem.life) is None:
        return None
    processes = {vector_of(each.names[0]) for each in problem.correlation if each.measure in KERNELS}
    renewed = {name: life.span(steps) for name, steps in life.renewed.items() if name not in processes}
    return ServiceLife(life.times[-1], life.times[0], life.span(life.survived), renewed)


def _cases(problem: Problem) -> str:
    if not (problem.cases and problem.case):
        return problem.case.name if problem.case else ""
    return f"the {len(problem.cases):,} rows of {problem.cases.file}; the figures here are for {problem.case.name}"
