"""A regressor for many inputs: an envelope of planes, as many as the calls bear out.

Two starts compete. One has a plane for each input, as for the weakest of many elements. The other splits one plane
again and again, as for a few modes that each read every input. While the planes are sought, the kinks are as round as
the noise and sharpen with it (deterministic annealing), which keeps the steps out of most local minima.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.many_inputs.envelope_function import LINK, EnvelopeFunction
from rbo_cli.surrogates.models.many_inputs.laplace import LEAST_PRIOR, SETTLED, Laplace
from rbo_cli.surrogates.models.many_inputs.parametric import (
    BENDING,
    BETTER,
    CLIPPED,
    COLD_STEPS,
    GOOD_ENOUGH,
    POOR,
    WARM_STEPS,
    Parametric,
    output_warps,
)
from rbo_cli.surrogates.models.many_inputs.ridge_function import Features, Scales
from rbo_cli.surrogates.thresholds import CALLS_AN_INPUT, RESOLUTION

Posterior = Laplace[EnvelopeFunction]

COOLING = 0.7  # the most by which the noise falls in a step: faster cooling can freeze a wrong plane
MOST_DENSE = 8  # planes that read every input: each needs a call or two for each input
SPLIT = 1.5  # noises: how far the two halves of a plane are tilted apart, and how steep a first plane is
SIGNIFICANT = 2.7  # standard errors of a slope, from which a plane reads a further input
BEYOND_NOISE = 4.0  # noises, from which a call lies above all the planes
IDLE = 0.03  # of a plane's steepest slope, under which it no longer reads an input
FEWEST_ON_PLANE = 1.5  # calls: any one call can be fitted by a plane of its own
FREE_LINK = 1e-3  # the prior variance of the cubic's curvature; while planes are sought it has none, or it hides them
TRIAL_STEPS = 2  # for new planes to take up their calls, before the inputs that they lack are sought


class Envelope(Parametric[EnvelopeFunction]):
    """A regressor of the largest or the smallest of several failure modes."""

    @classmethod
    def of(cls, calls: Array, inputs: Array, g: Array) -> "Envelope | None":
        """Returns a new fit, or None if the calls are too few.

        It tries the logarithm first, if the values have one sign: there, a factor that all the planes share is a term.
        """
        known, fits = np.isfinite(g), list[Envelope]()
        if known.sum() < CALLS_AN_INPUT * len(inputs):
            return None
        calls, g, scales = calls[known], g[known], Scales.of(inputs)
        features = scales(inputs[:, known])
        for output in reversed(output_warps(g)):
            y = output(g)
            offset, unit = float(y.mean()), float(y.std() or 1)
            fits.append(cls(calls, scales, output, offset, unit, _afresh(features, (y - offset) / unit)))
            if not fits[-1].poor:
                break
        return min(fits, key=lambda fit: fit.usual_error(g))

    def continued(self, calls: Array, inputs: Array, g: Array) -> "Envelope":
        """Returns the fit to these calls that starts from this one."""
        known = np.isfinite(g)
        posterior = replace(self.posterior, features=self.scales(inputs[:, known]), y=self.y(g[known]))
        if not posterior.function.dense.all():
            posterior = _revised(posterior)
        elif _error(posterior) > GOOD_ENOUGH:
            posterior = _with_more_planes(min(posterior, _annealed_again(posterior), key=_error))
        return Envelope(calls[known], self.scales, self.output, self.offset, self.unit, _finished(posterior))

    @property
    def poor(self) -> bool:
        return _error(self.posterior) > POOR

    @cached_property
    def missing_mass(self) -> float:
        return _missing_mass(self.posterior)


def _missing_mass(posterior: Posterior) -> float:
    """Returns the share of the calls on no plane yet, which is Good and Turing's chance that the next is on none."""
    above = posterior.function.sign * posterior.leave_one_out()[0]
    return float(np.mean(above > BEYOND_NOISE * np.maximum(posterior.noises, POOR)))


def _afresh(features: Features, y: Array) -> Posterior:
    """Returns the better of the fits from the two starts."""
    plane = _plane(features, y)
    best = _by_splitting(plane)
    if _error(best) > POOR:
        best = min(best, _revised(_for_each_input(plane)), key=_error)
    return _finished(best)


