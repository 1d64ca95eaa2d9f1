"""Arguments from a caller, checked once at the edge."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from datetime import timedelta
from difflib import get_close_matches
from functools import partial
from math import inf
from numbers import Real
from os import PathLike
from typing import Any, Self

from rbo_cli.errors import InputError
from rbo_cli.evaluation.session import Execution, Session, open_session
from rbo_cli.events import Event, Note, Observer
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.spec import load
from rbo_cli.spec.durations import parse_duration
from rbo_cli.studies.inspection.pairs import likely_ranges
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.wording import listed

MOST_NAMES = 20  # in a hint
SPARE_SECONDS = 50.0  # for further probes
SPARE_SHARE = 0.2  # of a run's time or calls, which work that the user did not ask for may add
ROUNDED = 1e-6  # the share of its value by which a variable that is typed or printed may be off

Source = Problem | str | PathLike[str] | Mapping[str, Any]


def loaded(source: Source) -> Problem:
    """Returns the problem itself, or the one in this file or mapping."""
    problem = source if isinstance(source, Problem) else load(source)
    if problem.cases:
        raise InputError(f"{problem.name} has `cases`, which only solve and reliability run; choose a row with --case")
    return problem


def option(check: Callable[..., Any], default: Any = None, setting: str = "", **terms: Any) -> Any:
    """Returns a field of `Options`. `check(name, value, **terms)` refuses a bad value, and returns a good one.

    `setting` is its key in the file's `solver` section, if that is not its name.
    """
    return field(default=default, metadata={"check": partial(check, **terms), "setting": setting})


@dataclass(frozen=True)
class OutputsRequest:
    """What a study's options mean for the file's `outputs`."""

    estimator: str
    batch: int | None
    budget: int | None  # of the whole check, whose calls so far count against it
    precision: float | None = None


@dataclass(frozen=True)
class Options:
    """A study's options. Declaring one in a subclass gives it to the API; `cli/options.py` gives it a flag."""

    execution: Execution = field(default_factory=Execution, kw_only=True, compare=False)

    @classmethod
    def settled(cls, problem: Problem, given: Mapping[str, Any]) -> Self:
        """Returns the options, each as the caller gives it, or else the file's `solver` section, or else by default."""
        checks = {each.name: each.metadata["check"] for each in fields(cls) if each.metadata}
        keys = {each.name: each.metadata["setting"] or each.name for each in fields(cls) if each.metadata}
        values = {name: first(given.get(name), getattr(problem.settings, key, None)) for name, key in keys.items()}
        checked = {name: checks[name](name, value) for name, value in values.items() if value is not None}
        rest: Any = {name: value for name, value in given.items() if name not in checks}
        return cls(execution=rest, **checked)


@dataclass
class Notes:
    """An observer that passes events on, by way of the `Pace`, and keeps the notes for the result."""

    observer: Observer
    pace: Pace = field(default_factory=Pace)
    texts: list[str] = field(default_factory=list)

    def __call__(self, event: Event) -> None:
        for told in self.pace.follow(event):
            if isinstance(told, Note):
                if told.text in self.texts:
                    continue
                self.texts.append(told.text)
            self.observer(told)

    def ignored(self, by: str, **options: object) -> None:
        """Notes each of these options that is set as one that `by` ignores."""
        for name, value in options.items():
            if value is not None:
                self(Note(f"{flag(name)} is ignored by {by}"))

    def unheeded(self, problem: Problem, command: str, keys: Iterable[str]) -> None:
        """Notes those of these keys that the file's `solver` section sets as ones that the command ignores."""
        if named := [f"solver.{key}" for key in keys if getattr(problem.settings, key) != getattr(Settings, key)]:
            self(Note(f"{', '.join(named)} {'are' if named[1:] else 'is'} ignored by {command}"))


def spare_seconds(unasked: bool, max_time: float | None) -> float:
    """Returns a slow model's time for probes beyond the usual ones. Whoever names a surrogate asks for few calls."""
    return min(SPARE_SECONDS, (max_time or inf) * SPARE_SHARE) if unasked else 0.0


@contextmanager
def paced_session(
    problem: Problem, seed: int | None, request: Mapping[str, object], notes: Notes, plan: Options
) -> Iterator[Session]:
    """Yields a session whose models are timed by the notes' pace."""
    for warning in likely_ranges(problem):
        notes(Note(warning))
    with open_session(problem, seed, request, notes, **plan.execution) as session:
        notes.pace.begin(problem.models, session.workers)
        yield session


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def first(*values: Any) -> Any:
    """Returns the first value that is not None."""
    return next((value for value in values if value is not None), None)


def choice(name: str, value: str, known: Sequence[str]) -> str:
    """Returns `value` if it is one of the `known`, and otherwise raises an error with a hint."""
    if value not in known:
        raise InputError(f"{flag(name)}: unknown {name} {value!r}{_hint(str(value), known)}")
    return value


def whole(name: str, value: Any, least: int = 1) -> Any:
    """Returns `value` as an int of at least `least`, or None for None."""
    numeric = isinstance(value, Real)
    if value is not None and not (numeric and least <= value < inf and value % 1 == 0):
        raise InputError(f"{flag(name)} must be a whole number of at least {least}, not {value}")
    return None if value is None else int(value)


def seed(problem: Problem, given: int | None) -> int | None:
    """Returns the caller's seed, or else the file's, or else None."""
    return whole("seed", first(given, problem.settings.seed), least=0)


def share(name: str, value: float, zero: bool = False) -> float:
    """Returns `value` as a float between 0 and 1. It may be 0 itself only if `zero`."""
    if not (isinstance(value, Real) and 0 <= value < 1 and (zero or value > 0)):
        low = "at least 0" if zero else "above 0"
        raise InputError(f"{flag(name)} must be {low} and under 1 (write 5% or 0.05), not {value}")
    return float(value)


def switch(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def duration(name: str, value: float | str | timedelta) -> float:
    """Returns a positive time in seconds."""
    if isinstance(value, str):
        try:
            return parse_duration(value)
        except ValueError as error:
            raise InputError(f"{flag(name)}: {error}") from None
    seconds = value.total_seconds() if isinstance(value, timedelta) else value
    if not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"{flag(name)} must be a number of seconds above 0, or text such as '20m', not {value}")
    return float(seconds)


def design(problem: Problem, name: str, given: Mapping[str, Any] | None, bounded: bool = True) -> Array:
    """Returns the start, with the given values in place."""
    known = list(problem.stated(problem.start))
    for key in given or ():
        variable = vector_of(key)
        if known and variable not in known:
            raise InputError(f"{flag(name)}: {key!r} is not a design variable{_hint(key, known)}")
        if key != variable and key not in (elements := problem.vectors.get(variable, [key])):
            raise InputError(f"{flag(name)}: there is no {key}; the elements are {elements[0]} to {elements[-1]}")
    try:
        return problem.design_from(given or {}, bounded=bounded)
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def _hint(word: str, known: Sequence[str]) -> str:
    folded = {name.lower(): name for name in known}
    close = get_close_matches(word, known, 1) or [folded[name] for name in get_close_matches(word.lower(), folded, 1)]
    return f"; did you mean {close[0]!r}?" if close else f"; choose from {listed(known, MOST_NAMES)}"
