"""A random variable's entry: its distribution and the parameters."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from math import inf

from rbo_cli.problem.distributions.families import FAMILIES, WITH_DATA, unbounded
from rbo_cli.problem.distributions.predictive import LocationScale
from rbo_cli.problem.distributions.scipy_family import ObjectFamily
from rbo_cli.problem.distributions.statement import PERIODS
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.variable import RandomVariable
from rbo_cli.spec.expressions.names import Reach
from rbo_cli.spec.expressions.vectors import each
from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.reader import NOTHING, UNREADABLE, Reader
from rbo_cli.spec.variables import families, samples
from rbo_cli.spec.yaml.document import Node

_NO_PARAMETERS = ("dist", *samples.KEYS, *families.VECTOR_KEYS)
_ANY_KEY = list(dict.fromkeys(key for family in FAMILIES for key in families.keys_of(family)))

HUGE_COV = 3  # hardly any quantity scatters so much, and many scatter by 3%


def read_random_variable(reader: Reader, name: str, node: Node) -> dict[str, RandomVariable]:
    """By element. It is empty if the entry is at fault."""
    if (family := _family(reader, node)) is None:
        return {}
    fields = _fields(reader, node, family)
    given = {key: child for key, child in fields.items() if key not in _NO_PARAMETERS}
    sound = len(fields) == len(reader.mapping(node)) and _is_sound(reader, node, family, fields)
    sample = samples.read_sample(reader, fields) if given.pop("data", None) else None
    data, bounds = (sample.values, sample.bounds) if sample else (None, ())
    shares = _unknowns(name, WITH_DATA[family], given) if sound and data and reader.scalars(name)[1:] else ()
    variables = {}
    for element, own in reader.elements(name, node).items():
        parameters = {
            key: _parameter(reader, family, key, replace(child, element=own.element), fixed="data" in fields)
            for key, child in given.items()
        }
        variables[element] = RandomVariable(family, parameters, data, reader.faults.place(node.line), shares, bounds)
    if not sound or ("data" in fields and data is None) or not variables:
        return {}
    first = next(iter(variables.values()))
    if not _is_plain(reader, first, fields):
        return {}
    if "cov" in fields:
        _hold_cov(reader, fields["cov"], variables.values())
    if data:
        samples.hold_known_scatter(reader, fields, first)
    return variables


def _hold_cov(reader: Reader, node: Node, variables: Iterable[RandomVariable]) -> None:
    """Note a fault if a cov is so large that it is more likely a percentage without its sign."""
    for entry in (entry for variable in variables for entry in variable.entries("cov")):
        if "%" not in entry.text and (cov := reader.evaluate(entry, node) or 0) >= HUGE_COV:
            fix = f"for {cov:g}%, add the sign; if {cov:.0%} is meant, write that, or multiply by 100%"
            reader.fault(node, f"{cov:g} is a std of {cov:g} times the mean; {fix}")
            return


def _unknowns(name: str, kind: LocationScale, given: Collection[str]) -> tuple[str, ...]:
    """Names for what the data leave unknown. They hold a space, so that none of the file's can be the same."""
    known_scatter = any(key in given for key in ("std", "cov", kind.scatter))
    return tuple(f"{name} ({parameter})" for parameter in kind.unknowns(known_scatter))


def _family(reader: Reader, node: Node) -> str | None:
    if not isinstance(node.value, dict) or "dist" not in node.value:
        shown = [key for key in _ANY_KEY[1:] if not isinstance(node.value, dict) or key in node.value]
        reader.fields(node, ("dist",), shown)
        return None
    entries = reader.mapping(node)
    if isinstance(entries["dist"].value, ObjectFamily):
        return entries["dist"].value
    if (text := reader.text(entries["dist"])) is None:
        return None
    try:
        return families.family_named(text, entries.keys() - set(_NO_PARAMETERS))
    except ValueError as error:
        reader.fault(entries["dist"], str(error))
        return None


