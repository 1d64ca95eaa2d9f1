"""Writes a point's numbers into a solver's input file."""

from collections.abc import Iterable, Iterator, Mapping

from rbo_cli.errors import ModelError
from rbo_cli.problem.arrays import ROUND_OFF
from rbo_cli.problem.models import Field, Template

FREE_FIELD_WIDTH = 20  # characters of a number with no width; CalculiX ignores any more, even an exponent


def render(template: Template, point: Mapping[str, float]) -> str:
    return "".join(part if isinstance(part, str) else write(part, point[part.name]) for part in template)


def write(field: Field, value: float) -> str:
    """The value in the field's format. One that would spill into its neighbour, or lose its fraction, is an error."""
    if field.format == "d" or (isinstance(value, int) and not field.format):
        if not float(value).is_integer():
            raise ModelError(f"{field.place}: {field.name} = {value!r} is not the whole number that its format needs")
        text = str(int(value))
    else:
        text = format(value, field.format) if field.format else _fit(value, field.width or FREE_FIELD_WIDTH)
    if field.width and len(text) > field.width:
        raise ModelError(
            f"{field.place}: {field.name} = {text} does not fit its {field.width} columns; widen the field"
        )
    return text.rjust(field.width)


def every_digit(value: float) -> str:
    """Fortran scales a number that has no decimal point by the decimals of its format, so 1e-05 must be 1.0e-05."""
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")


def usual_notation(value: float, width: int) -> str | None:
    """The closest number that fits, as C and Python write numbers."""
    if len(exact := every_digit(value)) <= width:
        return exact
    return _closest(value, width, (f"{value:#.{digits}{kind}}" for kind in "fe" for digits in range(min(width, 17))))


def _fit(value: float, width: int) -> str:
    """The closest number that fits, or the shortest if none does."""
    usual = usual_notation(value, width)
    if usual and abs(float(usual) - value) <= ROUND_OFF * abs(value):
        return usual
    candidates = [usual] if usual else []
    candidates += _compact(value, width)
    return _closest(value, width, candidates) or f"{value:#.0e}"


def _compact(value: float, width: int) -> Iterator[str]:
    """Forms that Fortran and C both read: no zero before the point, and no plus or zero in the exponent."""
    for digits in reversed(range(width)):
        fixed = f"{value:#.{digits}f}"
        if digits and fixed.lstrip("-").startswith("0."):
            yield fixed.replace("0.", ".", 1)
        mantissa, _, exponent = f"{value:#.{digits}e}".partition("e")
        yield f"{mantissa}E{int(exponent)}"


def _closest(value: float, width: int, texts: Iterable[str]) -> str | None:
    fitting = [text for text in texts if len(text) <= width and (float(text) or not value)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=None)
