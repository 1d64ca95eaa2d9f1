"""One row of a table as an ordinary problem, which has every feature of the file."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from rbo_cli.errors import InputError, ModelError
from rbo_cli.events import Observer, ignore
from rbo_cli.problem.cases import Case
from rbo_cli.problem.problem import Problem
from rbo_cli.spec import restate
from rbo_cli.studies.gate import BAD_INPUT, NO_NUMBER
from rbo_cli.studies.results import Assessment, CaseResult, Solution


@dataclass(frozen=True)
class Job:
    """What a worker needs to run any row."""

    study: Callable[..., Assessment]
    problem: Problem  # of any row, without the table
    seed: int
    options: Mapping[str, Any]

    def seed_of(self, case: Case) -> int:
        """Returns a row's seed. It comes from the row's name, so other rows and their order do not change it.

        With models all rows share one seed, so that they ask for the same points wherever they can.
        """
        if self.problem.models:
            return self.seed
        return int.from_bytes(hashlib.sha256(f"{self.seed} {case.name}".encode()).digest()[:4])

    def alone(self, case: Case, observer: Observer = ignore) -> CaseResult:
        """Returns what becomes of a row. A fault in it is its result, and is not raised."""
        try:
            problem = restate(self.problem, {}, case)
            result = self.study(problem, seed=self.seed_of(case), observer=observer, **self.options)
        except InputError as error:
            return CaseResult(case.name, BAD_INPUT, str(error))
        except ModelError as error:
            return CaseResult(case.name, NO_NUMBER, str(error))
        return outcome(case, replace(result, surrogate=None) if isinstance(result, Solution) else result)


def outcome(case: Case, result: Assessment) -> CaseResult:
    """Returns a row's result without its problem, as a table's worth of those would fill the memory."""
    return CaseResult(case.name, result.exit_code, result.message, replace(result, subject=None))
