"""A sample and its fitted distributions, as they lie on normal probability paper."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.distributions.families import inference

_MOST_POINTS = 400  # of a larger sample, those at even steps on the paper are drawn, so both tails stay whole
_LEAST_REACH = 3.2  # standard deviations, a little past the 0.1% value


@dataclass(frozen=True)
class Paper:
    sample: Array  # in rising order
    positions: Array  # the normal value at which each is drawn
    u: Array
    fitted: Array  # at each u
    predictive: Array


def paper(family: str, sample: Array) -> Paper:
    """With Blom's plotting positions, (i − 3/8) / (n + 1/4)."""
    count = len(sample)
    positions = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    even = np.linspace(positions[0], positions[-1], _MOST_POINTS)
    kept = np.arange(count) if count <= _MOST_POINTS else np.unique(np.searchsorted(positions, even))
    u = max(_LEAST_REACH, 1.05 * positions[-1]) * np.linspace(-1, 1, 129)
    found = inference(family, {"data": tuple(sample)})
    fitted, predictive = map(found.kind.restore, (found.fitted, found.predictive))
    return Paper(np.sort(sample)[kept], positions[kept], u, fitted.from_normal(u), predictive.from_normal(u))
