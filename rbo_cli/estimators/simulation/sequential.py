"""The driver of the sampling estimators: draw more until every question is answered, and stay honest about it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil, inf

from rbo_cli.estimators.estimate import Estimate, risk_at, verdict
from rbo_cli.estimators.simulation.importance_factors import explain
from rbo_cli.estimators.simulation.tally import Tally
from rbo_cli.estimators.task import Estimates, Task
from rbo_cli.events import Progress

# Adds about this many points to the open tallies, in steps; it yields after each, and stops short when the budget ends.
Extend = Callable[[int], Iterator[None]]

HOPELESS_DRAWS = 1 << 18  # draws after which lopsided weights will not mend
MENDING = 4  # the growth of a sample with lopsided weights
MOST_GROWTH = 16  # between two looks, since a small sample foretells its needs badly
STEP_GROWTH = 1.6  # the same, where a look spends no risk and any size will do
GROWTH_SPARE = 1.2  # on a foretold growth, so that the next look is likely to be the last
VERDICT_SPARE = 1.5  # a further one for a verdict, as the next look has less risk to spend
CLEARLY_UNDER = 0.7  # of its target: a search's check needs no precision under it
INTERIM_DRAWS, INTERIM_GROWTH = 1e6, 1.1  # between the estimates that give an interrupted run something to show
TOO_MANY_NANS = "g is not a number at enough points to change the answer; define it there, or truncate the inputs"


@dataclass(frozen=True)
class Need:
    growth: float = 1.0  # how many times its sample a tally wants; 1 when it has enough
    for_verdict: bool = False  # the precision is reached, so a clear verdict would have ended the run here


def sample(
    task: Task, tallies: Mapping[str, Tally], extend: Extend, first: int, most: float = inf, in_multiples: bool = True
) -> Estimates:
    """Extend the sample in a few large jumps, to at most `most` points. Sobol points are best `in_multiples` of the
    first.

    Each look at which a verdict could have ended the run spends part of the risk: the k-th has 1 / (k (k + 1)) of it,
    so all the looks together stay within it. A sample of fixed size has one look, and all of the risk.
    """
    looks = dict.fromkeys(tallies, 1)
    results: dict[str, Estimate] = {}
    wanted, drawn = task.samples or first, 0
    while looks and drawn < wanted:
        risks = {name: task.risk if task.samples else risk_at(task.risk, k) for name, k in looks.items()}
        before = shown = drawn
        for _ in extend(wanted - drawn):
            drawn = max(tally.draws for tally in tallies.values())
            task.observer(Progress("sampling", drawn, wanted))
            if wanted > drawn > INTERIM_GROWTH * shown + INTERIM_DRAWS:
                shown = drawn
                yield from ((name, _estimate(task, name, tallies[name], risks[name], Need(inf))) for name in looks)
        if drawn == before:
            break
        needs = {name: _need(task, name, tallies[name], risks[name]) for name in looks}
        for name, need in needs.items():
            results[name] = _estimate(task, name, tallies[name], risks[name], need)
            tallies[name].open = need.growth > 1
            yield name, results[name]
        looks = {name: k + needs[name].for_verdict for name, k in looks.items() if tallies[name].open}
        growth = max(need.growth for need in needs.values())
        in_steps = not (in_multiples or any(need.for_verdict for need in needs.values()))
        growth = min(GROWTH_SPARE * growth, STEP_GROWTH if in_steps else MOST_GROWTH)
        wanted = int(min(drawn * (ceil(growth) if in_multiples else growth), most))
    for name, result in results.items():
        yield name, replace(result, **explain(task, name, tallies[name]))


def _need(task: Task, name: str, tally: Tally, risk: float) -> Need:
    """First the precision, then a clear verdict. An interval narrows with the root of the sample."""
    if task.samples:
        return Need()
    if tally.lopsided:
        return Need(MENDING if tally.draws < HOPELESS_DRAWS else 1)
    limit, pf = task.limit(name), task.condition.divide(tally.pf)
    own = tally.interval(risk, nans_fail=True)
    low, high = task.condition.interval(own)
    half = (high - low) / 2
    if task.verdicts_only and (limit is None or high < CLEARLY_UNDER * limit):
        return Need()
    if task.condition.dominates(own):
        return Need()
    if half > task.precision * pf:
        return Need((half / (task.precision * pf)) ** 2 if pf else inf)
    finest = task.finest * pf
    if limit is None or verdict((low, high), limit) != "inconclusive" or half <= finest:
        return Need()
    gap = abs(limit - pf)
    to_decide = VERDICT_SPARE * max(half / gap, 1) ** 2 if gap else inf
    return Need(min(to_decide, (half / finest) ** 2 if finest else inf), for_verdict=True)


def _estimate(task: Task, name: str, tally: Tally, risk: float, need: Need) -> Estimate:
    nan_point = None if tally.nan is None else task.in_units(task.whole(tally.nan))
    nans = {"nan_count": tally.nans, "nan_point": nan_point}
    if tally.lopsided:
        other = "importance" if tally.estimator == "subset" else "subset"
        note = f"a few samples carry most of the estimate, so it cannot be believed; try --estimator {other}"
        return task.unknown(name, tally.estimator, note, **nans)

    pf, interval = task.condition.divide(tally.pf), task.condition.interval(tally.interval(risk))
    of_nans = task.condition.interval(tally.interval(risk, nans_fail=True))[0] - interval[0]
    undecided, doubt = verdict(interval, task.limit(name)) in (None, "inconclusive"), ""
    if undecided and of_nans > task.precision * pf and not task.counts_crashes(name):
        doubt = TOO_MANY_NANS
    elif undecided and need.growth > 1 and not need.for_verdict and not task.finest:
        doubt = "the calls ran out before the wanted precision; allow more calls, or try another estimator"
    note = doubt or ("" if pf else f"no failure in {tally.draws:,} samples")
    if not note and undecided and task.limit(name) and task.condition.dominates(tally.interval(risk)):
        cure = "a larger --margin clears it" if task.finest else "a smaller --precision narrows it"
        note = f"the interval of what is given leaves the verdict open; {cure}"
    return task.estimate(name, tally.estimator, pf, interval, trusted=not doubt, note=note, **nans)
