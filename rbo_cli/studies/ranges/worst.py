"""The worst case of one design: a search of the ranges on rough estimates, then a fresh check at what it found."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any, cast

import numpy as np
from scipy.special import ndtri

from rbo_cli.errors import InputError
from rbo_cli.estimators import CHEAPEST, ENTRIES, on_surrogates
from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Execution, Session, open_session
from rbo_cli.events import Event, Note, Observer, Progress, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.solvers.global_search.starts import ROUGH
from rbo_cli.spec import restate
from rbo_cli.studies.loop.check import ALARMING, MARGIN
from rbo_cli.studies.ranges.box import Box, Point, Score
from rbo_cli.studies.ranges.combining import Case, combined
from rbo_cli.studies.ranges.scores import Requirement, depth_scores, estimated_scores, exact_scores
from rbo_cli.studies.results import Assessment, Calls
from rbo_cli.studies.series import Series
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.plan import is_noisy, why_slow

INTERVALS = 16  # of the first grid along a range: a resonance bends beta over a wider stretch, however sharp it is
FEW_INTERVALS = 4  # the same for a slow model, where each point takes some tens of calls


class Stopped(Exception):
    """The run ends before the worst case is known: by Ctrl-C, for want of time, or to hand points over."""

    def __init__(self, last: Assessment) -> None:
        self.last = last


def _along(low: float, high: float, share: float) -> float:
    """Returns the value at this share of a range. One that spans decades is walked half by ratios, to miss none."""
    if low * high <= 0 or 1 / INTERVALS <= high / low <= INTERVALS:
        return low * (1 - share) + high * share
    values = np.geomspace(low, high, INTERVALS**2)
    return float(np.interp(share, (np.linspace(0, 1, len(values)) + (values - low) / (high - low)) / 2, values))


class Ranges:
    """One run's access to a problem at any values in its ranges. A point gives each as a share of its range."""

    def __init__(
        self, problem: Problem, assess: Callable[..., Assessment], series: Series, observer: Observer, **given: Any
    ) -> None:
        self.problem, self.series, self.observer = problem, series, observer
        self.centre: Point = (0.5,) * len(problem.ranges)
        self.calls = Calls(0, 0)
        self.notes: dict[str, None] = {}
        self.last: Assessment | None = None
        self._assess, self._given, self._estimates = assess, given, 0
        self._estimator = options.first(given.get("estimator"), problem.settings.estimator, "auto")
        with self._session(middle := self.at(self.centre)) as session:
            self.slow = on_surrogates(self._estimator) or bool(why_slow(session, Evaluator(middle, session.components)))
            self._noisy, series.seed = is_noisy(session, "at the start"), session.seed

    def values(self, point: Point) -> dict[str, float]:
        pairs = zip(self.problem.ranges.items(), point, strict=True)
        return {name: _along(low, high, share) for (name, (low, high)), share in pairs}

    def at(self, point: Point) -> Problem:
        """Returns the ordinary problem that has these values."""
        values = self.values(point)
        try:
            fixed = restate(self.problem, values)
        except InputError as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise InputError(f"{error}\nThat is with {where}, which `between` allows.") from None
        if _shape(fixed) != _shape(self.problem):
            cause = "a constant with `between` changes a vector's size, the steps in time, or the sizes in stock"
            raise InputError(f"{self.problem.path}: {cause}; give those by other constants")
        return fixed

    def run(self, study: Callable[..., Any], problem: Problem, checking: bool = False, **given: Any) -> Any:
        """Returns the result of one study, whose calls are counted."""
        if self.last and self.series.out_of_time:
            raise Stopped(replace(self.last, status="budget"))
        self.last = result = self.series.run(study, problem, **given)
        spent = result.calls.search + result.calls.check
        self.calls = Calls(self.calls.search + spent * (not checking), self.calls.check + spent * checking)
        if self.series.ends_at(result):
            raise Stopped(result)
        return result

    def tell(self, event: Event) -> None:
        """Passes an event on, and each note only once."""
        if isinstance(event, Note):
            if event.text in self.notes:
                return
            self.notes[event.text] = None
        self.observer(event)

    def rough(self, fixed: Problem, x: Array) -> Assessment:
        """Returns an estimate that is good enough to compare values by: a quick one if that serves, else the usual."""
        self._estimates += 1
        self.observer(Progress("looking for the worst case", self._estimates))
        if quick := self._quick_options():
            result = self._estimate(fixed, x, observer=self._progress, **quick)
            if _serves(result):
                return result
        return self._estimate(fixed, x, observer=self._progress)

    def depths(self, x: Array, point: Point) -> dict[Hashable, Score]:
        """Returns for each target how low g comes on a few points that reach into the tails, and never change."""
        fixed, count = self.at(point), 1 if self.slow else ROUGH
        spread = 2 * ndtri(Sobol(generator(0), len(fixed.random)).uniform(count)) * (count > 1)
        with self._session(fixed) as session:
            try:
                components = Evaluator(fixed, session.components).at(x)(spread)
            except KeyboardInterrupt:
                if not (session.waiting and self.last):
                    raise
                raise Stopped(replace(self.last, status="waiting", message=session.waiting)) from None
        self.calls = replace(self.calls, search=self.calls.search + count)
        return depth_scores(fixed, components)

    def check(self, point: Point, x: Array, number: int) -> Assessment:
        """Returns the usual estimate, on points that neither the search nor an earlier check has seen."""
        seed = int(generator(self.series.seed or 0, number).integers(np.iinfo(np.int32).max))
        return self._estimate(self.at(point), x, checking=True, seed=seed, observer=self.tell)

    def finished(self, result: Assessment) -> Any:
        """Returns the result as that of the whole run."""
        own = {"seed": self.series.seed, "calls": self.calls, "notes": tuple(self.notes), "subject": self.problem}
        return replace(result, **cast(dict[str, Any], own))

    def unfinished(self, stop: BaseException) -> Assessment:
        """Returns a result with no figure, since none is known to be that of the worst case."""
        if isinstance(stop, Stopped):
            last = stop.last
        elif self.last:
            last = replace(self.last, status="interrupted")
        else:
            raise stop
        why = "Interrupted" if last.status == "interrupted" else "The run stopped for --max-time or its calls"
        message = last.message if last.status == "waiting" else f"{why} before the worst case was checked."
        blank: dict[str, Any] = {"limit_states": {}, "statistics": {}, "constraints": {}, "costs": {}, "cost_parts": {}}
        return replace(last, message=message, cost=None, cost_interval=None, posterior=None, **blank)

    def _session(self, fixed: Problem) -> AbstractContextManager[Session]:
        execution: Any = {key: value for key, value in self._given.items() if key in Execution.__annotations__}
        return open_session(fixed, self.series.seed, {"study": "ranges"}, ignore, **execution)

    def _estimate(self, fixed: Problem, x: Array, **changes: Any) -> Assessment:
        return self.run(self._assess, fixed, at=self.problem.stated(x), **(self._given | changes))

    def _quick_options(self) -> dict[str, Any]:
        problem = self.problem
        if self.slow and not (problem.statistics or problem.seeds or self._noisy):
            return {"estimator": CHEAPEST, "samples": None}
        if self.slow or self._estimator != "auto" or self._given.get("samples"):
            return {}
        usual = 2 * ENTRIES["auto"].usual_calls * (len(problem.targets) + len(problem.statistics))
        return {"precision": MARGIN, "max_calls": min(usual, self._given.get("max_calls") or inf)}

    def _progress(self, event: Event) -> None:
        if isinstance(event, Progress) and event.seconds_per_call:
            self.observer(event)


