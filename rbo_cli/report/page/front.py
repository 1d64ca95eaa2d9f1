"""The front between two costs."""

from math import ceil

from matplotlib.figure import Figure

from rbo_cli.report.lengths import MOST_LISTED
from rbo_cli.report.page.drawing import BLUE, RED, Picture, svg
from rbo_cli.studies.results import Front


def front(result: Front) -> Picture:
    figure = Figure(figsize=(7.5, 4.5))
    axes = figure.add_subplot(xlabel=result.costs[0], ylabel=result.costs[1])
    placed = [(point, tuple(point.solution.costs.values())) for point in result.points if point.solution.costs]
    sound = [(point, costs) for point, costs in placed if not point.solution.exit_code]
    faulty = [costs for point, costs in placed if point.solution.exit_code]
    axes.plot([costs[0] for _, costs in sound], [costs[1] for _, costs in sound], "o", color=BLUE)
    axes.plot([costs[0] for costs in faulty], [costs[1] for costs in faulty], "x", color=RED, markersize=8)
    for point, (first, second) in sound[:: ceil(len(sound) / (2 * MOST_LISTED)) or 1]:
        axes.annotate(f"{point.value:g}", (first, second), (5, 5), textcoords="offset points")
    axes.margins(0.08)
    caption = "Each dot is a design that passed its check, with its number in the table. Lower left is better."
    return Picture("One cost against the other", svg(figure), caption + " Red crosses did not pass." * bool(faulty))
