"""Several networks of one component. Each is trained without one fold of the calls, so every call has a judge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.leeway import HELD_OUT, TRAINED
from rbo_cli.surrogates.models.network import LEAST_NOISE, Network, Targets
from rbo_cli.surrogates.models.regressor import ComponentCalls, Discrepancies
from rbo_cli.surrogates.models.transforms import FAILED, InputWarp, OutputWarp
from rbo_cli.surrogates.thresholds import QUARTILE
from rbo_cli.surrogates.training_set import in_classes

FOLDS = 5  # each network sees four fifths of the calls, and an odd number of them has a median
FIRST_STEPS, FURTHER_STEPS = 70, 15  # of training, for a new network and for one that has only new calls to learn
STUCK, RESTARTS = 2.5, 2  # times the least error, from which a network may be stuck; and how many are tried anew
USUAL_NOISE = 0.05  # the least error is not believed to be above this, since all may be stuck
FAILING_SIDE = 8  # the knee is at most so many small failing values, so that networks resolve those
RESOLVED = 0.1  # of the knee: networks do not tell the sign of a smaller value
LOPSIDED = 3  # times as many calls on one side of 0 as on the other, which is no chance
BLURS = 2.0 ** -np.arange(6)  # that are tried, as shares of the networks' error
MISPLACED = 0.02  # the chance of a wrong sign that no blur explains, as beside a jump


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A regressor of one rough component, whose networks' disagreement measures its uncertainty."""

    inputs: InputWarp
    output: OutputWarp
    ceiling: float  # a warped output that many calls share as their highest; infinity if there is none
    blur: float  # the standard error of a warped output near 0, which makes its sign uncertain
    networks: tuple[Network, ...]  # the k-th has not seen the calls whose number is k modulo FOLDS

    most_calls: ClassVar[int] = 2500  # a fit costs only their number

    @classmethod
    def fit(
        cls,
        calls: Array,
        inputs: Array,
        values: Mapping[int, Array],
        earlier: Mapping[int, "Ensemble"],
        rng: np.random.Generator,
    ) -> dict[int, "Ensemble"]:
        """Returns an ensemble for each row of `values`. It is a `Learner`."""
        return {row: cls.of(calls, inputs, g, earlier.get(row), rng) for row, g in values.items()}

    @classmethod
    def of(
        cls, calls: Array, inputs: Array, g: Array, earlier: "Ensemble | None", rng: np.random.Generator
    ) -> "Ensemble":
        """Returns an ensemble trained on from the earlier one. A poor network may be stuck, so a new one competes."""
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
        ceiling = float(targets.low[targets.high == np.inf].min(initial=np.inf))
        return cls(warp, output, ceiling, _blur(networks, points, ~(g >= 0)), tuple(networks))

    @classmethod
    def predict(cls, fits: Sequence["Ensemble"], inputs: Array) -> Array:
        """Returns the median of each ensemble's networks, (fits, points)."""
        return np.array([fit.output.inverse(np.sort(fit._outputs(inputs), axis=0)[FOLDS // 2]) for fit in fits])

    def distances(self, inputs: Array, spread: float) -> Array:
        return self._outputs(inputs) / self.blur

    def held_out_errors(self, call: int, inputs: Array, g: Array) -> Array:
        return _warped(g, self.output) - self.networks[call % FOLDS](self.inputs(inputs))

    def discrepancies(self, calls: ComponentCalls) -> Discrepancies:
        """Returns how much less safe each call is than predicted: by the network that has not seen it, or by most."""
        points, y = self.inputs(calls.inputs), _warped(calls.g, self.output)
        held_out = np.zeros(len(y))
        for fold, network in enumerate(self.networks):
            held_out[fold::FOLDS] = HELD_OUT.shortfalls(network, points[:, fold::FOLDS], y[fold::FOLDS], self.noise)
        # The networks would take a feature for noise, so their median error sets the scale.
        noise = np.median(np.abs(np.median(self._outputs(calls.inputs), axis=0) - y)) / ndtri(1 - QUARTILE)
        in_sample = np.median([TRAINED.shortfalls(network, points, y, noise) for network in self.networks], axis=0)
        exact = y < self.ceiling  # no prediction is too safe for a value that is censored from above
        return Discrepancies(np.maximum(held_out, in_sample) * exact, in_sample * exact, np.zeros(len(y), dtype=bool))

    def _outputs(self, inputs: Array) -> Array:
        """Returns each network's warped output, (FOLDS, points)."""
        points = self.inputs(inputs).astype(np.float32)
        return np.array([network(points) for network in self.networks], dtype=float)

    @property
    def noise(self) -> float:
        """The noise is the networks' median training error, in the warped output."""
        return float(np.median([network.noise for network in self.networks]))


def _blur(networks: Sequence[Network], points: Array, fails: Array) -> float:
    """Returns the networks' usual error; or less, if the calls' signs show that they are surer near failure."""
    blurs = BLURS * np.hypot(np.median([network.noise for network in networks]), LEAST_NOISE)
    rightly = np.array([network(points) for network in networks]) * np.where(fails, -1, 1)
    likelihoods = np.array([np.log(MISPLACED + ndtr(rightly / blur)).sum() for blur in blurs]) / len(networks)
    return float(blurs[np.argmax(likelihoods > likelihoods.max() - 1)])


def _output_warp(g: Array) -> OutputWarp:
    """Returns a warp that is linear near failure, and logarithmic far from it."""
    finite = g[np.isfinite(g)]
    failing, safe = finite[finite < 0], finite[finite >= 0]
    if in_classes(finite, len(finite)):  # the limit lies halfway between the nearest two
        return OutputWarp(float(failing.max() + safe.min()) / 2, float(safe.min() - failing.max()) / 2)
    knee = float(np.quantile(np.abs(finite), 1 - QUARTILE))
    if len(failing):  # where g spans decades the failing side is the narrow one, and must not be lost beside the other
        knee = min(knee, FAILING_SIDE * float(np.quantile(-failing, QUARTILE)))
    while _piled_up(finite, RESOLVED * knee):
        knee /= 2
    return OutputWarp(0.0, knee or 1.0)


def _piled_up(g: Array, width: float) -> bool:
    """Returns whether many more calls are just safe than just failing, as when a capacity spans decades."""
    just_safe = ((g > 0) & (g < width)).sum()
    just_failing = ((g < 0) & (g > -width)).sum()
    return bool(just_safe > LOPSIDED * (just_failing + 2))


def _warped(g: Array, output: OutputWarp) -> Array:
    """Returns the warped values, with a fixed one on its side of the limit for each that is not finite."""
    return np.where(np.isfinite(g), output(g), np.where(g > 0, -FAILED, FAILED))


def _targets(g: Array, output: OutputWarp) -> Targets:
    """Returns the training targets. Equal values at either end are a plateau, and so are censored."""
    known, y = np.isfinite(g), _warped(g, output)
    lowest, highest = known & (y == y[known].min()), known & (y == y[known].max())
    censored = ~known | (lowest & (lowest.sum() > 1)) | (highest & (highest.sum() > 1))
    return Targets(np.where(censored & (y < 0), -np.inf, y), np.where(censored & (y > 0), np.inf, y))
