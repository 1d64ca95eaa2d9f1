"""The first calls of a model, before anything is known of it."""

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.points import Sobol
from rbo_cli.problem.arrays import ROUND_OFF, Array
from rbo_cli.surrogates.distribution import scatter_for
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import Points


def latin_hypercube(surrogate: Surrogate, beta: float, rng: np.random.Generator, times: int = 1) -> tuple[Array, Array]:
    """Returns enough calls to show the gradient: designs in the unit cube, and points that scatter halfway to β."""
    training_set, variables = surrogate.training_set, len(surrogate.problem.design)
    count = training_set.in_batches(times * (2 * surrogate.dimension + 4))
    cube = Sobol(rng, variables + len(training_set.z)).uniform(count)
    strata = (np.argsort(np.argsort(cube, axis=1), axis=1) + 0.5) / count
    return strata[:variables], scatter_for(beta) * ndtri(strata[variables:])


def begin(surrogate: Surrogate, x: Array, points: Points) -> Rule[None]:
    """Yields as many of these points as the calls at hand leave wanting, and then makes a first fit about x."""
    training_set = surrogate.training_set
    reach = (np.ptp(points.x, axis=1) if points.x.ndim == 2 else 0) + ROUND_OFF * np.abs(x)
    at_hand = int((np.abs(training_set.x.T - x) <= reach).all(axis=1).sum())
    if at_hand < len(points):
        # One worker is left free for the test that goes with a model's first batch.
        tested = any(model.driver and not model.vectorized for model in surrogate.problem.models.values())
        spared = tested and training_set.batch > 1 and not len(training_set)
        yield points.first(training_set.in_batches(len(points) - at_hand) - spared)
    surrogate.fit(x)


def begin_at(surrogate: Surrogate, x: Array, beta: float, rng: np.random.Generator) -> Rule[None]:
    """Returns the rule that makes the first calls, all at one design."""
    return begin(surrogate, x, Points(x, latin_hypercube(surrogate, beta, rng)[1]))
