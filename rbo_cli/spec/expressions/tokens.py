"""From an expression's text to its words and signs."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from rbo_cli.spec.faults import quote
from rbo_cli.spec.numbers import NUMBER, plain, unquoted

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_SPELLINGS = {"^": "**", "=": "=="}
_NAME = r"(?:\w|[^\x00-\x7f\s])++"  # wider than a name, as \w lacks the vowel signs of many scripts
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})"
    r"|(?:pf|beta|first_failure)\s*\((?P<label>(?:[^()]|\([^()]*+\))*+)\)"  # a limit state's name may be any text
    rf"|(?P<call>{_NAME})\s*\(|(?P<name>{_NAME}(?:\.(?![0-9]){_NAME})?)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>=(),[\]:])|(?P<other>\S)"
)
_COLUMN_OF_ELEMENT = re.compile(rf"(\[[^][]*\])(\.{_NAME})")  # beam[2].mass is beam.mass[2]
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_FOREIGN = {
    ".": "a point stands only in a number, or before a table's column; remove it",
    "%": "it can only follow a number, as in 5%; for a remainder write a - b * floor(a / b)",
    **dict.fromkeys("\"'°′″", "leave out units and thousands separators, and convert degrees to radians"),
    "#": "put a space before a comment",
    **dict.fromkeys("{}", "group with ( and )"),
    "!": "negate a condition with `not`",
    "&": "write `and`",
    "|": "write `or` between conditions, and abs(x) for |x|",
}


class Token(NamedTuple):
    kind: str  # number, name, call (with its parenthesis), label (all of `pf(...)` or `beta(...)`) or sign
    word: str  # in its usual spelling
    start: int
    end: int
    source: str

    @property
    def sign(self) -> str:
        return self.word if self.kind == "sign" else ""

    @property
    def ends_value(self) -> bool:
        return self.kind in ("number", "name", "label") or self.sign in (")", "]")

    @property
    def deepens(self) -> int:
        return (self.kind == "call" or self.sign in ("(", "[")) - (self.sign in (")", "]"))


def is_name(text: str) -> bool:
    return text.translate(_SUBSCRIPTS).isidentifier() and "·" not in text and plain(text) == text


def tokenize(text: str) -> list[Token]:
    source = _COLUMN_OF_ELEMENT.sub(r"\2\1", plain(unicodedata.normalize("NFC", text)))
    matches, tokens = list(_TOKEN.finditer(source)), list[Token]()
    for match, following in zip(matches, [*matches[1:], None], strict=False):
        kind = match.lastgroup or ""
        word = unquoted(match[kind]) if kind == "label" else match[kind]
        if kind == "other" or (kind in ("name", "call") and not all(map(is_name, word.split(".")))):
            fix = _FOREIGN.get(word, "use numbers, names, functions and + - * / ^")
            raise ValueError(f"{quote(word)} is not allowed in {quote(text)}; {fix}")
        if kind in ("name", "call") and _is_logic(match, following, bool(tokens) and tokens[-1].ends_value):
            tokens.append(Token("sign", word.lower(), *match.span(kind), source))
            tokens += [Token("sign", "(", match.end() - 1, match.end(), source)] if kind == "call" else []
        else:
            tokens.append(Token(kind, _SPELLINGS.get(word, word), *match.span(), source))
    return tokens


def _is_logic(word: re.Match[str], following: re.Match[str] | None, after_value: bool) -> bool:
    """`and`, `or` and `not` are not reserved: they are operators only where no name can stand."""
    if after_value:
        return (word["name"] or word["call"]).lower() in ("and", "or")
    if word["call"]:
        return word["call"].lower() == "not"
    starts_value = following and not following["sign"] and following[0].lower() not in ("and", "or")
    return word[0].lower() == "not" and bool(starts_value)


def text_of(tokens: Sequence[Token]) -> str:
    return tokens[0].source[tokens[0].start : tokens[-1].end] if tokens else ""


def outermost(tokens: Sequence[Token], signs: Collection[str]) -> Iterator[int]:
    """Where these signs stand outside all brackets."""
    depth = 0
    for index, token in enumerate(tokens):
        depth += token.deepens
        if depth == 0 and token.sign in signs:
            yield index
