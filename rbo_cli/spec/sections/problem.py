"""Puts the sections together into a `Problem`."""

from collections.abc import Mapping
from typing import Any

from rbo_cli.problem.life import Life
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.problem.variable import OF_MEASUREMENTS
from rbo_cli.spec.expressions.names import Kind
from rbo_cli.spec.reader import NOTHING, Reader
from rbo_cli.spec.sections.calculation import read_calculation
from rbo_cli.spec.sections.cases import declare_case
from rbo_cli.spec.sections.constants import read_constants
from rbo_cli.spec.sections.costs import Costs
from rbo_cli.spec.sections.design import declare_design, kind_of, read_design
from rbo_cli.spec.sections.labels import read_labels
from rbo_cli.spec.sections.models import declare_seeds
from rbo_cli.spec.sections.outputs import read_outputs
from rbo_cli.spec.sections.requirements import read_given, read_limit_states, read_systems
from rbo_cli.spec.sections.settings import read_settings
from rbo_cli.spec.sections.time import T, refuse_coarse_processes, refuse_members_as_steps
from rbo_cli.spec.variables.counts import with_counts_summed_out
from rbo_cli.spec.variables.random import read_correlation, read_random, standard_normal, try_start
from rbo_cli.spec.yaml.document import Node

OPTIONAL = (
    *("name", "description", "time", "constants", "design", "random", "correlation", "given", "define"),
    *("models", "cost", "constraints", "limit_states", "systems", "outputs", "labels", "solver"),
    "cases",
)
_NAMED = {"constants": Kind.CONSTANT, "design": Kind.DESIGN, "random": Kind.RANDOM, "define": Kind.STEP}
_EMPTY = "the section is empty; add at least one entry, indented under it"


def read_problem(reader: Reader, root: Node, name: str, set_constants: Mapping[str, Any]) -> Problem:
    """From nodes, wherever they came from. `name` serves unless they hold one.

    The sections are read in the order in which they tell each other their sizes.
    """
    sections = declare_case(reader, _sections(reader, root))
    named = _declare(reader, sections)
    time, line = sections.get("time"), sections.get("constants", root).line
    overrides = read_constants(reader, named["constants"], time, set_constants, line)
    catalogues = declare_design(reader, named["design"])
    entries = reader.mapping(sections.get("models"))
    seeds = declare_seeds(reader, entries)
    define, models = read_calculation(reader, named["define"], entries, named["random"])
    random = read_random(reader, named["random"]) | seeds
    if not seeds:
        _demand(reader, root, "random", sections.get("random"))
    discrete = {reader.whole(name) for name, variable in random.items() if variable.discrete}
    states = _labelled(reader, sections.get("limit_states"))
    failures = read_limit_states(reader, states, discrete)
    failures = read_systems(reader, _labelled(reader, sections.get("systems")), failures)
    conditions, survived = read_given(reader, sections.get("given"), discrete, failures.states)
    life = Life(reader.times, survived, reader.renewed) if reader.times else None
    if any(condition.misses for condition in conditions):
        random |= dict.fromkeys(OF_MEASUREMENTS, standard_normal(reader.faults.place(sections["given"].line)))
    costs = Costs(reader, failures, life)
    pair = costs.pair(sections.get("cost"))
    cost = costs.cost(sections["cost"]) if "cost" in sections and not pair else None
    constraints = [rule for node in reader.items(sections.get("constraints")) for rule in costs.constraints(node)]
    statistics = costs.statistics
    design = read_design(reader, named["design"], catalogues)
    labels = read_labels(reader, sections.get("labels"), reader.vectors | failures.vectors)
    problem = Problem(
        name=_prose(reader, sections.get("name")) or name,
        description=_prose(reader, sections.get("description")),
        constants=_in_order_of_file(reader, named["constants"]),
        vectors=reader.vectors | failures.vectors,
        design=design.variables,
        choices=design.choices,
        random=random,
        correlation=read_correlation(reader, sections.get("correlation"), named["random"]),
        conditions=conditions,
        define=define,
        models=models,
        cost=cost,
        cost_parts=costs.parts(cost, sections["cost"]) if cost and statistics else (),
        constraints=tuple(constraints),
        statistics=statistics,
        limit_states=failures.states,
        systems=failures.systems,
        settings=read_settings(reader, sections["solver"]) if "solver" in sections else Settings(),
        files=tuple(dict.fromkeys(reader.files)),
        labels=labels,
        overrides=overrides,
        cases=reader.cases,
        case=reader.case,
        life=life,
        ranges=reader.ranges,
        costs=pair,
        quantities=read_outputs(reader, _labelled(reader, sections.get("outputs"))),
    )
    refuse_members_as_steps(reader, problem, states)
    refuse_coarse_processes(reader, problem.correlation, named["random"])
    reader.scope.check_uses()
    try_start(reader, problem, named["random"], sections.get("correlation"))
    if not (failures.states or statistics or problem.quantities):
        if "limit_states" not in sections:
            reader.faults.raise_any()  # any of them may have hidden a statistic
        _demand(reader, root, "limit_states", sections.get("limit_states"))
    reader.faults.raise_any()
    return with_counts_summed_out(problem)


def _sections(reader: Reader, root: Node) -> dict[str, Node]:
    """The top-level entries, without the optional ones that were left blank."""
    sections = reader.fields(root, (), OPTIONAL)
    return {key: node for key, node in sections.items() if node.value != "" or key in ("random", "limit_states")}


def _demand(reader: Reader, root: Node, key: str, section: Node | None) -> None:
    """A statistic can take the place of limit states, and a model's `seed` that of random variables."""
    if section is None and isinstance(root.value, dict):
        reader.fault(root, f"`{key}` is missing; add it", sure=False)
    elif section and section.value in (*NOTHING, {}):
        reader.fault(section, _EMPTY)


def _in_order_of_file(reader: Reader, nodes: Mapping[str, Node]) -> dict[str, float]:
    listed = [element for name in nodes for element in reader.scalars(name) if element in reader.constants]
    return {name: reader.constants[name] for name in listed} | reader.constants


def _prose(reader: Reader, node: Node | None) -> str:
    return (reader.text(node) or "").strip() if node else ""


def _declare(reader: Reader, sections: Mapping[str, Node]) -> dict[str, dict[str, Node]]:
    """The entries of each section that defines names for expressions."""
    if "time" in sections:
        reader.declare(T, Kind.CONSTANT, sections["time"])
    return {
        key: {
            reader.declare(name, kind_of(node) if key == "design" else kind, node): node
            for name, node in reader.mapping(sections.get(key)).items()
        }
        for key, kind in _NAMED.items()
    }


def _labelled(reader: Reader, section: Node | None) -> dict[str, Node]:
    """Entries whose names are any text, since no expression uses them."""
    entries: dict[str, Node] = {}
    for key, node in reader.mapping(section).items():
        name = reader.name(Node(key, node.line, node.path))
        if name in entries:
            reader.fault(node, f"this name is given twice, first on line {entries[name].line}; rename one")
        entries[key if name is None else name] = node
    return entries
