"""The cheapest design that is safe for all values in the ranges, by outer approximation (Blankenship and Falk, 1976).

Each round solves for the worst cases found so far, and then looks for a case in which that design does worse.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.events import Event, Iteration, Note, Observer
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.problem.side_by_side import joined, unmarked
from rbo_cli.studies.gate import faults_of
from rbo_cli.studies.loop.check import WIDENING, WIDEST_MARGIN
from rbo_cli.studies.ranges.box import Point
from rbo_cli.studies.ranges.scores import Requirement
from rbo_cli.studies.ranges.worst import Ranges, Stopped, Survey, without_settings
from rbo_cli.studies.reliability import reliability
from rbo_cli.studies.results import Assessment, Solution
from rbo_cli.studies.series import Series
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.plan import Plan

MOST_ROUNDS = 16  # the margin, widened in each round of the second half, is by then six times its usual size

Cases = dict[Requirement, list[Point]]


def for_all_values(
    problem: Problem,
    solve: Callable[..., Solution],
    plan: Plan,
    seed: int | None,
    start: Mapping[str, Any] | None,
    starts: int | None,
    observer: Observer,
) -> Solution:
    """Returns the design, with the figures of a fresh check at the values that are worst for it."""
    checking = {"estimator": plan.estimator or "auto", "tolerance": plan.tolerance, "max_calls": plan.check_calls}
    series = Series(problem, seed, plan.max_time)
    ranges = Ranges(problem, without_settings(reliability), series, observer, **checking, **plan.execution)
    rounds = _Rounds(ranges, solve, plan, starts)
    try:
        return ranges.finished(rounds.settled(options.design(problem, "start", start)))
    except (Stopped, KeyboardInterrupt) as stop:
        return ranges.finished(rounds.solution(ranges.unfinished(stop)))


class _Rounds:
    def __init__(self, ranges: Ranges, solve: Callable[..., Solution], plan: Plan, starts: int | None) -> None:
        self._ranges, self._solve = ranges, solve
        given = {each.name: getattr(plan, each.name) for each in fields(plan) if each.metadata}
        self._given: dict[str, Any] = {name: value for name, value in given.items() if name != "max_time"} | {
            "starts": starts
        }
        self._given |= plan.execution
        self._history: list[Iteration] = []
        self._found: Solution | None = None

    def settled(self, x: Array) -> Solution:
        """Returns the last round's design. At most two are checked, so that their risks add up to that of a solve."""
        cases: Cases = {key: [point] for key, point in Survey(self._ranges, x).worst_corners().items()}
        failed = False
        for number in range(1, MOST_ROUNDS + 1):
            found = self._solved(cases, x)
            x = self._ranges.problem.design_from(found.design, bounded=False)
            survey, last = Survey(self._ranges, x), number == MOST_ROUNDS or found.exit_code != 0
            new = {} if last else _new(survey, survey.worst_corners(), cases)
            worst = new or survey.worst(cases)  # the full search is spared while a corner is enough to move the design
            new = _new(survey, worst, cases)
            if last or not new:
                result = survey.checked(worst, number)
                if last or failed or not result.exit_code or not result.trusted:
                    break
                failed, new = True, worst
            for key, point in new.items():
                cases[key] = list(dict.fromkeys([*cases.get(key, ()), point]))
            if failed or 2 * number > MOST_ROUNDS:  # room for the cases between those that have been found
                self._given["margin"] = min(found.margin * (2 if new is worst else WIDENING), WIDEST_MARGIN)
        if found.status != "converged":
            return self.solution(replace(result, status=found.status, message=unmarked(found.message)))
        if result.exit_code and result.status == "converged" and result.trusted:
            message = f"The search did not settle on the worst case. {faults_of(result)} Try a wider --margin."
            return self.solution(replace(result, status="stalled", message=message))
        passed = "Converged, and an independent check showed every requirement met at the worst values found."
        return self.solution(result if result.exit_code else replace(result, message=passed))

    def solution(self, result: Assessment) -> Solution:
        """Returns the figures of a result, with the account of the search that led to it."""
        figures = {each.name: getattr(result, each.name) for each in fields(Assessment)}
        if self._found is None:
            return Solution(**figures, method=self._given["method"], history=tuple(self._history))
        active = tuple(dict.fromkeys(map(unmarked, self._found.active)))
        own: dict[str, Any] = {
            "history": tuple(self._history),
            "active": active,
            "surrogate": None,
            "stricter_cost": None,
        }
        runners_up = tuple(replace(each, checked=False) for each in self._found.runners_up)  # at their own worst case
        return replace(self._found, **figures, **own, runners_up=runners_up)

    def _solved(self, cases: Cases, x: Array) -> Solution:
        problem, before = _side_by_side(self._ranges, cases), len(self._history)

        def tell(event: Event) -> None:
            if isinstance(event, Iteration):
                event = _as_one(event, before)
            self._ranges.tell(Note(unmarked(event.text)) if isinstance(event, Note) else event)

        start = problem.stated(np.clip(x, *problem.bounds))
        self._found = found = self._ranges.run(self._solve, problem, start=start, observer=tell, **self._given)
        self._history += [_as_one(step, before) for step in found.history]
        return found


def _new(survey: Survey, worst: Mapping[Requirement, Point], cases: Cases) -> dict[Requirement, Point]:
    return {key: point for key, point in worst.items() if _is_new(survey, key, point, cases)}


def _is_new(survey: Survey, key: Requirement, point: Point, cases: Cases) -> bool:
    """Returns whether a point is worse than all that the design was made for, and bad enough to move it."""
    score = survey.score(key, point)
    known = max((survey.score(key, each).value for each in cases.get(key, ())), default=-np.inf)
    if key.kind == "cost":
        return score.value > known + max(score.noise, Settings.min_gain * abs(score.value))
    return score.value > known + score.noise and score.value + 2 * score.noise > 0


def _side_by_side(ranges: Ranges, cases: Cases) -> Problem:
    """Returns one problem with all requirements at the cost's worst case, and each also at its own."""
    priced = cases.get(Requirement("cost", ""), [])[::-1]
    points = list(dict.fromkeys([*priced, *(point for own in cases.values() for point in own)])) or [ranges.centre]
    whole = first = ranges.at(points[0])
    for number, point in enumerate(points[1:], 2):
        own: Sequence[Requirement] = [key for key in cases if point in cases[key]]
        other = ranges.at(point)
        other = other if point in priced else replace(other, cost=None)
        targets = [key.name for key in own if key.kind == "target" and other.targets[key.name]]
        whole = joined(whole, first, other, number, targets, [key.place for key in own if key.kind == "constraint"])
    if empty := [name for name, each in whole.design.items() if each.lower > each.upper]:
        raise InputError(
            f"{whole.path}: no value of {empty[0]} keeps its bounds for all values in the ranges; widen them"
        )
    return whole


def _as_one(step: Iteration, before: int) -> Iteration:
    """Returns an iteration as one of the whole run, with each limit state's largest probability."""
    pf: dict[str, float] = {}
    for name, value in step.pf.items():
        pf[unmarked(name)] = max(value, pf.get(unmarked(name), 0.0))
    return replace(step, iteration=before + step.iteration, pf=pf)
