"""How each kind of number is written."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from math import floor, inf, isclose, isfinite, log10
from sys import float_info
from typing import Any

from scipy.special import ndtri

Value = float | str  # a number, or the name of a table's row
ABSENT = "-"
FAR_APART = 10  # the factor from which two probabilities are of different orders
_TYPED_DIGITS = 6  # more than anyone gives a target


def number(value: float | None, digits: int = 6) -> str:
    return ABSENT if value is None else f"{value + 0.0:.{digits}g}"  # adding 0 turns -0 into 0


def written(value: Value, digits: int = 6) -> str:
    return value if isinstance(value, str) else number(value, digits)


def exact(value: Value) -> str:
    """Return a value that may be copied into a drawing: rounded finely enough to keep the verdict."""
    return written(value, 9)


def probability(value: float, digits: int = 3) -> str:
    return "0" if value == 0 else f"{value:#.{digits}g}" if value >= 0.01 else f"{value:.{digits - 1}e}"


def target(value: float | None) -> str:
    if value is None or value >= 0.01:
        return number(value, 4)
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{exponent}"


def stated_index(max_pf: float | None) -> float | None:
    """Return the `min_beta` that a target was given as, if it was. That is then round, and the probability is not."""
    if max_pf is None or float(f"{max_pf:.{_TYPED_DIGITS}g}") == max_pf:
        return None
    beta = float(-ndtri(max_pf))
    typed = float(f"{beta:.{_TYPED_DIGITS}g}")
    return typed if isclose(beta, typed, rel_tol=1e-12) else None


def stated_target(max_pf: float | None, per: float | None = None) -> str:
    """Return the target as the user gave it, as a probability or as an index, and the period that it is for."""
    stated = target(max_pf) if (beta := stated_index(max_pf)) is None else f"beta {beta:g}"
    return f"{stated} per {exact(per)}" if max_pf and per else stated


def labelled(name: str, labels: Mapping[str, str]) -> str:
    return f"{name} {labels[name]}" if name in labels else name


def digits_apart(*values: float, least: int = 3) -> int:
    """Return the fewest significant digits, from `least` up to nine, at which different values read differently."""
    return next((n for n in range(least, 9) if len({f"{value:.{n}g}" for value in values}) == len(set(values))), 9)


def digits_for(values: Iterable[float | None], least: int, spread: float | None = None) -> int:
    """Return the significant digits, at least `least`, that show the values' spread to two digits of its own.

    The spread is the smallest gap between the values, unless it is given.
    """
    finite = sorted({value for value in values if value is not None and isfinite(value)})
    size = max(map(abs, finite), default=0.0)
    gaps = [after - before for before, after in pairwise(finite)] if spread is None else [spread]
    gap = min((gap for gap in gaps if size * 10.0**-float_info.dig < gap < inf), default=0.0)
    if not (gap and size):
        return least
    return min(max(least, floor(log10(size)) - floor(log10(gap)) + 2), float_info.dig)


def rounded(value: float, digits: int) -> str:
    """Return the value to so many digits, written in full where that is shorter: 72550, and not 7.255e+04."""
    return number(float(number(value, digits)), max(digits, _TYPED_DIGITS))


def percent(share: float, sign: str = "") -> str:
    return f"{share:{sign}.1%}" if share == 0 or abs(share) >= 0.001 else f"{100 * share:{sign}.1g}%"


def elements(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values with each vector A as its elements A[1], A[2], ..."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, list | tuple):
            flat |= {f"{name}[{place}]": element for place, element in enumerate(value, 1)}
        else:
            flat[name] = value
    return flat


def assignments(values: Mapping[str, Any], digits: int = 6) -> str:
    """Return NAME=VALUE pairs with no space inside, so that no line breaks there and a pair can follow `--at`."""
    return ", ".join(f"{name}={written(value, digits)}" for name, value in elements(values).items())
