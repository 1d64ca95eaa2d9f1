"""What the checks on a surrogate share: every figure gets the same probes, and answers to every call."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from rbo_cli.estimators.conditional import CALLS_SHARE, conditional
from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.statistics.appraisal import keys_of, unappraised
from rbo_cli.estimators.statistics.estimate import Appraisal
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction
from rbo_cli.problem.problem import GIVEN
from rbo_cli.problem.statistics import OF_QUANTITIES
from rbo_cli.surrogates.checks.check import Check, Probing
from rbo_cli.surrogates.checks.curves import with_curves_on
from rbo_cli.surrogates.checks.statistics import appraise_on, learn_statistics
from rbo_cli.surrogates.learning.loop import Rule, learn
from rbo_cli.surrogates.learning.probes import (
    FEWEST_PROBES,
    PROBES,
    bisect_outliers,
    probe,
    probe_further,
    probes_near,
    probing,
)
from rbo_cli.surrogates.surrogate import Surrogate

UNPROBED = "too few calls were allowed to look for what the surrogate misses"


class SurrogateCheck(Check, ABC):
    """A check that rests on a surrogate, which it probes and holds against every true call."""

    surrogate: Surrogate

    def __init__(self, surrogate: Surrogate, probes: Callable[[], int] = lambda: PROBES) -> None:
        """`probes` returns how many probes the model's time allows."""
        super().__init__(conditional(with_curves_on(surrogate, self.probabilities)))
        self.surrogate, self._probes = surrogate, probes

    @abstractmethod
    def probabilities(self, task: Task, names: Sequence[str]) -> Estimates:
        """Yields each limit state's name and estimate."""

    @abstractmethod
    def explain(self, task: Task) -> Rule[str]:
        """Yields calls about those that contradict a new fit. Returns what stays unexplained, or an empty string."""

    def look(self, task: Task, sought: Mapping[SystemFunction, float]) -> str:
        """Returns why the surrogate cannot be used, or an empty string, after probing for the `sought` probabilities.

        The statistics get probes too. What is given gets none of its own: they would use up those of the failures,
        which lie much further out.
        """
        surrogate, calls = self.surrogate, task.evaluator
        if task.problem.given is not None and list(sought) == [task.event(GIVEN)]:
            return learn(surrogate, calls, self.explain(task.branch(1)))
        if learn(surrogate, calls, probe(surrogate, task.x, sought, CALLS_SHARE * calls.left, task.rng(0))):
            learn(surrogate, calls, bisect_outliers(surrogate, task.x, task.rng(4)))
        made = probes_near(surrogate.training_set, task.x)
        doubt = learn(surrogate, calls, self.explain(task.branch(1)))
        if doubt:
            return doubt
        total = min(self._probes(), made + CALLS_SHARE * calls.left)
        if total > max(made, PROBES):
            learn(surrogate, calls, probe_further(surrogate, task.x, sought, total, task.rng(2)))
            doubt = learn(surrogate, calls, self.explain(task.branch(3)))
        return doubt or (UNPROBED if made < FEWEST_PROBES else "")

    def appraise(self, task: Task, estimates: Mapping[str, Estimate]) -> Appraisal:
        """Returns the appraisal. A nominal value is one true call, and needs neither a surrogate nor probes."""
        task = task.branch(len(self.surrogate.training_set))
        if keys_of(task.problem, *OF_QUANTITIES):
            if not (self.surrogate.fits and task.verdicts_only):
                learn_statistics(self.surrogate, task.branch(0).within(task.evaluator.left / 2))
            if doubt := self.look(task.branch(1), {}):
                return unappraised(task.problem, task.x, doubt)
        return appraise_on(self.surrogate, task.branch(2), estimates, self.estimator)

    def objection(self, task: Task) -> str:
        if not (self.surrogate.fits and (task.problem.targets or keys_of(task.problem, *OF_QUANTITIES))):
            return ""
        with suppress(BudgetSpent):
            return learn(self.surrogate, task.evaluator, self.explain(task))
        return "a call contradicts the surrogate, and none were left to look into it"

    def probing(self, x: Array) -> Probing | None:
        return probing(self.surrogate.training_set, x)
