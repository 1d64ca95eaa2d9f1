"""The plot of the reliability index over a service life."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from rbo_cli.estimators.estimate import OverTime, only_bounded
from rbo_cli.report.lengths import MOST_PANELS
from rbo_cli.report.numbers import exact, labelled
from rbo_cli.report.page.drawing import BLUE, GREY, INK, RED, WIDTH, Picture, svg
from rbo_cli.report.summaries.life import lasting, until_when
from rbo_cli.studies.results import Assessment


def over_time(result: Assessment) -> Iterator[Picture]:
    for name, found in islice(lasting(result.limit_states).items(), MOST_PANELS):
        yield _plot(labelled(name, result.labels), found, result.limit_states[name].max_pf)


def _plot(title: str, found: OverTime, max_pf: float | None) -> Picture:
    """Returns both curves. The one that the target is for is blue."""
    figure = Figure(figsize=(WIDTH, 3.6))
    axes = figure.add_subplot(xlabel="t", ylabel="beta", xlim=(found.survived, found.t[-1]))
    so_far = found.cumulative, found.cumulative_interval, "failure up to t"
    period = f"failure per {exact(found.per or found.t[0])}"
    rate = found.period_rate or found.rate, found.period_rate_interval or found.rate_interval, period
    judged, other = (rate, so_far) if found.per else (so_far, rate)
    _curve(axes, found, *judged, BLUE)
    _curve(axes, found, *other, GREY)
    if max_pf:
        axes.axhline(-ndtri(max_pf), color=INK, linewidth=0.8, linestyle="--", label=f"target for {judged[-1]}")
    if max_pf and found.met_until and found.met_until < found.t[-1]:
        axes.axvline(found.met_until, color=RED, linewidth=0.8, label=f"met up to t = {exact(found.met_until)}")
        axes.plot(found.met_until, -ndtri(max_pf), "o", color=RED)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    caption = (
        "The bands are 95% intervals; a dotted line is a lower bound, where too few failures were seen for more. "
        f"Failure in a period is given none before it. {until_when(found)}"
    )
    return Picture(f"{title} over time", svg(figure), caption.rstrip())


def _curve(
    axes: Axes, found: OverTime, pf: Sequence[float], intervals: Sequence[tuple[float, float]], label: str, colour: str
) -> None:
    ahead = np.array(found.t) > found.survived
    t, bounded = np.array(found.t)[ahead], np.array([*map(only_bounded, pf, intervals)])[ahead]
    beta, high, low = -ndtri(np.column_stack([pf, intervals])[ahead].T)
    axes.plot(t, np.where(bounded, np.nan, beta), ".-", markersize=3, color=colour, label=label)
    axes.plot(t, np.where(bounded, low, np.nan), ":", color=colour)
    high = np.where(np.isfinite(high), high, 2 * beta - low)  # an interval that reaches 0 has no upper beta
    axes.fill_between(t, low, np.where(bounded, np.nan, high), color=colour, alpha=0.2, linewidth=0)
