"""Which held-out errors of a smooth regressor no smooth model would leave.

An error is measured in units of the component's scatter plus the call's distance from failure.
"""

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.regressor import Discrepancies, Observations

SLIGHT = 0.02  # an error under this is no sign of anything
OUTLIER = 6.0  # standard deviations of the regressor, beyond which an error is no chance
COARSE, COARSE_SHARE = 0.1, 0.05  # a smooth model may be missed by this much, at this share of the calls near a design
BORDERLINE = 2.0  # times what is allowed at a far design, under which the calls there may only be too few


def relative_errors(y: Array, predicted: Array, limit: float, spread: float) -> tuple[Array, Array]:
    """Each call's error, 0 where it gave no number, and its unit. `limit` is the y at which g is 0."""
    units = spread + np.fmin(np.abs(predicted - limit), np.abs(y - limit)) + TINY
    return np.where(np.isfinite(y), np.abs(y - predicted), 0), units


def outliers(
    calls: Observations, y: Array, predicted: Array, deviations: Array, limit: float, spread: float
) -> Discrepancies:
    """From each call's held-out prediction, and the standard deviation that the regressor expects of its error."""
    errors, units = relative_errors(y, predicted, limit, spread)
    known, near = np.isfinite(y), calls.near
    # A regressor that was tuned here is a poor witness elsewhere: its errors grow with the square of the distance.
    allowed = np.where(near, SLIGHT, np.maximum(COARSE, calls.remoteness))
    sizes = errors / np.maximum(allowed * units, OUTLIER * deviations)
    coarse = near * errors / (COARSE * units)
    if (coarse > 1).sum() > COARSE_SHARE * near.sum():
        sizes = np.maximum(sizes, coarse)
    slight = known & np.where(near, errors < COARSE * units, sizes < BORDERLINE)
    # A call with no finite value says only which side it is on, and no number counts as failure.
    sizes = np.where(~known & ((y > 0) != (predicted > limit)), np.inf, sizes)
    return Discrepancies(sizes, sizes, slight)
