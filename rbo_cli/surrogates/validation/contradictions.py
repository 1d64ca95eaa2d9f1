"""Hold every true call against the surrogate, by its value. A call is judged by a fit that has not seen it, too."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.distribution import SPREAD_POINTS
from rbo_cli.surrogates.models.ensemble import FOLDS, Ensemble
from rbo_cli.surrogates.models.kriging import Kriging
from rbo_cli.surrogates.models.network import Network
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.training_set import NEARBY_DESIGN, TrainingSet

# A Gaussian process's errors are measured in units of the component's scatter plus the call's distance from failure.
SLIGHT = 0.02  # an error under this is no sign of anything
OUTLIER = 6.0  # standard deviations of the process, beyond which an error is no chance
COARSE, COARSE_SHARE = 0.1, 0.05  # a smooth model may be missed by this much, at this share of the calls near a design
BORDERLINE = 2.0  # times what is allowed at a far design, under which the calls there may only be too few
MOST_WEIGHED = 500  # of the calls outside a fit, the worst predicted; only they are worth a variance
RESOLUTION = 1e-3  # of the scatter of all the values: the least unit, for a component that nothing random moves
ENDLESS = 1e100
NEIGHBOURS = 48  # points that are tried about a call


@dataclass(frozen=True)
class Leeway:
    """A network may put a jump a little aside. It is contradicted by a value that it gives nowhere near the call."""

    reach: float  # the scatter of the neighbours, in the network's units
    error: float  # by which the warped output may still be lower; with the next two added
    share: float  # of the prediction
    noises: float

    def shortfalls(self, network: Network, points: Array, y: Array, noise: float) -> Array:
        """Over what is allowed; 0 where the network expects failure at a point or beside it."""
        predicted, sizes = network(points), np.zeros(len(y))
        allowed = self.error + self.share * np.abs(predicted) + self.noises * noise
        suspect = (predicted > 0) & (predicted - y > allowed)
        around = points[:, suspect, None] + self.reach * normal(generator(0), len(points), NEIGHBOURS)[:, None]
        lowest = network(around.reshape(len(points), -1)).reshape(-1, NEIGHBOURS).min(axis=1)
        sizes[suspect] = (lowest > 0) * (lowest - y[suspect]) / allowed[suspect]
        return sizes


HELD_OUT = Leeway(0.15, 0.15, 0.2, 3)  # wide: a lone network guesses at a regime's edge
TRAINED = Leeway(0.05, 0.05, 0.06, 5)  # a little over the most that ensembles leave of features that they do hold


@dataclass(frozen=True, eq=False)
class Contradiction:
    call: int
    row: int
    size: float  # the error over what would have been allowed
    fit: Kriging | Ensemble
    slight: bool = False  # out of the ordinary, but so small that a smooth model may yet explain it

    def errors(self, training_set: TrainingSet, calls: Array) -> Array:
        """Of the fit less this call, at these calls, in its warped output. No number counts as the worst failure."""
        fit, inputs, g = self.fit, training_set.inputs_of(calls), training_set.values[self.row, calls]
        if isinstance(fit, Ensemble):
            return fit.warped(g) - fit.networks[self.call % FOLDS](fit.inputs(inputs))
        points, seen = fit.inputs(inputs), np.flatnonzero(fit.calls == self.call)
        predicted = fit.process.without(seen[0], points) if len(seen) else fit.process(points)
        return np.clip(np.fmax(fit.y(g), -np.inf) - predicted, -ENDLESS, ENDLESS)

    def error(self, training_set: TrainingSet) -> float:
        return float(self.errors(training_set, np.array([self.call]))[0])


def contradictions(surrogate: Surrogate, x: Array) -> list[Contradiction]:
    """The worst first."""
    found = []
    for row, spread in _warped_spreads(surrogate, x).items():
        sizes, slight = _against_process(surrogate, x, row, spread)
        found += [Contradiction(call, row, sizes[call], surrogate.smooth[row], slight[call]) for call in _worst(sizes)]
    for row, ensemble in surrogate.ensembles.items():
        sizes = np.maximum(_against_judges(surrogate, row), against_ensemble(surrogate, row))
        found += [Contradiction(call, row, sizes[call], ensemble) for call in _worst(sizes)]
    return sorted(found, key=lambda one: -one.size)


def _worst(sizes: Array) -> list[int]:
    return [call for call in np.argsort(-sizes)[:MOST_WEIGHED].tolist() if sizes[call] > 1]


def _warped_spreads(surrogate: Surrogate, x: Array) -> dict[int, float]:
    """Each component's scatter at this design, as its process sees it."""
    u = normal(generator(0), len(surrogate.problem.random), SPREAD_POINTS)
    values = surrogate.at(x, list(surrogate.smooth))(u)
    return {row: float(np.std(fit.y(values[row]))) for row, fit in surrogate.smooth.items()}


