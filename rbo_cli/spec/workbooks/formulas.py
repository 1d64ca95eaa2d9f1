"""Rewrites a formula so that it names its cells outright, and lists them. Nothing is calculated here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from rbo_cli.problem.workbooks import Address, Area
from rbo_cli.spec import limits
from rbo_cli.spec.faults import quote
from rbo_cli.spec.workbooks import references
from rbo_cli.spec.workbooks.book import Book, WorkbookError
from rbo_cli.spec.workbooks.departures import Argument, as_in_excel

TOO_LONG = "its formula is too long, once it is written out; put a part of it in another cell"
_PREFIX = re.compile(r"_xl(fn|ws)\.", re.IGNORECASE)  # of the functions that are newer than the file format
_VARIABLE = "_xlpm."  # begins the names that LET and LAMBDA bind
_FIXED = re.compile(r"(\$[A-Z]+|\$\d+|:)+", re.IGNORECASE)
_OF_PLACE = re.compile("ROWS?|COLUMNS?")  # these read where a cell is, and not what it holds
# These pass over empty cells, of which the library would visit a million in a whole column, at every call.
_SKIPS_EMPTY = re.compile("SUM|SUMSQ|PRODUCT|MAX|MIN|AVERAGE|MEDIAN|COUNTA?|STDEV.*|VAR.*|LARGE|SMALL|VLOOKUP|MATCH")
_CHANGING = re.compile("RAND.*|NOW|TODAY")
# Outside an array formula, Excel takes one cell of a range where one value is wanted: that in the formula's own row
# or column. That holds for operators, for the arguments of _SCALAR and the first of _SCALAR_FIRST, but not in _ARRAYS.
_SCALAR = re.compile(
    "ABS|SQRT|EXP|LN|LOG(10)?|POWER|A?(SIN|COS|TAN)H?|ATAN2|RADIANS|DEGREES|SIGN|INT|TRUNC|MOD|ROUND(UP|DOWN)?|NOT"
    "|CEILING|FLOOR|IS(NUMBER|TEXT|BLANK|ERR|ERROR|NA)|NORM.*"
)
_SCALAR_FIRST = re.compile("IF|CHOOSE|[VH]LOOKUP|MATCH")
_ARRAYS = re.compile(
    "SUMPRODUCT|SUMX.*|X?LOOKUP|XMATCH|INDEX|MMULT|MINVERSE|MDETERM|LINEST|LOGEST|TREND|GROWTH|FORECAST.*|SLOPE"
    "|INTERCEPT|RSQ|CORREL|PEARSON|COVAR.*|STEYX|FREQUENCY|FILTER|SORT(BY)?|UNIQUE|LET|LAMBDA|SINGLE"
)


class Token(NamedTuple):
    kind: str  # "cells", "open", "close", "comma", "operator" or "other"
    text: str  # of an opening bracket, with its function's name
    area: Area | None = None


@dataclass
class Rewritten:
    text: str = ""
    reads: list[Area] = field(default_factory=list)
    functions: set[str] = field(default_factory=set)
    calls: list[str] = field(default_factory=list)
    roams: set[str] = field(default_factory=set)  # the sheets on which it may compute a reference to any cell


@dataclass
class _Bracket:
    function: str
    start: int  # among the pieces of text
    commas: list[int] = field(default_factory=list)


def rewrite(book: Book, at: Address, formula: str, is_array: bool) -> Rewritten:
    tokens, found = list(_tokens(book, at, formula, ())), Rewritten()
    pieces: list[str] = []
    brackets = [_Bracket("", 0)]
    for place, token in enumerate(tokens):
        pieces.append(token.text)
        if token.kind == "open":
            brackets.append(_Bracket(_PREFIX.sub("", token.text[:-1]).upper(), place))
        elif token.kind == "comma":
            brackets[-1].commas.append(place)
        elif token.kind == "close":
            of_arrays = is_array or any(_ARRAYS.fullmatch(bracket.function) for bracket in brackets)
            _close(book, brackets[-1], _arguments(brackets[-1], tokens, pieces, of_arrays), pieces, found)
            brackets.pop()
        elif token.area:
            beside = {other.kind for other in tokens[max(place - 1, 0) : place + 2]}
            if "operator" in beside or not _OF_PLACE.fullmatch(brackets[-1].function):
                found.reads.append(token.area)
            if token.area.size > 1 and not is_array and _wants_one_value(brackets, "operator" in beside):
                pieces[-1] = f"@{token.text}"
            elif (
                "operator" not in beside
                and _SKIPS_EMPTY.fullmatch(brackets[-1].function)
                and token.area.height > limits.ELEMENTS
            ):
                last = max((row for _, row, _ in book.filled(token.area)), default=token.area.top)
                pieces[-1] = token.area._replace(bottom=min(last + 1, token.area.bottom)).quoted
    if changing := sorted(filter(_CHANGING.fullmatch, found.functions)):
        raise WorkbookError(f"it calls {changing[0]}, whose value changes by itself; put a number or an input there")
    if "INDIRECT" in found.functions:
        found.roams = {*book.sheets}
    elif "OFFSET" in found.functions:
        found.roams = {area.sheet for area in found.reads}
    found.text = "".join(pieces)
    is_subtotal = found.text.upper().startswith("SUBTOTAL(")  # which an outer one must know, to leave it out
    if not (is_array or is_subtotal) and (found.roams or "{" in pieces or any(area.size > 1 for area in found.reads)):
        found.text = f"@({found.text})"  # or the library would spill a range over the cells beside it
    return found


def _arguments(bracket: _Bracket, tokens: list[Token], pieces: list[str], of_arrays: bool) -> list[Argument]:
    """Returns the arguments of the call that the last piece ends."""
    found = []
    for before, end in pairwise([bracket.start, *bracket.commas, len(pieces) - 1]):
        own = tokens[before + 1 : end]
        has_range = any(token.area and token.area.size > 1 for token in own)
        area = own[0].area if len(own) == 1 else None
        found.append(Argument("".join(pieces[before + 1 : end]), area, of_arrays and has_range))
    return found


def _close(book: Book, bracket: _Bracket, arguments: list[Argument], pieces: list[str], found: Rewritten) -> None:
    """Notes the call that the last piece ends, and rewrites it if need be. The pieces keep their places."""
    if not bracket.function or bracket.function.startswith(_VARIABLE.upper()):
        return
    if rewritten := as_in_excel(book, bracket.function, arguments):
        pieces[bracket.start :] = [rewritten[0], *[""] * (len(pieces) - bracket.start - 1)]
        found.reads += rewritten[1]
    if (
        bracket.function == "VLOOKUP"
        and arguments[2:]
        and (table := arguments[1].area)
        and arguments[2].text.isdecimal()
    ):
        columns = table.left, min(table.left + max(int(arguments[2].text), 1) - 1, table.right)  # it reads no others
        found.reads.remove(table)
        found.reads += [table._replace(left=column, right=column) for column in columns]
    found.functions.add(bracket.function)
    found.calls.append("".join(pieces[bracket.start :]))
    if len(found.calls[-1]) > limits.EXPRESSION_LENGTH:
        raise WorkbookError(TOO_LONG)


def _wants_one_value(brackets: list[_Bracket], is_operand: bool) -> bool:
    calls = [bracket for bracket in brackets if bracket.function]
    if any(_ARRAYS.fullmatch(call.function) for call in calls):
        return False
    if is_operand or not calls or _SCALAR.fullmatch(calls[-1].function):
        return True
    return not calls[-1].commas and bool(_SCALAR_FIRST.fullmatch(calls[-1].function))


def _tokens(book: Book, at: Address, formula: str, inside: tuple[str, ...]) -> Iterator[Token]:
    """Yields the formula's tokens, with each defined name written out. `inside` are the names being written out."""
    from openpyxl.formula.tokenizer import Tokenizer, TokenizerError

    try:
        items = Tokenizer(f"={formula.strip()}").items
    except (TokenizerError, IndexError):
        raise WorkbookError(f"its formula {quote(formula)} cannot be read; write it another way") from None
    length, solid = 0, [item for item in items if item.type != "WHITE-SPACE"]
    if any(
        one.subtype in ("RANGE", "CLOSE") and other.subtype == "RANGE" and other.value[0] != ":"
        for one, other in pairwise(solid)
    ):
        raise WorkbookError("it intersects two ranges by a space between them; use INDEX, or name the cell")
    for item in solid:
        for token in _translated(book, at, item.type, item.subtype, item.value, inside):
            if (length := length + len(token.text)) > limits.EXPRESSION_LENGTH:
                raise WorkbookError(TOO_LONG)
            yield token