class Survey:
    """The search of the ranges for one design."""

    def __init__(self, ranges: Ranges, x: Array) -> None:
        self._ranges, self.x = ranges, x
        self._results: dict[Point, Assessment] = {}
        middle = self._estimated(ranges.centre)
        exact = Box(lambda point: exact_scores(ranges.at(point), x), len(ranges.centre), INTERVALS)
        estimated = Box(self._estimated, len(ranges.centre), FEW_INTERVALS if ranges.slow else INTERVALS)
        intervals = (FEW_INTERVALS if ranges.slow else INTERVALS) * (1 if ranges.problem.models else FEW_INTERVALS)
        self._depths = Box(partial(ranges.depths, x), len(ranges.centre), intervals)
        targets = [Requirement("target", name) for name in ranges.problem.targets]
        boxes = dict.fromkeys([*targets, *middle], estimated) | dict.fromkeys(exact_scores(ranges.problem, x), exact)
        self._boxes = cast(dict[Requirement, Box], boxes)

    def score(self, key: Requirement, point: Point) -> Score:
        return self._boxes[key].score(key, point)

    def worst_corners(self) -> dict[Requirement, Point]:
        """Returns a first guess at each worst point. Where the probability is 0 or 1 throughout, g itself decides."""
        corners = self._varying({key: box.highest_corner(key) for key, box in self._boxes.items()})
        flat = [key for key in self._boxes if key.kind == "target" and key not in corners]
        return corners | {key: self._depths.highest_corner(key) for key in flat if not self._ranges.problem.models}

    def worst(self, earlier: Mapping[Requirement, Iterable[Point]]) -> dict[Requirement, Point]:
        """Returns the worst point of each requirement that the ranges bear on."""
        boxes = self._boxes.items()
        return self._varying({key: box.highest(key, earlier.get(key, ()), self._leads(key)) for key, box in boxes})

    def checked(self, worst: Mapping[Requirement, Point], number: int) -> Assessment:
        """Returns every figure from a fresh check of its worst case."""
        ranges, cases = self._ranges, []
        for point in dict.fromkeys(worst.values()) or [ranges.centre]:
            own = [key for key in worst if worst[key] == point]
            result = self._results.get(point)
            # Where no figure could be had, a luckier check would hide the worst of the values that have one.
            if not (result and result.exit_code and any(self.score(key, point).value == inf for key in own)):
                result = ranges.check(point, self.x, number)
            cases.append(Case(ranges.values(point), ranges.at(point), result, own))
        return combined(cases, list(self._results.values()))

    def _leads(self, key: Requirement) -> list[Point]:
        """Returns where g comes lowest, which shows a narrow peak even if the probability around it is 0.

        A model's calls are spent on this only if some corner has such a probability.
        """
        if key.kind != "target":
            return []
        if self._ranges.problem.models:
            box = self._boxes[key]
            box.highest_corner(key)
            if all(scores[key].value > -inf for scores in box.seen.values()):
                return []
        return [self._depths.highest(key, ())]

    def _estimated(self, point: Point) -> dict[Hashable, Score]:
        fixed = self._ranges.at(point)
        self._results[point] = result = self._ranges.rough(fixed, self.x)
        lacking: dict[Hashable, Score] = {Requirement("target", name): Score(inf, 0.0) for name in fixed.targets}
        return lacking | estimated_scores(fixed, self.x, result)

    def _varying(self, worst: Mapping[Requirement, Point]) -> dict[Requirement, Point]:
        def varies(key: Requirement) -> bool:
            values = {scores[key].value for scores in self._boxes[key].seen.values()}
            return len(values) > 1 or inf in values

        return {key: point for key, point in worst.items() if varies(key)}


