"""Hold every true call against the surrogate, by its value. A call is always judged by a fit that has not seen it."""

from dataclasses import dataclass

import numpy as np

from rbo_cli.estimators.points import generator, normal
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.committee import FOLDS, Committee
from rbo_cli.surrogates.evidence import NEAR, Evidence
from rbo_cli.surrogates.kriging import Kriging
from rbo_cli.surrogates.surface import SPREAD_POINTS
from rbo_cli.surrogates.surrogate import Surrogate

# A Gaussian process's errors are measured in units of the member's scatter plus the call's distance from failure.
SLIGHT = 0.02  # an error under this is no sign of anything
OUTLIER = 6.0  # standard deviations of the process, beyond which an error is no chance
COARSE, COARSE_SHARE = 0.1, 0.05  # a smooth model may be missed by this much, at this share of the calls near a design
BORDERLINE = 2.0  # times what is allowed at a far design, under which the calls there may only be too few
MOST_WEIGHED = 500  # of the calls outside a fit, the worst predicted; only they are worth a variance
RESOLUTION = 1e-3  # of the scatter of all the values: the least unit, for a member that nothing random moves
ENDLESS = 1e100

# A network may put a jump a little aside. It is contradicted by a value that it gives nowhere near the call.
NEIGHBOURS, REACH = 48, 0.15  # how many points are tried, and their scatter in the network's units
ALLOWED, ALLOWED_SHARE, ALLOWED_NOISES = 0.15, 0.2, 3.0  # by which the warped output may still be lower


@dataclass(frozen=True, eq=False)
class Contradiction:
    call: int
    row: int
    size: float  # the error over what would have been allowed
    fit: Kriging | Committee
    slight: bool = False  # out of the ordinary, but so small that a smooth model may yet explain it

    def errors(self, evidence: Evidence, calls: Array) -> Array:
        """Of the fit less this call, at these calls, in its warped output. No number counts as the worst failure."""
        fit, inputs, g = self.fit, evidence.inputs_of(calls), evidence.values[self.row, calls]
        if isinstance(fit, Committee):
            return fit.warped(g) - fit.networks[self.call % FOLDS](fit.inputs(inputs))
        points, seen = fit.inputs(inputs), np.flatnonzero(fit.calls == self.call)
        predicted = fit.process.without(seen[0], points) if len(seen) else fit.process(points)
        return np.clip(np.fmax(fit.y(g), -np.inf) - predicted, -ENDLESS, ENDLESS)

    def error(self, evidence: Evidence) -> float:
        return float(self.errors(evidence, np.array([self.call]))[0])


def contradictions(surrogate: Surrogate, x: Array) -> list[Contradiction]:
    """The worst first."""
    found, calls = [], np.arange(len(surrogate.evidence))
    for row, spread in _warped_spreads(surrogate, x).items():
        sizes, slight = _against_process(surrogate, x, row, spread)
        found += [Contradiction(call, row, sizes[call], surrogate.smooth[row], slight[call]) for call in _worst(sizes)]
    for row, committee in surrogate.committees.items():
        sizes = against_networks(surrogate, row, calls, held_out=True)
        found += [Contradiction(call, row, sizes[call], committee) for call in _worst(sizes)]
    return sorted(found, key=lambda one: -one.size)


def _worst(sizes: Array) -> list[int]:
    return [call for call in np.argsort(-sizes)[:MOST_WEIGHED].tolist() if sizes[call] > 1]


def _warped_spreads(surrogate: Surrogate, x: Array) -> dict[int, float]:
    """Each member's scatter at this design, as its process sees it."""
    u = normal(generator(0), len(surrogate.problem.random), SPREAD_POINTS)
    values = surrogate.at(x, list(surrogate.smooth))(u)
    return {row: float(np.std(fit.y(values[row]))) for row, fit in surrogate.smooth.items()}


def _against_process(surrogate: Surrogate, x: Array, row: int, spread: float) -> tuple[Array, Array]:
    """Each call's error over what a smooth model would allow, and whether it is slight."""
    evidence, fit = surrogate.evidence, surrogate.smooth[row]
    g = evidence.values[row]
    if evidence.gives_classes(row):  # a process may pass through every call, but its slopes mean nothing
        return np.where(g < 0, np.inf, 0), np.zeros(len(g), dtype=bool)
    y, limit = fit.y(g), fit.y(0.0)
    outside = np.setdiff1d(np.arange(len(y)), fit.calls)
    points = fit.inputs(evidence.inputs_of(outside))
    predicted, deviations = np.empty(len(y)), np.full(len(y), np.inf)
    left_out, deviations[fit.calls] = fit.process.leave_one_out()
    predicted[fit.calls], predicted[outside] = y[fit.calls] - left_out, fit.process(points)

    known, near = np.isfinite(y), evidence.distances(x) < NEAR
    errors = np.where(known, np.abs(y - predicted), 0)
    units = spread + np.fmin(np.abs(predicted - limit), np.abs(y - limit)) + RESOLUTION * fit.process.y.std() + TINY
    worst = np.argsort(-(errors / units)[outside])[:MOST_WEIGHED]
    variances = np.diag(fit.process.covariance(points[:, worst])).clip(0) + fit.process.noise
    deviations[outside[worst]] = np.sqrt(variances)

    # A process that was tuned here is a poor witness elsewhere: its errors grow with the square of the distance.
    allowed = np.where(near, SLIGHT, np.maximum(COARSE, (evidence.differences(x) ** 2).sum(axis=1)))
    sizes = errors / np.maximum(allowed * units, OUTLIER * deviations)
    coarse = near * errors / (COARSE * units)
    if (coarse > 1).sum() > COARSE_SHARE * near.sum():
        sizes = np.maximum(sizes, coarse)
    slight = known & np.where(near, errors < COARSE * units, sizes < BORDERLINE)
    # A call with no finite value says only which side it is on, and no number counts as failure.
    return np.where(~known & ((y > 0) != (predicted > limit)), np.inf, sizes), slight


def against_networks(surrogate: Surrogate, row: int, calls: Array, held_out: bool) -> Array:
    """By how much each call is less safe than its judge allows; or else than the most of the committee do."""
    committee, evidence = surrogate.committees[row], surrogate.evidence
    points, y = committee.inputs(evidence.inputs_of(calls)), committee.warped(evidence.values[row, calls])
    shifts = REACH * normal(generator(0), len(points), NEIGHBOURS)
    sizes = np.zeros((FOLDS, len(calls)))
    for fold, network in enumerate(committee.networks):
        judged = np.flatnonzero(calls % FOLDS == fold) if held_out else np.arange(len(calls))
        predicted = network(points[:, judged])
        allowed = ALLOWED + ALLOWED_SHARE * np.abs(predicted) + ALLOWED_NOISES * committee.noise
        suspect = (predicted > 0) & (predicted - y[judged] > allowed) & ~committee.at_least(y[judged])
        around = (points[:, judged[suspect], None] + shifts[:, None]).reshape(len(points), -1)
        lowest = network(around).reshape(-1, NEIGHBOURS).min(axis=1)
        sizes[fold, judged[suspect]] = (lowest > 0) * (lowest - y[judged[suspect]]) / allowed[suspect]
    return sizes.max(axis=0) if held_out else np.median(sizes, axis=0)
