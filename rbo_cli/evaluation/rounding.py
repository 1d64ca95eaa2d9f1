"""Refuses a template whose fields round so coarsely that the solver would be given another problem."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.errors import InputError
from rbo_cli.evaluation.expressions import input_program, named_variables
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import CommandModel, Field
from rbo_cli.problem.problem import Problem
from rbo_cli.running.files.templates import write

# An error of 5% of a standard deviation can move a probability of 1e-3 by 17%, if that input alone decides it.
MOST_ERROR_OF_SCATTER = 0.05
MOST_ERROR_OF_SIZE = 1e-3  # for an input with no scatter: about the smallest step of a search that changes a verdict
WARNING_SHARE = 0.25  # the share of either limit from which rounding is mentioned
NEGLIGIBLE_ERROR = 1e-11  # a relative error that is not worth weighing
SAMPLE_POINTS = 64  # from which an input's scatter is judged
FEWEST_SEEN = 16  # points of the run itself, for an input that only a model can give
RANGE_IN_STDS = 4  # of a small sample: the range rule of thumb
DESIGNS_TRIED = 8  # between the bounds, before any run


class Rounding:
    """Of one model's templates. Arrays have a row per point."""

    def __init__(self, problem: Problem, model: CommandModel) -> None:
        self._problem, self._model = problem, model
        self._inputs = input_program(problem, model.inputs)
        self._column = {name: column for column, name in enumerate(model.inputs)}
        self._seen = np.empty((0, len(model.inputs)))  # a few of the run's points, and its extremes
        self._warned: set[Field] = set()

    def check(self, inputs: Array, x: Array) -> Iterator[str]:
        """Yields a warning for a field that comes near its limit. `x` holds the design of each point."""
        if not len(inputs):
            return
        seen = np.sort(np.vstack([self._seen, inputs]), axis=0)
        self._seen = seen[_evenly(len(seen))]
        rows = _evenly(len(inputs))
        scales_at = cache(lambda design: self._scales(np.array(design)))
        for field in self._model.fields:
            column = self._column[field.name]
            values = inputs[rows, column]
            errors = np.abs([float(write(field, value)) for value in values.tolist()] - values)
            worst = int(errors.argmax())
            if errors[worst] > NEGLIGIBLE_ERROR * abs(values[worst]):
                scatter, size = scales_at(tuple(x[rows[worst]]))
                yield from self._weigh(field, float(values[worst]), scatter[column], size[column])

    def try_out(self) -> Iterator[str]:
        """`check`, before any run: on a sample at the start, and on designs that a search might try."""
        designs = [self._problem.start]
        if self._problem.cost:
            designs.extend(self._designs_between_bounds()[:: SAMPLE_POINTS // DESIGNS_TRIED])
        for x in designs:
            try:
                inputs = self._sample(x)
            except InputError:  # a search may never go where the distributions make no sense
                continue
            # An input that another model gives is not known yet, and 0 is written exactly.
            yield from self.check(np.nan_to_num(inputs, posinf=0, neginf=0), np.tile(x, (SAMPLE_POINTS, 1)))

    def _weigh(self, field: Field, value: float, scatter: float, size: float) -> Iterator[str]:
        text = write(field, value).strip()
        if scatter > 0:
            scale, allowed, meaning = scatter, MOST_ERROR_OF_SCATTER, "standard deviation"
        else:
            scale, allowed, meaning = size, MOST_ERROR_OF_SIZE, "scale"
        share = abs(float(text) - value) / scale if scale > 0 else 0.0
        written = f"{field.place}: {field.name} = {value:.10g} is written as {text}"
        message = f"{written}, which is off by {100 * share:.3g}% of its {meaning}, {scale:.3g}"
        if share > allowed:
            raise InputError(f"{message}; give the field more digits, or use units in which it needs fewer")
        if share > WARNING_SHARE * allowed and field not in self._warned:
            self._warned.add(field)
            yield f"{message}; more digits would be safer."

    @np.errstate(invalid="ignore")
    def _scales(self, x: Array) -> tuple[Array, Array]:
        """Each input's standard deviation at this design, and the size that stands in for it where it is 0.

        Both are NaN for an input from another model, until the run has seen enough of it.
        """
        here = self._sample(x)
        scatter, size = _robust_std(here), np.abs(here[0])
        if len(self._seen) >= FEWEST_SEEN:
            unknown = np.isnan(here).all(axis=0)
            scatter[unknown] = np.ptp(self._seen, axis=0)[unknown] / RANGE_IN_STDS
            size[unknown] = np.abs(self._seen[0, unknown])
        medians = self._problem.joint(x).from_normal(np.zeros((len(self._problem.random), SAMPLE_POINTS)))
        over_designs = self._evaluate(self._designs_between_bounds().T, medians)
        least, most = np.fmin.reduce(over_designs), np.fmax.reduce(over_designs)
        # A dimension matters relative to itself, and a position, which may be 0, relative to its range.
        chosen = np.where(least * most <= 0, most - least, np.minimum(most - least, size))
        return scatter, np.where(most > least, chosen, size)

    def _sample(self, x: Array) -> Array:
        """The inputs on a Latin hypercube of the random variables."""
        u = ndtri(_hypercube(len(self._problem.random)))
        return self._evaluate(x, self._problem.joint(x).from_normal(u))

    def _designs_between_bounds(self) -> Array:
        lower, upper = self._problem.bounds
        return self._problem.nearest(lower[:, None] + (upper - lower)[:, None] * _hypercube(len(lower))).T

    def _evaluate(self, x: Array, z: Array) -> Array:
        """NaN for an input that comes from another model."""
        outputs = {name: np.float64("nan") for model in self._problem.models.values() for name in model.outputs}
        return self._inputs.table(outputs | named_variables(self._problem, x, z), SAMPLE_POINTS).T


def _robust_std(sample: Array) -> Array:
    """From the quantiles, which heavy tails leave alone; they are equal if other values are rare."""
    low, high = np.quantile(sample, ndtr([-1, 1]), axis=0)
    return np.where(high > low, (high - low) / 2, np.ptp(sample, axis=0) / RANGE_IN_STDS)


def _evenly(count: int) -> Array:
    """At most SAMPLE_POINTS of so many rows, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, SAMPLE_POINTS)).astype(int)


def _hypercube(dimension: int) -> Array:
    """(dimension, SAMPLE_POINTS), always the same. The offset keeps the points from being round numbers."""
    strata = np.tile((np.arange(SAMPLE_POINTS) + 2**-0.5) / SAMPLE_POINTS, (dimension, 1))
    return np.random.default_rng(0).permuted(strata, axis=1)
