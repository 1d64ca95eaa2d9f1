"""Which smooth regressor learns a function: by the number of its inputs, and then by their held-out errors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.kriging import Kriging
from rbo_cli.surrogates.models.ridge import Ridge, grown
from rbo_cli.surrogates.models.smooth import Fitted
from rbo_cli.surrogates.models.transforms import MANY_INPUTS

TOO_MANY_INPUTS = 64  # from which a Gaussian process has no chance against a ridge function
MOST_CONTESTED = 1000  # calls, where both may be fitted
HANDICAP = 1.5  # on the error of a Gaussian process, which is slower to evaluate and tuned on the same calls


def most_calls(inputs: int) -> int:
    """That one fit can afford to hold."""
    if inputs < MANY_INPUTS:
        return Kriging.most_calls
    return MOST_CONTESTED if inputs < TOO_MANY_INPUTS else Ridge.most_calls


def fit_smooth(
    calls: Array, inputs: Array, values: Mapping[int, Array], earlier: Mapping[int, Any], rng: np.random.Generator
) -> dict[int, Fitted]:
    """A `Learner`. A winner keeps its place until the calls have grown."""

    def fitted(kind: type[Kriging] | type[Ridge], rows: Iterable[int]) -> dict[int, Any]:
        warm: dict[int, Any] = {row: fit for row, fit in earlier.items() if isinstance(fit, kind)}
        own = {row: values[row] for row in rows}
        return kind.fit(calls, inputs, own, warm, rng) if own else {}

    if not MANY_INPUTS <= len(inputs) < TOO_MANY_INPUTS:
        return fitted(Kriging if len(inputs) < MANY_INPUTS else Ridge, values)
    kept = {row: type(fit) for row, fit in earlier.items() if isinstance(fit, Fitted) and not grown(fit, len(calls))}
    ridges = fitted(Ridge, (row for row in values if kept.get(row) is not Kriging))
    settled = {row for row, fit in ridges.items() if row in kept or fit.good_enough}
    processes = fitted(Kriging, (row for row in values if row not in settled))
    for row in ridges.keys() & processes.keys():
        g = values[row][np.isfinite(values[row])]
        if HANDICAP * processes[row].usual_error(g) > ridges[row].usual_error(g):
            del processes[row]
    return ridges | processes


def predict(fits: Sequence[Any], inputs: Array) -> Array:
    """(fits, points), of any kinds."""
    values = np.empty((len(fits), inputs.shape[1]))
    for kind in dict.fromkeys(fit.__class__ for fit in fits):
        own = [row for row, fit in enumerate(fits) if type(fit) is kind]
        values[own] = kind.predict([fits[row] for row in own], inputs)
    return values
