"""Rows that are assessed together, for the problems that allow it. Any row that this leaves in doubt is run alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from math import inf
from typing import Any, Self

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.estimators.many_rows.row_estimates import MOST_INPUTS, Asked, RowEstimates, RowFigures
from rbo_cli.estimators.many_rows.shared_points import Row
from rbo_cli.estimators.statistics.appraisal import unappraised
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.cases import Case
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.problem import DesignVariable, Problem
from rbo_cli.spec import restate
from rbo_cli.spec.variables.distributions import HUGE_COV
from rbo_cli.studies.cases.row import Job, outcome
from rbo_cli.studies.conclusion.user_terms import stated
from rbo_cli.studies.loop.check import MOST_CALLS, Checked
from rbo_cli.studies.reliability import Estimation, design_faults, message_of, reliability
from rbo_cli.studies.results import Assessment, Calls, CaseResult
from rbo_cli.studies.setup import options

# Rows that share one drawing of the plain sample, which then takes a tenth of their time. Ctrl-C loses one such batch.
BATCH = 256
# The fields of a problem and of its parts, and the options, that are understood here. With any other, rows run alone.
UNDERSTOOD = {
    *("name", "description", "path", "source", "files", "sha256", "labels", "vectors", "overrides", "case", "settings"),
    *("constants", "design", "choices", "random", "correlation", "define", "cost", "constraints"),
    *("limit_states", "systems", "g", "max_pf", "as_condition", "series", "members"),
    *("at", "precision", "tolerance", "workers", "scheduler", "journal", "allow_run"),
}


@dataclass(frozen=True)
class Together:
    job: Job
    problem: Problem  # with the columns as further design variables, after the user's
    x: Array  # the user's design
    plan: Estimation

    @classmethod
    def of(cls, job: Job) -> Self | None:
        """Returns None unless the columns only feed expressions and distributions, and the check is the usual one."""
        fixed, given = job.problem, {key: value for key, value in job.options.items() if value is not None}
        parts: list[Any] = [fixed, *fixed.limit_states.values(), *fixed.systems.values()]
        used = {each.name for part in parts for each in fields(part) if getattr(part, each.name)} | given.keys()
        usual = used <= UNDERSTOOD and fixed.settings.estimator is None and fixed.settings.check_calls is None
        if job.study is not reliability or not usual or len(fixed.random) > MOST_INPUTS:
            return None
        assert fixed.case
        try:
            free = restate(fixed, {}, replace(fixed.case, free=True))
        except InputError:
            return None
        columns = {name: DesignVariable(value, -inf, inf) for name, value in fixed.case.values.items()}
        x = options.design(fixed, "at", given.pop("at", None), bounded=False)
        return cls(job, replace(free, design={**free.design, **columns}), x, Estimation.settled(fixed, given))

    def __call__(self, cases: Sequence[Case]) -> list[CaseResult | None]:
        """Returns each row's result, or None for one that must be run alone."""
        rows = {place: row for place, case in enumerate(cases) if (row := self._row(case))}
        bounds_do = self.job.options.get("precision") is None
        asked = Asked(self.plan.precision, self.plan.tolerance, MOST_CALLS, bounds_do)
        estimates = RowEstimates(self.problem, cases[0].values.keys(), asked, self.job.seed)
        with np.errstate(all="ignore"):
            found = dict(zip(rows, estimates.of(list(rows.values())) if rows else (), strict=True))
        return [
            outcome(case, self._assessment(rows[place], figures)) if (figures := found.get(place)) else None
            for place, case in enumerate(cases)
        ]

    def _row(self, case: Case) -> Row | None:
        """Returns None for a row that the reading of the file might refuse."""
        problem, x = self.problem, np.append(self.x, list(case.values.values()))
        design = problem.named(x)
        try:
            joint = problem.joint(x)
            problem.joints.characteristic(design)
        except InputError:
            return None
        constants, covs = (program(design) for program in self._vetted)
        still = not all(each.varies for block in joint.blocks for each in block.members.values())
        if still or not np.isfinite(constants).all() or max(covs, default=0) >= HUGE_COV:
            return None
        return Row(x, joint, self.job.seed_of(case))

    @cached_property
    def _vetted(self) -> tuple[Program, Program]:
        """Returns the programs of the constants that are made of columns, and of each `cov` that is a number."""
        problem = self.problem
        constants = [step for name, step in problem.define.items() if name in self.job.problem.constants]
        fixed = (each for name, each in problem.random.items() if name not in problem.joints.parents)
        covs = [entry for each in fixed for entry in each.entries("cov") if "%" not in entry.text]
        return problem.compile(constants), problem.compile(covs)

    def _assessment(self, row: Row, figures: RowFigures) -> Assessment:
        broken = tuple(design_faults(self.problem, row.x)) if self.plan.constraints else ()
        appraisal = unappraised(self.problem, row.x)
        checked = Checked(row.x, figures.estimates, appraisal, broken, plain_sample=figures.plain_sample)
        own: dict[str, Any] = {
            "seed": row.seed,
            "message": message_of("converged", checked),
            "calls": Calls(0, figures.calls),
        }
        return replace(self._common, **own, **checked.fields)

    @cached_property
    def _common(self) -> Assessment:
        """Returns a result with the fields that all the rows share."""
        fixed = self.job.problem
        blank: dict[str, Any] = {"seed": 0, "message": "", "cost": None, "limit_states": {}, "calls": Calls(0, 0)}
        blank |= {"problem": fixed.name, "design": fixed.named(self.x), "tolerance": self.plan.tolerance}
        return stated(Assessment(status="converged", **blank), fixed)
