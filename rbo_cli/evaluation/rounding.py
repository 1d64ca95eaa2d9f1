"""Refuses a template whose fields round so coarsely that the solver would be given another problem.

An error is held against its input's own scatter or size, which needs no call, and against its effect on g, which does:
a bore of 99.98 written as 100.0 is off by a fifth of a thousandth of itself, and by all of its clearance.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.errors import InputError
from rbo_cli.evaluation.expressions import input_program, named_variables
from rbo_cli.evaluation.self_test import BEYOND_NOISE
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Field, Model
from rbo_cli.problem.problem import Problem
from rbo_cli.running.files.templates import write

# An error of 5% of a standard deviation can move a probability of 1e-3 by 17%, but only if it has one sign throughout.
MOST_ERROR_OF_SCATTER = 0.05
MOST_BIAS = 0.02  # of g's standard deviation, for an error that has one sign: it moves that probability by 7%
MOST_ERROR_OF_SIZE = 1e-3  # for an input with no scatter: about the smallest step of a search that changes a verdict
NEGLIGIBLE_ERROR = 1e-8  # relative: less than the last of the eight digits that solvers print at most
SAMPLE_POINTS = 64  # from which an input's scatter is judged
TRIALS = 8  # designs or calls, which give a standard deviation to about a quarter
RANGE_IN_STDS = 4  # of a small sample: the range rule of thumb

# (x, z, a change to this model's inputs) → the components, (components, points), by calls that are not counted.
Probe = Callable[[Array, Array, Callable[[Array], Array]], Array]


class Rounded(NamedTuple):
    """The value that a field rounds most, among those of one batch."""

    field: Field
    value: float
    error: float
    x: Array  # the design of its point
    scatter: float  # of the input at that design
    size: float  # which stands in for the scatter where that is 0

    def refusal(self, harm: str) -> InputError:
        """Returns the error that names the field, the harm that it does, and the fix."""
        field, text = self.field, write(self.field, self.value).strip()
        fix = "give the field more digits, or use units in which it needs fewer"
        return InputError(f"{field.place}: {field.name} = {self.value:.10g} is written as {text}, which {harm}; {fix}")


class Rounding:
    """The rounding of one model's templates. Arrays have a row per point."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self._problem, self._model = problem, model
        self._scales = InputScales(problem, model)
        self._column = {name: column for column, name in enumerate(model.inputs)}
        self._gradients: dict[Field, float] = {}  # the standard deviations by which a unit of the input moves g

    def check(self, inputs: Array, x: Array, probe: Probe | None = None) -> None:
        """Raises an InputError for a field that rounds too much. `x` holds the design of each point."""
        found = self._rounded(inputs, x) if len(inputs) else []
        for rounded in found:
            _hold_against_input(rounded)
        if not probe:
            return
        if new := [rounded for rounded in found if rounded.field not in self._gradients]:
            self._gradients |= self._measure(new, probe)
        for rounded in found:
            _hold_against_g(rounded, self._gradients[rounded.field])

    def try_out(self) -> None:
        """Does what `check` can before any run: on a sample at the start, and on designs that a search might try."""
        designs = [self._problem.start]
        if self._problem.cost:
            designs.extend(self._scales.designs_between_bounds()[:TRIALS])
        for x in designs:
            try:
                inputs = self._scales.sample(x)
            except InputError:  # a search may never go where the distributions make no sense
                continue
            # An input that another model gives is not known yet, and 0 is written exactly.
            self.check(np.nan_to_num(inputs, posinf=0, neginf=0), np.tile(x, (SAMPLE_POINTS, 1)))

    def _rounded(self, inputs: Array, x: Array) -> list[Rounded]:
        """Returns the fields that change one of these inputs by more than is negligible."""
        self._scales.see(inputs)
        rows, found = _evenly(len(inputs)), []
        scales_at = cache(lambda design: self._scales.at(np.array(design)))
        for field in self._model.fields:
            column = self._column[field.name]
            values = inputs[rows, column]
            errors = np.abs([float(write(field, value)) for value in values.tolist()] - values)
            worst = int(errors.argmax())
            if errors[worst] > NEGLIGIBLE_ERROR * abs(values[worst]):
                design = x[rows[worst]]
                scatter, size = scales_at(tuple(design))
                found.append(Rounded(field, float(values[worst]), errors[worst], design, scatter[column], size[column]))
        return found

    def _measure(self, fields: Sequence[Rounded], probe: Probe) -> dict[Field, float]:
        """Returns each field's gradient, by a finite difference over one step of its last digit.

        A small sample gives the components' scatter. Its point that is nearest to failure is run again as it is,
        which shows the model's noise, and once for each field. A model that only answers yes or no has no gradient;
        an input with no scatter is then taken to matter as much as the one with the finest tolerance.
        """
        x, steps = fields[0].x, np.full(len(fields), np.inf)
        z = self._problem.joint(x).from_normal(ndtri(_hypercube(len(self._problem.random), TRIALS)))
        sample = np.ma.masked_invalid(probe(x, z, lambda inputs: inputs))
        if all(len(np.unique(component.compressed())) <= 2 for component in sample):
            finest = self._scales.finest_tolerance(x)
            return {one.field: 1 / (finest * abs(one.value)) if one.scatter == 0 else 0 for one in fields}
        scatter = np.ma.masked_less_equal(sample.std(axis=1, ddof=1), NEGLIGIBLE_ERROR * abs(sample).max(axis=1))
        nearest = int((sample / scatter[:, None]).min(axis=0).argmin())

        def step_each(inputs: Array) -> Array:
            for place, (rounded, point) in enumerate(zip(fields, inputs[1:], strict=False)):
                column = self._column[rounded.field.name]
                here = float(write(rounded.field, float(point[column])))
                point[column] = _next_written(rounded.field, here, rounded.error)
                steps[place] = point[column] - here
            return inputs

        moved = abs(
            np.ma.masked_invalid(probe(x, z[:, [nearest] * (1 + len(fields))], step_each)) - sample[:, [nearest]]
        )
        shifts = ((moved[:, 1:] - BEYOND_NOISE * moved[:, :1]) / scatter[:, None]).filled(0).max(axis=0, initial=0)
        return {rounded.field: gradient for rounded, gradient in zip(fields, shifts / steps, strict=True)}