def at_worst(
    problem: Problem,
    assess: Callable[..., Assessment],
    at: Mapping[str, Any] | None,
    seed: int | None,
    observer: Observer,
    **given: Any,
) -> Assessment:
    """Returns what `assess` finds of a design, with each figure at the values that are worst for it."""
    x = options.design(problem, "at", at, bounded=False)
    ranges = Ranges(problem, assess, Series(problem, seed, given.pop("max_time", None)), observer, **given)
    try:
        survey = Survey(ranges, x)
        return ranges.finished(survey.checked(survey.worst({}), 1))
    except (Stopped, KeyboardInterrupt) as stop:
        return ranges.finished(ranges.unfinished(stop))


def without_settings(assess: Callable[..., Assessment]) -> Callable[..., Assessment]:
    """Returns the study, made to ignore the file's `solver` section, whose options a search has already settled."""
    return lambda problem, **given: assess(replace(problem, settings=Settings()), **given)


def _serves(result: Assessment) -> bool:
    """Returns whether every figure is there, and none that could be near its target is too rough to compare."""
    states = result.limit_states.values()
    wide = (each for each in states if each.interval and each.interval[1] > ALARMING * each.interval[0])
    return result.status == "converged" and result.trusted and all(each.verdict == "met" for each in wide)


def _shape(problem: Problem) -> object:
    sizes = [choice.options.tolist() for choice in problem.choices.values()]
    return [*problem.design], [*problem.random], [*problem.targets], len(problem.constraints), sizes, problem.life
