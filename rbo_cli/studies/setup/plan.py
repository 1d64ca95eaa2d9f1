"""A search's options, settled: the caller's, else the file's, else those that suit the problem."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, sqrt
from typing import Any

import numpy as np

from rbo_cli import solvers
from rbo_cli.choices import ESTIMATORS, METHODS, SAMPLERS
from rbo_cli.errors import InputError
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.events import Forecast, Note
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.solvers.auto import FOR_A_LIFE, WHY_FOR_A_LIFE, has_lasting_target, picked
from rbo_cli.solvers.search import SAMPLES
from rbo_cli.solvers.structure import targeted
from rbo_cli.studies.setup.options import (
    Notes,
    Options,
    OutputsRequest,
    choice,
    duration,
    flag,
    option,
    share,
    spare_seconds,
    switch,
    whole,
)

SLOW = 5e-4  # seconds a call, from which sampling the model takes longer than learning it
PLAINLY_SLOW = 2.0  # seconds for one call, which no set-up explains
TIMED = 8  # further calls that tell the set-up from the work
CALLS_TO_SPARE = 50  # calls that must be left in the budget for those to be worth spending
SECONDS_AN_INPUT = 0.2  # of our own in a solve on a surrogate, as measured from 30 to 200 inputs
CALLS_AN_INPUT, FEW_INPUTS = 13, 20  # that a surrogate of many inputs takes; and up to which it takes next to no time
RANDOM_MODEL = "the model draws random numbers itself, so only a count of failures can show a rare event inside it"


@dataclass(frozen=True)
class Plan(Options):
    """The options of a search. None is left to the method."""

    method: str = option(choice, "auto", known=METHODS)
    sampler: str | None = option(choice, known=SAMPLERS)
    samples: int | None = option(whole, least=100)
    tolerance: float = option(share, 0.0, zero=True)
    max_calls: int | None = option(whole)
    check_calls: int | None = option(whole)
    batch: int | None = option(whole)
    max_time: float | None = option(duration)  # seconds
    pilot: bool = option(switch, True)
    estimator: str | None = option(choice, known=ESTIMATORS, setting="check")
    margin: float | None = option(share)

    @classmethod
    def of(
        cls,
        problem: Problem,
        method: str | None = None,
        sampler: str | None = None,
        samples: int | None = None,
        **given: Any,
    ) -> "Plan":
        if problem.costs and not problem.cost:
            cause = f"no one design is the best for both {' and '.join(problem.costs)}"
            raise InputError(f"{problem.path}: {cause}; `rbo sweep` gives the front between them")
        at_stake = targeted(problem) or problem.statistics
        lacking = {"design": problem.design, "cost": problem.cost, "max_pf or min_beta": at_stake}
        if missing := [f"`{key}`" for key, given in lacking.items() if not given]:
            raise InputError(
                f"{problem.path}: there is nothing to optimize without {' and '.join(missing)}; "
                "add what is missing, or use `rbo reliability`"
            )
        return cls.settled(problem, {"method": method, "sampler": sampler, "samples": samples, **given})

    @property
    def request(self) -> dict[str, object]:
        """What tells one run from another in a journal. A run may go on with a larger budget."""
        request = {"method": self.method, "sampler": self.sampler, "samples": self.samples, "tolerance": self.tolerance}
        added = {"estimator": self.estimator, "margin": self.margin, "pilot": None if self.pilot else False}
        return {**request, **{name: value for name, value in added.items() if value is not None}}

    @property
    def for_outputs(self) -> OutputsRequest:
        """Whoever asks for a search on surrogates gets the outputs from one too."""
        estimator = self.estimator or ("auto" if self.method == "auto" else solvers.METHODS[self.method].check)
        return OutputsRequest(estimator, self.batch, self.check_calls)

    @property
    def spare_seconds(self) -> float:
        return spare_seconds(self.method == "auto" and self.estimator is None, self.max_time)

    def methods(self, session: Session, evaluator: Evaluator, notes: Notes) -> list[str]:
        """Returns the methods to try, in order. It notes why, and which options the first one ignores."""
        methods = [self.method]
        if self.method == "auto":
            methods, why = picked(evaluator.problem, why_slow(session, evaluator))
            notes(Note(f"auto picked {methods[0]}: {why}"))
        elif has_lasting_target(evaluator.problem) and not solvers.METHODS[self.method].on_surrogates:
            methods = [FOR_A_LIFE]
            if self.method != FOR_A_LIFE:
                notes(Note(f"{FOR_A_LIFE} takes the place of {self.method}: {WHY_FOR_A_LIFE}"))
        notes.unheeded(evaluator.problem, "a search, whose check takes solver.check", ["estimator"])
        name, method = methods[0], solvers.METHODS[methods[0]]
        for option_name in self._ignored(evaluator.problem, method):
            notes(Note(f"{option_name} is ignored by {name}"))
        samples = self.samples if self.samples and "samples" in method.uses else SAMPLES
        if "samples" in method.uses and self.max_calls and self.max_calls < samples:
            notes(Note(f"--max-calls {self.max_calls:,} does not pay for one full evaluation of {samples:,} --samples"))
        budget = (self.max_calls or inf) + (self.check_calls or inf)
        usual = max(method.usual_calls * samples / SAMPLES, surrogate_calls(evaluator.problem) * method.on_surrogates)
        notes(Forecast(name, round(min(usual, budget)), surrogate_seconds(evaluator.problem) * method.on_surrogates))
        return methods

    def _ignored(self, problem: Problem, method: solvers.Method) -> Iterator[str]:
        """Yields the options that are set, and that only other methods heed."""
        for name in dict.fromkeys(name for other in solvers.METHODS.values() for name in other.uses):
            if name in method.uses:
                continue
            if not hasattr(self, name):
                if not np.isclose(getattr(problem.settings, name), getattr(Settings, name)):
                    yield f"solver.{name}"
            elif (value := getattr(self, name)) != getattr(Plan, name):
                yield flag(f"no_{name}" if value is False else name)


def surrogate_calls(problem: Problem) -> int:
    """Returns roughly the calls that a surrogate takes for a smooth model of so many inputs."""
    return CALLS_AN_INPUT * max((len(model.inputs) for model in problem.models.values()), default=0)


def surrogate_seconds(problem: Problem) -> float:
    """Returns roughly our own time for the surrogates, on one core. Outputs share part of the work."""
    return SECONDS_AN_INPUT * sum(len(model.inputs) * sqrt(len(model.outputs)) for model in problem.models.values())


def is_noisy(session: Session, when: str) -> bool:
    """Returns whether a model had by then proved not to be repeatable. A resumed run keeps the first answer."""
    return session.remember(f"noisy {when}", lambda: session.noisy)


def why_slow(session: Session, evaluator: Evaluator) -> str:
    """Returns why the problem's models count as slow, or "" if they do not. A resumed run keeps the first answer."""
    problem = evaluator.problem
    if reasons := [model.why_slow for model in problem.models.values() if model.why_slow]:
        return reasons[0]
    if not problem.models:
        return ""

    def measure() -> tuple[float, int]:
        components = evaluator.at(problem.start)
        components(np.zeros((len(problem.random), 1)))
        once = session.seconds_per_call or 0.0
        if not SLOW < once < PLAINLY_SLOW or evaluator.left < CALLS_TO_SPARE:
            return once, evaluator.calls
        # The first call may have paid for imports, and a vectorized model for the call and not the point.
        components(np.tile(np.linspace(-1, 1, TIMED), (len(problem.random), 1)))
        return ((TIMED + 1) * (session.seconds_per_call or 0.0) - once) / TIMED, evaluator.calls

    seconds, evaluator.calls = session.remember("seconds a call", measure)
    # Our own time on a surrogate grows with the inputs, and that of sampling hardly at all.
    slow = SLOW * max(surrogate_calls(problem) / CALLS_AN_INPUT / FEW_INPUTS, 1)
    return f"a call takes {seconds:.2g} s" if seconds > slow else ""