def _plane(features: Features, y: Array) -> Posterior:
    """Returns a fit with no kink yet. The largest of several planes is higher far out, which gives the sign."""
    x = features.straight
    shared = np.linalg.solve(x @ x.T + np.eye(len(x)), x @ y)
    residuals, none = y - shared @ x, np.zeros((0, len(x)))
    sign = 1.0 if np.cov(residuals, features.squares.sum(axis=0))[0, 1] > 0 else -1.0
    noise = float(residuals.std())
    function = EnvelopeFunction(shared, 0 * shared, np.zeros(len(LINK)), np.zeros(0), none, none > 0, sign, noise)
    return Laplace(function, np.empty(0), noise, features, y)


def _for_each_input(plane: Posterior) -> Posterior:
    """Returns the fit that starts from a rising and a falling plane along each input."""
    axes = _axes(len(plane.function.shared))
    return _annealed(plane, plane.function.with_planes(np.zeros(len(axes)), SPLIT * plane.noise * axes, axes != 0))


def _revised(posterior: Posterior) -> Posterior:
    """Returns the fit after as many revisions as improve it."""
    before, posterior = posterior, _revision(posterior)
    while GOOD_ENOUGH <= _error(posterior) <= BETTER * _error(before):
        before, posterior = posterior, _revision(posterior)
    return min(posterior, before, key=_error)


def _revision(posterior: Posterior) -> Posterior:
    """Returns the fit without unused planes, with new ones under calls above all, and with inputs that planes lack."""
    kept = _pruned(posterior)
    more = _annealed(_with_rms_noise(kept), kept.function.with_planes(*_planes_lacking(kept)), steps=TRIAL_STEPS)
    reads = more.function.reads | (_t_statistics(more) > SIGNIFICANT)
    return _annealed(more, replace(more.function, reads=reads))


def _pruned(posterior: Posterior) -> Posterior:
    """Returns the fit without the planes that no calls lie on, and without the inputs that a plane hardly reads."""
    function, sizes = posterior.function, np.abs(posterior.function.gradients)
    calls = function.envelope(function.x(posterior.features))[1].sum(axis=1)
    reads = function.reads & (function.dense[:, None] | (sizes >= IDLE * sizes.max(axis=1, keepdims=True)))
    function = replace(function, reads=reads, gradients=function.gradients * reads)
    return replace(posterior, function=function.only(calls > FEWEST_ON_PLANE))


def _t_statistics(posterior: Posterior) -> Array:
    """Returns the t statistic of the regression of each plane's residuals on each input, (planes, inputs)."""
    x = posterior.function.x(posterior.features)
    derivatives = posterior.function.height_derivatives(x)[1]
    weights = derivatives**2 * posterior.precisions
    scores = derivatives * posterior.precisions * posterior.residuals
    totals = weights.sum(axis=1, keepdims=True) + TINY
    centres = weights @ x.T / totals
    products = scores @ x.T - centres * scores.sum(axis=1, keepdims=True)
    return np.abs(products) / np.sqrt((weights @ (x**2).T - centres**2 * totals).clip(1))


def _planes_lacking(posterior: Posterior) -> tuple[Array, Array, Array]:
    """Returns the heights, gradients and inputs of new planes that would explain calls above all the others.

    Each reads one input with the usual slope, and is raised until it touches a call.
    """
    function, noise = posterior.function, posterior.noise
    x = function.x(posterior.features)
    slope = np.median(np.abs(function.gradients).max(axis=1))
    e, rises = function.envelope(x)[0], slope * np.vstack([x, -x])
    heights = (e + (function.sign * posterior.residuals).clip(0) + noise - rises).min(axis=1)
    gains = (heights[:, None] + rises - e).max(axis=1) > BEYOND_NOISE * noise
    axes = _axes(len(x))[gains]
    return heights[gains], slope * axes, axes != 0


def _by_splitting(plane: Posterior) -> Posterior:
    """Returns the fit that starts from one plane that reads every input."""
    flat = np.zeros((1, len(plane.function.shared)))
    return _with_more_planes(_annealed(plane, plane.function.with_planes(np.zeros(1), flat, flat == 0), steps=1))


