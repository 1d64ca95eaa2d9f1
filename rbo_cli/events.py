"""What a running study tells whoever is watching. The library itself prints nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Iteration:
    """One design that a search tried."""

    iteration: int
    phase: str  # "pilot" for the cheap approach, otherwise the method's name
    radius: float | None  # of the trust region, as a share of the bounds; None for a step without one
    design: Mapping[str, float]
    cost: float
    pf: Mapping[str, float]  # the search's own rough estimates; 0 when none of its samples failed
    accepted: bool
    calls: int  # search calls so far
    region: Mapping[str, float] | None = None  # the trust region's half-widths, about the last accepted design


@dataclass(frozen=True)
class Progress:
    """How far a long stage has come."""

    stage: str
    done: int
    total: int | None = None
    failures: int = 0
    seconds_per_call: float | None = None
    seconds_left: float | None = None  # of a model's calls in this batch
    seconds_to_go: float | None = None  # of the whole run, while its forecast holds


@dataclass(frozen=True)
class Forecast:
    """How many calls the method or stage that now begins usually takes."""

    stage: str
    calls: int
    own_seconds: float = 0.0  # that go into choosing those calls and learning from them


@dataclass(frozen=True)
class Note:
    """A decision or a warning, in one sentence."""

    text: str


Event = Iteration | Progress | Forecast | Note
Observer = Callable[[Event], None]


def ignore(event: Event) -> None:
    """The observer of a run that nobody watches."""
