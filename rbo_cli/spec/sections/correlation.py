"""The `correlation` section, and the key of that name in a vector's entry."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import cycle

from rbo_cli.problem.dependence.copulas import COPULAS, ONE_SIDED
from rbo_cli.problem.dependence.correlation import KERNELS, RANKS, Correlation
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.yaml.document import Node

MEASURES = ("pearson", *RANKS)
_FEWEST_DF = 1  # with fewer, the t copula's tails overflow


def read_correlation(reader: Reader, section: Node | None, random: Mapping[str, Node]) -> tuple[Correlation, ...]:
    """Those within vectors, then the pairs."""
    found = [entry for name, node in random.items() if (entry := _within(reader, name, node))]
    whole = {reader.whole(entry.names[0]) for entry in found}
    rows = reader.items(section)
    if section and isinstance(section.value, list) and rows and isinstance(rows[0].value, str):
        rows = [section]  # one pair, without the outer brackets
    seen: set[frozenset[str]] = set()
    for row in rows:
        for pair in _pairs(reader, row, random):
            first, second = pair.names
            owners = {*map(reader.whole, pair.names)}
            if first == second:
                fix = "name two different variables, or give a vector its own `correlation`"
                reader.fault(row, f"{quote(reader.whole(first))} is paired with itself; {fix}")
            elif frozenset(pair.names) in seen or (len(owners) == 1 and owners <= whole):
                reader.fault(row, f"the pair {quote(first)}, {quote(second)} is given twice; remove one")
            else:
                seen.add(frozenset(pair.names))
                found.append(pair)
    return tuple(found)


def _pairs(reader: Reader, row: Node, random: Mapping[str, Node]) -> Iterator[Correlation]:
    """Vectors pair element by element, and one variable stands for every element."""
    *ends, coefficient = reader.row(row, "variable", "variable", "coefficient")
    sides = []
    for name in map(reader.name, ends):
        if name is not None and reader.whole(name) not in random:
            reader.fault(row, f"{quote(name)} is not a random variable; {suggest(name, random)}")
        elif name is not None:
            sides.append(reader.scalars(name))
    entry = _strength(reader, replace(coefficient, line=row.line), MEASURES, ("copula", "df"))
    if entry is None or len(sides) < 2:
        return
    sizes = [len(side) for side in sides]
    if min(sizes) not in (1, max(sizes)):
        reader.fault(row, f"the sizes {sizes[0]} and {sizes[1]} do not match; vectors pair element by element")
        return
    for _, *names in zip(range(max(sizes)), *map(cycle, sides), strict=False):
        yield replace(entry, names=tuple(names))


def _within(reader: Reader, name: str, node: Node) -> Correlation | None:
    keys = reader.mapping(node) if isinstance(node.value, dict) else {}
    if "correlation" not in keys or not reader.elements(name, node):
        return None
    if name not in reader.vectors:
        fix = "give it a `size`, or list the pair in the section `correlation`"
        reader.fault(keys["correlation"], f"this joins a vector's elements, and {quote(name)} is one number; {fix}")
        return None
    if (entry := _strength(reader, keys["correlation"], (*MEASURES, *KERNELS))) is None:
        return None
    if entry.measure in KERNELS and "at" not in keys:
        reader.fault(keys["correlation"], "a kernel needs the elements' positions; give `at` in place of `size`")
        return None
    at = reader.numbers(keys["at"]) if entry.measure in KERNELS else None
    return replace(entry, names=reader.vectors[name], at=tuple(at or ()))


def _strength(reader: Reader, node: Node, measures: tuple[str, ...], more: tuple[str, ...] = ()) -> Correlation | None:
    """A correlation without its names. A bare number is Pearson's coefficient."""
    fields = reader.fields(node, (), (*measures, *more)) if isinstance(node.value, dict) else {"pearson": node}
    measure = reader.one_of(node, fields, measures)
    value = reader.number(fields[measure]) if measure else None
    copula = reader.choice(fields["copula"], ("gaussian", *COPULAS)) if "copula" in fields else "gaussian"
    df = reader.number(fields["df"]) if "df" in fields else None
    if measure is None or value is None or copula is None or ("df" in fields and df is None):
        return None
    entry = Correlation((), value, measure, copula, df, place=reader.faults.place(node.line))
    if fault := _fault_in(entry):
        reader.fault(node, fault)
        return None
    return entry


def _fault_in(entry: Correlation) -> str | None:
    value, copula = entry.value, entry.copula
    if entry.measure in KERNELS:
        return None if value > 0 else f"the correlation length is {value:g}; give a positive one, in the units of `at`"
    if abs(value) >= 1:
        fix = "make one a `define` step of the other" if abs(value) == 1 else "give a coefficient, not a covariance"
        return f"{value:g} is not strictly between -1 and 1; {fix}"
    if copula != "gaussian" and entry.measure not in RANKS:
        return f"the {copula} copula takes a rank correlation, which is not Pearson's; give `kendall` or `spearman`"
    if copula in ONE_SIDED and value <= 0:
        return f"the {copula} copula has positive dependence only; the t and the gaussian take any"
    if (copula == "t") != (entry.df is not None):
        return "`df` and `copula: t` go together; give both or neither"
    if entry.df is not None and entry.df < _FEWEST_DF:
        return f"df is {entry.df:g}; give at least {_FEWEST_DF}"
    return None
