"""Stand-ins for slow models: regression, active learning, their agreement with true calls, and checks built on them.

Every way to check a design is in `checks`, also the usual one, which needs no surrogate and is the others' last resort.
"""

from rbo_cli.evaluation.session import Session
from rbo_cli.surrogates.checks.check import Check
from rbo_cli.surrogates.checks.on_samples import SampleCheck


def checks_named(name: str, session: Session, batch: int | None, spare_seconds: float = 0.0) -> tuple[Check, ...]:
    """Returns the checks that an estimator's name stands for. Each is tried if the one before cannot be trusted."""
    if name != "kriging":
        return (SampleCheck(name, session),)
    from rbo_cli.surrogates.checks.stages import stages  # slow to import

    # The numbers depend on how many points are asked for at a time, so a resumed run keeps that.
    usual = session.workers if session.problem.models else 1
    kept = session.remember("batch", lambda: batch or usual)
    return stages(session, batch or kept, spare_seconds)
