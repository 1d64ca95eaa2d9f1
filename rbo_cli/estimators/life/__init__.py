"""Failure over a service life: one sample of histories gives the probability and the failure rate at every step."""

from collections.abc import Sequence

from rbo_cli.errors import InputError
from rbo_cli.estimators.task import Estimates, Estimator, Task

HISTORIES = 100  # the random stream of their samples, clear of the estimators'


def over_time(estimator: Estimator, kind: str) -> Estimator:
    """Returns an estimator that also takes limit states over time. `kind` is the name of the plain one."""

    def estimate(task: Task, names: Sequence[str]) -> Estimates:
        lasting = [name for name in names if name in task.problem.histories]
        if not lasting:
            yield from estimator(task, names)
            return
        if kind in ("form", "sorm"):
            raise InputError(f"{kind.upper()} gives no curve over time, which {lasting[0]} needs; use --estimator auto")
        from rbo_cli.estimators.life.curves import sampled  # other problems do not wait for it

        if others := [name for name in names if name not in lasting]:
            yield from estimator(task, others)
        for number, name in enumerate(lasting):
            yield name, sampled(task.branch(HISTORIES, number), name, kind).estimate()

    return estimate
