"""A search's options, settled: the caller's, else the file's, else those that suit the problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rbo_cli.choices import METHODS, SAMPLERS
from rbo_cli.errors import InputError
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.events import Note
from rbo_cli.problem.models import CommandModel
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.solvers.structure import barriers, targeted
from rbo_cli.studies.options import Notes, Options, choice, duration, option, share, switch, whole

SAMPLES = 10_000
SLOW = 5e-4  # seconds a call, from which sampling the model takes longer than learning it
LOOP_SETTINGS = {
    "radius": ("sf", "dftr", "dftr-r"),
    "shrink": ("sf", "dftr", "dftr-r"),
    "grow": ("sf", "dftr", "dftr-r"),
    "model_error": ("dftr", "dftr-r"),
    "points": ("dftr", "dftr-r"),
}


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

    @classmethod
    def of(
        cls,
        problem: Problem,
        method: str | None = None,
        sampler: str | None = None,
        samples: int | None = None,
        **given: Any,
    ) -> "Plan":
        lacking = {"design": problem.design, "cost": problem.cost, "max_pf or min_beta": targeted(problem)}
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
        return {**request} if self.pilot else {**request, "pilot": False}

    def methods(self, session: Session, evaluator: Evaluator, notes: Notes) -> list[str]:
        """The methods to try, in order. Says why, and which options the first one ignores."""
        problem, methods = evaluator.problem, [self.method]
        if self.method == "auto":
            if slowness := why_slow(session, evaluator):
                methods, why = ["kriging"], slowness
            elif len(barriers(problem)) < len(problem.design):
                methods, why = ["dftr-r", "dftr", "sora"], "samples can be reweighted as the design moves"
            else:
                methods, why = ["sf", "dftr", "sora"], "no variable allows reweighting, and gradients then cost least"
            notes(Note(f"auto picked {methods[0]}: {why}"))
        if methods[0] in ("sora", "kriging"):
            notes.ignored(methods[0], sampler=self.sampler, samples=self.samples)
        if methods[0] != "kriging":
            notes.ignored(methods[0], batch=self.batch)
        for key, users in LOOP_SETTINGS.items():
            if methods[0] not in users and not np.isclose(getattr(problem.settings, key), getattr(Settings, key)):
                notes(Note(f"solver.{key} is ignored by {methods[0]}"))
        return methods


def batch_size(session: Session, given: int | None) -> int:
    """How many points kriging asks for at a time. The numbers depend on it, so a resumed run keeps it."""
    kept = session.remember("batch", lambda: given or (session.workers if session.problem.models else 1))
    return given or kept


def why_slow(session: Session, evaluator: Evaluator) -> str:
    """Why the problem's models count as slow; empty if they do not. A resumed run keeps the first answer."""
    problem = evaluator.problem
    if any(isinstance(model, CommandModel) for model in problem.models.values()):
        return "every call starts a program"
    if not problem.models:
        return ""

    def measure() -> tuple[float, int]:
        members = evaluator.at(problem.start)
        members(np.zeros((len(problem.random), 1)))
        once = session.seconds_per_call or 0.0
        if not SLOW < once < 2 or evaluator.left < 50:
            return once, evaluator.calls
        # The first call may have paid for imports, and a vectorized model for the call and not the point.
        members(np.tile(np.linspace(-1, 1, 8), (len(problem.random), 1)))
        return (9 * (session.seconds_per_call or 0.0) - once) / 8, evaluator.calls

    seconds, evaluator.calls = session.remember("seconds a call", measure)
    return f"a call takes {seconds:.2g} s" if seconds > SLOW else ""
