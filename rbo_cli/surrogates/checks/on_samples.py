"""The check on fresh samples of the true limit states, whose figures must survive a plain sample."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rbo_cli.estimators import ENTRIES, estimator_named
from rbo_cli.estimators.plain_sample import PlainSample, plain_sample
from rbo_cli.estimators.sampling.mixtures import Sampler
from rbo_cli.estimators.statistics.appraisal import keys_of
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.statistics import OF_FAILURES, OF_QUANTITIES
from rbo_cli.surrogates.checks.check import Check

RECOUNT = 200  # its random stream, clear of the estimators'


class SampleCheck(Check):
    """This check runs a named estimator on the true limit states."""

    def __init__(self, name: str, session: Session) -> None:
        super().__init__(self._probabilities)
        self._named, self._searches, self._session = estimator_named(name), ENTRIES[name].searches, session

    def plain_sample(self, task: Task, names: Sequence[str]) -> PlainSample | None:
        """Returns the plain sample, or None if no figure needs one: a count of failures is a plain sample itself."""
        problem = task.problem
        limits = {name: _limit(task, name) for name in names} if self._searches else {}
        if not (keys := keys_of(problem, *OF_QUANTITIES)) and not limits:
            return None
        remember = partial(self._session.remember, f"plain sample {task.x.tolist()} {task.path}")
        return plain_sample(
            task.evaluator, task.x, limits, keys, task.rng(), remember, partial(_where_given, task.branch(1))
        )

    def _probabilities(self, task: Task, names: Sequence[str]) -> Estimates:
        """Yields the named estimator's figures. Where the plain sample contradicts one, it counts failures."""
        found = {}
        for name, found[name] in self._named(task, names):
            yield name, found[name]
        if task.plain is None:
            return
        plain = task.plain
        wrong = [name for name, one in found.items() if (ends := one.life_interval) and plain.contradicts(name, ends)]
        for name in wrong:
            note = f"{plain.failures[name]:,} of {plain.held:,} plain samples fail, which contradicts it"
            yield name, task.unknown(name, found[name].estimator, f"{note}; use --estimator mc")
        if wrong:
            yield from estimator_named("sobol")(task.branch(RECOUNT), wrong)


def _where_given(task: Task, sample: PlainSample) -> Sampler | None:
    """Returns a proposal for the points at which what is given holds, if a search finds them."""
    from rbo_cli.estimators.simulation.failure_regions import failure_regions, preview

    task = replace(task, plain=sample, verdicts_only=False)
    found = failure_regions(task, [GIVEN], preview(task.branch(0)))
    return found.proposal if found else None


def _limit(task: Task, name: str) -> float | None:
    """Returns the least probability of a limit state that matters: 0 if its own figure does, and None if none does."""
    problem = task.problem
    if any(problem.statistics[key].of == name for key in keys_of(problem, *OF_FAILURES)):
        return 0.0
    return task.limit(name) or (None if task.verdicts_only else 0.0)
