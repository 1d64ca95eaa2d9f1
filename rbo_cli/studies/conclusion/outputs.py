"""The spread of the file's `outputs`, at the design that a study ends with.

They are stated as a problem of their own, which the usual check assesses. So they change no other figure of the study.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from math import isfinite

import numpy as np

from rbo_cli.estimators import for_slow_model, on_surrogates
from rbo_cli.estimators.simulation.tally import FIRST_LOOK
from rbo_cli.estimators.statistics.appraisal import range_of, unappraised
from rbo_cli.estimators.statistics.estimators import COARSEST, LARGEST_SAMPLE, MOST_FOR_PF
from rbo_cli.estimators.statistics.sobol_indices import PickFreeze
from rbo_cli.estimators.statistics.spread import Histogram, SobolIndices, Spread
from rbo_cli.estimators.task import TOO_FEW_CALLS, Task
from rbo_cli.evaluation.evaluator import BudgetSpent, Evaluator
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.families import CAPABLE
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.quantities import FRACTILES, key_of
from rbo_cli.studies.conclusion.user_terms import Result
from rbo_cli.studies.loop.check import MOST_CALLS, PLAIN, Checked, checking
from rbo_cli.studies.setup.allowance import Allowance, Unaffordable
from rbo_cli.studies.setup.options import Notes, OutputsRequest, spare_seconds
from rbo_cli.studies.setup.plan import is_noisy, why_slow
from rbo_cli.surrogates import checks_named
from rbo_cli.surrogates.checks.check import Check

BINS = 40  # the fewest points that a histogram has leave some 200 in each


def described(result: Result, session: Session, notes: Notes, request: OutputsRequest) -> Result:
    """Returns the result with its outputs, whose calls count among those of the check and share its budget."""
    own, spent = session.of_outputs(), result.calls.check
    problem = own.problem
    evaluator = Evaluator(problem, own.components, request.budget - spent if request.budget else MOST_CALLS)
    x = np.array([result.design[name] for name in problem.design], dtype=float)
    task = Task(
        evaluator, x, session.seed, (PLAIN, PLAIN), precision=request.precision or Task.precision, observer=notes
    )
    try:
        checked, way = _checked(task, own, notes, request.estimator, request.batch)
        spreads = {name: _spread(problem, name, checked) for name in problem.quantities}
        result = replace(result, outputs=spreads, probing=result.probing or checked.probing)
        result = replace(result, outputs=_with_shapes(task.branch(PLAIN), way, spreads))
    except KeyboardInterrupt:
        result = replace(result, status="interrupted", message="Interrupted while the outputs were estimated.")
    missing = [f"{name}: {each.note}." for name, each in result.outputs.items() if not each.estimated]
    if missing and not (result.limit_states or result.statistics):
        result = replace(result, message=f"There are figures missing for {missing[0]}")
    return replace(result, calls=replace(result.calls, check=spent + evaluator.calls), notes=tuple(notes.texts))


def _checked(task: Task, session: Session, notes: Notes, estimator: str, batch: int | None) -> tuple[Checked, Check]:
    """Returns the figures, and the last check that was needed to trust them."""
    checked, name, max_time = Checked(task.x, {}, unappraised(task.problem, task.x)), estimator, notes.pace.max_time
    (way,) = counting = checks_named("sobol", session, None)
    with suppress(BudgetSpent, Unaffordable):
        if estimator == "auto" and why_slow(session, task.evaluator):
            name = for_slow_model(None)
        if (name == "auto" or on_surrogates(name)) and (task.problem.seeds or is_noisy(session, "at the start")):
            name = "sobol"
        checks = checks_named(name, session, batch, spare_seconds(estimator == "auto", max_time))
        for index in Allowance(session, max_time).climb(checks, [task.evaluator], notes):
            way = checks[index]
            for step in checking(task.branch(index), way, checked.limit_states):
                checked = step
            if way.surrogate and is_noisy(session, "after the first stage"):
                why = "the model is not repeatable; use --estimator sobol"
                return Checked(task.x, {}, unappraised(task.problem, task.x, why)), counting[0]
            if checked.appraisal.trusted and all(each.trusted for each in checked.limit_states.values()):
                break
    return checked, way


def _spread(problem: Problem, name: str, checked: Checked) -> Spread:
    """Returns the figures of one output that are trusted, and precise enough to be read."""
    quantity, values, intervals, doubts = problem.quantities[name], dict[str, float](), {}, []
    width = range_of(problem, key_of(name, "mean"), checked.statistics)
    for figure in ("mean", "std", *map(str, FRACTILES)):
        found = checked.statistics[key_of(name, figure)]
        scale = max(found.value, width / (2 * CAPABLE)) if figure == "std" else width or abs(found.value)
        if not (found.trusted and found.interval and isfinite(found.value)):
            doubts.append(found.note.removesuffix("; use a quantile"))
        elif width and found.half_width > COARSEST * scale:
            doubts.append(f"the {figure}{' fractile' * figure[0].isdigit()} is too uncertain to show")
        else:
            values[figure], intervals[figure] = found.value + 0.0, found.interval  # and not -0
    if not problem.inputs(key_of(name, "std")) & problem.random.keys() and "std" in values:
        values["std"] = 0.0  # and not the rounding of a weighted sum
    for side in ("below", "above"):
        if key_of(name, side) in problem.limit_states:
            estimate = checked.limit_states.get(key_of(name, side))
            if estimate and estimate.trusted and estimate.pf is not None:
                values[side] = estimate.pf
                intervals |= {side: estimate.interval} if estimate.interval else {}
            else:
                doubts.append(estimate.note if estimate else TOO_FEW_CALLS)
    mean, std = values.get("mean"), values.get("std")
    limits = quantity.lower, quantity.upper
    rooms = [
        sign * (mean - at) for sign, at in zip((1, -1), limits, strict=True) if mean is not None and at is not None
    ]
    return Spread(
        unit=quantity.unit,
        limits=limits,
        mean=mean,
        std=std,
        fractiles={level: values.get(level) for level in map(str, FRACTILES)},
        below=values.get("below"),
        above=values.get("above"),
        cpk=min(rooms) / (CAPABLE * std) if rooms and std else None,
        intervals=intervals,
        basis=checked.statistics[key_of(name, "mean")].basis,
        note=next(filter(None, doubts), ""),
    )


def _with_shapes(task: Task, way: Check, spreads: Mapping[str, Spread]) -> dict[str, Spread]:
    """Returns the spreads with their histograms and Sobol's indices, from the check's surrogate if it has one."""
    keys = {name: key_of(name, "std") for name, each in spreads.items() if None not in each.fractiles.values()}
    keys = {name: key for name, key in keys.items() if spreads[name].std != 0}
    if not keys:
        return dict(spreads)
    if way.surrogate:
        task = replace(task, evaluator=Evaluator(task.problem, way.surrogate))
    sample = PickFreeze(task.within(LARGEST_SAMPLE if task.problem.models else MOST_FOR_PF), list(keys.values()))
    indices = sample.run([key for name, key in keys.items() if spreads[name].std])
    if not task.problem.models:
        sample.add_values(BINS * FIRST_LOOK // 2)
    shaped = {
        name: _with_shape(spreads[name], values[~np.isnan(values)], indices.get(key))
        for (name, key), values in zip(keys.items(), sample.values, strict=True)
    }
    return {**spreads, **shaped}


def _with_shape(spread: Spread, values: Array, indices: SobolIndices | None) -> Spread:
    """Returns the spread with the histogram of these values and with the indices, where the checked figures agree.

    A share of the variance that the values lack, as in a rare region or beyond a surrogate, may belong to any input.
    """
    if not len(values):
        return replace(spread, note=spread.note or "too few calls were allowed for the histogram and Sobol's indices")
    lowest, *_, highest = (value or 0.0 for value in spread.fractiles.values())
    counts, edges = np.histogram(values, BINS, (lowest, highest))
    histogram = Histogram(tuple(edges.tolist()), tuple((counts / len(values)).tolist())) if lowest < highest else None
    if indices is None:
        return replace(spread, histogram=histogram)
    low, high = np.square(np.maximum(spread.intervals["std"], 0))
    variance = float(values.var())
    checked = (low, high) if spread.basis == "surrogate" else (np.clip(variance, low, high),)
    error = indices.error + float(max(abs(variance / each - 1) if each else 1 for each in checked))
    if error <= COARSEST:
        return replace(spread, histogram=histogram, sobol=replace(indices, error=error))
    if spread.basis == "surrogate":
        note = "the surrogate is not shown to be close enough for the histogram and Sobol's indices"
        return replace(spread, note=spread.note or note)
    return replace(spread, histogram=histogram, note=spread.note or "Sobol's indices are too uncertain to show")
