"""The one grammar of numbers: as people type them, as spreadsheets save them, and as solvers print them."""

import re
from contextlib import suppress
from functools import lru_cache
from math import isinf

from rbo_cli.spec.faults import quote

_DIGITS = "[0-9]+(?:_[0-9]+)*"
_MANTISSA = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})"
_EXPONENT = "[eEdD][+-]?[0-9]+"
NUMBER = rf"{_MANTISSA}(?:{_EXPONENT})?(?:\s*%)?"  # unsigned, as it stands in an expression
_WHOLE = re.compile(
    rf"(?P<mantissa>[+-]?{_MANTISSA})"
    r"(?:[eEdD](?P<e>[+-]?[0-9]{1,6})|\s*[*x]\s*10(?:\^|\*\*)(?P<open>\()?(?P<ten>[+-]?[0-9]{1,6})(?(open)\)))?"
    r"\s*(?P<percent>%)?"
)
# Fortran leaves the letter out of a long exponent, 1.-100, and Nastran out of any, 1.23-4. Typed, that is a difference.
_BARE_EXPONENT = r"(?P<digits>[+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+))(?P<exponent>[+-][0-9]+)"
PRINTED = re.compile(rf"[+-]?{_MANTISSA}(?:{_EXPONENT})?|{_BARE_EXPONENT}")  # as a solver writes a number
# For each decimal mark, the digits before it when they are grouped in thousands.
DECIMAL_MARKS = {
    ".": re.compile(r"[-+−–]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?!\d)"),
    ",": re.compile(r"[-+−–]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?!\d)"),
}

_SIGNS = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("−‐‑‒–—﹣", "-")
    | dict.fromkeys("×·⋅∙•∗✕", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SUPERSCRIPT = re.compile(r"[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]++(\s*(?:\^|\*\*))?")
_RAISED_POINT = re.compile(r"(?<![\w.])[0-9]++[·⋅∙•](?!10\s*(?:\^|\*\*|[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]))[0-9]+")
_QUOTES = "\"'“”„‘’«»"


def plain(text: str) -> str:
    """Arithmetic in keyboard signs: −, ×, · and x² become -, *, * and x^(2). Refuses what has two readings."""
    if text.isascii():
        return unquoted(text)
    if dotted := _RAISED_POINT.search(text):
        raise ValueError(f"the dot in {quote(dotted[0])} may be a decimal point or a product; write . or *")
    return unquoted(_SUPERSCRIPT.sub(_power, text.translate(_SIGNS)))


def unquoted(text: str) -> str:
    """Without the quotes that a word processor curled or a shell left on. A lone one, as in 5", is a unit and stays."""
    text = text.strip()
    return text[1:-1].strip() if len(text) > 1 and text[0] in _QUOTES and text[-1] in _QUOTES else text


def _power(superscript: re.Match[str]) -> str:
    if superscript[1]:
        raise ValueError(f"{quote(superscript[0])} stacks two kinds of power; add parentheses")
    return f"^({superscript[0].translate(_RAISED)})"


def parse_number(text: str) -> float:
    """A finite number such as 1e5, 1.2D+03, 5%, 08, −3 or 2×10⁵. Otherwise a ValueError with the cause and fix."""
    typed = plain(text)
    match = _WHOLE.fullmatch(typed)
    if not match:
        raise ValueError(f"{quote(text)} is not a number; {_likely_fix(typed)}")
    # Moving the exponent, unlike dividing by 100, makes 7% the very same float as 0.07.
    exponent = int(match["e"] or match["ten"] or 0) - (2 if match["percent"] else 0)
    value = float(f"{match['mantissa']}e{exponent}")
    if isinf(value):
        raise ValueError(f"{quote(text)} is too large; numbers end near 1e308")
    return value


def parse_printed(word: str) -> float:
    """Returns the number that a solver printed, which may lack its exponent's letter. Otherwise raises a ValueError."""
    if not (match := PRINTED.fullmatch(word)):
        raise ValueError(f"{quote(word)} is not a number")
    return parse_number(f"{match['digits']}e{match['exponent']}" if match["digits"] else word)


@lru_cache(maxsize=100_000)
def readings(cell: str) -> dict[str, float]:
    """Returns a table cell's value under each decimal mark that makes it a number."""
    found = {}
    for mark, grouped in DECIMAL_MARKS.items():
        thousands = grouped.match(cell)
        text = re.sub(r"[.,'’\s]", "", thousands[0]) + cell[thousands.end() :] if thousands else cell
        if ("," if mark == "." else ".") not in text:
            with suppress(ValueError):
                found[mark] = parse_number(text.replace(mark, "."))
    return found


def _likely_fix(text: str) -> str:
    if re.search("[0-9],[0-9]", text):
        return "write a decimal point, and no comma between thousands"
    if re.search(r"[0-9][\s'’][0-9]", text):
        return "write the digits with nothing between them"
    if re.match(rf"[+-]?(?>{NUMBER})\s*[^\d\s.,:*/^+-]", text):
        return "leave out the unit, converting the number to the units of the file"
    return "write it like 2.5, 1e-3 or 5%"
