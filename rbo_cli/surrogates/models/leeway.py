"""How far a network may be off at a call before the call contradicts it."""

from dataclasses import dataclass

import numpy as np

from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.network import Network

NEIGHBOURS = 48  # points that are tried about a call: some lie two of their standard deviations out in any direction


@dataclass(frozen=True)
class Leeway:
    """The error that a network is allowed. It may put a jump a little aside, so the points near a call count too."""

    reach: float  # the scatter of the neighbours, in the network's units
    error: float  # by which the warped output may be lower yet; with the next two added
    share: float  # of the prediction
    noises: float

    def shortfalls(self, network: Network, points: Array, y: Array, noise: float) -> Array:
        """Returns each value's shortfall over what is allowed, or 0 where failure is predicted at or beside it."""
        predicted, sizes = network(points), np.zeros(len(y))
        allowed = self.error + self.share * np.abs(predicted) + self.noises * noise
        suspect = (predicted > 0) & (predicted - y > allowed)
        around = points[:, suspect, None] + self.reach * normal(generator(0), len(points), NEIGHBOURS)[:, None]
        lowest = network(around.reshape(len(points), -1)).reshape(-1, NEIGHBOURS).min(axis=1)
        sizes[suspect] = (lowest > 0) * (lowest - y[suspect]) / allowed[suspect]
        return sizes


HELD_OUT = Leeway(0.15, 0.15, 0.2, 3)  # wide: a lone network guesses at a regime's edge
TRAINED = Leeway(0.05, 0.05, 0.06, 5)  # a little over the most that ensembles leave of features that they do hold
