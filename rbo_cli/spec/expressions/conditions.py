"""Conditions as trees of comparisons, and the margin that is negative exactly where one holds."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from rbo_cli.problem.arrays import TINY
from rbo_cli.problem.expressions.expression import Apply, Expression, Item
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.parser import code_of
from rbo_cli.spec.expressions.tokens import COMPARISONS, Token, outermost, text_of, tokenize
from rbo_cli.spec.faults import quote

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@dataclass(frozen=True)
class Relation:
    left: Expression
    sign: str
    right: Expression

    @property
    def text(self) -> str:
        return f"{self.left.text} {self.sign} {self.right.text}"

    @property
    def ordered(self) -> tuple[Expression, Expression]:
        """The side that is to be smaller, then the other."""
        return (self.right, self.left) if self.sign.startswith(">") else (self.left, self.right)

    def comparisons(self) -> Iterator["Relation"]:
        yield self

    def margin(self) -> Expression:
        small, large = self.ordered
        text = f"{small.text} - {large.text if len(large.code) == 1 else f'({large.text})'}"
        code: tuple[Item, ...] = (*small.code, *large.code, Apply("-"))
        if self.sign == "!=":
            return Expression(f"-abs({text})", (*code, Apply("abs"), Apply("neg")))
        if self.sign == "==":
            text, code = f"abs({text})", (*code, Apply("abs"))
        # Taking TINY off makes an exact 0 negative, and changes no other value that a model gives.
        return Expression(text, (*code, TINY, Apply("-")) if self.sign.endswith("=") else code)


@dataclass(frozen=True)
class Junction:
    word: str  # "and" or "or"
    parts: tuple["Condition", ...]

    @property
    def text(self) -> str:
        return f" {self.word} ".join(p.text if isinstance(p, Relation) else f"({p.text})" for p in self.parts)

    def comparisons(self) -> Iterator[Relation]:
        for part in self.parts:
            yield from part.comparisons()

    def margin(self) -> Expression:
        """All parts hold where their largest margin is negative, and any where their least is."""
        extreme, margins = "max" if self.word == "and" else "min", [part.margin() for part in self.parts]
        code = (*margins[0].code, *(item for margin in margins[1:] for item in (*margin.code, Apply(extreme))))
        return Expression(f"{extreme}({', '.join(margin.text for margin in margins)})", code)


Condition = Relation | Junction


def parse_condition(text: str, names: Collection[str] = ()) -> Condition:
    """Every `not` is taken into the comparisons, by De Morgan's laws. A ValueError has the cause and the fix."""

    def read(tokens: Sequence[Token], negated: bool, depth: int) -> Condition:
        if depth > limits.NESTING:
            raise ValueError(f"the condition is over the limit of {limits.NESTING} levels; flatten it")
        for word, dual in (("or", "and"), ("and", "or")):
            if cuts := list(outermost(tokens, (word,))):
                pieces = [tokens[start + 1 : end] for start, end in pairwise([-1, *cuts, len(tokens)])]
                return Junction(dual if negated else word, tuple(read(piece, negated, depth + 1) for piece in pieces))
        if tokens and tokens[0].sign == "not":
            return read(tokens[1:], not negated, depth + 1)
        if _is_enclosed(tokens):
            return read(tokens[1:-1], negated, depth + 1)
        return _comparison(tokens, negated, names)

    return read(tokenize(text), False, 0)


def _is_enclosed(tokens: Sequence[Token]) -> bool:
    *inside, last = accumulate((token.deepens for token in tokens), initial=0)
    return bool(tokens) and (tokens[0].sign, tokens[-1].sign, last) == ("(", ")", 0) and all(inside[1:])


def _comparison(tokens: Sequence[Token], negated: bool, names: Collection[str]) -> Relation:
    cuts, text = list(outermost(tokens, COMPARISONS)), quote(text_of(tokens))
    if len(cuts) > 1:
        raise ValueError(f"{text} holds {len(cuts)} comparisons; join them by `and` or `or`, as in a < x and x < b")
    if not cuts:
        if sum(token.deepens for token in tokens):
            raise ValueError(f"the brackets in {text} do not match; close each one")
        number = tokens and tokens[0].kind == "number"
        cut = ", and decimals with a point, as a comma starts a new item" if number else ""
        raise ValueError(f"{text} compares nothing; write it out with <= or >={cut}")
    sides = tokens[: cuts[0]], tokens[cuts[0] + 1 :]
    left, right = (Expression(text_of(side), code_of(side, names)) for side in sides)
    sign = tokens[cuts[0]].sign
    return Relation(left, _OPPOSITE[sign] if negated else sign, right)
