"""The sections about events: `limit_states`, `systems` and `given`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from math import erfc, sqrt

from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.problem import Given, LimitState, System
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.conditions import Condition
from rbo_cli.spec.expressions.names import Kind, Reach, in_order
from rbo_cli.spec.expressions.vectors import Expanded, element_names
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.reader import UNREADABLE, Reader, of_unknown_size
from rbo_cli.spec.sections.measurements import read_measurements
from rbo_cli.spec.sections.time import is_over_time, is_survival, lowest, read_survival, refuse_periods, steps_in
from rbo_cli.spec.yaml.document import Node

_TARGETS = ("max_pf", "min_beta")
_GATES = ("series", "parallel")
_OF_FAILURE = "the probability of failure: a reliability of 99% is 1%"


@dataclass
class Failures:
    """The limit states, a vector's one by one, and the systems, each after the systems that it holds."""

    states: dict[str, LimitState] = field(default_factory=dict)
    vectors: dict[str, tuple[str, ...]] = field(default_factory=dict)
    systems: dict[str, System] = field(default_factory=dict)
    lasting: set[str] = field(default_factory=set)  # the limit states over time, and the systems that hold one

    @property
    def names(self) -> list[str]:
        return [*self.vectors, *self.states, *self.systems]

    def find(self, name: str) -> tuple[str, ...]:
        """What a name stands for: itself, a vector's elements, or nothing."""
        whole = self.states.get(vector_of(name))
        if name in self.states or name in self.systems or (whole and whole.g is UNREADABLE):  # of unknown size
            return (name,)
        return self.vectors.get(name, ())


def read_limit_states(reader: Reader, nodes: Mapping[str, Node], discrete: Collection[str]) -> Failures:
    """`discrete` names the random variables that are."""
    states, vectors = dict[str, LimitState](), dict[str, tuple[str, ...]]()
    for name, node in nodes.items():
        fields = reader.fields(node, optional=("g", "fails_when", *_TARGETS, "per"))
        key = reader.one_of(node, fields, ("g", "fails_when"))
        g: Expanded = reader.vector(fields[key]) if key == "g" else UNREADABLE
        read: Collection[str] = reader.needs(fields[key]) if key == "g" else ()
        if key == "fails_when" and (condition := reader.condition(fields[key])):
            g, read = _margin(reader, condition, fields[key], discrete), condition.margin().names
        if key and isinstance(g, tuple) and is_over_time(reader, read, len(g)):
            whole, per = lowest(str(fields[key].value).strip(), g), _period(reader, fields, lasts=True)
            states[name] = LimitState(whole, _target(reader, node, fields), key == "fails_when", g, per)
            continue
        _period(reader, fields, lasts=g is UNREADABLE)
        if isinstance(g, tuple):
            refuse_periods(reader, read, len(g), node)
        if isinstance(g, Expression):
            own = {word: of_unknown_size(child) for word, child in fields.items()} if g is UNREADABLE else fields
            states[name] = LimitState(g, _target(reader, node, own), key == "fails_when")
            continue
        vectors[name] = element_names(name, len(g))
        if len(reader.vectors.get(name, g)) != len(g):
            reader.fault(node, f"a vector of {len(reader.vectors[name])} has this name too; rename one")
        for index, element in enumerate(vectors[name]):
            if element in nodes:
                reader.fault(nodes[element], f"this is also an element of the vector on line {node.line}; rename one")
            own = {word: replace(child, element=(index, len(g))) for word, child in fields.items()}
            states[element] = LimitState(g[index], _target(reader, node, own), key == "fails_when")
    return Failures(states, vectors, lasting={name for name, state in states.items() if state.steps})


def _period(reader: Reader, fields: Mapping[str, Node], lasts: bool) -> int | None:
    """Returns the steps of each period that a target is for, or None if it is for the whole life."""
    if "per" in fields and reader.times and not lasts:
        fix = "remove `per`, or a min, max or sum over the steps"
        reader.fault(fields["per"], f"this has no value for each step, so it has no periods; {fix}", sure=False)
    return steps_in(reader, fields["per"]) if "per" in fields else None


def read_given(
    reader: Reader, section: Node | None, discrete: Collection[str], states: Mapping[str, LimitState]
) -> tuple[tuple[Given, ...], int]:
    """Returns the conditions, and the steps that were survived. Of a vector, every element has held."""
    nodes = [section] if section and (_is_measurement(section) or is_survival(section)) else reader.items(section)
    survived, survival = read_survival(reader, [*filter(is_survival, nodes)], states)
    nodes = [node for node in nodes if not is_survival(node)]
    found = read_measurements(reader, [node for node in nodes if _is_measurement(node)])
    for node in nodes:
        if _is_measurement(node) or (condition := reader.condition(node)) is None:
            continue
        text, g = str(node.value).strip(), _margin(reader, condition, node, discrete)
        if g is not UNREADABLE and not reader.scope.behind(condition.margin().names, Kind.RANDOM):
            fix = "a rule for the design goes under `constraints`"
            reader.fault(node, f"nothing in {quote(text)} is random; {fix}", sure=False)
        found += [Given(text, g)] if isinstance(g, Expression) else map(Given, reader.texts(text, len(g), node), g)
    return (*found, *survival), survived


