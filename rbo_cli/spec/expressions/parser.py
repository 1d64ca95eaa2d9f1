"""From an expression's text to postfix code, by the shunting-yard method: no recursion, and nothing reaches `eval`.

The code is as the user wrote it, with whole vectors and statistics. `vectors.py` turns it into code for numbers.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import pi

from rbo_cli.problem.expressions.expression import FUNCTIONS, OPERATIONS, Apply, Expression, Item
from rbo_cli.spec.expressions.tokens import COMPARISONS, Token, outermost, text_of, tokenize
from rbo_cli.spec.faults import listing, quote
from rbo_cli.spec.numbers import parse_number

BUILT_IN = {"pi": pi, "π": pi}
# Each with its number of arguments.
VECTOR_FUNCTIONS = {"sum": 1, "prod": 1, "cumsum": 1, "linspace": 3, "interp": 3}
VECTOR_OPERATIONS = {**VECTOR_FUNCTIONS, "min of": 1, "max of": 1, "index": 2, "range": 2}
STATISTICS = {"nominal": 1, "mean": 1, "std": 1, "quantile": 2, "tail_mean": 2}
_CALLABLE = {name: count for name, (_, count) in FUNCTIONS.items()} | VECTOR_FUNCTIONS | STATISTICS
_SPELLINGS = {
    "ln": "log",
    **dict.fromkeys(("cvar", "CVaR", "expected_shortfall", "superquantile"), "tail_mean"),
    **dict.fromkeys(("Phi", "Φ", "ndtr", "norm_cdf", "normal_cdf"), "normcdf"),
    **dict.fromkeys(("Phi_inv", "Phiinv", "ndtri", "probit", "norm_inv", "norm_ppf"), "norminv"),
}
_LOGIC = {"or": 1, "and": 2, "not": 3}
_BINDING = {**_LOGIC, **dict.fromkeys(COMPARISONS, 4), ":": 0, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "**": 8}
_COMMA_FIX = "write a decimal point, and no comma between thousands"
# Functions that people look for. One with a similar spelling is never suggested: log2 is not log, nor cot cos.
_LACKING = {
    "log2": "write log(x) / log(2)",
    "cbrt": "write x^(1/3), for x from 0",
    "cot": "write 1 / tan(x)",
    "pow": "write x^y",
    "sign": "write where(x < 0, -1, where(x > 0, 1, 0))",
    "erf": "write 2 * normcdf(x * sqrt(2)) - 1",
    "phi": "normcdf is the standard normal distribution function; its density is exp(-x^2 / 2) / sqrt(2 * pi)",
    **dict.fromkeys(("interp1", "interp1d", "interpolate"), "write interp(x, points, values)"),
    "if": "write where(a > b, this, otherwise)",
}
# What a further argument means in other languages. Dropping it would change the value.
_FURTHER = {
    "log": "for the base b, write log(x) / log(b)",
    "round": "for n decimals, write round(x * 10^n) / 10^n",
    "atan": "for two sides, write atan2(y, x)",
    "sum": "it adds up one vector; write a + b",
    "prod": "it multiplies one vector's elements; write a * b",
    "normcdf": "it is the standard normal's; write normcdf((x - mean) / std)",
    "norminv": "it is the standard normal's; write mean + std * norminv(p)",
}


@dataclass(frozen=True)
class Summary(Apply):
    """A statistic as it is called. Its arguments are apart from the code around it, which may read less than they."""

    arguments: tuple[Expression, ...] = ()
    label: str = ""  # for `pf`, `beta` and `first_failure`, the limit state or system


def parse(text: str, names: Collection[str] = ()) -> Expression:
    """Arithmetic that gives a number. Raises a ValueError with the cause and the likely fix."""
    return Expression(text.strip(), code_of(tokenize(text), names))


def code_of(tokens: Sequence[Token], names: Collection[str] = ()) -> tuple[Item, ...]:
    """`names` are the file's, which tell whether 2d+1 can only be a number."""
    return _Parser(tokens, names).run()


def terms(text: str) -> list[str]:
    """The parts that an expression adds up, each with its minus sign if it has one."""
    tokens = tokenize(text)
    cuts = [index for index in outermost(tokens, ("+", "-")) if index and tokens[index - 1].ends_value]
    return [text_of(tokens[start:end]).lstrip("+ ") for start, end in pairwise([0, *cuts, len(tokens)])]


@dataclass
class _Group:
    """An open bracket: alone, after a function's name, or after a vector (`index`)."""

    function: str | None
    starts: list[tuple[int, int]]  # for each argument, its first token and its first item of code
    tight_comma: str = ""  # digits on both sides of one of its commas


