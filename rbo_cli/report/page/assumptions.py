"""What if an assumption is wrong? The sensitivities, as what a plausible error in each input would do."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from scipy.special import ndtr, ndtri

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.report.blocks import Block, Table, Text
from rbo_cli.report.numbers import ABSENT, elements, labelled, number
from rbo_cli.report.summaries.failures import MOST_INPUTS, governing, grouped_rows, row_title
from rbo_cli.report.summaries.verdicts import worst_first
from rbo_cli.studies.results import Assessment
from rbo_cli.studies.wording import listed

MORE_SCATTER = 0.1  # of the std
MEAN_ERROR = 0.5  # standard deviations: the standard error of a mean of four tests
LEAST_CHANGE = 0.02  # of beta; a smaller one is lost in the samples' noise
AGREEING = 0.5  # the least share of their effects that is left when the means of a row's elements move together
ONE_SIDED = 0.5  # of the scatter's effect: a mean with less slope sits between two limits, and harms either way

Moments = Mapping[str, tuple[float, float]]


class _Effect(NamedTuple):
    """On beta, of the inputs of one row."""

    names: list[str]
    scatter: float
    mean: float  # of higher means; 0 if the slope does not tell it


def what_if(result: Assessment, moments: Moments) -> Iterator[Block]:
    known = {name: each for name, each in result.limit_states.items() if each.trusted and each.sensitivity}
    blocks = [
        block
        for name in governing(worst_first(known), known)
        for block in _of_state(labelled(name, result.labels), known[name], moments, result.labels)
    ]
    if blocks:
        yield from blocks
        yield Text(
            "Each change is made alone, at this design. A mean is moved by half a standard deviation, the way that "
            "harms; a dash stands where no one way does, as between two limits or where a vector's elements pull "
            "against each other. Means and scatters are as the file states them: of one period, before any "
            "measurement, and with test data those of the fit. A beta in bold would miss a target that is now met. "
            "The figures follow the slope of beta, so they are estimates; to confirm one, change the file and run "
            "rbo reliability.",
            "faint",
        )


def _of_state(title: str, state: Estimate, moments: Moments, labels: Mapping[str, str]) -> Iterator[Block]:
    slopes, beta = elements(state.sensitivity), state.beta
    if beta is None or not (effects := _effects(slopes, moments)):
        return

    least = float(-ndtri(state.max_pf)) if state.max_pf and state.verdict == "met" else -inf

    def factor(change: float) -> str:
        times = ndtr(-beta - change) / ndtr(-beta)
        if times < 2:
            return f"{times:.2f}"
        return f"{times:.1f}" if times < 10 else f"{times:.0f}"

    def outcome(change: float) -> list[str | Text]:
        return [Text(f"{beta + change:.2f}", "doubt" if beta + change < least else "plain"), f"× {factor(change)}"]

    lead = f"{title} has beta {beta:.2f}" + (f", and its target is {least:.2f}." if least > -inf else ".")
    if (first := effects[0]).scatter <= -LEAST_CHANGE:
        lead += f" The scatter that matters most is that of {row_title(first.names, labels)}: {MORE_SCATTER:.0%} more"
        lead += f" would lower beta to {beta + first.scatter:.2f}, and multiply pf by {factor(first.scatter)}."
        if least > -inf:
            lead += f" The target would {'then be missed' if beta + first.scatter < least else 'still be met'}."
    if missing := [name for name, share in elements(state.importance).items() if share and not slopes.get(name)]:
        lead += f" There are no such figures for {listed(missing)}."
    yield Text(lead)
    rows: list[list[str | Text]] = []
    for each in effects[:MOST_INPUTS]:
        of_mean = [_mean_error(each, moments), *outcome(-abs(each.mean))] if each.mean else [ABSENT] * 3
        rows.append([row_title(each.names, labels), *outcome(each.scatter), *of_mean])
    header = ["input", f"beta with {MORE_SCATTER:.0%} more scatter", "pf", "if its mean is", "beta", "pf"]
    yield Table(header, rows, left=(0, 3))


def _effects(slopes: Mapping[str, Mapping[str, float] | None], moments: Moments) -> list[_Effect]:
    """Those that show, with the most harmful scatter first."""
    known = {name: (each, moments[name][1]) for name, each in slopes.items() if each and name in moments}
    scatter = {name: MORE_SCATTER * std * each["std"] for name, (each, std) in known.items()}
    mean = {name: MEAN_ERROR * std * each["mean"] for name, (each, std) in known.items()}
    effects = []
    for names in grouped_rows({name: mean[name] ** 2 + scatter[name] ** 2 for name in known}):
        wider, higher = sum(scatter[name] for name in names), sum(mean[name] for name in names)
        tells = abs(higher) >= max(AGREEING * sum(abs(mean[name]) for name in names), ONE_SIDED * abs(wider))
        effects.append(_Effect(names, wider, higher if tells else 0))
    shown = (each for each in effects if max(abs(each.scatter), abs(each.mean)) >= LEAST_CHANGE)
    return sorted(shown, key=lambda each: each.scatter)


def _mean_error(effect: _Effect, moments: Moments) -> str:
    sign, word = (-1, "lower") if effect.mean > 0 else (1, "higher")
    (mean, std), *others = {moments[name] for name in effect.names}
    if others:
        return f"{MEAN_ERROR:g} std {word}"
    error, moved = float(f"{MEAN_ERROR * std:.3g}"), float(f"{mean + sign * MEAN_ERROR * std:.4g}")
    return f"{number(error)} {word}, at {number(moved)}"
