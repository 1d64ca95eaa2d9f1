"""Each output's histogram with its limits, beside the shares of its variance."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rbo_cli.estimators.statistics.spread import Histogram, SobolIndices, Spread
from rbo_cli.report.lengths import MOST_CURVES, MOST_PANELS
from rbo_cli.report.numbers import number
from rbo_cli.report.page.drawing import BLUE, GREY, INK, RED, WIDTH, Picture, svg
from rbo_cli.report.summaries.outputs import beyond, causes, worst_first
from rbo_cli.studies.results import Assessment
from rbo_cli.studies.wording import listed


def spreads(result: Assessment) -> Iterator[Picture]:
    drawn = [name for name in worst_first(result.outputs) if result.outputs[name].histogram][:MOST_PANELS]
    for name, spread in result.outputs.items():
        if name not in drawn or spread.histogram is None:
            continue
        figure = Figure(figsize=(WIDTH, WIDTH / 3))
        caption = "The bars show how often each value occurs, for all but one in a thousand at either end."
        if spread.sobol and causes(spread.sobol):
            left, right = figure.subplots(1, 2, width_ratios=(3, 2))
            _shares(right, spread.sobol)
            caption += (
                " The input with the longest bar on the right is the one to control first. The dark part is Sobol's"
                f" first index, and the whole bar the total one, each to ±{max(spread.sobol.error, 0.01):.0%}."
            )
        else:
            left = figure.add_subplot()
        _histogram(left, name, spread, spread.histogram)
        yield Picture(f"The spread of {name}", svg(figure), caption)


def _histogram(axes: Axes, name: str, spread: Spread, histogram: Histogram) -> None:
    """Draws the bars, in red beyond a limit. A limit too far away for the bars to stay readable is only named."""
    edges, (lower, upper) = np.array(histogram.edges), spread.limits
    for start, end, colour in ((None, lower, RED), (lower, upper, BLUE), (upper, None, RED)):
        if colour == BLUE or start is not None or end is not None:
            cut = edges.clip(-np.inf if start is None else start, np.inf if end is None else end)
            if np.ptp(cut) and cut[0] < edges[-1] and cut[-1] > edges[0]:
                axes.stairs(histogram.shares, cut, fill=True, color=colour, alpha=0.75)
    for side, limit, place, align in (("below", lower, 0, "left"), ("above", upper, 1, "right")):
        if limit is None:
            continue
        if edges[0] - np.ptp(edges) < limit < edges[-1] + np.ptp(edges):
            axes.axvline(limit, color=RED, linestyle="--", linewidth=1)
        words = f"{beyond(spread, side)} {side} {number(limit)}"
        axes.text(place, 1.02, words, transform=axes.transAxes, ha=align, va="bottom", color=RED)
    if spread.mean is not None:
        axes.axvline(spread.mean, color=INK, linewidth=1)
        axes.annotate("mean", (spread.mean, 1), (3, -10), ("data", "axes fraction"), "offset points", color=INK)
    axes.margins(y=0.12)
    axes.set(xlabel=name + f" ({spread.unit})" * bool(spread.unit), ylabel="share in each bar")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _shares(axes: Axes, indices: SobolIndices) -> None:
    names = causes(indices)[:MOST_CURVES]
    first, total = ([each[name] for name in names] for each in (indices.first, indices.total))
    places = range(len(names))
    bars = axes.barh(places, total, color=GREY, alpha=0.5, label="with others")
    axes.barh(places, first, color=BLUE, label="alone")
    axes.bar_label(bars, [f"{share:.0%}" for share in total], padding=3)
    axes.set_yticks(places, [listed(name.split(", ")) for name in names])
    axes.set(xlabel="share of the variance", xlim=(0, 1.15 * max(total)), ylim=(max(len(names), 3) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, reverse=True, borderaxespad=0)
