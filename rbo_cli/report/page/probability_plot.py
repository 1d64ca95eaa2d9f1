"""A sample against each family that was fitted to it."""

from collections.abc import Mapping
from math import ceil

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from rbo_cli.report.page.drawing import BLUE, COLUMNS, INK, RED, WIDTH, Picture, svg
from rbo_cli.studies.inspection.probability_paper import Paper

TICKS = (1e-5, 0.001, 0.05, 0.5, 0.95, 0.999, 0.99999)


def probability_plot(papers: Mapping[str, Paper], column: str) -> Picture:
    rows = ceil(len(papers) / COLUMNS)
    figure = Figure(figsize=(WIDTH, 3.0 * rows + 0.3))
    for place, (family, paper) in enumerate(papers.items(), 1):
        axes = figure.add_subplot(rows, COLUMNS, place)
        room = (
            2.4 * (paper.sample[-1] - paper.sample[0]) / (paper.positions[-1] - paper.positions[0])
        )  # the same for every family
        axes.plot(paper.fitted, paper.u, color=BLUE, label="fitted")
        axes.plot(paper.sample, paper.positions, "o", markersize=3.5, color=INK, label="data")
        axes.plot(paper.predictive, paper.u, color=RED, linestyle="--", label="predictive")
        axes.set_yticks(ndtri(TICKS), [f"{100 * share:g}%" for share in TICKS])
        axes.set(
            title=family,
            xlabel=column,
            xlim=(paper.sample[0] - room, paper.sample[-1] + room),
            ylim=(paper.u[0], paper.u[-1]),
        )
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    caption = (
        "The share of values below each value, on normal probability paper. A family fits where the data follow its "
        "solid line. The dashed line is what a problem gets from `data`: it parts from the other where the sample "
        "says little."
    )
    return Picture("Probability plots", svg(figure), caption)
