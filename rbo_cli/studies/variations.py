"""A study of many variations is a list of problems. Nothing here knows what is inside one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from rbo_cli.events import Event, Note, Observer, Progress
from rbo_cli.problem.problem import Problem
from rbo_cli.studies.results import Assessment


class Studied(NamedTuple):
    result: Assessment
    last: bool  # the run was stopped, so no later problem is to be begun


Study = Callable[[Problem, Observer], Studied]


def in_turn(problems: Sequence[Problem], study: Study, observer: Observer) -> list[Assessment]:
    """Returns each problem's result, up to one at which the run was stopped. That one says how many are left."""
    results: list[Assessment] = []
    once = NotesOnce(observer)
    for index, problem in enumerate(problems):
        once.begin()
        once(Progress("sweep", index, len(problems)))
        result, last = study(problem, once)
        if last and (later := len(problems) - index - 1):
            result = replace(result, message=f"{result.message} Later points left: {later}.")
        results.append(result)
        if last:
            break
    return results


@dataclass
class NotesOnce:
    """An observer that passes on no note which an earlier problem gave, even with other numbers in it.

    Each problem's result still holds all of its own.
    """

    observer: Observer
    earlier: set[str] = field(default_factory=set)
    told: set[str] = field(default_factory=set)

    def begin(self) -> None:
        """Marks the start of the next problem."""
        self.earlier |= self.told

    def __call__(self, event: Event) -> None:
        if isinstance(event, Note):
            self.told.add(wording := re.sub(r"\d[\d.,]*", "", event.text))
            if wording in self.earlier:
                return
        self.observer(event)
