"""The `cost` and `constraints` sections, and the statistics that they call for."""

from functools import partial
from itertools import pairwise
from math import nextafter
from typing import cast

from rbo_cli.problem.expressions.expression import Apply, Expression
from rbo_cli.problem.life import Life
from rbo_cli.problem.problem import Constraint
from rbo_cli.problem.statistics import OF_FAILURES, Statistic, StatisticKind
from rbo_cli.spec.expressions.conditions import Condition, Relation
from rbo_cli.spec.expressions.names import Kind, Reach
from rbo_cli.spec.expressions.parser import Summary, parse, terms
from rbo_cli.spec.expressions.vectors import Expanded, each, element_names
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.numbers import plain
from rbo_cli.spec.reader import UNREADABLE, Reader
from rbo_cli.spec.sections.requirements import Failures
from rbo_cli.spec.yaml.document import Node

_ZERO = Expression("0", (0.0,))


class Costs:
    """In the expressions that it reads, each statistic becomes a name: its key in `statistics`."""

    def __init__(self, reader: Reader, failures: Failures, life: Life | None) -> None:
        self._reader, self._failures, self._life = reader, failures, life
        self._called: dict[str, Statistic] = {}

    @property
    def statistics(self) -> dict[str, Statistic]:
        """A model's output that is read with no wrapper is the same at every point, and so is its nominal value."""
        scope = self._reader.scope
        outputs = sorted(scope.behind(scope.used(Reach.COST), Kind.OUTPUT, through_models=False))
        bare = [name for output in outputs for name in self._reader.scalars(output)]
        return self._called | {name: Statistic("nominal", Expression(name, (name,))) for name in bare}

    def cost(self, node: Node) -> Expression:
        return self._reader.single(self._expand(self._reader.written(node), node), node)

    def pair(self, node: Node | None) -> dict[str, Expression]:
        """Returns the two costs by name, or nothing if the section is a single expression."""
        if node is None or not isinstance(node.value, dict):
            return {}
        if len(node.value) != 2:
            self._reader.fault(node, "give one expression, or two by name; put a limit on others under `constraints`")
        return {name: self.cost(entry) for name, entry in self._reader.mapping(node).items()}

    def parts(self, cost: Expression, node: Node) -> tuple[Expression, ...]:
        """The terms that the cost adds up."""
        if cost is UNREADABLE:
            return ()
        return tuple(self._reader.single(self._expand(parse(term), node), node) for term in terms(cost.text))

    def constraints(self, node: Node) -> list[Constraint]:
        condition = self._reader.condition(node)
        return self._constraints(condition, str(node.value).strip(), node) if condition else []

    def _constraints(self, condition: Condition, text: str, node: Node) -> list[Constraint]:
        if not isinstance(condition, Relation) and condition.word == "and":
            return [rule for part in condition.parts for rule in self._constraints(part, part.text, node)]
        signs = {comparison.sign for comparison in condition.comparisons()}
        if "!=" in signs:
            self._reader.fault(node, "!= cannot be a constraint; write `a <= b - gap or a >= b + gap`")
        elif "==" in signs and not isinstance(condition, Relation):
            self._reader.fault(node, "== cannot stand beside `or`; to choose among numbers, give a variable `values`")
        sides = condition.ordered if isinstance(condition, Relation) else (condition.margin(), _ZERO)
        small, large = (self._expand(side, node) for side in sides)
        if isinstance(small, Expression) and isinstance(large, Expression):
            return [Constraint(text, small, large, equality="==" in signs)]
        sizes = [len(side) for side in (small, large) if isinstance(side, tuple)]
        if sizes[0] != sizes[-1]:
            found = f"{quote(sides[0].text)} has {sizes[0]} elements and {quote(sides[1].text)} has {sizes[-1]}"
            self._reader.fault(node, f"the sizes do not match: {found}; make them equal")
            return []
        columns = [side if isinstance(side, tuple) else (side,) * sizes[0] for side in (small, large)]
        elements = zip(self._reader.texts(text, sizes[0], node), *columns, strict=True)
        return [Constraint(words, low, high, equality="==" in signs) for words, low, high in elements]

    def _expand(self, written: Expression, node: Node) -> Expanded:
        return self._reader.expand(written, node, Reach.COST, partial(self._statistic, node))

    def _statistic(self, node: Node, call: Summary) -> Expanded:
        kind = cast(StatisticKind, call.operation)
        if call.label or kind in OF_FAILURES:
            return self._probability(kind, call.label, node)
        written, scope = call.arguments[0], self._reader.scope
        level = self._level(call.arguments[1], node) if call.arguments[1:] else None
        if (found := self._reader.expand(written, node, Reach.ANYTHING)) is UNREADABLE:
            return UNREADABLE
        if not scope.behind(written.names, Kind.RANDOM):
            if kind != "nominal":
                fix = "it is a statistic over the random variables, and the average of n elements is sum(...) / n"
                cause = f"nothing in {quote(written.text)} is random, so {kind} does not apply"
                self._reader.fault(node, f"{cause}; {fix}", sure=False)
                return UNREADABLE
            if not scope.behind(written.names, Kind.OUTPUT):
                return found
        ending = f", {level!r})" if level else ")"
        if kind == "tail_mean" and level == 0.5:  # the upper half, as for a CVaR
            level = nextafter(level, 1)
        names = [self._name(f"{kind}({of.text}{ending}", Statistic(kind, of, level)) for of in each(found)]
        return names[0] if isinstance(found, Expression) else tuple(names)

    def _probability(self, kind: str, label: str, node: Node) -> Expanded:
        name = label
        if not self._failures.find(name):
            name = next((other for other in self._failures.names if _as_read(other) == label), label)
        if not (states := self._failures.find(name)):
            cause = f"{quote(label)} in {kind} is no limit state or system"
            self._reader.unknown(node, label, f"{cause}; {suggest(label, self._failures.names)}")
            return UNREADABLE
        if kind == "first_failure":
            return self._first_failures(name)
        last = (
            len(self._life.times) - self._life.survived - 1 if self._life and name in self._failures.lasting else None
        )
        statistics = [Statistic(cast(StatisticKind, kind), state, step=last) for state in states]
        names = [self._name(f"{kind}({statistic.of})", statistic) for statistic in statistics]
        return tuple(names) if name in self._failures.vectors else names[0]

    def _first_failures(self, name: str) -> Expanded:
        """Returns the rises of the cumulative probability, whose errors then cancel from one step to the next."""
        if self._reader.times == ():
            return UNREADABLE
        if self._life is None or name not in self._failures.lasting:
            raise ValueError(f"first_failure is for what changes with `time`, which {quote(name)} does not; use pf")
        times, survived = self._life.times, self._life.survived
        so_far = [_ZERO] * (survived + 1)
        for step, t in enumerate(times[survived:]):
            key = f"pf({name} until {t:.12g})" if t < times[-1] else f"pf({name})"
            so_far.append(self._name(key, Statistic("pf", name, step=step)))
        texts = element_names(f"first_failure({name})", len(times))
        rises = ((*after.code, *before.code, Apply("-")) for before, after in pairwise(so_far))
        return tuple(map(Expression, texts, rises))

    def _level(self, written: Expression, node: Node) -> float | None:
        expression = self._reader.single(self._reader.expand(written, node, Reach.CONSTANTS), node)
        level = self._reader.evaluate(expression, node)
        if level is not None and not 0 < level < 1:
            raise ValueError(f"a quantile's level lies strictly between 0 and 1, not at {level:g}; write 0.95 or 95%")
        return level

    def _name(self, key: str, statistic: Statistic) -> Expression:
        if key in self._failures.states or key in self._failures.systems:
            raise ValueError(f"{quote(key)} is also the name of a limit state or system; rename that")
        self._called.setdefault(key, statistic)
        return Expression(key, (key,))


def _as_read(name: str) -> str:
    """A name's dashes and other pasted signs change with those of the expression around it."""
    try:
        return plain(name)
    except ValueError:
        return name
