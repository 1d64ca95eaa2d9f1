"""Failure probabilities of one design. To add an estimator, write an `Estimator` and name it here and in `choices`."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rbo_cli.estimators.task import Estimator

SEARCH_CALLS = 3000  # with fewer, no failure region can be looked for, and counting at least gives a bound
_SAMPLER = frozenset({"samples", "precision"})


@dataclass(frozen=True)
class Entry:
    """What is known of an estimator before it is imported."""

    place: str  # module and function, under this package; none for the checks that `surrogates` builds
    uses: frozenset[str]  # of the options "samples", "precision" and "batch"
    usual_calls: int  # roughly, to say beforehand how long a slow model will take
    # Its intervals rest on having found the failure regions, so a plain sample must bear them out.
    searches: bool = False


ENTRIES = {
    "auto": Entry("simulation.auto.auto", _SAMPLER, 20_000, searches=True),
    "mc": Entry("simulation.monte_carlo.monte_carlo", _SAMPLER, 1_000_000),
    "sobol": Entry("simulation.monte_carlo.sobol", _SAMPLER, 1_000_000),
    "importance": Entry("simulation.importance.importance", _SAMPLER, 20_000, searches=True),
    "subset": Entry("simulation.subset.subset", _SAMPLER, 500_000, searches=True),
    "form": Entry("form.approximations.form", frozenset(), 50),
    "sorm": Entry("form.approximations.sorm", frozenset(), 100),
    "kriging": Entry("", frozenset({"precision", "batch"}), 200),
}
CHEAPEST = min(ENTRIES, key=lambda name: ENTRIES[name].usual_calls)


def estimator_named(name: str) -> "Estimator":
    """Returns an estimator, imported on demand since some need parts of scipy that are slow to load."""
    module, function = ENTRIES[name].place.rsplit(".", 1)
    from rbo_cli.estimators.conditional import conditional
    from rbo_cli.estimators.life import over_time

    return conditional(over_time(getattr(import_module(f"{__name__}.{module}"), function), name))


def on_surrogates(name: str | None) -> bool:
    """Returns whether the name is that of a check on a surrogate."""
    return name in ENTRIES and not ENTRIES[str(name)].place


def for_slow_model(samples: int | None) -> str:
    """Returns the estimator that `auto` stands for when calls are dear."""
    return "sobol" if samples else "kriging"
