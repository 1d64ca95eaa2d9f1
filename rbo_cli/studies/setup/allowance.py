"""Climbing from stage to stage, to ever surer and dearer checks, as far as the calls and the time allow."""

from collections.abc import Iterator, Sequence
from math import inf
from time import monotonic

from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.events import Forecast, Note, Observer
from rbo_cli.studies.results import Remaining
from rbo_cli.surrogates.checks.check import Check

UNASKED = 30 * 60.0  # seconds beyond the first stage, unless the user sets a time for the whole run
CHEAP = 5 * 60.0  # seconds, within which the surest check is worth more than the calls that a surrogate saves


class Unaffordable(Exception):
    """The next stage does not fit the calls or the time that are left."""

    def __init__(self, remaining: Remaining) -> None:
        super().__init__()
        self.remaining = remaining


class Allowance:
    """The time that a run may spend on the stages after its first."""

    def __init__(self, session: Session, max_time: float | None) -> None:
        self._session = session
        self._deadline = None if max_time is None else monotonic() + max_time

    def climb(self, checks: Sequence[Check], evaluators: Sequence[Evaluator], observer: Observer) -> Iterator[int]:
        """Yields the index of each stage in turn. The caller leaves the loop when one has settled its question."""
        for index, check in enumerate(checks):
            if check.optional and self._is_cheap(checks[index + 1].calls, evaluators):
                continue
            if index and check.calls:
                self.require(check.calls, evaluators)
                observer(Note(f"turning to {check.purpose}"))
                observer(Forecast("that", check.calls))
            yield index

    def require(self, calls: int, evaluators: Sequence[Evaluator]) -> None:
        """Raises Unaffordable unless this many calls fit the budgets and the time that is left."""
        if not self._grant(calls, evaluators):
            raise Unaffordable(self.remaining(calls))

    def _is_cheap(self, calls: int, evaluators: Sequence[Evaluator]) -> bool:
        left = inf if self._deadline is None else self._deadline - monotonic()
        seconds = self.remaining(calls).seconds or inf
        return seconds < min(CHEAP, left / 2) and all(evaluator.left >= calls for evaluator in evaluators)

    def _grant(self, calls: int, evaluators: Sequence[Evaluator]) -> bool:
        """Returns whether this many calls, shared evenly by the evaluators, fit their budgets and the time left.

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
        """Returns these calls with the time that they would take."""
        seconds = self._seconds_per_call()
        return Remaining(calls, None if seconds is None else calls * seconds)

    def _seconds_per_call(self) -> float | None:
        """Returns the wall time of a call with every worker busy.

        A resumed run that has timed none uses the first's.
        """
        measured = self._session.seconds_per_call
        stored = self._session.remember("seconds a call at the first climb", lambda: measured)
        seconds = measured or stored
        return None if seconds is None else seconds / self._session.workers
