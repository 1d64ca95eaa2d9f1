"""Writes expressions of vectors out, element by element, so that nothing after the loader meets a vector."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, pairwise

import numpy as np

from rbo_cli.problem.expressions.expression import OPERATIONS, Apply, Expression, Item
from rbo_cli.spec import limits
from rbo_cli.spec.expressions.parser import VECTOR_OPERATIONS, Summary
from rbo_cli.spec.expressions.tokens import tokenize
from rbo_cli.spec.faults import quote

Expanded = Expression | tuple[Expression, ...]
_FOLDS = {"sum": "+", "prod": "*", "min of": "min", "max of": "max"}
_TERMS_OF_A_PIECE = 10  # of interp's line, written out
_DEEPEST = 64  # levels of shared parts, which are compiled and pickled by recursion; a cumsum takes up to 28


def element_names(name: str, size: int) -> tuple[str, ...]:
    return tuple(f"{name}[{number}]" for number in range(1, size + 1))


def each(expanded: Expanded) -> tuple[Expression, ...]:
    return (expanded,) if isinstance(expanded, Expression) else expanded


def whole_number(value: float, what: str, most: int = limits.ELEMENTS) -> int:
    if not (1 <= value <= most and value % 1 == 0):
        raise ValueError(f"{what} is {value:g}; give a whole number from 1 to {most:,}")
    return int(value)


@dataclass
class _Value:
    """A number or a vector on the stack, as the code of each of its elements. Code in a list is its own to extend."""

    codes: Sequence[Sequence[Item]]
    vector: str | None = None  # the name or function that gave it its size; None for a number
    depth: int = 0  # of the shared parts in it


class Expander:
    """It keeps count of what it has written out, so that no short file can ask for endless work."""

    def __init__(self, vectors: Mapping[str, Sequence[str]], constant: Callable[[Expression], float | None]) -> None:
        self._vectors, self._constant = vectors, constant
        self._terms = 0
        self._elements = cache(lambda name: [(element,) for element in vectors[name]])

    def expand(self, written: Expression, statistic: Callable[[Summary], Expanded]) -> Expanded:
        """Raises a ValueError with the cause and the likely fix."""
        if not any(map(self._needs_expanding, written.code)):
            return written
        stack: list[_Value] = []
        for item in written.code:
            if isinstance(item, Summary):
                found = statistic(item)
                vector = None if isinstance(found, Expression) else item.operation
                stack.append(_Value([element.code for element in each(found)], vector))
            elif isinstance(item, Apply):
                count = VECTOR_OPERATIONS.get(item.operation) or OPERATIONS[item.operation][1]
                worked_on = stack[-1:] if item.operation == "index" else stack[-count:]
                self.spend(sum(len(value.codes) for value in worked_on))
                stack[-count:] = [self._apply(item, stack[-count:])]
            elif isinstance(item, str) and item in self._vectors:
                stack.append(_Value(self._elements(item), item))
            else:
                stack.append(_Value([[item]]))
            if stack[-1].depth > _DEEPEST:
                raise ValueError("sums of vectors are nested too deeply here; split this into `define` steps")
        codes = [tuple(code) for code in stack[0].codes]
        if stack[0].vector is None:
            return Expression(written.text, codes[0])
        return tuple(map(Expression, self.texts(written.text, len(codes)), codes))

    def spend(self, terms: int) -> None:
        self._terms += terms
        if self._terms > limits.TERMS:
            raise ValueError(f"written out, the vectors pass the limit of {limits.TERMS:,} terms; use a model for them")

    def texts(self, text: str, size: int) -> list[str]:
        """How each element reads: `A[2] * f`, or `(A / sum(A))[2]` where an index on each name would mislead."""
        tokens = tokenize(text)
        self.spend(size * len(tokens))
        calls = {token.word for token in tokens if token.kind == "call"}
        if calls & {*VECTOR_OPERATIONS, "min", "max"} or any(t.sign == "[" or t.kind == "label" for t in tokens):
            return list(element_names(f"({text})", size))
        ends = [token.end for token in tokens if token.kind == "name" and token.word in self._vectors]
        pieces = [tokens[0].source[start:end] for start, end in zip([0, *ends], [*ends, None], strict=True)]
        return [index.join(pieces) for index in element_names("", size)]

    def _needs_expanding(self, item: Item) -> bool:
        if isinstance(item, Apply):
            return item.operation not in OPERATIONS
        return isinstance(item, str) and item in self._vectors

    def _apply(self, item: Apply, values: list[_Value]) -> _Value:
        first = values[0]
        match item.operation:
            case "sum" | "prod" | "min of" | "max of":
                fold = Apply(_FOLDS[item.operation])
                total = _extended(first.codes[0], (part for code in first.codes[1:] for part in (*code, fold)))
                return _Value([total], None, first.depth)
            case "cumsum":
                sums = _running_sums([_shared(code) for code in first.codes])
                return _Value([[part] for part in sums], first.vector, first.depth + 2 * len(sums).bit_length())
            case "linspace":
                start, end, count = (self._number(value, "linspace") for value in values)
                points = np.linspace(start, end, whole_number(count, "linspace's number of points"))
                self.spend(len(points))
                return _Value([[point] for point in points.tolist()], "linspace")
            case "interp":
                return self._interpolated(*values)
            case "range":
                start, end = (whole_number(self._number(value, "a range"), "an end of the range") for value in values)
                if end < start:
                    raise ValueError(f"the range {start}:{end} is empty; give the lower end first")
                return _Value([[float(number)] for number in range(start, end + 1)], f"{start}:{end}")
            case "index":
                return self._pick(*values)
        return _elementwise(item, values)

    def _interpolated(self, at: _Value, points: _Value, values: _Value) -> _Value:
        """y₁ + Σ (yₖ₊₁ − yₖ) / (xₖ₊₁ − xₖ) · (min(max(x, xₖ), xₖ₊₁) − xₖ), which is flat beyond the ends."""
        if len(points.codes) != len(values.codes) or len(points.codes) < 2:
            sizes = f"{len(points.codes)} and {len(values.codes)}"
            raise ValueError(f"interp's points and values have the sizes {sizes}; give two vectors of one size, from 2")
        xs = [self._constant(Expression("", tuple(code))) for code in points.codes]
        table = [(x, _shared(code)) for x, code in zip(xs, values.codes, strict=True) if x is not None]
        if len(table) < len(xs):
            raise ValueError("interp's points, its second argument, are fixed; use only numbers and constants in them")
        table = table[::-1] if table[0][0] > table[-1][0] else table
        self.spend(len(at.codes) * len(table) * _TERMS_OF_A_PIECE)
        codes: list[list[Item]] = [[table[0][1]] for _ in at.codes]
        arguments = [_shared(code) for code in at.codes]
        for (left, before), (right, after) in pairwise(table):
            if not left < right:
                raise ValueError(f"interp's points do not rise or fall all the way, at {right:g}; sort them, each once")
            slope = _shared((after, before, Apply("-"), right - left, Apply("/")))
            for code, x in zip(codes, arguments, strict=True):
                code += (x, left, Apply("max"), right, Apply("min"), left, Apply("-"), slope, Apply("*"), Apply("+"))
        return _Value(codes, at.vector, max(at.depth + 1, values.depth + 2))

    def _pick(self, whole: _Value, index: _Value) -> _Value:
        if whole.vector is None:
            name = whole.codes[0][0]
            what = quote(name) if len(whole.codes[0]) == 1 and isinstance(name, str) else "what stands before the ["
            raise ValueError(f"{what} is one number, so it takes no index; give it a `size`, or group with ( and )")
        named = whole.vector in self._vectors and whole.codes is self._elements(whole.vector)
        if named and len({*self._vectors[whole.vector]}) < len(whole.codes):  # it keeps each value for several steps
            cause = f"an index of {quote(whole.vector)} may count its periods or the steps"
            raise ValueError(f"{cause}; name it under `define`, and index that by the step")
        numbers = [self._number(_Value([code]), "an index") for code in index.codes]
        what = f"the index of {quote(whole.vector)}, which counts from 1,"
        picked = [whole.codes[whole_number(number, what, len(whole.codes)) - 1] for number in numbers]
        vector = index.vector and f"{whole.vector}[{index.vector}]"
        return _Value([[_shared(code)] for code in picked], vector, whole.depth + 1)

    def _number(self, value: _Value, user: str) -> float:
        if value.vector is not None or (number := self._constant(Expression("", tuple(value.codes[0])))) is None:
            raise ValueError(f"{user} takes single numbers that the file fixes; use only numbers and constants in it")
        return number


def _elementwise(operation: Apply, values: list[_Value]) -> _Value:
    vectors = [value for value in values if value.vector is not None]
    for other in vectors[1:]:
        if len(other.codes) != len(vectors[0].codes):
            sizes = (f"{quote(value.vector or '')} has {len(value.codes)}" for value in (vectors[0], other))
            raise ValueError(f"the sizes do not match: {' elements and '.join(sizes)}; make them equal")
    for value in values if vectors else ():
        if value.vector is None:
            value.codes, value.depth = [(_shared(value.codes[0]),)] * len(vectors[0].codes), value.depth + 1
    elements = zip(*(value.codes for value in values), strict=True)
    codes = [_extended(code, chain(*others, [operation])) for code, *others in elements]
    return _Value(codes, vectors[0].vector if vectors else None, max(value.depth for value in values))


def _extended(code: Sequence[Item], more: Iterable[Item]) -> list[Item]:
    """In place where it can be, or a long sum would take quadratic time."""
    own = code if isinstance(code, list) else list(code)
    own.extend(more)
    return own


def _shared(code: Sequence[Item]) -> Item:
    return code[0] if len(code) == 1 else Expression("", tuple(code))


def _running_sums(terms: list[Item]) -> list[Item]:
    """From those of neighbouring pairs: 2n additions, nested 2 log2(n) deep where a plain chain would be n deep."""
    if len(terms) < 2:
        return terms
    plus = Apply("+")
    of_pairs = _running_sums([_shared((a, b, plus)) for a, b in zip(terms[::2], terms[1::2], strict=False)])
    sums = terms[:1]
    for index, term in enumerate(terms[1:]):
        so_far = of_pairs[index // 2]
        sums.append(_shared((so_far, term, plus)) if index % 2 else so_far)
    return sums
