"""The plot of pf along a vector of limit states, such as the members of a structure."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.report.lengths import FEW, MOST_PANELS
from rbo_cli.report.page.drawing import BLUE, DEPTH, GREY, INK, RED, WIDTH, Picture, logarithmic, svg
from rbo_cli.studies.results import Assessment


def along_vectors(result: Assessment, problem: Problem) -> Iterator[Picture]:
    states = result.limit_states
    wanted = (
        (name, elements)
        for name, elements in problem.vectors.items()
        if len(elements) >= FEW and all(each in states for each in elements)
        if any(states[each].trusted for each in elements)
    )
    for name, elements in islice(wanted, MOST_PANELS):
        yield _plot(name, [states[each] for each in elements], *_axis(problem, elements))


def _axis(problem: Problem, elements: Sequence[str]) -> tuple[str, Array]:
    """Return the one rising vector of constants that the limit states read, such as the time; or else their numbers."""
    read = _names_read(problem, elements[-1])
    rising = {}
    for name, names in problem.vectors.items():
        if len(names) == len(elements) and names[-1] in read and names[-1] in problem.constants:
            values = np.array([problem.constants[each] for each in names])
            if np.all(np.diff(values) > 0):
                rising[name] = values
    return rising.popitem() if len(rising) == 1 else ("element", np.arange(1.0, len(elements) + 1))


def _names_read(problem: Problem, state: str) -> set[str]:
    """Return the names that a limit state reads, directly or through steps and models."""
    found: set[str] = set()
    pending = set(problem.limit_states[state].g.names) if state in problem.limit_states else set()
    inputs = {output: model.inputs for model in problem.models.values() for output in model.outputs}
    while pending:
        found.add(name := pending.pop())
        pending |= set(problem.define[name].names if name in problem.define else inputs.get(name, ())) - found
    return found


def _plot(name: str, states: Sequence[Estimate], label: str, places: Array) -> Picture:
    figure = Figure(figsize=(WIDTH, 3.4))
    axes = figure.add_subplot(xlabel=label, ylabel="failure probability")
    pf = np.array([state.pf if state.trusted else None for state in states], dtype=float)
    low, high = np.array([state.interval or (None, None) for state in states], dtype=float).T
    unseen = np.array([state.trusted and (state.only_bounded or not state.pf) for state in states])
    bad = np.array([state.verdict not in ("met", None) for state in states])
    shown = np.where(unseen, high, pf)
    floor = DEPTH * np.nanmax(shown)
    under = unseen | (pf < floor)
    shown, seen = np.maximum(shown, floor), np.where(under, np.nan, pf)
    axes.vlines(places[seen > 0], np.maximum(low, floor)[seen > 0], high[seen > 0], color=BLUE, linewidth=1)
    axes.plot(places, seen, "o" if label == "element" else "o-", color=BLUE, markersize=3.5, label="pf")
    if under.any():
        axes.plot(places[under], shown[under], "v", color=GREY, label="less than this")
    if (bad & (shown > 0)).any():
        axes.plot(places[bad], shown[bad], "o", color=RED, label="not shown met")
    if any(state.max_pf for state in states):
        targets = np.array([state.max_pf for state in states], dtype=float)
        axes.step(places, targets, where="mid", color=INK, linewidth=0.8, linestyle="--", label="target")
    if label == "element":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.update_datalim([(places[0], np.nanmax(shown) * 2), (places[0], np.nanmax(shown) / 2)])
    logarithmic(axes, "y")
    figure.legend(loc="outside right upper")
    caption = "Each element's own failure probability, with its 95% interval; that any of them fails is more likely."
    untrusted = " Estimates that cannot be trusted are left out." * bool(np.isnan(pf).any())
    return Picture(f"{name} by {label}", svg(figure), caption + untrusted)
