"""The plots of a search's history, of importance factors, of a comparison and of a sweep."""

from math import ceil, nan
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rbo_cli.events import Iteration
from rbo_cli.report.blocks import visible
from rbo_cli.report.lengths import MOST_CURVES, MOST_LISTED, MOST_PANELS
from rbo_cli.report.numbers import assignments, labelled, number
from rbo_cli.report.page.drawing import BLUE, COLUMNS, DEPTH, GREY, INK, RED, WIDTH, Picture, logarithmic, svg
from rbo_cli.report.summaries.comparison import halves
from rbo_cli.report.summaries.failures import ranked
from rbo_cli.report.summaries.verdicts import urgency, worst_first
from rbo_cli.studies.results import Assessment, Comparison, Solution, Sweep

HALVES: dict[str, dict[str, Any]] = {
    "alone": {"label": "alone", "marker": "o", "markersize": 7},
    "paper": {"label": "Table 2", "marker": "o", "markersize": 7, "fillstyle": "none", "linestyle": ":"},
    "pilot": {"label": "with the pilot", "marker": "^", "markersize": 7, "linestyle": "--", "linewidth": 1},
}


def history(solution: Solution) -> Picture:
    figure = Figure(figsize=(WIDTH, 3.2))
    steps = solution.history
    radii = [(step, step.radius) for step in steps if step.radius]
    targeted = any(step.pf for step in steps)
    panels = iter(figure.subplots(1, 1 + targeted + bool(radii), sharex=True, squeeze=False)[0])
    cost = next(panels)
    _trace(cost, [(step, step.cost) for step in steps], BLUE)
    cost.set_title("cost")
    if targeted:
        _probabilities(figure, next(panels), solution)
    for axes in panels:
        _trace(axes, radii, BLUE)
        axes.set_title("radius, as a share of the bounds")
        logarithmic(axes, "y")
    for axes in figure.axes:
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    caption = (
        "Crosses are rejected steps. The probabilities are the search's own rough estimates, left out where "
        "far under their targets; the verdict rests on the check alone."
    )
    return Picture("The search", svg(figure), caption)


def _probabilities(figure: Figure, ratio: Axes, solution: Solution) -> None:
    """Plot the probabilities of the limit states that end worst off."""
    steps = solution.history
    lines: dict[str, Line2D] = {}
    for name in worst_first(solution.limit_states)[:MOST_CURVES]:
        state = solution.limit_states[name]
        ratios = [(step, step.pf.get(name, 0) / state.max_pf) for step in steps] if state.max_pf else []
        if any(value > DEPTH for _, value in ratios):
            seen = [(step, value if value > DEPTH else nan) for step, value in ratios]
            lines[name] = _trace(ratio, seen, f"C{len(lines)}")
    ratio.axhline(1, color=INK, linewidth=0.8, linestyle="--")
    ratio.set_title("failure probability / target")
    ratio.update_datalim([(1, 0.5), (1, 2)])  # or a search that stays on its target would show only noise
    logarithmic(ratio, "y")
    if len(lines) > 1:
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=5)


def _trace(axes: Axes, values: list[tuple[Iteration, float]], colour: str) -> Line2D:
    """Draw and return a line through the accepted steps, with a cross at each of the others."""
    for accepted, marks in ((False, "x"), (True, "o-")):
        chosen = [(step.iteration, value) for step, value in values if step.accepted == accepted]
        (line,) = axes.plot([x for x, _ in chosen], [y for _, y in chosen], marks, color=colour)
    return line


def importance(result: Assessment) -> Picture:
    known = [(name, state) for name, state in result.limit_states.items() if state.importance and state.trusted]
    known.sort(key=lambda item: urgency(item[1]), reverse=True)
    panels = [
        (name, [bar for bar in ranked(state.importance, result) if bar[1] >= 5e-4])
        for name, state in known[:MOST_PANELS]
    ]
    across = min(len(panels), COLUMNS)
    down, bars = ceil(len(panels) / across), max(len(factors) for _, factors in panels)
    figure = Figure(figsize=(min(WIDTH, 6 * across), down * (0.8 + 0.26 * bars)))
    for place, (name, factors) in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, place)
        drawn = axes.barh(range(len(factors)), [share for _, share in factors], color=BLUE, height=0.7)
        axes.bar_label(drawn, fmt="{:.1%}", padding=3)
        axes.set_yticks(range(len(factors)), [visible(variable) for variable, _ in factors])
        axes.set(title=labelled(name, result.labels), ylim=(bars - 0.4, -0.6))
        axes.margins(x=0.2)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    caption = "Each random variable's share in the failure probability; those with none are left out."
    if len(known) > len(panels):
        caption += f" Shown are the {len(panels)} of {len(known)} limit states that are worst off."
    return Picture("Which inputs matter", svg(figure), caption)


def comparison(result: Comparison) -> Picture:
    cases = list(dict.fromkeys(assignments(row.constants) for row in result.rows))
    colours = {method: f"C{place}" for place, method in enumerate(dict.fromkeys(row.method for row in result.rows))}
    figure = Figure(figsize=(min(WIDTH, 7.5 * len(cases)), 4))
    panels = dict(zip(cases, figure.subplots(1, len(cases), sharex=True, sharey=True, squeeze=False)[0], strict=True))
    found = halves(result)
    for half, means in found.items():
        curves: dict[tuple[str, str], list[tuple[float, float]]] = {}
        for row, each in zip(result.rows, means, strict=True):
            if each:
                point = each.mean_full_evaluations * row.samples, each.mean_error
                curves.setdefault((assignments(row.constants), row.method), []).append(point)
        for (case, method), points in curves.items():
            panels[case].plot(*zip(*sorted(points), strict=True), color=colours[method], **HALVES[half])
    for case, axes in panels.items():
        axes.set(title=case, xlabel="limit-state calls of the search")
        logarithmic(axes, "x")
        logarithmic(axes, "y")
    figure.axes[0].set_ylabel("distance to the reference design")
    key = [Line2D([], [], color=colour, linewidth=6, label=method) for method, colour in colours.items()]
    key += [Line2D([], [], color=GREY, **HALVES[half]) for half in found]
    figure.legend(handles=key, loc="outside right center")
    caption = "Means over the repeats; lower left is better. A line joins one method's sample sizes."
    return Picture("Error against calls", svg(figure), caption)


def sweep(result: Sweep) -> Picture:
    figure = Figure(figsize=(7.5, 4))
    axes = figure.add_subplot(xlabel=result.parameter, ylabel="optimal cost")
    points = sorted(
        (p.value, p.solution.cost, p.solution.exit_code) for p in result.points if p.solution.cost is not None
    )
    sound = [(value, cost) for value, cost, code in points if code == 0]
    faulty = [(value, cost) for value, cost, code in points if code != 0]
    axes.plot([value for value, _ in sound], [cost for _, cost in sound], "o-", color=BLUE)
    axes.plot([value for value, _ in faulty], [cost for _, cost in faulty], "x", color=RED, markersize=8)
    for value, cost in sound[:: ceil(len(points) / MOST_LISTED) or 1]:
        axes.annotate(number(cost, 4), (value, cost), (-3, 5), textcoords="offset points", ha="right")
    axes.margins(0.1, 0.12)
    if result.parameter == "max_pf":
        logarithmic(axes, "x")
        axes.invert_xaxis()
        axes.set_xlabel("target failure probability (safer to the right)")
    caption = "Each dot is a design that passed its check." + " Red crosses did not converge or pass." * bool(faulty)
    return Picture("The cost curve", svg(figure), caption)
