"""The checks for a slow model, from the cheapest to the surest. All three stand on the same true calls."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.conditional import conditional
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.surrogates.checks.check import Check
from rbo_cli.surrogates.checks.guided import guided_check
from rbo_cli.surrogates.checks.smooth import smooth_check
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import TrainingSet

SMOOTH_MARGIN, GUIDED_MARGIN = 0.025, 0.23  # what a few dozen calls resolve of a smooth model, and a few hundred of any
GUIDED_CALLS, SAMPLED_CALLS = 1500, 200_000
SUSPECTS = 200


def stages(session: Session, batch: int) -> tuple[Check, ...]:
    training_set = TrainingSet(session.problem, batch, session.earlier())
    smooth, rough = Surrogate(training_set, session.seed), Surrogate(training_set, session.seed)
    return (
        Check(conditional(partial(smooth_check, smooth)), smooth, SMOOTH_MARGIN),
        Check(
            conditional(partial(guided_check, rough)),
            rough,
            GUIDED_MARGIN,
            GUIDED_CALLS,
            "a surrogate that can hold kinks, jumps and noise, and to samples of the true model that it guides",
        ),
        Check(
            partial(_sampled, training_set), None, None, SAMPLED_CALLS, "samples of the true model, with no surrogate"
        ),
    )


def _sampled(training_set: TrainingSet, task: Task, names: Sequence[str]) -> Estimates:
    """The ordinary check, which also starts from the calls that contradicted a surrogate and from those that failed."""
    failed = np.flatnonzero(np.any([~(combine(task.event(name), training_set.values) >= 0) for name in names], axis=0))
    calls = [*sorted(training_set.followed), *task.rng().permutation(failed)][:SUSPECTS]
    suspects = np.array([training_set.u(call) for call in calls]).reshape(-1, task.dimension).T
    return estimator_named("auto")(replace(task, suspects=suspects), names)
