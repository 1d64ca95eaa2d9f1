"""The `time` section, and the keys elsewhere that speak of it: `renewed`, `per` and `survived`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import ceil, isclose

from rbo_cli.problem.arrays import TINY
from rbo_cli.problem.dependence.correlation import KERNELS, Correlation
from rbo_cli.problem.expressions.expression import Apply, Expression, Item
from rbo_cli.problem.problem import Given, LimitState, Problem
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.names import Kind, Reach
from rbo_cli.spec.faults import quote
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.yaml.document import Node

T = "t"
# The steps in one correlation length of a smooth process. With so many they show 95% of its crossings of a level at
# β = 4.5, by Rice's formula against that of two neighbouring steps.
STEPS_A_LENGTH = 6


def read_time(reader: Reader, node: Node) -> None:
    """Gives the reader the vector `t`, which holds the end of each step."""
    fields, reader.times = reader.fields(node, ("until", "step")), ()
    until, step = reader.number(fields["until"]), reader.number(fields["step"])
    if until is None or step is None:
        return
    if not 0 < step <= until:
        reader.fault(fields["step"], f"the step is {step:g}; give one over 0 and up to `until`, which is {until:g}")
    elif until / step > limits.STEPS:
        cause = f"{until / step:,.0f} steps are over the limit of {limits.STEPS:,}"
        reader.fault(fields["step"], f"{cause}; take longer ones, and give each load as the largest in a step")
    elif count := _whole_steps(reader, fields["until"], until, step):
        reader.times = tuple(float(f"{until * number / count:.12g}") for number in range(1, count + 1))
        reader.set_size(T, count, node)
        for element, value in zip(reader.vectors[T], reader.times, strict=True):
            reader.set_constant(element, value)


def steps_in(reader: Reader, node: Node) -> int | None:
    """Returns a span of time as a number of steps, or None if it is at fault."""
    if reader.times is None:
        reader.fault(node, "this is a span of time; add the section `time`, as in time: {until: 50, step: 1}")
    elif (span := reader.number(replace(node, element=None))) is not None and reader.times:
        if span <= reader.times[-1] or isclose(span, reader.times[-1]):
            return _whole_steps(reader, node, span, reader.times[0])
        reader.fault(node, f"{span:g} is longer than the life, which is {reader.times[-1]:g}; shorten it")
    return None


def _whole_steps(reader: Reader, node: Node, span: float, step: float) -> int | None:
    if (count := round(span / step)) >= 1 and isclose(span, count * step, rel_tol=1e-6):
        return count
    reader.fault(node, f"{span:g} is no whole number of steps of {step:g}; change it, or the step")
    return None


def size_renewed(reader: Reader, name: str, keys: Mapping[str, Node], node: Node) -> None:
    """Gives a variable with `renewed` one element for each of its periods, and one value for each step."""
    if (steps := steps_in(reader, keys["renewed"])) is None or not reader.times:
        return
    if "size" in keys or ("at" in keys and (steps > 1 or keys["at"].value != T)):
        fix = "remove `size`" if "size" in keys else "with `at`, write `at: t`, and the step for `renewed`"
        reader.fault(keys["renewed"], f"a variable that is renewed has one value for each period; {fix}")
        return
    reader.set_size(name, ceil(len(reader.times) / steps), node)
    reader.hold(name, steps)


def hold_parameters(reader: Reader, name: str, parameters: Mapping[str, Node]) -> None:
    """Notes a fault if a parameter of a renewed variable changes while the variable keeps its value."""
    steps = reader.renewed.get(name, 1)
    for key, node in parameters.items() if steps > 1 else ():
        found = reader.vector(node, Reach.RANDOM) if isinstance(node.value, str) else ()
        codes = [element.code for element in found] if isinstance(found, tuple) else []
        if any(code != codes[place - place % steps] for place, code in enumerate(codes)):
            fix = "renew both alike, or let the limit state scale the variable with time"
            reader.fault(node, f"`{key}` changes with time while {quote(name)} keeps its value; {fix}")


def refuse_implied_renewal(reader: Reader, name: str, node: Node) -> None:
    """Notes a fault if a variable has become a vector over time, by its parameters alone."""
    if reader.times and len(reader.vectors.get(name, ())) == len(reader.times):
        fix = (
            "add `renewed` for a new value in each step, or put the change into the limit state; `size` is for members"
        )
        reader.fault(node, f"a parameter has a value for each step, so {quote(name)} may be one value or many; {fix}")


def is_over_time(reader: Reader, names: Collection[str], size: int) -> bool:
    """Returns whether a vector of limit states that reads these names has one element for each step of the life.

    One that merely has as many members as the life has steps has not: it reads vectors of variables, and nothing that
    changes with time. A history that comes from a model or a table need not read `t`.
    """
    if not reader.times or size != len(reader.times):
        return False
    scope = reader.scope
    variables = scope.behind(names, Kind.RANDOM) | scope.behind(names, Kind.DESIGN)
    timed = T in scope.behind(names, Kind.CONSTANT) or not variables.isdisjoint(reader.renewed)
    return timed or variables.isdisjoint(reader.vectors)


def refuse_periods(reader: Reader, names: Collection[str], size: int, node: Node) -> None:
    """Notes a fault if a model's output has a value for each period of a load, and so may be a history or members."""
    if not reader.scope.behind(names, Kind.OUTPUT):
        return
    for name in sorted(reader.scope.behind(names, Kind.RANDOM) & reader.renewed.keys()):
        if len(reader.vectors[name]) == size:
            cause = f"this has {size} elements, as {quote(name)} has periods, so it may be a history or {size} members"
            fix = f"let the model return a value for each of the {len(reader.times or ())} steps, or name each member"
            reader.fault(node, f"{cause}; {fix}")


