"""The failure probabilities of one design against a constant."""

from matplotlib.figure import Figure

from rbo_cli.report.lengths import MOST_CURVES
from rbo_cli.report.numbers import labelled
from rbo_cli.report.page.drawing import Picture, logarithmic, svg
from rbo_cli.studies.results import Sweep


def held_sweep(result: Sweep) -> Picture:
    curves: dict[str, list[tuple[float, float]]] = {}
    targets: dict[str, float | None] = {}
    for point in sorted(result.points, key=lambda point: point.value):
        for name, state in point.solution.limit_states.items():
            if state.trusted and state.pf:
                curves.setdefault(name, []).append((point.value, state.pf))
                targets[name] = state.max_pf
    labels = result.points[0].solution.labels
    figure = Figure(figsize=(7.5, 4))
    axes = figure.add_subplot(xlabel=result.parameter, ylabel="failure probability")
    for name in sorted(curves, key=lambda name: -max(pf for _, pf in curves[name]))[:MOST_CURVES]:
        (line,) = axes.plot(*zip(*curves[name], strict=True), "o-", label=labelled(name, labels))
        if target := targets[name]:
            axes.axhline(target, color=line.get_color(), linestyle=":")
    if curves:
        logarithmic(axes, "y")
        axes.legend()
    caption = "Dotted lines are targets. Estimates of 0, and those that cannot be trusted, are left out."
    return Picture("The failure probabilities", svg(figure), caption)
