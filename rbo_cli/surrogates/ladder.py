"""The checks for a slow model, from the cheapest to the surest."""

from dataclasses import replace

from rbo_cli.estimators.kriging.check import kriging
from rbo_cli.evaluation.session import Session
from rbo_cli.surrogates.check import Check
from rbo_cli.surrogates.surrogate import Surrogate


def ladder(session: Session, batch: int) -> tuple[Check, ...]:
    surrogate = Surrogate(session.problem)
    surrogate.add(*session.earlier())
    surrogate.batch = batch  # type: ignore[attr-defined]

    def estimator(task, names):  # type: ignore[no-untyped-def]
        learnt = surrogate if task.finest else None
        return kriging(replace(task, batch=batch, surrogate=learnt, earlier=session.earlier), names)

    return (Check(estimator, surrogate, 0.025),)