def _hold_against_input(rounded: Rounded) -> None:
    if rounded.scatter > 0:
        scale, allowed, meaning = rounded.scatter, MOST_ERROR_OF_SCATTER, "standard deviation"
    else:
        scale, allowed, meaning = rounded.size, MOST_ERROR_OF_SIZE, "scale"
    if rounded.error > allowed * scale > 0:
        raise rounded.refusal(f"is off by {100 * rounded.error / scale:.3g}% of its {meaning}, {scale:.3g}")


def _hold_against_g(rounded: Rounded, gradient: float) -> None:
    """The errors of an input with scatter are uniform, so their root mean square is the largest over √3."""
    error = rounded.error if rounded.scatter == 0 else rounded.error / sqrt(3)
    allowed = MOST_BIAS if rounded.scatter == 0 else MOST_ERROR_OF_SCATTER
    if gradient * error > allowed:
        raise rounded.refusal(f"can move g by {100 * gradient * error:.0f}% of its standard deviation")


def _next_written(field: Field, written: float, step: float) -> float:
    """Returns a value just above this one that the field writes exactly."""
    while (above := float(write(field, written + float(step)))) == written:
        step *= 2
    return above


class InputScales:
    """How much each of a model's inputs scatters, and how large it is. Arrays have a row per point."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self._problem = problem
        self._inputs = input_program(problem, model.inputs)
        self._seen = np.empty((0, len(model.inputs)))  # a few of the run's points, and its extremes

    def see(self, inputs: Array) -> None:
        """Keeps some of the run's own values, which alone tell of an input that another model gives."""
        seen = np.sort(np.vstack([self._seen, inputs]), axis=0)
        self._seen = seen[_evenly(len(seen))]

    @np.errstate(invalid="ignore")
    def at(self, x: Array) -> tuple[Array, Array]:
        """Returns each input's standard deviation at this design, and the size that stands in for it where it is 0.

        Both are NaN for an input from another model, until the run has seen enough of it.
        """
        here = self.sample(x)
        scatter, size = _robust_std(here), np.abs(here[0])
        if len(self._seen) >= RANGE_IN_STDS**2:  # the size of sample for which the range rule holds
            unknown = np.isnan(here).all(axis=0)
            scatter[unknown] = np.ptp(self._seen, axis=0)[unknown] / RANGE_IN_STDS
            size[unknown] = np.abs(self._seen[0, unknown])
        medians = self._problem.joint(x).from_normal(np.zeros((len(self._problem.random), SAMPLE_POINTS)))
        over_designs = self._evaluate(self.designs_between_bounds().T, medians)
        least, most = np.fmin.reduce(over_designs), np.fmax.reduce(over_designs)
        # A dimension matters relative to itself, and a position, which may be 0, relative to its range.
        chosen = np.where(least * most <= 0, most - least, np.minimum(most - least, size))
        return scatter, np.where(most > least, chosen, size)

    def finest_tolerance(self, x: Array) -> float:
        """Returns the least coefficient of variation of an input that has scatter, and at most 1."""
        sample = self.sample(x)
        scatter, size = _robust_std(sample), np.abs(sample).max(axis=0)
        return float(np.min(scatter[scatter > 0] / size[scatter > 0], initial=1))

    def sample(self, x: Array) -> Array:
        """Returns the inputs on a Latin hypercube of the random variables."""
        u = ndtri(_hypercube(len(self._problem.random)))
        return self._evaluate(x, self._problem.joint(x).from_normal(u))

    def designs_between_bounds(self) -> Array:
        """Returns a Latin hypercube of designs, a row for each."""
        lower, upper = self._problem.bounds
        return self._problem.nearest(lower[:, None] + (upper - lower)[:, None] * _hypercube(len(lower))).T

    def _evaluate(self, x: Array, z: Array) -> Array:
        """Returns the inputs, with NaN for one that comes from another model."""
        outputs = {name: np.float64("nan") for model in self._problem.models.values() for name in model.outputs}
        return self._inputs.table(outputs | named_variables(self._problem, x, z), SAMPLE_POINTS).T


def _robust_std(sample: Array) -> Array:
    """Returns it from the quantiles, which heavy tails leave alone, or from the range where those are equal."""
    low, high = np.quantile(sample, ndtr([-1, 1]), axis=0)
    return np.where(high > low, (high - low) / 2, np.ptp(sample, axis=0) / RANGE_IN_STDS)


def _evenly(count: int) -> Array:
    """Returns at most SAMPLE_POINTS of so many rows, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, SAMPLE_POINTS)).astype(int)


def _hypercube(dimension: int, count: int = SAMPLE_POINTS) -> Array:
    """Returns (dimension, count) points, always the same. The offset keeps them from being round numbers."""
    strata = np.tile((np.arange(count) + 2**-0.5) / count, (dimension, 1))
    return np.random.default_rng(0).permuted(strata, axis=1)
