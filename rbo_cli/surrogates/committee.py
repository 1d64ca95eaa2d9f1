"""Several networks of one member. Each is trained without one fold of the calls, so every call has a judge."""

from dataclasses import dataclass

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.network import LEAST_NOISE, Network, Targets
from rbo_cli.surrogates.warps import InputWarp, OutputWarp

FOLDS = 5
FIRST_STEPS, FURTHER_STEPS = 70, 15  # of training, for a new network and for one that has only new calls to learn
STUCK, RESTARTS = 2.5, 2  # times the least error, from which a network may be stuck; and how many are tried anew
USUAL_NOISE = 0.05  # the least error is not believed to be above this, since all may be stuck
KNEE_QUANTILE = 0.75  # of |g|: under it the output is straight, and beyond it errors count by their share
FAILING_SIDE = 3  # times the same quantile of the failing values: the most that the knee may be
FEW_VALUES = 0.1  # of the calls: a model with fewer different values gives classes, and no distance from failure
FAILED = -1.0  # in the warped output: where a call that gave no number is put, or below


@dataclass(frozen=True, eq=False)
class Committee:
    inputs: InputWarp
    output: OutputWarp
    ceiling: float  # a warped output that many calls share as their highest; infinity if there is none
    networks: tuple[Network, ...]  # the k-th has not seen the calls whose number is k modulo FOLDS

    @classmethod
    def of(
        cls, calls: Array, inputs: Array, g: Array, earlier: "Committee | None", rng: np.random.Generator
    ) -> "Committee":
        """Training goes on from the earlier networks. One that fits poorly may be stuck, so a new one competes."""
        warp = earlier.inputs if earlier else InputWarp.symmetric(inputs)
        output = _output_warp(g)
        points, targets = warp(inputs), _targets(g, output)

        def trained(network: Network, fold: int, steps: int) -> Network:
            seen = calls % FOLDS != fold
            return network.trained(points[:, seen], targets[seen], steps)

        def new(fold: int) -> Network:
            return trained(Network.random(len(points), rng), fold, FIRST_STEPS)

        if earlier:
            networks = [trained(old, fold, FURTHER_STEPS) for fold, old in enumerate(earlier.networks)]
        else:
            networks = [new(fold) for fold in range(FOLDS)]
        noises = np.array([network.noise for network in networks])
        for fold in np.argsort(-noises)[:RESTARTS]:
            if noises[fold] > STUCK * min(max(noises.min(), LEAST_NOISE), USUAL_NOISE):
                networks[fold] = min(networks[fold], new(fold), key=lambda network: network.noise)
        return cls(warp, output, float(targets.low[targets.high == np.inf].min(initial=np.inf)), tuple(networks))

    def warped(self, g: Array) -> Array:
        return _warped(g, self.output)

    def at_least(self, y: Array) -> Array:
        """Which of these warped outputs are censored from above, so that no prediction is too safe for them."""
        return y >= self.ceiling

    def opinions(self, inputs: Array) -> Array:
        """Each network's warped output, (FOLDS, points)."""
        points = self.inputs(inputs).astype(np.float32)
        return np.array([network(points) for network in self.networks], dtype=float)

    def __call__(self, inputs: Array) -> Array:
        return self.output.inverse(np.sort(self.opinions(inputs), axis=0)[FOLDS // 2])

    @property
    def noise(self) -> float:
        """In the warped output."""
        return float(np.median([network.noise for network in self.networks]))


def _output_warp(g: Array) -> OutputWarp:
    """About the middle of the gap between failing and safe values: a model that only passes or fails has a wide one."""
    finite = g[np.isfinite(g)]
    failing, safe = finite[finite < 0], finite[finite >= 0]
    classes = len(np.unique(finite)) < FEW_VALUES * len(finite)
    origin = (failing.max() + safe.min()) / 2 if classes and len(failing) and len(safe) else 0.0
    sizes = np.abs(finite - origin)
    # Where g spans decades, the failing side is the narrow one, and must not be lost beside the other.
    narrow = FAILING_SIDE * np.quantile(origin - failing, KNEE_QUANTILE) if len(failing) else np.quantile(sizes, 0.25)
    return OutputWarp(float(origin), float(min(np.quantile(sizes, KNEE_QUANTILE), narrow)) or 1.0)


def _warped(g: Array, output: OutputWarp) -> Array:
    return np.where(np.isfinite(g), output(g), np.where(g > 0, -FAILED, FAILED))


def _targets(g: Array, output: OutputWarp) -> Targets:
    """Equal values at either end are a plateau, which says only that the point is at least so far from the limit."""
    known, y = np.isfinite(g), _warped(g, output)
    lowest, highest = known & (y == y[known].min()), known & (y == y[known].max())
    censored = ~known | (lowest & (lowest.sum() > 1)) | (highest & (highest.sum() > 1))
    return Targets(np.where(censored & (y < 0), -np.inf, y), np.where(censored & (y > 0), np.inf, y))
