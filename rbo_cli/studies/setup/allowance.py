"""What a run may spend on climbing to a surer and dearer check."""

from collections.abc import Sequence
from math import inf
from time import monotonic

from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.studies.results import Remaining

UNASKED = 30 * 60.0  # seconds beyond the first stage, unless the user sets a time for the whole run


class Allowance:
    def __init__(self, session: Session, max_time: float | None) -> None:
        self._session = session
        self._deadline = None if max_time is None else monotonic() + max_time

    def grant(self, calls: int, evaluators: Sequence[Evaluator]) -> bool:
        """Whether this many calls, shared evenly by the evaluators, fit their budgets and the time that is left.

        If they do, the budgets are cut to what that time pays for.
        """
        if self._deadline is None:
            self._deadline = monotonic() + UNASKED
        seconds = self._seconds_per_call()
        affordable = (self._deadline - monotonic()) / seconds if seconds else inf
        if calls > affordable or any(evaluator.left < calls / len(evaluators) for evaluator in evaluators):
            return False
        for evaluator in evaluators:
            evaluator.budget = min(evaluator.budget, evaluator.calls + affordable / len(evaluators))
        return True

    def remaining(self, calls: int) -> Remaining:
        seconds = self._seconds_per_call()
        return Remaining(calls, None if seconds is None else calls * seconds)

    def _seconds_per_call(self) -> float | None:
        """Of wall time, with every worker busy. A resumed run may have timed no call, and then uses the first run's."""
        measured = self._session.seconds_per_call
        stored = self._session.remember("seconds a call at the first climb", lambda: measured)
        seconds = measured or stored
        return None if seconds is None else seconds / self._session.workers