def _with_more_planes(posterior: Posterior) -> Posterior:
    """Returns the fit after as many splits as improve it."""
    while len(posterior.function.heights) < MOST_DENSE and _error(posterior) > GOOD_ENOUGH:
        richer = _annealed(posterior, _split(posterior))
        if richer.noise < _error(richer) / 2:
            richer = min(richer, _annealed_again(richer), key=_error)
        if _error(richer) > BETTER * _error(posterior):
            break
        posterior = richer
    return posterior


def _split(posterior: Posterior) -> EnvelopeFunction:
    """Returns the function with its worst plane split in two along its residuals' principal Hessian direction."""
    function = posterior.function
    residuals = function.sign * posterior.leave_one_out()[0]
    x, largest = function.x(posterior.features), CLIPPED * np.median(np.abs(residuals))
    residuals, shares = residuals.clip(-largest, largest), function.envelope(x)[1]
    worst = int((shares @ residuals**2).argmax())
    weights = shares[worst] / shares[worst].sum()
    centre = x @ weights
    x = x - centre[:, None]
    squares = (x**2).sum(axis=0)
    residuals -= np.polyval(np.polyfit(squares, residuals, 1, w=np.sqrt(weights)), squares)
    tilt = np.linalg.eigh((x * (weights * residuals / squares)) @ x.T)[1][:, -1]
    tilt *= SPLIT * posterior.noise / np.std(tilt @ x)
    tilts = np.array([tilt, -tilt])
    heights = function.heights[worst] - tilts @ centre - posterior.noise
    others = replace(function.only(np.arange(len(shares)) != worst), rounding=max(function.rounding, posterior.noise))
    return others.with_planes(heights, function.gradients[worst] + tilts, function.reads[[worst, worst]])


def _annealed(posterior: Posterior, function: EnvelopeFunction, steps: int = COLD_STEPS) -> Posterior:
    """Returns the fit after steps from this function. The prior is held, or it would drop terms yet to be found."""
    posterior = _started(posterior, function, LEAST_PRIOR)
    prior, small_changes = posterior.prior, 0
    for _ in range(steps):
        before, posterior = posterior.noise, posterior.stepped()
        noise = max(posterior.noise, COOLING * before)
        rounding = max(min(posterior.function.rounding, noise), RESOLUTION)
        posterior = replace(
            posterior, function=replace(posterior.function, rounding=rounding), prior=prior, noise=noise
        )
        small_changes = small_changes + 1 if abs(np.log(noise / before)) < SETTLED else 0
        if small_changes == 2 or noise < RESOLUTION:
            break
    return posterior


def _with_rms_noise(posterior: Posterior) -> Posterior:
    """Returns the fit with its noise raised to the root mean square of the residuals.

    Otherwise, once most calls are fitted exactly, those of a wrong plane count as outliers and no longer move it.
    """
    return replace(posterior, noise=float(np.sqrt(np.mean(posterior.residuals**2))))


def _annealed_again(posterior: Posterior) -> Posterior:
    """Returns the fit after a new annealing, which may leave a local minimum."""
    noisy = _with_rms_noise(posterior)
    return _annealed(noisy, replace(posterior.function, rounding=noisy.noise))


def _finished(posterior: Posterior) -> Posterior:
    """Returns the pruned fit after last steps in which the cubic is free."""
    kept = _pruned(posterior)
    return _started(kept, kept.function, FREE_LINK).settled(WARM_STEPS)


def _started(posterior: Posterior, function: EnvelopeFunction, curvature: float) -> Posterior:
    """Returns the start of a fit: the function with its constant fitted, and a prior that is wide about it."""
    link = function.link + (LINK == 0) * np.median(posterior.y - function(posterior.features))
    inputs, reads = len(function.shared), function.reads.sum(axis=1)
    variances = [
        np.full(inputs, 1 / inputs),
        np.full(inputs, BENDING),
        np.where(LINK == 0, 1, curvature),
        np.ones(len(reads)),
        np.repeat(1 / (3 * reads), reads),
    ]
    function = replace(function, link=link)
    prior = np.concatenate(variances) + function.parameters**2
    return replace(posterior, function=function, prior=prior, noise=max(posterior.noise, RESOLUTION))


def _axes(inputs: int) -> Array:
    return np.vstack([np.eye(inputs), -np.eye(inputs)])


def _error(posterior: Posterior) -> float:
    """Returns the mean leave-one-out error, in which none counts for more than the values' scatter."""
    return float(np.abs(posterior.leave_one_out()[0]).clip(max=1).mean())
