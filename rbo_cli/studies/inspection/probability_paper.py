"""A sample and its fitted distributions, as they lie on normal probability paper."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.inference import Inference
from rbo_cli.spec.tables.observations import Observations
from rbo_cli.studies.inspection.scatter import FRACTILES

MOST_MARKS = 400  # of a larger sample, those at even steps on the paper are drawn, so both tails stay whole


@dataclass(frozen=True)
class Paper:
    sample: Array  # in rising order
    positions: Array  # the normal value at which each is drawn
    u: Array
    fitted: Array  # at each u
    predictive: Array


def paper(found: Inference, tests: Observations) -> Paper:
    """Return the plot at Blom's positions, (i − 3/8) / (n + 1/4). Censored tests are not drawn, but raise the ranks."""
    sample, count = np.sort(tests.values), len(tests.values) + len(tests.bounds)
    # Johnson's ranks: each failure takes its share of the ranks that are left, among the tests still running.
    running = count - np.arange(len(sample)) - np.searchsorted(np.sort(tests.bounds), sample)
    ranks = (count + 1) * (1 - np.cumprod(running / (running + 1)))
    positions = ndtri((ranks - 3 / 8) / (count + 1 / 4))
    even = np.linspace(positions[0], positions[-1], MOST_MARKS)
    kept = np.arange(len(sample)) if len(sample) <= MOST_MARKS else np.unique(np.searchsorted(positions, even))
    u = -1.05 * min(ndtri(FRACTILES[0]), positions[0]) * np.linspace(-1, 1, 129)
    fitted, predictive = map(found.kind.restore, (found.fitted, found.predictive))
    return Paper(sample[kept], positions[kept], u, fitted.from_normal(u), predictive.from_normal(u))