class _Parser:
    def __init__(self, tokens: Sequence[Token], names: Collection[str]) -> None:
        self.tokens, self.names = tokens, names
        self.code: list[Item] = []
        self.waiting: list[str | _Group] = []
        self.conditions: list[bool] = []  # for each value that the code leaves on the stack, whether it is one

    def run(self) -> tuple[Item, ...]:
        wants_value = True
        for index, token in enumerate(self.tokens):
            self.value(index) if wants_value else self.operator(index)
            wants_value = not token.ends_value
        if wants_value:
            place = f"after {self.near(len(self.tokens) - 1)}" if self.tokens else "here"
            raise ValueError(f"a value is missing {place}; add a number or a name")
        if group := self.unwind():
            opened, closing = "[]" if group.function == "index" else "()"
            raise ValueError(f"a {opened} is never closed; add the missing {closing}")
        self.take([False])
        return tuple(self.code)

    def value(self, index: int) -> None:
        """Read a token where a value must start."""
        token = self.tokens[index]
        if token.kind == "number":
            self.check_percentage(index)
            self.check_exponent(token.word)
            self.push(parse_number(token.word))
        elif token.kind == "name":
            self.push(BUILT_IN.get(token.word, token.word))
        elif token.kind == "label":
            self.push(Summary(token.source[token.start :].partition("(")[0].strip(), label=token.word))
        elif token.kind == "call":
            self.open(self.function(token.word), index)
        elif token.sign == "(":
            self.open(None, index)
        elif token.sign in ("-", "not"):
            self.waiting.append("neg" if token.sign == "-" else "not")
        elif token.sign == "[":
            raise ValueError(
                f"the [ in {self.near(index)} follows no vector; group with ( and ), and name a list first"
            )
        elif token.sign != "+":
            fix = "to divide and round down, write floor(a / b)" if self.near(index) == "`//`" else "add one"
            raise ValueError(f"a value is missing in {self.near(index)}; {fix}")

    def operator(self, index: int) -> None:
        """Read a token that follows a value."""
        before, token = self.tokens[index - 1 : index + 1]
        if token.sign == ":" and not ((group := self.unwind()) and group.function == "index"):
            raise ValueError(f"the : in {self.near(index)} is not allowed; it stands only in a range, as in A[2:5]")
        if token.sign in _BINDING:
            self.unwind(_BINDING[token.sign] + (token.sign == "**"))  # powers group from the right
            self.waiting.append(token.sign)
        elif token.sign == "[" and before.kind != "number":
            self.open("index", index)
        elif token.sign == ",":
            self.comma(index)
        elif token.sign in (")", "]"):
            self.close(index)
        elif before.kind == token.kind == "number":
            remainder = before.word.endswith("%")
            fix = (
                "for a remainder write a - b * floor(a / b)" if remainder else "write one, with no thousands separator"
            )
            raise ValueError(f"two numbers meet in {self.near(index)}; {fix}")
        else:
            unit = (
                "leave out units, converting the number to those of the file, and " if before.kind == "number" else ""
            )
            raise ValueError(f"an operator is missing in {self.near(index)}; {unit}write products with *")

    def function(self, word: str) -> str:
        if (function := _SPELLINGS.get(word, word)) in _CALLABLE:
            return function
        if word in self.names:
            fix = f"write {word} * (...) for a product, or {word}[...] for a vector's element"
        elif (lower := word.lower()) in _LACKING:
            fix = _LACKING[lower]
        elif lower == "log":  # in a spreadsheet, LOG has the base 10
            fix = "write `log` for the natural logarithm, or `log10`"
        elif lower in (*_CALLABLE, "ln", "pf", "beta", "first_failure"):
            fix = f"did you mean `{lower}`?"
        else:
            fix = f"a product needs its *, and the functions are {listing(sorted(_CALLABLE), most=len(_CALLABLE))}"
        raise ValueError(f"{quote(word)} is not a function; {fix}")

    def push(self, item: Item) -> None:
        self.code.append(item)
        self.conditions.append(False)

    def open(self, function: str | None, index: int) -> None:
        self.waiting.append(_Group(function, [(index + 1, len(self.code))]))

    def comma(self, index: int) -> None:
        group = self.unwind()
        around = self.tokens[index - 1 : index + 2]
        tight = len(around) == 3 and around[0].word.isdigit() and around[2].kind == "number"
        digits = self.near(index + 1, 3) if tight and around[2].start == around[0].end + 1 else ""
        if group is None or group.function is None:
            raise ValueError(f"{digits or self.near(index)} has a comma outside any function; {_COMMA_FIX}")
        if group.function == "index":
            raise ValueError(f"{self.near(index, 4)} has more than one index; a vector takes one, or a range like 2:5")
        group.starts.append((index + 1, len(self.code)))
        group.tight_comma = group.tight_comma or digits

    def close(self, index: int) -> None:
        group, closing = self.unwind(), self.tokens[index].sign
        if group is None or (group.function == "index") != (closing == "]"):
            raise ValueError(f"the {closing} in {self.near(index)} closes nothing; remove it, or add its other half")
        self.waiting.pop()
        if group.function == "index":
            self.emit("index")
        elif group.function:
            self.call(group.function, group, index)

    def call(self, function: str, group: _Group, end: int) -> None:
        given, needed = len(group.starts), _CALLABLE[function]
        if group.tight_comma and given > needed:
            fix = "write a decimal point, or put a space after the comma"
            raise ValueError(f"{group.tight_comma} in {function} may hold a decimal comma; {fix}")
        if function in ("min", "max"):
            for operation in [function] * (given - 1) or [f"{function} of"]:
                self.emit(operation)
        elif given != needed:
            count = f"{needed} argument{'s' * (needed > 1)}"
            raise ValueError(f"{function} takes {count}, not {given}; {_FURTHER.get(function, 'check the commas')}")
        elif function in STATISTICS:
            self.summarize(function, [*group.starts, (end + 1, len(self.code))])
        else:
            self.emit(function)

    def summarize(self, function: str, marks: list[tuple[int, int]]) -> None:
        """Cut the arguments, which lie between the marks, out of the code."""
        arguments = tuple(
            Expression(text_of(self.tokens[token : next_token - 1]), tuple(self.code[item:next_item]))
            for (token, item), (next_token, next_item) in pairwise(marks)
        )
        if any(isinstance(item, Summary) for argument in arguments for item in argument.code):
            raise ValueError(f"{function} holds another statistic; take that one outside")
        self.take([False] * len(arguments))
        del self.code[marks[0][1] :]
        self.push(Summary(function, arguments))

    def unwind(self, binding: int = 0) -> _Group | None:
        """Emit the waiting operators that bind at least this tightly. Returns the group that this uncovers, if any."""
        while self.waiting and isinstance(top := self.waiting[-1], str) and _BINDING[top] >= binding:
            self.emit("range" if top == ":" else top)
            self.waiting.pop()
        return top if self.waiting and isinstance(top := self.waiting[-1], _Group) else None

    def emit(self, operation: str) -> None:
        count = VECTOR_OPERATIONS.get(operation) or OPERATIONS[operation][1]
        if operation in _LOGIC and not all(self.conditions[-count:]):
            raise ValueError(f"`{operation}` takes comparisons; write each one out, as in a > 1 or b > 1")
        if operation == "where" and not self.conditions[-count]:
            raise ValueError("where starts with a comparison; write where(a > b, this, otherwise)")
        self.take([True, False, False] if operation == "where" else [operation in _LOGIC] * count)
        self.code.append(Apply(operation))
        self.conditions.append(operation in COMPARISONS or operation in _LOGIC)

    def take(self, expected: list[bool]) -> None:
        """A comparison must never pass for a number: as 0 or 1 it is a g that cannot fail."""
        if self.conditions[-len(expected) :] != expected:
            ways = "in a limit state, `fails_when` takes what holds on FAILURE; a < x < b is a < x and x < b"
            raise ValueError(
                f"a comparison stands where a number should; where(a > b, this, otherwise) picks one; {ways}"
            )
        del self.conditions[-len(expected) :]

    def check_percentage(self, index: int) -> None:
        """By `200 + 5%` the writer may mean 210, as a pocket calculator does."""
        if not self.tokens[index].word.endswith("%") or index < 2 or self.tokens[index - 1].sign not in ("+", "-"):
            return
        base, following = self.tokens[index - 2], self.tokens[index + 1 : index + 2]
        is_amount = base.ends_value and base.word != "1" and not base.word.endswith("%")
        if is_amount and not (following and following[0].sign == "*"):
            raise ValueError(f"{self.near(index, 3)} does not say a percentage of what; write it like x * (1 + 5%)")

    def check_exponent(self, number: str) -> None:
        """Beside a variable d, 1.5d+60 may be a product that lacks its sign. Fortran's own 1.5D+06 is not."""
        exponent = re.search("([dD][0-9]*)([+-]0[0-9])?", number)
        if exponent and exponent[1] in self.names and not exponent[2]:
            raise ValueError(f"{quote(number)} may be a power of ten or hold {quote(exponent[1])}; write e, or a *")

    def near(self, index: int, count: int = 2) -> str:
        """The text of the last few tokens up to this one."""
        return quote(text_of(self.tokens[max(index + 1 - count, 0) : index + 1]))
