"""The names that expressions share: where each is defined, what it depends on, and where it may be used."""

from collections.abc import Callable, Collection, Iterable, Mapping
from enum import Enum, StrEnum

from rbo_cli.spec.faults import brief, closest, listing, quote
from rbo_cli.spec.yaml.document import Node

Report = Callable[[Node, str], None]


class Kind(StrEnum):
    CONSTANT = "constant"
    DESIGN = "design variable"
    ROW = "table's row"
    RANDOM = "random variable"
    STEP = "`define` step"
    OUTPUT = "model output"


class Reach(Enum):
    """What an expression may depend on."""

    CONSTANTS = "numbers and constants"
    RANDOM = "constants, design and random variables, and steps made of them"
    COST = "the design, and statistics of what is random"
    ANYTHING = "anything"


_BARRED = {Reach.RANDOM: Kind.OUTPUT, Reach.COST: Kind.RANDOM}


class Names:
    """A vector is one name here."""

    def __init__(self, report: Report, report_unknown: Callable[[Node, str, str], None]) -> None:
        self._report, self._report_unknown = report, report_unknown
        self.kinds: dict[str, Kind] = {}
        self._nodes: dict[str, Node] = {}
        self._uses: list[tuple[Iterable[str], Reach, Node]] = []
        self._needs: dict[str, Collection[str]] = {}

    def declare(self, name: str, kind: Kind, node: Node) -> None:
        if name in self.kinds:
            other = f"as a {self.kinds[name]} on line {self._nodes[name].line}"
            self._report(node, f"{quote(name)} is defined twice, here and {other}; rename one")
        else:
            self.kinds[name], self._nodes[name] = kind, node

    def use(self, names: Iterable[str], reach: Reach, node: Node) -> None:
        self._uses.append((names, reach, node))

    def depend(self, name: str, used: Collection[str]) -> None:
        """Note what a step or a model's output is made of, after those among them that are made of others."""
        self._needs[name] = used

    def used(self, *reaches: Reach) -> set[str]:
        return {name for names, reach, _ in self._uses if reach in reaches for name in names}

    def behind(self, names: Iterable[str], kind: Kind, through_models: bool = True) -> set[str]:
        """The names of one kind that these are, or are made of."""
        seen = set(names)
        waiting = list(seen)
        while waiting:
            name = waiting.pop()
            if through_models or self.kinds.get(name) is not Kind.OUTPUT:
                waiting += (new := set(self._needs.get(name, ())) - seen)
                seen |= new
        return {name for name in seen if self.kinds.get(name) is kind}

    def check_uses(self) -> None:
        sources = {reach: self._sources(kind) for reach, kind in _BARRED.items()}
        for names, reach, node in self._uses:
            for name in sorted(names):
                if name not in self.kinds:
                    if not self._is_of_unread_table(name):
                        self._report_unknown(node, name, f"unknown name {quote(name)}; {self._likely(name)}")
                elif reach is Reach.CONSTANTS and self.kinds[name] is not Kind.CONSTANT:
                    self._report(node, f"{quote(name)} is a {self.kinds[name]}; use only {reach.value} here")
                elif self.kinds[name] is Kind.ROW:
                    self._report(node, f"{quote(name)} is a table's row, not a number; {self._columns(name)}")
                elif source := sources.get(reach, {}).get(name):
                    verb = "is" if source == name else f"depends on {quote(source)},"
                    self._report(node, f"{quote(name)} {verb} a {self.kinds[source]}; {_instead(name, reach)}")

    def _sources(self, kind: Kind) -> dict[str, str]:
        """For each name that has one of this kind behind it, one such."""
        found = {name: name for name in self.kinds if self.kinds[name] is kind}
        for name, used in self._needs.items():
            if sources := [found[other] for other in used if other in found]:
                found.setdefault(name, min(sources))
        return found

    def _is_of_unread_table(self, name: str) -> bool:
        table = name.partition(".")[0]
        return self.kinds.get(table) is Kind.ROW and not any(other.startswith(f"{table}.") for other in self.kinds)

    def _likely(self, name: str) -> str:
        if name == "e":
            return "Euler's number is exp(1), and its powers are exp(x); for anything else, define it"
        if guess := closest(name, [*self.kinds, "pi"]):
            which = f"the {self.kinds[guess]} on line {self._nodes[guess].line}" if guess in self.kinds else "3.14159"
            return f"did you mean {quote(guess)}, {which}?"
        if "." not in name:
            return "define it, or check the spelling"
        table = name.partition(".")[0]
        return self._columns(table) if self.kinds.get(table) is Kind.ROW else "only a `table` variable has columns"

    def _columns(self, table: str) -> str:
        return f"use one of its columns, {listing((name for name in self.kinds if name.startswith(table + '.')), 'or')}"


def _instead(name: str, reach: Reach) -> str:
    if reach is not Reach.COST:
        return f"use only {reach.value} here"
    statistics = "nominal(...) at the means, mean(...), std(...) or quantile(..., 0.95)"
    return f"say which value of {quote(name)} is meant: {statistics}; what must hold reliably is a limit state"


def in_order(needs: Mapping[str, Collection[str]], nodes: Mapping[str, Node], report: Report) -> list[str]:
    """The keys of `needs`, each after those that it needs and otherwise in the file's order. Reports every circle."""
    done: dict[str, None] = {}
    for root in needs:
        trail = {} if root in done else {root: iter(sorted(needs[root]))}
        while trail:
            step = next((name for name in trail[next(reversed(trail))] if name in needs and name not in done), None)
            if step is None:
                done[trail.popitem()[0]] = None
            elif step in trail:
                circle = [*map(brief, list(trail)[list(trail).index(step) :]), brief(step)]
                shown = " -> ".join(circle if len(circle) < 10 else [*circle[:4], "...", *circle[-4:]])
                report(nodes[step], f"circular definition, {shown}; write one of them without the next")
            else:
                trail[step] = iter(sorted(needs[step]))
    return list(done)