def _fields(reader: Reader, node: Node, family: str) -> dict[str, Node]:
    """The known keys. One that was surely meant is read as if it were spelt right, to find the faults inside it."""
    known, found = families.keys_of(family), {}
    for key, child in reader.mapping(node).items():
        if key in known:
            found[key] = child
        elif child.value == "":  # a typo in the YAML, for which the reader has the words
            reader.fields(replace(node, value={key: child}), (), known)
        else:
            meant = families.key_meant(key, known)
            fix = f"did you mean `{meant}`?" if meant else families.advice_on_key(family, key)
            fix = fix or f"choose from {listing(known[1:], 'or', most=len(known))}"
            reader.fault(replace(node, line=child.line), f"unknown key {quote(key)}; {fix}")
            if meant:
                found.setdefault(meant, child)
    return found


def _is_sound(reader: Reader, node: Node, family: str, fields: dict[str, Node]) -> bool:
    """Whether the keys go together."""
    for keys in (("fractile", "return_period"), tuple(PERIODS)):
        if all(key in fields for key in keys):
            reader.one_of(node, fields, keys)
            return False
    parameters = [key for key in fields if key not in _NO_PARAMETERS]
    if "data" not in fields and (key := next((each for each in samples.KEYS if each in fields), "")):
        what = "names a column of" if key == "column" else "says how to read"
        reader.fault(fields[key], f"`{key}` {what} the file under `data`; add `data`")
    elif "bias" in fields and "characteristic" not in fields and {"fractile", "return_period"} & fields.keys():
        reader.fault(node, "the bias and the fractile would each fix the characteristic value; keep one")
    elif not families.is_complete(family, parameters):
        reader.fault(node, families.ways_to_give(family, [key for key in parameters if key != "truncate"]))
    else:
        return True
    return False


def _is_plain(reader: Reader, variable: RandomVariable, fields: dict[str, Node]) -> bool:
    """Whether the values have one reading."""
    centres = variable.entries("mean", "median", "characteristic")
    if any(map(_is_percentage, variable.entries("std"))) and not any(map(_is_percentage, centres)):
        share = variable.entries("std")[0]
        fix = f"write `cov: {share.text}` for the one, or `std: {share.code[0]}` for the other"
        reader.fault(fields["std"], f"a percentage may be a share of the mean or a plain number; {fix}")
        return False
    if any(map(_is_percentage, variable.entries("tolerance"))) and not any(map(_is_percentage, centres)):
        share, mean = variable.entries("tolerance")[0], centres[0].text if len(centres[0].code) == 1 else "(the mean)"
        fix = f"write `tolerance: {share.text} * {mean}` for the one, or `tolerance: {share.code[0]}` for the other"
        reader.fault(fields["tolerance"], f"a percentage may be a share of the mean or a plain number; {fix}")
        return False
    values, probabilities = (len(variable.entries(key)) for key in ("values", "probabilities"))
    if "probabilities" in fields and values != probabilities and UNREADABLE not in variable.expressions:
        cause = f"there are {values} values and {probabilities} probabilities"
        reader.fault(fields["probabilities"], f"{cause}; give one for each value, with decimal points")
        return False
    return True


def _is_percentage(expression: Expression) -> bool:
    return len(expression.code) == 1 and any(sign in expression.text for sign in "%％")


def _parameter(reader: Reader, family: str, key: str, node: Node, fixed: bool) -> Expression | tuple[Expression, ...]:
    """What is known of a sample's distribution is `fixed`: it depends on constants alone."""
    if key == "truncate":
        low, high = reader.row(node, "low", "high")
        return _end(reader, low, -inf), _end(reader, high, inf)
    if key in unbounded(family) and (infinity := _infinity(reader, node)):
        return infinity
    if key in ("values", "probabilities"):
        return each(reader.vector(node, Reach.RANDOM))
    return reader.expression(node, Reach.CONSTANTS if fixed and key not in PERIODS else Reach.RANDOM)


def _end(reader: Reader, node: Node, open_end: float) -> Expression:
    is_word = isinstance(node.value, str) and node.value not in reader.scope.kinds
    if is_word and str(node.value).casefold() in (*NOTHING, "none"):
        return Expression(str(open_end), (open_end,))
    return _infinity(reader, node) or reader.expression(node, Reach.RANDOM)


def _infinity(reader: Reader, node: Node) -> Expression | None:
    """Returns the infinity that the node spells, if it does."""
    if not isinstance(node.value, str) or node.value in reader.scope.kinds:
        return None
    found = re.fullmatch(r"(?:\+|([-−–]))?(?:\.?inf|infinity|∞)", node.value.casefold())
    return Expression(node.value, (-inf if found[1] else inf,)) if found else None
