"""The checks for a slow model, from the cheapest to the surest. All three stand on the same true calls."""

from functools import cache

import numpy as np

from rbo_cli.estimators.sampling.chains import wide_points
from rbo_cli.estimators.sampling.points import generator
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.surrogates.checks.check import Check
from rbo_cli.surrogates.checks.guided import GuidedCheck
from rbo_cli.surrogates.checks.on_samples import SampleCheck
from rbo_cli.surrogates.checks.smooth import SmoothCheck
from rbo_cli.surrogates.learning.probes import PROBES
from rbo_cli.surrogates.models.selection import TOO_MANY_INPUTS
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import TYPICAL_BETA
from rbo_cli.surrogates.training_set import TrainingSet

MOST_PROBES = 40_000  # a band that escapes so many holds too little to matter
SUSPECTS = 256  # points that lead the last stage to what the surrogates overlooked: a thousandth of its calls


def stages(session: Session, batch: int, spare_seconds: float) -> tuple[Check, ...]:
    """Returns the checks in the order in which they are tried.

    `spare_seconds` of the model's time may go into probes beyond the usual ones.
    """
    training_set = TrainingSet(session.problem, batch, session.earlier(), session.tabled)

    def affordable() -> int:
        seconds = session.seconds_per_call
        return int(np.clip(spare_seconds * session.workers / seconds, PROBES, MOST_PROBES)) if seconds else PROBES

    @cache
    def probes() -> int:
        return session.remember("probes", affordable) if spare_seconds else PROBES

    smooth, guided = (kind(Surrogate(training_set, session.seed), probes) for kind in (SmoothCheck, GuidedCheck))
    guided.optional = bool(spare_seconds)
    # Networks fail among so many inputs too, and are too rough to give the shape of a curve over time.
    if smooth.surrogate.dimension >= TOO_MANY_INPUTS or session.problem.histories:
        return smooth, LastCheck(training_set, session)
    return smooth, guided, LastCheck(training_set, session)


class LastCheck(SampleCheck):
    """The last stage is the ordinary check, which also starts from what the surrogates' calls have shown."""

    margin, calls = 0.08, 200_000  # a margin of 2.5% would take ten times the calls, which are not cheap here
    purpose = "samples of the true model, with no surrogate"

    def __init__(self, training_set: TrainingSet, session: Session) -> None:
        super().__init__("auto", session)
        self._training_set, self._seed = training_set, session.seed

    def suspects(self) -> Array:
        """Returns the contradictions and variations of them or, if there is none, the calls that failed.

        A regime that was met at one point need not fail there. So each contradiction keeps the inputs that it needs,
        and is tried with many values of the others.
        """
        training_set, rng = self._training_set, generator(self._seed)
        problem, followed = training_set.problem, list(training_set.followed.items())
        if not followed:
            failed = sum(~(combine(problem.event(name), training_set.values) >= 0) for name in problem.targets)
            points = [training_set.u(call) for call in rng.permutation(np.flatnonzero(failed))[:SUSPECTS]]
            return np.array(points).reshape(-1, len(problem.random)).T
        met = np.column_stack([training_set.u(call) for call, _ in followed])
        needed = np.column_stack([mask for _, mask in followed])
        turns = np.arange(SUSPECTS) % len(followed)
        others = wide_points(len(met), TYPICAL_BETA, SUSPECTS, rng)
        return np.hstack([met, np.where(needed[:, turns], met[:, turns], others)])
