"""The driver of the sampling estimators: draw more until every question is answered, and stay honest about it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import ceil, inf

from rbo_cli.estimators.estimate import Estimate, verdict
from rbo_cli.estimators.explain import explain
from rbo_cli.estimators.tally import Tally
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.events import Progress

# Adds about this many points to the tallies, in steps; it yields after each, and stops short when the budget ends.
Extend = Callable[[int], Iterator[None]]
PATIENCE = 1 << 18  # draws after which lopsided weights will not mend


def sample(task: Task, tallies: Mapping[str, Tally], extend: Extend, first: int, most: float = inf) -> Estimates:
    """Extend the sample in a few large jumps, to at most `most` points.

    Each look at which a verdict could have ended the run spends part of the 5% risk: the k-th has 5% / (k (k + 1)),
    so all the looks together stay within it. A sample of fixed size has one look, and all of the risk.
    """
    looks = dict.fromkeys(tallies, 1)
    results: dict[str, Estimate] = {}
    wanted, drawn = task.samples or first, 0
    while True:
        risks = {name: task.risk if task.samples else task.risk / (k * (k + 1)) for name, k in looks.items()}
        before, shown = drawn, drawn
        for _ in extend(wanted - drawn):
            drawn = max(tally.draws for tally in tallies.values())
            task.observer(Progress("sampling", drawn, wanted))
            if wanted > drawn > 1.1 * shown + 1e6:  # so that an interrupted run has something to show
                shown = drawn
                yield from ((name, _reading(task, name, tallies[name], risks[name], inf)[0]) for name in looks)
        if drawn == before:
            break
        growth = 1.0
        for name in list(looks):
            results[name], more, spent = _reading(task, name, tallies[name], risks[name])
            looks[name] += spent
            growth = max(growth, more)
            if more == 1:
                del looks[name]
            yield name, results[name]
        if task.samples or not looks or drawn >= most:
            break
        wanted = int(min(drawn * ceil(min(1.2 * growth, 16)), most))
    for name, result in results.items():
        yield name, replace(result, **explain(task, name, tallies[name]))


def _reading(task: Task, name: str, tally: Tally, risk: float, more: float = 1) -> tuple[Estimate, float, bool]:
    """The estimate; how many times the sample it wants (1: no more); and whether this look spent its risk."""
    limit, pf, interval = task.limit(name), tally.pf, tally.interval(risk)
    low, high = tally.interval(risk, sure=1)
    half, nans = (high - low) / 2, int(tally.counts[1] - tally.counts[0])
    decided = limit is None or verdict((low, high), limit) != "inconclusive"
    spent = False
    if task.samples or (task.finest and not tally.lopsided and (limit is None or high < 0.7 * limit)):
        pass  # a search's check needs no precision far under a target
    elif tally.lopsided:
        more = 4 if tally.draws < PATIENCE else 1
    elif half > task.precision * pf:
        more = max((half / max(task.precision * pf, 1e-300)) ** 2 if pf else inf, 1.01)
    elif not decided and limit and half > (task.finest or 0) * pf:
        more, spent = max(1.5 * (half / max(abs(limit - pf), (task.finest or 1e-6) * pf)) ** 2, 1.01), True

    doubt = ""
    if tally.lopsided:
        note = "a few samples carry most of the estimate, so it cannot be believed; try --estimator subset"
        return task.unknown(name, tally.estimator, note), more, spent
    if task.evaluator.counts_crashes(name):
        low = interval[0]
    if low - interval[0] > task.precision * pf and verdict(interval, limit) in (None, "inconclusive"):
        doubt = "g is not a number at enough points to change the answer; define it there, or truncate the inputs"
    elif more > 1 and not (spent or task.finest) and verdict(interval, limit) in (None, "inconclusive"):
        doubt = "the calls ran out before the wanted precision; allow more calls, or try another estimator"
    note = doubt or ("" if pf else f"no failure in {tally.draws:,} samples")
    nan_point = None if tally.nan is None else task.in_units(tally.nan)
    details = {"trusted": not doubt, "note": note, "nan_count": nans, "nan_point": nan_point}
    return task.estimate(name, tally.estimator, pf, interval, **details), more, spent
