"""The first stage: a Gaussian process's probabilities, corrected by fresh calls, if no call at all contradicts it."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial

import numpy as np

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.estimators.sampling.chains import USUAL_BETA
from rbo_cli.estimators.sequential import SequentialTest
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.events import Note
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction
from rbo_cli.surrogates.checks.corrected_probabilities import NAME, corrected, corrections_of
from rbo_cli.surrogates.checks.goals import floor_of, is_asked
from rbo_cli.surrogates.checks.on_surrogate import SurrogateCheck
from rbo_cli.surrogates.learning.initial_design import begin_at
from rbo_cli.surrogates.learning.levels import levels_of_failures
from rbo_cli.surrogates.learning.loop import Rule, learn, learn_within
from rbo_cli.surrogates.learning.probes import PROBES, follow_up, run_again, until_judged
from rbo_cli.surrogates.learning.variance_reduction import Round, refine
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import FIRST_AT_LEVEL, FOLLOW_UPS
from rbo_cli.surrogates.training_set import NEARBY_DESIGN
from rbo_cli.surrogates.validation.contradictions import Contradiction, refit
from rbo_cli.surrogates.validation.diagnosis import what_was_seen

NOT_SMOOTH = "the model is not smooth"
MARGIN, MARGIN_AMONG_MANY = 0.025, 0.06  # what a few dozen calls resolve of a smooth model, by its inputs
LEARNING_SHARE = 1 / 3  # of the check's calls, the most that may go into learning: probes and fresh calls need as many
MOST_CORRECTIONS = 2  # the second, if the fresh calls bring a slight contradiction or show the fit too coarse


class SmoothCheck(SurrogateCheck):
    """This check corrects a smooth surrogate's probabilities by a few dozen fresh calls."""

    _unprobed: Surrogate | None = None  # the fit before the first probe
    _rough = False  # once a call has shown that, no later fit makes the model smooth again

    def __init__(self, surrogate: Surrogate, probes: Callable[[], int] = lambda: PROBES) -> None:
        super().__init__(surrogate, probes)
        self.margin = MARGIN_AMONG_MANY if surrogate.wide else MARGIN

    def probabilities(self, task: Task, names: Sequence[str]) -> Estimates:
        surrogate = self.surrogate
        # So that no run is checked on points that its journal taught it.
        task = task.branch(len(surrogate.training_set))
        learning = task.within(LEARNING_SHARE * task.evaluator.left).evaluator

        def refined(some: Sequence[str], last: Round, rng: np.random.Generator) -> None:
            floors = {task.event(name): floor_of(task, name) for name in some if is_asked(task, name)}
            levels = partial(levels_of_failures, surrogate, task.x, floors, rng)
            learn_within(surrogate, learning, task.x, refine(surrogate, task.x, levels, last, rng))

        if not (surrogate.fits and task.verdicts_only):
            learn_within(surrogate, learning, task.x, begin_at(surrogate, task.x, USUAL_BETA, task.rng(0)))
            refined(names, Round(), task.rng(1))
        # The probes are part of the fit that is checked: whatever they show of a smooth model is then measured too.
        doubt = self.look(task.branch(3), _sought(task.branch(2), surrogate, names))
        results: dict[str, Estimate] = {}
        test = SequentialTest(task.risk)
        for attempt in range(0 if doubt else MOST_CORRECTIONS):
            step, open_ = task.branch(4, attempt), [name for name in names if name not in results]
            refined(open_, Round() if results else Round(error=0.0), step.rng(1))
            corrections = corrections_of(step.branch(2), surrogate, open_, fine=True)
            found = corrected(step, surrogate, corrections, test)
            if contradictions := refit(surrogate, task.x):
                if doubt := learn(surrogate, task.evaluator, self.explain(step.branch(0))):
                    break
                if not _only_slight_and_distant(contradictions, surrogate, task.x):
                    results = {}
                    continue
            last = attempt == MOST_CORRECTIONS - 1 or task.evaluator.left < FIRST_AT_LEVEL
            results |= {name: estimate for name, estimate in found.items() if last or not _too_coarse(estimate)}
            if len(results) == len(names):
                yield from ((name, results[name]) for name in names)
                return
        yield from ((name, task.unknown(name, NAME, doubt or NOT_SMOOTH)) for name in names)

    def look(self, task: Task, sought: Mapping[SystemFunction, float]) -> str:
        self._unprobed = self._unprobed or copy(self.surrogate)
        return NOT_SMOOTH if self._rough else super().look(task, sought)

    def explain(self, task: Task) -> Rule[str]:
        """Yields calls about the contradictions, and returns NOT_SMOOTH if any stands, or else an empty string.

        A slight contradiction is followed up first: it is either the edge of something large, or only a poor fit.
        """
        surrogate, rng = self.surrogate, task.rng()
        if self._rough:
            return NOT_SMOOTH
        yield from run_again(surrogate, task.x)
        yield from until_judged(surrogate, task.x, task.rng(1))
        for tries_left in reversed(range(FOLLOW_UPS + 1)):
            found = refit(surrogate, task.x)
            if not (found and tries_left and all(one.slight for one in found)):
                break
            yield from follow_up(surrogate.training_set, found[0], rng)
        if found:
            self._rough = True
            task.observer(Note(what_was_seen(self._unprobed or surrogate, surrogate, task)))
        return NOT_SMOOTH if found else ""


def _only_slight_and_distant(explained: Sequence[Contradiction], surrogate: Surrogate, x: Array) -> bool:
    """Returns whether all these errors were slight and at distant designs, and so say nothing of fresh calls at x."""
    distances = surrogate.training_set.distances(x)
    return all(one.slight and distances[one.call] > NEARBY_DESIGN for one in explained)


def _too_coarse(estimate: Estimate) -> bool:
    """Returns whether a better fit is worth its calls, since it may also bring a mere bound under its target."""
    return not estimate.trusted or (estimate.only_bounded and estimate.verdict == "inconclusive")


def _sought(task: Task, surrogate: Surrogate, names: Sequence[str]) -> dict[SystemFunction, float]:
    """Returns the probabilities beside which a hidden region would matter: a search's targets, or the estimates."""
    asked = [name for name in names if is_asked(task, name)]
    targets = {name: limit for name in asked if task.verdicts_only and (limit := task.allowed(name))}
    others = corrections_of(task, surrogate, [name for name in asked if name not in targets], fine=False)
    return {task.event(name): targets.get(name) or others[name].probability for name in asked}
