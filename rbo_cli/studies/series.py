"""Several studies that are one run to the user: they share a seed, a time limit and what has been said."""

from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

from rbo_cli.problem.arrays import TINY
from rbo_cli.problem.problem import Problem
from rbo_cli.studies.results import Assessment
from rbo_cli.studies.setup import options

Result = TypeVar("Result", bound=Assessment)


class Series:
    """A series runs each study with the first one's seed, so that the differences between them are real."""

    def __init__(self, problem: Problem, seed: int | None, max_time: Any) -> None:
        limit = options.first(max_time, problem.settings.max_time)
        self._deadline = None if limit is None else monotonic() + options.duration("max_time", limit)
        self.seed = options.seed(problem, seed)

    @property
    def out_of_time(self) -> bool:
        return self._deadline is not None and monotonic() > self._deadline

    def run(self, study: Callable[..., Result], problem: Problem, **given: Any) -> Result:
        """Returns the result of `solve` or `reliability`, in the time that is left."""
        left = None if self._deadline is None else max(self._deadline - monotonic(), TINY)
        result = study(problem, **({"seed": self.seed, "max_time": left} | given))
        self.seed = options.first(self.seed, result.seed)
        return result

    def ends_at(self, result: Assessment) -> bool:
        """Returns whether the run was stopped, so that no further study is to be begun."""
        short_of_time = self._deadline is not None and result.status == "budget"
        return short_of_time or result.status in ("interrupted", "waiting")
