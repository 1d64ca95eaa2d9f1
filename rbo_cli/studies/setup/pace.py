"""The time that a run spends on its models: measured, foretold, and held to `max_time`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf
from time import monotonic

from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Event, Forecast, Note, Progress
from rbo_cli.problem.models import Model
from rbo_cli.spec.durations import in_words

LONG = 60.0  # seconds, from which a user wants to be told beforehand
NOTICEABLE = 0.1  # of the models' time, from which our own is named
EVIDENCE = 0.5  # seconds of a model's work, before which its speed is not known


class TimeSpent(BudgetSpent):
    """The batch would pass `max_time`, so the rest of it was not evaluated."""


def roughly(calls: float) -> int:
    """Returns a number of calls to two digits, since a forecast has no more."""
    return round(float(f"{calls:.2g}"))


@dataclass
class Stopwatch:
    """One model's speed, from its reports of progress."""

    vectorized: bool
    latest: Progress | None = None
    points: int = 0
    cold: tuple[int, float] = (0, 0.0)  # the points and seconds of each worker's first turn, which pays for imports

    def read(self, report: Progress, workers: int) -> bool:
        """Takes in a report, and returns whether the model has been at work since its last."""
        before, self.latest = self.latest, report
        if before is None or before.total != report.total or report.seconds_per_call is None:
            return False
        warm = self.points >= workers
        self.points += report.done - before.done
        if not warm:
            self.cold = self.points, self.points * report.seconds_per_call
        return report.done > before.done

    @property
    def seconds_per_call(self) -> float:
        """The time of one call after the first turn, or 0 while that is not known."""
        if self.latest is None or self.latest.seconds_per_call is None:
            return 0.0
        points, seconds = self.points - self.cold[0], self.points * self.latest.seconds_per_call - self.cold[1]
        return seconds / points if points and seconds >= EVIDENCE else 0.0


class Pace:
    """The time that a run's models take, from its events. Calls that the journal answers take none."""

    def __init__(self, max_time: float | None = None) -> None:
        self.max_time = max_time or inf
        self.spent = 0.0  # seconds of wall time in model calls
        self.ran_out = False
        self._heard = monotonic()
        self._forecast, self._told = Forecast("the run", 0), set[Forecast]()
        self._later_points = 0  # of a sweep
        self.begin({}, 1)

    def begin(self, models: Mapping[str, Model], workers: int) -> None:
        """Starts a new session, whose models count their calls from 0."""
        self.workers = workers
        self._watches = {f"model {name}": Stopwatch(model.vectorized) for name, model in models.items()}
        self._done = self._in_batch = self._foreseen = 0  # calls so far; to the end of the batch; of the forecast

    def foresee(self, later_points: int) -> None:
        """Begins a point of a sweep, after which so many more are to come."""
        self._later_points, self._foreseen = later_points, self._done + self._forecast.calls

    @property
    def calls_to_go(self) -> int:
        return max(self._foreseen, self._in_batch) - self._done + self._later_points * self._forecast.calls

    @property
    def usual_calls(self) -> int:
        return self._forecast.calls

    def seconds_for(self, calls: float) -> float | None:
        """Returns the wall time of this many further calls; None where no call has been timed."""
        each = sum(watch.seconds_per_call for watch in self._watches.values()) or sum(
            watch.latest.seconds_per_call or 0 for watch in self._watches.values() if watch.latest
        )
        return calls * each / self.workers if each else None

    def follow(self, event: Event) -> Iterator[Event]:
        """Yields the event, with the time left if it is a model's progress, and any warning that follows from it."""
        match event:
            case Progress(stage) if stage in self._watches:
                yield from self._progress(self._watches[stage], event)
                return
            case Forecast(_, calls):
                self._forecast, self._foreseen = event, self._done + calls
        yield event

    def _progress(self, watch: Stopwatch, report: Progress) -> Iterator[Event]:
        now = monotonic()
        if watch.read(report, self.workers):
            self.spent += now - self._heard
        self._heard = now
        self._done, self._in_batch = max(self._done, report.done), max(self._in_batch, report.total or 0)
        pending = (report.total or 0) - report.done
        left = pending * watch.seconds_per_call / self.workers
        if watch.seconds_per_call:
            in_models = self.seconds_for(self.calls_to_go) or 0.0
            own = self._forecast.own_seconds * self.calls_to_go / max(self._forecast.calls, 1)
            to_go = in_models + own
            yield from self._warning(in_models, own)
            foreseen = self._foreseen >= self._in_batch
            report = replace(report, seconds_left=left, seconds_to_go=to_go if foreseen else None)
        yield report
        # What a vectorized model takes for a few points says little of what it takes for many.
        needed = 0.0 if watch.vectorized else left
        if pending and (self.ran_out or self.spent + needed > self.max_time):
            self.ran_out = True
            raise TimeSpent

    def _warning(self, seconds: float, own: float) -> Iterator[Note]:
        stage = self._forecast.stage
        if self._forecast in self._told or (seconds + own < LONG and seconds < self.max_time):
            return
        self._told.add(self._forecast)
        each = seconds * self.workers / self.calls_to_go
        workers = f"{self.workers} worker{'s' * (self.workers > 1)}"
        if self.max_time == inf:
            limit = "--max-time sets a limit, and Ctrl-C shows what has been reached"
        else:
            limit = f"the run stops at --max-time, {in_words(self.max_time)}"
        ours = f", and {in_words(own)} to learn from them" if own > NOTICEABLE * seconds else ""
        yield Note(
            f"{stage} may take about {in_words(seconds + own)}: some {roughly(self.calls_to_go):,} more "
            f"calls at {each:.2g} s each, on {workers}{ours}; {limit}"
        )
