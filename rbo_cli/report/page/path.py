"""The plot of a search in two design variables: its path and trust regions, the cost, and the reliability boundary."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from rbo_cli.problem.arrays import Array
from rbo_cli.report.numbers import elements
from rbo_cli.report.page.drawing import BLUE, GREEN, GREY, INK, RED, WIDTH, Picture, svg
from rbo_cli.studies.inspection.design_map import DesignMap
from rbo_cli.studies.results import Solution

UNSAFE, UNKNOWN = "#fbe9e7", "#eceff2"
BOUNDARY_COLOURS = (RED, "#d97706", "#8e44ad", "#8c564b", "#c2185b", "#6b7d00")


def path(solution: Solution, start: Array, design_map: DesignMap) -> Picture:
    figure = Figure(figsize=(WIDTH, 5.2))
    first, second = elements(solution.design)
    axes = figure.add_subplot(xlabel=first, ylabel=second)
    key = _landscape(axes, design_map) | _steps(axes, solution, start)
    axes.set(xlim=design_map.x[[0, -1]], ylim=design_map.y[[0, -1]])
    figure.legend(key.values(), key, loc="outside right upper")
    return Picture("The path to the design", svg(figure), design_map.source)


def _landscape(axes: Axes, design_map: DesignMap) -> dict[str, Artist]:
    key: dict[str, Artist] = {}
    if np.isfinite(design_map.cost).any():
        contours = axes.contour(design_map.x, design_map.y, design_map.cost, levels=10, colors=GREY, linewidths=0.6)
        contours.clabel(fmt="%g", fontsize=8)
        key["cost"] = Line2D([], [], color=GREY, linewidth=0.6)
    if design_map.reserve:
        worst = np.fmin.reduce(list(design_map.reserve.values()))
        unknown = np.isnan(list(design_map.reserve.values())).any(axis=0) & ~(worst < 0)
        if unknown.any():
            axes.contourf(design_map.x, design_map.y, unknown, levels=[0.01, 1], colors=[UNKNOWN])
            key["not known"] = Patch(color=UNKNOWN)
        if np.any(worst < 0):
            axes.contourf(design_map.x, design_map.y, worst, levels=[np.nanmin(worst) - 1, 0], colors=[UNSAFE])
            key["a target is missed"] = Patch(color=UNSAFE)
    crossing = {name: grid for name, grid in design_map.reserve.items() if _changes_sign(grid)}
    for place, (name, grid) in enumerate(crossing.items()):
        colour = BOUNDARY_COLOURS[place % len(BOUNDARY_COLOURS)]
        axes.contour(design_map.x, design_map.y, grid, levels=[0], colors=[colour], linewidths=1.6)
        key[f"{name} at its target"] = Line2D([], [], color=colour, linewidth=1.6)
    for grid in filter(_changes_sign, design_map.slack):
        axes.contour(design_map.x, design_map.y, grid, levels=[0], colors=[INK], linewidths=1, linestyles="dashed")
        key["constraint"] = Line2D([], [], color=INK, linewidth=1, linestyle="dashed")
    return key


def _changes_sign(grid: Array) -> bool:
    return bool(np.any(grid < 0) and np.any(grid > 0))


def _steps(axes: Axes, solution: Solution, start: Array) -> dict[str, Artist]:
    key: dict[str, Artist] = {}
    (key["start"],) = axes.plot(*start, "s", color=INK, markersize=7, zorder=3, clip_on=False)
    walk = [start]
    ink = min(0.4, 5 / len(solution.history))  # many regions must not hide what lies under them
    for step in solution.history:
        tried = np.array([*elements(step.design).values()])
        if step.region:
            half = np.array([*elements(step.region).values()])
            if np.all(np.abs(tried - walk[-1]) <= 1.01 * half):
                box = Rectangle(tuple(walk[-1] - half), *(2 * half), fill=False, color=BLUE, alpha=ink, linewidth=0.8)
                key["trust region"] = axes.add_patch(box)
            else:  # the step was taken from another start, so the line breaks
                walk.append(np.full(2, np.nan))
        if step.accepted:
            walk.append(tried)
        else:
            (key["rejected step"],) = axes.plot(*tried, "x", color=BLUE, clip_on=False)
    (key["accepted step"],) = axes.plot(*np.transpose(walk), "o-", color=BLUE, clip_on=False)
    colour = INK if solution.exit_code else GREEN
    found = elements(solution.design).values()
    (key["result"],) = axes.plot(*found, "*", color=colour, ms=16, mec="white", clip_on=False)
    return key
