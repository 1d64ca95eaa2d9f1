"""Searches for the cheapest design. To add a method, write a `Solver` and name it here and in `choices`."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from operator import attrgetter
from typing import TYPE_CHECKING

from rbo_cli.estimators import on_surrogates
from rbo_cli.solvers.extended import extended
from rbo_cli.solvers.search import Solver
from rbo_cli.surrogates.checks.check import Check

if TYPE_CHECKING:
    from rbo_cli.surrogates.surrogate import Surrogate

_SAMPLING = ("sampler", "samples", "pilot", "radius", "shrink", "grow")
_REGRESSION = ("model_error", "points")


@dataclass(frozen=True)
class Method:
    searches: tuple[str, ...]  # where each stage's solver is: it is imported only when it is used
    usual_calls: int  # of a search and its check, roughly
    uses: tuple[str, ...] = ()  # the options that only some methods heed, and this one does
    check: str = "auto"  # the estimator whose checks go with the searches, stage by stage
    restarts: int = 8  # further starts that are worth their calls while no feasible design has been found

    @property
    def on_surrogates(self) -> bool:
        return on_surrogates(self.check)

    @property
    def has_pilot(self) -> bool:
        """Whether a pilot goes before it, unless that is turned off."""
        return "pilot" in self.uses


METHODS = {
    "sf": Method(("gao_li.score_function:ScoreFunction.solve",), 100_000, _SAMPLING),
    "dftr": Method(("gao_li.dftr:Dftr.solve",), 300_000, _SAMPLING + _REGRESSION),
    "dftr-r": Method(("gao_li.dftr:DftrR.solve",), 100_000, _SAMPLING + _REGRESSION),
    "pilot": Method(("fixed_sample.pilot:pilot_alone",), 100_000, ("samples",)),
    "sora": Method(("fixed_sample.sora:sora",), 60_000),
    "kriging": Method(
        (
            "surrogate_based.kriging:KrigingSearch.solve",
            "surrogate_based.networks:NetworkSearch.solve",
            "surrogate_based.networks:sampled",
        ),
        250,
        ("batch",),
        check="kriging",
        restarts=2,
    ),
}


@dataclass(frozen=True, eq=False)
class Stage:
    """A search with the check that suits it. A run climbs to the next stage when one cannot settle the problem."""

    method: str
    place: str
    check: Check
    surrogate: "Surrogate | None"  # that the search works on

    @property
    def solver(self) -> Solver:
        module, name = self.place.split(":")
        solver = attrgetter(name)(import_module(f"{__name__}.{module}"))
        return extended(solver) if self.surrogate is None else partial(solver, self.surrogate)

    @property
    def restarts(self) -> int:
        return METHODS[self.method].restarts


def stages_of(name: str, estimator: str | None, checks_named: Callable[[str], Sequence[Check]]) -> list[Stage]:
    """Returns a method's stages. Another estimator replaces its checks; of the shorter list, the last serves again."""
    method = METHODS[name]
    own = checks_named(method.check)
    checks = own if estimator in (None, method.check) else checks_named(str(estimator))
    places = [*method.searches[: len(own) - 1], method.searches[-1]]  # in many inputs there is no middle stage
    stages = []
    for index in range(max(len(own), len(checks))):
        search = min(index, len(own) - 1)
        check = checks[min(index, len(checks) - 1)]
        if own[search].calls > check.calls:  # the climb is then as dear as the search makes it
            check = copy(check)
            check.calls, check.purpose = own[search].calls, own[search].purpose
        stages.append(Stage(name, places[search], check, own[search].surrogate))
    return stages