def _translated(book: Book, at: Address, kind: str, role: str, text: str, inside: tuple[str, ...]) -> Iterator[Token]:
    if (kind == "FUNC" and ":" in text) or text.startswith(":"):
        raise WorkbookError(
            "it ends a range with a function, as in A1:INDEX(...), which the library cannot; use OFFSET"
        )
    if kind in ("FUNC", "PAREN") and role == "OPEN":
        name = text[:-1]
        references.refuse_other_workbooks(name)
        if (meaning := references.definition(book, at[0], name)) and "LAMBDA(" in meaning.upper():
            yield from _written_out(book, at, name, meaning, inside)
            name = ""
        yield Token("open", f"{name}(")
    elif role in ("OPEN", "CLOSE"):
        yield Token(role.lower(), text)
    elif role == "RANGE":
        yield from _operand(book, at, text, inside)
    else:
        yield Token("comma" if kind == "SEP" else "operator" if kind.startswith("OPERATOR") else "other", text)


def _operand(book: Book, at: Address, text: str, inside: tuple[str, ...]) -> Iterator[Token]:
    if text.lower().startswith(_VARIABLE) or text.upper() in ("TRUE", "FALSE"):
        yield Token("other", text)
        return
    if text.endswith("#REF!"):
        yield Token("other", "#REF!")
        return
    sheets, rest = references.split(book, text)
    sheet = sheets[0] if sheets else at[0]
    if area := references.cells(sheet, rest):
        if inside and not _FIXED.fullmatch(rest):
            raise WorkbookError(f"the name {quote(inside[-1])} moves with its cell; put the reference in the formula")
        for other in sheets or [sheet]:  # several only among a function's arguments
            yield from [Token("other", ",")] * (other != sheet)
            yield Token("cells", area._replace(sheet=other).quoted, area._replace(sheet=other))
    elif (meaning := references.definition(book, sheet, rest)) is not None:
        tokens = list(_written_out(book, at, rest, meaning, inside))
        yield from _bracketed(iter(tokens)) if tokens[1:] else tokens
    elif area := references.in_table(book, rest, at):
        yield Token("cells", area.quoted, area)
    elif ":" in rest:  # as in first:last
        ends = [token.area for end in rest.split(":") for token in _operand(book, (sheet, *at[1:]), end, inside)]
        if not all(end and end.sheet == ends[0].sheet for end in ends if ends[0]) or not ends[0]:
            raise WorkbookError(f"the range {quote(text)} cannot be read; write it with cells")
        _, tops, lefts, bottoms, rights = zip(*filter(None, ends), strict=True)
        area = Area(ends[0].sheet, min(tops), min(lefts), max(bottoms), max(rights))
        yield Token("cells", area.quoted, area)
    else:
        raise WorkbookError(f"it uses the name {quote(text)}, which the workbook does not define; mend the formula")


def _written_out(book: Book, at: Address, name: str, meaning: str, inside: tuple[str, ...]) -> Iterator[Token]:
    if name.lower() in inside or len(inside) > limits.NESTING:
        raise WorkbookError(f"the name {quote(name)} is defined by itself; write the steps in cells")
    return _tokens(book, at, meaning, (*inside, name.lower()))


def _bracketed(tokens: Iterator[Token]) -> Iterator[Token]:
    yield Token("open", "(")
    yield from tokens
    yield Token("close", ")")
