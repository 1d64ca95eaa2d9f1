"""Writes a point's numbers into a solver's input file."""

from collections.abc import Mapping

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import Field, Template


def render(template: Template, point: Mapping[str, float]) -> str:
    return "".join(part if isinstance(part, str) else write(part, point[part.name]) for part in template)


def write(field: Field, value: float) -> str:
    """The value in the field's format. One that would spill into its neighbour, or lose its fraction, is an error."""
    if field.format == "d":
        if not value.is_integer():
            raise ModelError(f"{field.place}: {field.name} = {value!r} is not the whole number that its format needs")
        text = str(int(value))
    elif field.format:
        text = format(value, field.format)
    else:
        text = _fit(value, field.width) if field.width else _with_point(repr(value))
    if field.width and len(text) > field.width:
        raise ModelError(
            f"{field.place}: {field.name} = {text} does not fit its {field.width} columns; widen the field"
        )
    return text.rjust(field.width)


def _fit(value: float, width: int) -> str:
    """The closest number that fits, or the shortest if none does."""
    texts = [_with_point(repr(value)), *(f"{value:#.{digits}{kind}}" for kind in "fe" for digits in range(17))]
    fitting = [text for text in texts if len(text) <= width and (float(text) or not value)]
    return min(fitting, key=lambda text: abs(float(text) - value), default=f"{value:#.0e}")


def _with_point(text: str) -> str:
    """Fortran scales a number that has no decimal point by the decimals of its format, so 1e-05 must be 1.0e-05."""
    return text if "." in text else text.replace("e", ".0e")
