"""Tests a model with a few more calls at points that it has already answered."""

from collections.abc import Callable

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model

# Two values count as the same within the sum of these shares:
OF_VALUE = 1e-5  # single precision, summed in another order
OF_SPREAD = 1e-3  # of the output's interquartile range: less moves no probability
OF_LARGEST = 1e-12  # of the largest output: the round-off in one that should be 0
BEYOND_NOISE = 10  # a difference this many times the largest between two like calls is not chance
GROWTH = 8  # a vectorized model is tested again on a batch this many times the largest tested


class Vetting:
    """Arrays have a row per point. `run` gives the outputs of one call, NaN if it fails, and stores nothing."""

    def __init__(self, name: str, model: Model, run: Callable[[Array], Array]) -> None:
        self._name, self._model, self._run = name, model, run
        self._largest = 0  # batch that has been tested
        self._varied = np.zeros(len(model.inputs), dtype=bool)  # the inputs that differed within a tested batch

    def is_due(self, inputs: Array) -> bool:
        """A function can mix up its points in one input alone, or only in a crowd, so one test is not enough."""
        if not self._model.vectorized:
            return not self._largest
        varied = (inputs[:, ~self._varied] != inputs[0, ~self._varied]).any()
        return bool(varied) or len(inputs) >= GROWTH * self._largest

    def mark(self, inputs: Array) -> str:
        """Counts the batch as tested, and returns a name for all that has been so far."""
        self._largest = max(self._largest, len(inputs))
        self._varied |= (inputs != inputs[0]).any(axis=0)
        return (
            f"vetted {self._largest} {np.packbits(self._varied).tobytes().hex()}"
            if self._model.vectorized
            else "vetted"
        )

    def test(self, inputs: Array, outputs: Array) -> str:
        """A warning, or "". Refuses a vectorized function whose value at a point depends on the other points."""
        rows = _telling_rows(outputs) if self._model.vectorized else [0]
        first, alone = outputs[rows], np.vstack([self._run(inputs[[row]]) for row in rows])
        gaps = np.nan_to_num(np.abs(alone - first), nan=np.inf)
        suspect = gaps > _tolerance(first, outputs)
        if not suspect.any():
            return ""
        mixed = (
            suspect & (gaps > BEYOND_NOISE * self._noise(inputs)) if self._model.vectorized else np.zeros_like(suspect)
        )
        place, column = np.argwhere(mixed if mixed.any() else suspect)[0]
        at = f"at {self._model.describe(inputs[rows[place]].tolist())}, model {self._name}"
        was, now = (f"{self._model.outputs[column]} = {values[place, column]:.7g}" for values in (first, alone))
        now = "no answer" if np.isnan(alone[place, column]) else now
        if mixed.any():
            raise ModelError(
                f"{self._model.place}: {at} gave {was} among other points and {now} alone. A vectorized function "
                "must treat each point by itself; look for a min, max, sum or norm without an axis, or remove "
                "`vectorized: true`."
            )
        return (
            f"The model is not repeatable: {at} gave {was} and then {now}. Its noise counts as scatter of the "
            "problem, and a seed will not give the same result twice."
        )

    def _noise(self, inputs: Array) -> Array:
        """Each output's largest difference between two calls with the same points."""
        return np.nan_to_num(np.abs(self._run(inputs) - self._run(inputs)), nan=np.inf).max(axis=0)


def _telling_rows(outputs: Array) -> list[int]:
    """The first and the last point, and the two whose outputs lie farthest out, where a mix-up shows most."""
    spread = np.ptp(outputs, axis=0)
    scaled = (outputs - np.median(outputs, axis=0)) / np.where(spread > 0, spread, 1)
    return sorted({0, len(outputs) - 1, int(scaled.min(axis=1).argmin()), int(scaled.max(axis=1).argmax())})


def _tolerance(values: Array, outputs: Array) -> Array:
    low, high = np.quantile(outputs, [0.25, 0.75], axis=0)
    return OF_VALUE * np.abs(values) + OF_SPREAD * (high - low) + OF_LARGEST * np.abs(values).max(axis=1, keepdims=True)
