"""The `correlation` section, and the key of that name in a vector's entry."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, cycle

from rbo_cli.problem.dependence.copulas import COPULAS, ONE_SIDED
from rbo_cli.problem.dependence.correlation import KERNELS, RANKS, Coordinate, Correlation
from rbo_cli.spec.faults import listing, quote, suggest
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.tables.table import sheet_at
from rbo_cli.spec.variables.matrix import read_matrix
from rbo_cli.spec.yaml.document import Node

MEASURES = ("pearson", *RANKS)
_FEWEST_DF = 1  # with fewer, the t copula's tails overflow
_NO_LENGTH = "the correlation length is {:g}; give a positive one, in the units of `at`"


def read_correlation(reader: Reader, section: Node | None, random: Mapping[str, Node]) -> tuple[Correlation, ...]:
    """Those within vectors, then the pairs, which matrices come to as well."""
    found = [entry for name, node in random.items() if (entry := _within(reader, name, node))]
    whole = {reader.whole(entry.names[0]) for entry in found}
    one_matrix = section and isinstance(section.value, dict) and "matrix" in section.value
    rows = [section] if section and one_matrix else reader.items(section)
    if section and isinstance(section.value, list) and rows and isinstance(rows[0].value, str):
        rows = [section]  # one pair, without the outer brackets
    seen: set[frozenset[str]] = set()
    for row in rows:
        for pair in (_of_matrix if isinstance(row.value, dict) else _pairs)(reader, row, random):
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
    sides = [side for end in ends if (side := _elements(reader, replace(end, line=row.line), random))]
    entry = _strength(reader, replace(coefficient, line=row.line), MEASURES, ("copula", "df"))
    if entry is None or len(sides) < 2:
        return
    sizes = [len(side) for side in sides]
    if min(sizes) not in (1, max(sizes)):
        reader.fault(row, f"the sizes {sizes[0]} and {sizes[1]} do not match; vectors pair element by element")
        return
    for _, *names in zip(range(max(sizes)), *map(cycle, sides), strict=False):
        yield replace(entry, names=tuple(names))


def _of_matrix(reader: Reader, entry: Node, random: Mapping[str, Node]) -> Iterator[Correlation]:
    """A pair for each coefficient that is not 0."""
    fields = reader.fields(entry, ("variables", "matrix"), (*RANKS, "sheet"))
    ranks = {key: node for key, node in fields.items() if key in RANKS and reader.boolean(node)}
    measure = reader.one_of(entry, ranks, tuple(RANKS), required=False) or "pearson"
    variables = [_elements(reader, node, random) for node in reader.items(fields["variables"])]
    names = [name for elements in variables for name in elements]
    if not all(variables):
        return
    if len(names) < 2 or len({*names}) < len(names):
        reader.fault(fields["variables"], "a matrix joins two or more variables; list each of them once")
    elif (matrix := read_matrix(reader, fields["matrix"], names, sheet_at(reader, fields))) is not None:
        for (i, first), (j, second) in combinations(enumerate(names), 2):
            pair = Correlation((first, second), float(matrix[i, j]), measure, place=reader.faults.place(entry.line))
            if fault := _fault_in(pair):
                reader.fault(fields["matrix"], f"for {quote(first)} and {quote(second)}, {fault}")
            elif pair.value:
                yield pair


def _elements(reader: Reader, node: Node, random: Mapping[str, Node]) -> tuple[str, ...]:
    """Of the random variable that a node names; none if it names none."""
    if (name := reader.name(node)) is not None and reader.whole(name) not in random:
        reader.unknown(node, name, f"{quote(name)} is not a random variable; {suggest(name, random)}")
        return ()
    return () if name is None else reader.scalars(name)


def _within(reader: Reader, name: str, node: Node) -> Correlation | None:
    keys = reader.mapping(node) if isinstance(node.value, dict) else {}
    if "correlation" not in keys or not reader.elements(name, node):
        return None
    if name not in reader.vectors and "at" in keys:  # which is at fault, and has said so
        return None
    if name not in reader.vectors:
        fix = "give it a `size`, or list the pair in the section `correlation`"
        reader.fault(keys["correlation"], f"this joins a vector's elements, and {quote(name)} is one number; {fix}")
        return None
    stated = keys["correlation"]
    by_coordinate = isinstance(stated.value, dict) and any(
        isinstance(child.value, dict) for key, child in stated.value.items() if key in KERNELS
    )
    if by_coordinate:
        measure = reader.one_of(stated, reader.fields(stated, (), (*MEASURES, *KERNELS)), (*MEASURES, *KERNELS))
        entry = Correlation((), 1.0, measure, place=reader.faults.place(stated.line)) if measure in KERNELS else None
    else:
        entry = _strength(reader, stated, (*MEASURES, *KERNELS))
    if entry is None or entry.measure not in KERNELS:
        return entry and replace(entry, names=reader.vectors[name])
    if "at" not in keys:
        reader.fault(stated, "a kernel needs the elements' positions; give `at` in place of `size`")
        return None
    positions, entry = read_positions(reader, keys["at"]), replace(entry, names=reader.vectors[name])
    if "" in positions and not by_coordinate:
        return replace(entry, at=positions[""])
    lengths = dict.fromkeys(positions, entry.value)
    if by_coordinate:
        lengths = _lengths(reader, reader.mapping(stated)[entry.measure], positions)
    coordinates = tuple(Coordinate(axis, lengths[axis], at) for axis, at in positions.items() if axis in lengths)
    return replace(entry, value=coordinates[0].length, coordinates=coordinates) if coordinates else None


def read_positions(reader: Reader, node: Node) -> dict[str, tuple[float, ...]]:
    """A field's `at`, by coordinate; a plain vector has the name "". Empty if it is at fault."""
    nodes = reader.mapping(node) if isinstance(node.value, dict) and node.value else {"": node}
    found = {axis: tuple(reader.numbers(child) or ()) for axis, child in nodes.items()}
    if not all(found.values()):
        return {}
    if len({*map(len, found.values())}) > 1:
        sizes = listing(f"{axis} has {len(at)}" for axis, at in found.items())
        reader.fault(node, f"{sizes} values; give every coordinate of every point, also on a regular grid")
        return {}
    return found


def _lengths(reader: Reader, node: Node, positions: Mapping[str, object]) -> dict[str, float]:
    if "" in positions:
        reader.fault(node, "the lengths are named, and the positions are not; write `at` like {x: xs, z: zs}")
    if "" in positions or not positions:
        return {}
    lengths = {}
    for axis, child in reader.fields(node, list(positions)).items():
        if (length := reader.number(child)) is not None and length <= 0:
            reader.fault(child, _NO_LENGTH.format(length))
        elif length is not None:
            lengths[axis] = length
    return lengths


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
        return None if value > 0 else _NO_LENGTH.format(value)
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
