"""The curves over a service life: a few steps of each, and the time up to which its target is met."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate, OverTime, only_bounded
from rbo_cli.report.blocks import Block, More, Table, Text
from rbo_cli.report.lengths import FEW, MOST_PANELS
from rbo_cli.report.numbers import ABSENT, digits_apart, exact, labelled, probability
from rbo_cli.report.summaries.verdicts import worst_first
from rbo_cli.studies.results import Assessment
from rbo_cli.studies.wording import listed


def lasting(states: Mapping[str, Estimate]) -> dict[str, OverTime]:
    """Returns the curves that can be trusted, of the limit state that is worst off first."""
    return {name: found for name in worst_first(states) if states[name].trusted and (found := states[name].over_time)}


def curves(result: Assessment) -> Iterator[Block]:
    found = lasting(result.limit_states)
    blocks = [list(_of_one(labelled(name, result.labels), each)) for name, each in found.items()]
    yield from (block for own in blocks[:FEW] for block in own)
    if others := [block for own in blocks[FEW:] for block in own]:
        yield More(f"The curves of {listed([*found][FEW:])} are left out.", others, "The other curves over time")


def worst_periods(results: Iterable[Assessment]) -> str:
    """Returns the words that say which probabilities in a table of many results are not those of a whole life."""
    states = (item for result in results for item in result.limit_states.items())
    names = dict.fromkeys(name for name, state in states if state.over_time and state.over_time.per)
    return f"the pf of {listed([*names])} is that of its worst period" if names else ""


def until_when(found: OverTime) -> str:
    """Returns a sentence on the time up to which the target is met, or nothing if there is no target."""
    if found.met_until is None:
        return ""
    if not found.met_until:
        return f"The target is not shown met even in the first {'period' if found.per else 'step'}."
    if found.met_until == found.t[-1]:
        return f"The target is met to the end of the life, t = {exact(found.met_until)}."
    return f"The target is shown met up to t = {exact(found.met_until)}."


def _of_one(title: str, found: OverTime) -> Iterator[Block]:
    rates = zip(found.period_rate or found.rate, found.period_rate_interval or found.rate_interval, strict=True)
    both = zip(found.t, zip(found.cumulative, found.cumulative_interval, strict=True), rates, strict=True)
    shown = _shown_times(found)
    rows = [[exact(t), *_cells(*so_far), *_cells(*rate)] for t, so_far, rate in both if t in shown]
    worst = f"Its pf above is that of the worst period of {exact(found.per)}." if found.per else ""
    yield Text(" ".join(filter(None, [f"{title} over time.", until_when(found), worst])))
    rate = f"pf per {exact(found.per or found.t[0])}"
    yield Table(["t", "pf up to t", "95% interval", "beta", rate, "95% interval", "beta"], rows, (), spare=(5, 2))


def _shown_times(found: OverTime) -> set[float]:
    """Returns a few round times that were not survived, and the two between which the target is passed."""
    times = [t for t in found.t if t > found.survived]
    places = np.linspace(0, len(times), MOST_PANELS).round().astype(int).clip(1) - 1
    shown = {times[place] for place in places}
    if found.met_until in times:
        place = times.index(found.met_until)
        shown.update(times[place : place + 2])
    return shown


def _cells(pf: float, interval: tuple[float, float]) -> list[str]:
    """Returns a probability, its interval and its index. Where only a bound is known, that stands for them."""
    low, high = interval
    if only_bounded(pf, interval):
        return [f"< {probability(high, 2)}", ABSENT, f"> {np.floor(-100 * ndtri(high)) / 100:.2f}"]
    beta = f"{-ndtri(pf):.2f}" if 0 < pf < 1 else ABSENT
    digits = digits_apart(low, high, least=2)
    return [probability(pf), f"{probability(low, digits)} to {probability(high, digits)}", beta]
