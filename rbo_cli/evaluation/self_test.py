"""Tests a model with a few more calls at points that it has already answered."""

from collections.abc import Callable

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.problem.arrays import ROUND_OFF, Array
from rbo_cli.problem.models import Model

# Two values count as the same within the sum of these shares:
SAME_SHARE_OF_VALUE = 1e-5  # single precision, summed in another order
SAME_SHARE_OF_SPREAD = 1e-3  # of the output's interquartile range: less moves no probability
# A difference this many times the largest among so many repeats of one call is chance less than once in 100,000.
BEYOND_NOISE, REPEATS = 10, 8
RETEST_GROWTH = 8  # a model is tested again on this many times the points, so tests grow with their logarithm
VETTED = "vetted"  # starts the subjects under which a journal keeps the outcomes


class SelfTest:
    """Arrays have a row per point. `run` gives the outputs of one call, NaN if it fails, and stores nothing."""

    def __init__(self, name: str, model: Model, run: Callable[[Array], Array]) -> None:
        self._name, self._model, self._run = name, model, run
        self._largest = 0  # batch that has been tested
        self._varied = np.zeros(len(model.inputs), dtype=bool)  # the inputs that differed within a tested batch

    def is_due(self, inputs: Array) -> bool:
        """Returns whether to test this batch. A function can mix up its points in one input, or only in a crowd."""
        if not self._model.vectorized:
            return not self._largest
        varied = (inputs[:, ~self._varied] != inputs[0, ~self._varied]).any()
        return bool(varied) or len(inputs) >= RETEST_GROWTH * self._largest

    def mark(self, inputs: Array) -> None:
        """Counts the batch as tested."""
        self._largest = max(self._largest, len(inputs))
        self._varied |= (inputs != inputs[0]).any(axis=0)

    @property
    def subject(self) -> str:
        """Returns the key of the outcome in the journal. For a vectorized model, it tells what has been tested."""
        if not self._model.vectorized:
            return VETTED
        return f"{VETTED} {self._largest} {np.packbits(self._varied).tobytes().hex()}"

    def test(self, inputs: Array, outputs: Array) -> str:
        """Returns a note if the model is noisy, and else "". Refuses a vectorized function that mixes up its points."""
        rows = sorted({0, len(outputs) - 1, *extremes(outputs)}) if self._model.vectorized else [0]
        first, alone = outputs[rows], np.vstack([self._run(inputs[[row]]) for row in rows])
        excess = gap(alone, first) - tolerance(first, outputs)
        place, column = np.unravel_index(excess.argmax(), excess.shape)
        if excess[place, column] <= 0:
            return ""
        row, name = rows[place], self._model.outputs[column]
        values = first[place, column], alone[place, column]
        was, now = ("no answer" if np.isnan(value) else f"{name} = {value:.7g}" for value in values)
        at = f"at {self._model.describe(inputs[row].tolist())}, model {self._name}"
        if len(inputs) > 1 and self._model.vectorized and self._depends_on_batch(inputs, row, int(column), *values):
            raise ModelError(
                f"{self._model.place}: {at} gave {was} among other points and {now} alone. A vectorized function "
                "must treat each point by itself; look for a min, max, sum or norm without an axis, or remove "
                "`vectorized: true`."
            )
        return (
            f"The model is not repeatable: {at} gave {was} and then {now}. Its noise counts as scatter of the "
            "problem, and a seed will not give the same result twice."
        )

    def _depends_on_batch(self, inputs: Array, row: int, column: int, in_batch: float, alone: float) -> bool:
        """Returns whether the difference lies far beyond the point's own noise, and comes again."""
        noise = max(gap(self._run(inputs[[row]])[0, column], alone) for _ in range(REPEATS))
        if gap(in_batch, alone) <= BEYOND_NOISE * noise:
            return False
        again = self._run(inputs)[row, column]  # a simulator's rare event may come twice, but not at the same size
        return bool(BEYOND_NOISE * gap(again, in_batch) < gap(in_batch, alone))


def gap(first: Array | float, second: Array | float) -> Array:
    """Returns the absolute difference, which is infinite between a number and none."""
    return np.where(np.isnan(first) != np.isnan(second), np.inf, np.nan_to_num(np.abs(first - second)))


def extremes(outputs: Array) -> list[int]:
    """Returns the rows that lie farthest below and above the mean, the farther first. A change shows most in those."""
    least, centre, most = outputs.min(axis=0), outputs.mean(axis=0), outputs.max(axis=0)
    spread = np.where(most > least, most - least, np.inf)
    below, above = (centre - least) / spread, (most - centre) / spread
    rows = [int(outputs[:, below.argmax()].argmin()), int(outputs[:, above.argmax()].argmax())]
    return list(dict.fromkeys(rows if below.max() > above.max() else rows[::-1]))


def tolerance(values: Array, outputs: Array) -> Array:
    """Returns by how much each of these values may differ and still be the same, given a batch of the outputs."""
    low, high = np.quantile(outputs, [0.25, 0.75], axis=0)
    return (
        SAME_SHARE_OF_VALUE * np.abs(values)
        + SAME_SHARE_OF_SPREAD * (high - low)
        + ROUND_OFF * np.abs(values).max(axis=1, keepdims=True)  # in an output that should be 0
    )
