"""The `solver` section."""

from collections.abc import Callable
from typing import Any

from rbo_cli.choices import ESTIMATORS, METHODS, SAMPLERS
from rbo_cli.problem.problem import Settings
from rbo_cli.spec.durations import parse_duration
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.yaml.document import Node

Range = tuple[type, Callable[[float], bool], str]  # the type, its test, and the test in words


def _whole(least: int) -> Range:
    return int, lambda n: n.is_integer() and least <= n <= 1e15, f"a whole number from {least} to 1e15"


_SHARE: Range = float, lambda x: 0 < x <= 1, "a share of the bounds, above 0 and at most 1"
CHOICES = {"method": METHODS, "sampler": SAMPLERS, "estimator": ESTIMATORS, "check": ESTIMATORS}
RANGES: dict[str, Range] = {
    "samples": _whole(1),
    "seed": _whole(0),
    "tolerance": (float, lambda x: 0 <= x <= 1, "a share of the target from 0 to 1, such as 5%"),
    "margin": (float, lambda x: 0 < x < 1, "a share of the target strictly between 0 and 1, such as 10%"),
    "max_calls": _whole(1),
    "check_calls": _whole(1),
    "radius": _SHARE,
    "min_radius": _SHARE,
    "model_error": (float, lambda x: x > 0, "a number above 0"),
    "shrink": (float, lambda x: 0 < x < 1, "a factor strictly between 0 and 1"),
    "grow": (float, lambda x: x >= 1, "a factor of at least 1"),
    "points": _whole(3),
    "min_gain": (float, lambda x: 0 <= x < 1, "a share of the cost's range, at least 0 and under 1"),
}


def read_settings(reader: Reader, section: Node) -> Settings:
    given: dict[str, Any] = {}
    for key, node in reader.fields(section, optional=(*CHOICES, *RANGES, "max_time", "pilot")).items():
        if key in CHOICES:
            given[key] = reader.choice(node, CHOICES[key])
        elif key == "pilot":
            given[key] = reader.boolean(node)
        elif key == "max_time":
            given[key] = _duration(reader, node)
        elif (value := reader.number(node)) is not None:
            kind, allows, words = RANGES[key]
            if allows(value):
                given[key] = kind(value)
            else:
                reader.fault(node, f"{value:g} is out of range; give {words}")
    settings = Settings(**given)
    if settings.min_radius >= settings.radius:
        reader.fault(
            section, f"min_radius ({settings.min_radius:g}) is not under radius ({settings.radius:g}); lower it"
        )
    return settings


def _duration(reader: Reader, node: Node) -> float | None:
    try:
        return None if (text := reader.text(node)) is None else parse_duration(text)
    except ValueError as error:
        reader.fault(node, str(error))
        return None