def _is_measurement(node: Node) -> bool:
    return isinstance(node.value, dict) and not node.value.keys().isdisjoint(("measured", "value", "error"))


def _margin(reader: Reader, condition: Condition, node: Node, discrete: Collection[str]) -> Expanded:
    """A continuous quantity never equals anything, so that a test of it would give a probability of 0 unnoticed."""
    for comparison in condition.comparisons():
        if comparison.sign in ("==", "!="):
            names = comparison.left.names | comparison.right.names
            random = reader.scope.behind(names, Kind.RANDOM)
            if not (random and all(name in discrete for name in random)) or reader.scope.behind(names, Kind.OUTPUT):
                cause = f"{quote(comparison.text)} does not say on which side failure lies"
                fix = "use <, <=, > or >=, as == and != are for discrete random variables"
                reader.fault(node, f"{cause}; {fix}", sure=False)
    return reader.expand(condition.margin(), node, Reach.ANYTHING)


def _target(reader: Reader, node: Node, fields: dict[str, Node]) -> float | None:
    key = reader.one_of(node, fields, _TARGETS, required=False)
    if key is None or (value := reader.number(fields[key])) is None:
        return None
    max_pf = value if key == "max_pf" else erfc(value / sqrt(2)) / 2
    if key == "min_beta" and "%" in str(fields[key].value):
        reader.fault(fields[key], f"a reliability index is not a percentage; use max_pf, {_OF_FAILURE}")
    elif key == "min_beta" and not 0 < max_pf < 1:
        reader.fault(fields[key], f"{value:g} means a probability of {max_pf:g}; usual indices lie between 1 and 6")
    elif not 0 < max_pf < 1:
        small = 1 <= value < 50  # a larger percentage is more likely a reliability
        fix = f"did you mean {value:g}%, or min_beta?" if small else f"give one such as 1e-3, {_OF_FAILURE}"
        reader.fault(fields[key], f"{value:g} is not a probability strictly between 0 and 1; {fix}")
    return max_pf


def read_systems(reader: Reader, nodes: Mapping[str, Node], failures: Failures) -> Failures:
    named = replace(failures, systems=dict.fromkeys(nodes, System(True, ())))  # a system may hold a later one
    systems = {name: _system(reader, node, named) for name, node in nodes.items()}
    order = in_order({name: system.members for name, system in systems.items()}, nodes, reader.fault)
    depth: dict[str, int] = {}
    size: dict[str, int] = {}
    for name in order:
        if name in failures.states or name in failures.vectors:
            reader.fault(nodes[name], "this name is defined twice, here and as a limit state; rename one")
        depth[name] = 1 + max((depth.get(member, 0) for member in systems[name].members), default=0)
        size[name] = sum(size.get(member, 1) for member in systems[name].members)
        if depth[name] > limits.NESTING or size[name] > limits.ELEMENTS:
            limit = f"{limits.NESTING} levels and {limits.ELEMENTS:,} members in all"
            reader.fault(nodes[name], f"the system is over the limit of {limit}; flatten it")
            break
        if not failures.lasting.isdisjoint(systems[name].members):
            failures.lasting.add(name)
        keys = reader.mapping(nodes[name]) if isinstance(nodes[name].value, dict) else {}
        systems[name] = replace(systems[name], per=_period(reader, keys, name in failures.lasting))
    return replace(failures, systems={name: systems[name] for name in order})


def _system(reader: Reader, node: Node, known: Failures) -> System:
    fields = reader.fields(node, optional=(*_GATES, "at_least", "of", *_TARGETS, "per"))
    key = reader.one_of(node, fields, (*_GATES, "of") if {"of", "at_least"} & {*fields} else _GATES)
    members = reader.names(fields[key]) if key else ()
    if key and not members:
        reader.fault(fields[key], "the system has no members; list limit states or other systems", sure=False)
    for member in members:
        if key and not known.find(member):
            cause = f"{quote(member)} is no limit state or system"
            reader.unknown(fields[key], member, f"{cause}; {suggest(member, known.names)}")
    elements = dict.fromkeys(element for member in members for element in known.find(member))
    system = System(key == "series", tuple(elements), _target(reader, node, fields))
    if key and (key == "of") != ("at_least" in fields):
        reader.fault(node, "`at_least` and `of` go together, as in {at_least: 2, of: [a, b, c]}")
    elif key == "of" and (k := reader.number(fields["at_least"])) is not None:
        sizes_known = all(known.find(member) for member in members) and not any(
            vector_of(member) in known.states and known.states[vector_of(member)].g is UNREADABLE for member in members
        )
        if k % 1 == 0 and 1 <= k <= len(elements):
            return replace(system, series=k == 1, at_least=int(k) if 1 < k < len(elements) else None)
        if members and sizes_known:
            fix = f"give a whole number from 1 to {len(elements)}, the number of members"
            reader.fault(fields["at_least"], f"{k:g} members cannot be the fewest that fail; {fix}")
    return system
