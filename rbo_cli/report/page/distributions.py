"""The drawing of the random variables."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rbo_cli.problem.elements import vector_of
from rbo_cli.report.lengths import MOST_LISTED
from rbo_cli.report.page.drawing import BLUE, COLUMNS, INK, RED, WIDTH, Picture, svg
from rbo_cli.studies.inspection.exhibits import Exhibits
from rbo_cli.studies.inspection.probability_paper import MOST_MARKS
from rbo_cli.studies.inspection.scatter import Curve, Scatter
from rbo_cli.studies.wording import listed

TALLEST = 4  # times the density at the median, as some have no bound


def distributions(exhibits: Exhibits) -> Picture:
    """Return a panel for each variable. That of a vector has a curve if its elements are alike, and else a band."""
    problem, figures = exhibits.problem, exhibits.description.random
    entries: dict[str, list[str]] = {}
    for name in figures:
        entries.setdefault(vector_of(name), []).append(name)
    shown = list(entries.values())[:MOST_LISTED]
    rows = ceil(len(shown) / COLUMNS)
    figure = Figure(figsize=(WIDTH, 2.0 * rows))
    for place, names in enumerate(shown, 1):
        axes, first = figure.add_subplot(rows, COLUMNS, place), figures[names[0]]
        axes.set_title(f"{listed(names)}, {first.dist}")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.ticklabel_format(scilimits=(-3, 4))
        if all((figures[name].low, figures[name].high) == (first.low, first.high) for name in names):
            _single(axes, first, exhibits.curves[names[0]], problem.random[names[0]].data)
        else:
            _band(axes, [figures[name] for name in names])
    caption = "Densities, or the probabilities of separate values. The shade runs from the 5% to the 95% value."
    if any(figures[names[0]].characteristic is not None for names in shown):
        caption += " A red line is the characteristic value, which belongs to one period."
    if any(figures[names[0]].observations for names in shown):
        caption += " Ticks are the data."
    if len(entries) > len(shown):
        caption += f" These are the first {len(shown)} of {len(entries)} variables."
    return Picture("The random variables", svg(figure), caption)


def _single(axes: Axes, variable: Scatter, shape: Curve, data: tuple[float, ...] | None) -> None:
    if shape.discrete:
        axes.vlines(shape.z, 0, shape.height, color=BLUE)
        axes.plot(shape.z, shape.height, ".", color=BLUE)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=bool((shape.z % 1 == 0).all())))
    else:
        axes.plot(shape.z, shape.height, color=BLUE)
        inner = (variable.fractile_5 <= shape.z) & (shape.z <= variable.fractile_95)
        axes.fill_between(shape.z, shape.height, where=inner.tolist(), color=BLUE, alpha=0.15, linewidth=0)
        axes.set_ylim(top=1.1 * min(shape.height.max(), TALLEST * np.interp(variable.median, shape.z, shape.height)))
        axes.set_yticks([])
        axes.spines.left.set_visible(False)
    if variable.characteristic is not None:
        axes.axvline(variable.characteristic, color=RED, linewidth=1)
    if data and len(data) <= MOST_MARKS:
        axes.plot(data, np.zeros(len(data)), marker=2, markersize=9, linestyle="none", color=INK)
    axes.set_ylim(bottom=0)


def _band(axes: Axes, elements: list[Scatter]) -> None:
    places = np.arange(1, len(elements) + 1)
    low, median, high = np.array([(each.fractile_5, each.median, each.fractile_95) for each in elements]).T
    axes.fill_between(places, low, high, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(places, median, color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set_xlabel("element; the line is the median")
