"""Which smooth regressor learns a function: by the number of its inputs, and then by their held-out errors."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.kriging import Kriging
from rbo_cli.surrogates.models.many_inputs.envelope import Envelope
from rbo_cli.surrogates.models.many_inputs.parametric import grown
from rbo_cli.surrogates.models.many_inputs.ridge import Ridge
from rbo_cli.surrogates.models.smooth import Fitted
from rbo_cli.surrogates.models.transforms import MANY_INPUTS

TOO_MANY_INPUTS = 64  # from which a Gaussian process has no chance against a ridge function
MOST_CONTESTED = 1000  # calls, where both may be fitted: a Gaussian process of more takes seconds
# On the errors of those that are slower to evaluate, and whose form is tuned on the same calls.
HANDICAPS: dict[type[Fitted], float] = {Ridge: 1.0, Kriging: 1.5, Envelope: 1.5}


def most_calls(inputs: int) -> int:
    """Returns the most calls that one fit of so many inputs can afford to hold."""
    if inputs < MANY_INPUTS:
        return Kriging.most_calls
    return MOST_CONTESTED if inputs < TOO_MANY_INPUTS else Ridge.most_calls


def fit_smooth(
    calls: Array, inputs: Array, values: Mapping[int, Array], earlier: Mapping[int, Any], rng: np.random.Generator
) -> dict[int, Fitted]:
    """Returns the best smooth regressor for each row of `values`. It is a `Learner`.

    Among many inputs, a ridge function has rivals only where it is poor, and a winner keeps its place until the calls
    have grown.
    """

    def fitted(kind: type[Kriging] | type[Ridge], rows: Iterable[int]) -> dict[int, Any]:
        warm: dict[int, Any] = {row: fit for row, fit in earlier.items() if isinstance(fit, kind)}
        own = {row: values[row] for row in rows}
        return kind.fit(calls, inputs, own, warm, rng) if own else {}

    def error(fit: Fitted, row: int) -> float:
        return HANDICAPS[type(fit)] * fit.usual_error(values[row][np.isfinite(values[row])])

    if len(inputs) < MANY_INPUTS:
        return fitted(Kriging, values)
    due = {row for row in values if not isinstance(earlier.get(row), Fitted) or grown(earlier[row], len(calls))}
    kept = {row: type(earlier[row]) for row in values if row not in due}
    envelopes = {
        row: fit.continued(calls, inputs, g)
        for row, g in values.items()
        if isinstance(fit := earlier.get(row), Envelope)
    }
    due -= {row for row, fit in envelopes.items() if not fit.poor}
    ridges = fitted(Ridge, (row for row in values if row in due or kept.get(row) is Ridge))
    poor = [row for row in values if row in due and ridges[row].poor]
    contested = poor if len(inputs) < TOO_MANY_INPUTS else []
    processes = fitted(Kriging, contested + [row for row in kept if kept[row] is Kriging])
    fresh = {row: fit for row in poor if (fit := Envelope.of(calls, inputs, values[row]))}
    rivals = ridges, processes, envelopes, fresh
    return {row: min((each[row] for each in rivals if row in each), key=partial(error, row=row)) for row in values}


def predict(fits: Sequence[Any], inputs: Array) -> Array:
    """Returns the predictions of fits of any kinds, (fits, points)."""
    values = np.empty((len(fits), inputs.shape[1]))
    for kind in dict.fromkeys(fit.__class__ for fit in fits):
        own = [row for row, fit in enumerate(fits) if type(fit) is kind]
        values[own] = kind.predict([fits[row] for row in own], inputs)
    return values
