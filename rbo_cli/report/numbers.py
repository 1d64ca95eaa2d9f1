"""How each kind of number is written."""

from collections.abc import Mapping
from math import isclose
from typing import Any

from scipy.special import ndtri

Value = float | str  # a number, or the name of a table's row
ABSENT = "-"
_TYPED_DIGITS = 6  # more than anyone gives a target


def number(value: float | None, digits: int = 6) -> str:
    return ABSENT if value is None else f"{value + 0.0:.{digits}g}"  # adding 0 turns -0 into 0


def written(value: Value, digits: int = 6) -> str:
    return value if isinstance(value, str) else number(value, digits)


def exact(value: Value) -> str:
    """A value that may be copied into a drawing: rounded finely enough to keep the verdict."""
    return written(value, 9)


def probability(value: float, digits: int = 3) -> str:
    return "0" if value == 0 else f"{value:#.{digits}g}" if value >= 0.01 else f"{value:.{digits - 1}e}"


def target(value: float | None) -> str:
    if value is None or value >= 0.01:
        return number(value, 4)
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{exponent}"


def stated_index(max_pf: float | None) -> float | None:
    """The `min_beta` that a target was given as, if it was: that is then a round number, and the probability is not."""
    if max_pf is None or float(f"{max_pf:.{_TYPED_DIGITS}g}") == max_pf:
        return None
    beta = float(-ndtri(max_pf))
    typed = float(f"{beta:.{_TYPED_DIGITS}g}")
    return typed if isclose(beta, typed, rel_tol=1e-12) else None


def stated_target(max_pf: float | None) -> str:
    """In the user's own terms."""
    return target(max_pf) if (beta := stated_index(max_pf)) is None else f"beta {beta:g}"


def labelled(name: str, labels: Mapping[str, str]) -> str:
    return f"{name} {labels[name]}" if name in labels else name


def digits_apart(*values: float) -> int:
    """The fewest significant digits, from three, at which different values read differently."""
    return next((n for n in range(3, 9) if len({f"{value:.{n}g}" for value in values}) == len(set(values))), 9)


def percent(share: float, sign: str = "") -> str:
    return f"{share:{sign}.1%}" if share == 0 or abs(share) >= 0.001 else f"{100 * share:{sign}.1g}%"


def elements(values: Mapping[str, Any]) -> dict[str, Any]:
    """With each vector A as its elements A[1], A[2], ..."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, list | tuple):
            flat |= {f"{name}[{place}]": element for place, element in enumerate(value, 1)}
        else:
            flat[name] = value
    return flat


def assignments(values: Mapping[str, Any], digits: int = 6) -> str:
    """With no space inside a pair, so that a line never breaks there and the pair can follow `--at`."""
    return ", ".join(f"{name}={written(value, digits)}" for name, value in elements(values).items())