def refuse_members_as_steps(reader: Reader, problem: Problem, nodes: Mapping[str, Node]) -> None:
    """Notes a fault for each limit state whose steps each read their own element of a vector that is not renewed."""
    for name, state in problem.limit_states.items():
        if name not in nodes or not state.steps:
            continue
        first, last = (problem.graph.inputs([problem.graph.add(state.steps[step])]) for step in (0, -1))
        vectors = {*map(reader.whole, (first - last) & problem.random.keys())} - reader.renewed.keys()
        for vector in sorted(vectors):
            fix = f"give each member a limit state, as with {vector}[1]; for a new value in each step, use `renewed`"
            reader.fault(nodes[name], f"{quote(vector)} has as many elements as the life has steps; {fix}")


def lowest(text: str, steps: Sequence[Expression]) -> Expression:
    """Returns the minimum of these expressions."""
    code: list[Item] = [steps[0], *(item for step in steps[1:] for item in (step, Apply("min")))]
    return Expression(text, tuple(code))


def is_survival(node: Node) -> bool:
    """Returns whether an entry of `given` says how long the structure has survived."""
    return isinstance(node.value, dict) and "survived" in node.value


def read_survival(reader: Reader, nodes: Sequence[Node], states: Mapping[str, LimitState]) -> tuple[int, list[Given]]:
    """Returns the steps that were survived, and the condition that no limit state over time failed in them."""
    for node in nodes[1:]:
        reader.fault(node, "`survived` is given twice; keep the longer")
    if not nodes or (count := steps_in(reader, reader.fields(nodes[0], ("survived",))["survived"])) is None:
        return 0, []
    assert reader.times
    if count == len(reader.times):
        reader.fault(nodes[0], "that is the whole life, so nothing is left to assess; raise `until`")
    elif past := [step for state in states.values() for step in state.steps[:count]]:
        text = f"survived until {reader.times[count - 1]:g}"
        g = Expression(text, (lowest(text, past), Apply("neg"), TINY, Apply("-")))
        return count, [Given(text, g, whole=True)]
    else:
        reader.fault(nodes[0], "no limit state changes with time; state what has held as a comparison", sure=False)
    return 0, []


def refuse_coarse_processes(reader: Reader, entries: Sequence[Correlation], nodes: Mapping[str, Node]) -> None:
    """Notes a fault for each process whose steps would miss its peaks, which would make the result too safe."""
    for entry in entries if reader.times else ():
        node = nodes.get(reader.whole(entry.names[0]))
        if (
            entry.measure not in KERNELS
            or entry.at != reader.times
            or node is None
            or "renewed" in reader.mapping(node)
        ):
            continue
        step, longest = entry.at[0], entry.value / STEPS_A_LENGTH
        held = f"if each value holds for its whole step, or is the largest in it, add `renewed: {step:g}`"
        if entry.measure != "squared_exponential":
            fix = f"use squared_exponential; or, {held}"
            reader.fault(node, f"a process with this kernel has peaks between any two steps; {fix}")
        elif step > longest:
            fix = f"take a step of at most {longest:.3g}; or, {held}"
            reader.fault(node, f"steps of {step:g} miss the peaks of a process of length {entry.value:g}; {fix}")