def _against_process(surrogate: Surrogate, x: Array, row: int, spread: float) -> tuple[Array, Array]:
    """Each call's error over what a smooth model would allow, and whether it is slight."""
    training_set, fit = surrogate.training_set, surrogate.smooth[row]
    g = training_set.values[row]
    if training_set.gives_classes(row):  # a process may pass through every call, but its slopes mean nothing
        return np.where(g < 0, np.inf, 0), np.zeros(len(g), dtype=bool)
    y, limit = fit.y(g), fit.y(0.0)
    outside = np.setdiff1d(np.arange(len(y)), fit.calls)
    points = fit.inputs(training_set.inputs_of(outside))
    predicted, deviations = np.empty(len(y)), np.full(len(y), np.inf)
    left_out, deviations[fit.calls] = fit.process.leave_one_out()
    predicted[fit.calls], predicted[outside] = y[fit.calls] - left_out, fit.process(points)

    known, near = np.isfinite(y), training_set.distances(x) < NEARBY_DESIGN
    errors = np.where(known, np.abs(y - predicted), 0)
    units = spread + np.fmin(np.abs(predicted - limit), np.abs(y - limit)) + RESOLUTION * fit.process.y.std() + TINY
    worst = np.argsort(-(errors / units)[outside])[:MOST_WEIGHED]
    variances = np.diag(fit.process.covariance(points[:, worst])).clip(0) + fit.process.noise
    deviations[outside[worst]] = np.sqrt(variances)

    # A process that was tuned here is a poor witness elsewhere: its errors grow with the square of the distance.
    allowed = np.where(near, SLIGHT, np.maximum(COARSE, (training_set.differences(x) ** 2).sum(axis=1)))
    sizes = errors / np.maximum(allowed * units, OUTLIER * deviations)
    coarse = near * errors / (COARSE * units)
    if (coarse > 1).sum() > COARSE_SHARE * near.sum():
        sizes = np.maximum(sizes, coarse)
    slight = known & np.where(near, errors < COARSE * units, sizes < BORDERLINE)
    # A call with no finite value says only which side it is on, and no number counts as failure.
    return np.where(~known & ((y > 0) != (predicted > limit)), np.inf, sizes), slight


def _against_judges(surrogate: Surrogate, row: int) -> Array:
    """By how much each call is less safe than the network that has not seen it allows."""
    ensemble, training_set = surrogate.ensembles[row], surrogate.training_set
    calls = np.arange(len(training_set))
    points, y = ensemble.inputs(training_set.inputs_of(calls)), ensemble.warped(training_set.values[row])
    sizes = np.zeros(len(calls))
    for fold, network in enumerate(ensemble.networks):
        judged = calls % FOLDS == fold
        sizes[judged] = HELD_OUT.shortfalls(network, points[:, judged], y[judged], ensemble.noise)
    return sizes * ~ensemble.at_least(y)


def against_ensemble(surrogate: Surrogate, row: int) -> Array:
    """The same, by most of the networks. They would take a feature for noise, so their median error sets the scale."""
    ensemble, training_set = surrogate.ensembles[row], surrogate.training_set
    inputs, y = training_set.inputs_of(np.arange(len(training_set))), ensemble.warped(training_set.values[row])
    noise = np.median(np.abs(np.median(ensemble.predictions(inputs), axis=0) - y)) / ndtri(3 / 4)
    sizes = [TRAINED.shortfalls(network, ensemble.inputs(inputs), y, noise) for network in ensemble.networks]
    return np.median(sizes, axis=0) * ~ensemble.at_least(y)
