"""Every case's failure probability, ranked."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rbo_cli.report.page.drawing import BLUE, GREY, RED, WIDTH, Picture, logarithmic, svg
from rbo_cli.report.summaries.cases import worst_state
from rbo_cli.studies.results import CaseResults


def ranking(result: CaseResults) -> Iterator[Picture]:
    """Yields the plot of an assessment. It is a line, so a page does not grow with a mark for every row."""
    states = [worst[1] for case in result.cases if case.result and (worst := worst_state(case.result))]
    targeted = any(state.max_pf for state in states)
    figures = [state.pf / (state.max_pf or 1) for state in states if state.trusted and state.pf]
    if result.study == "solve" or len(figures) < 2:
        return
    ratios, ranks = np.sort(figures)[::-1], np.arange(1, len(figures) + 1)
    figure = Figure(figsize=(WIDTH, 3.6))
    axes = figure.add_subplot(xlabel="cases, the worst first", ylabel="pf / target" if targeted else "pf")
    axes.plot(ranks, ratios, color=BLUE, drawstyle="steps-mid")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if targeted:
        axes.plot(ranks[ratios > 1], ratios[ratios > 1], color=RED, drawstyle="steps-mid")
        axes.axhline(1, color=GREY, linestyle=":")
    logarithmic(axes, "y")
    caption = "Each case's worst limit state."
    if left_out := len(result.cases) - len(figures):
        caption += f" The {left_out:,} cases with only a bound, or with no figure, are left out."
    yield Picture("The cases, ranked", svg(figure), caption)
