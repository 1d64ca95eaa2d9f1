"""A regressor for many inputs: a ridge function, with as many directions as the calls bear out."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.many_inputs.laplace import Laplace
from rbo_cli.surrogates.models.many_inputs.parametric import (
    BENDING,
    BETTER,
    CLIPPED,
    COLD_STEPS,
    GOOD_ENOUGH,
    WARM_STEPS,
    Parametric,
    grown,
    output_warps,
)
from rbo_cli.surrogates.models.many_inputs.ridge_function import Features, RidgeFunction, Scales, exponents
from rbo_cli.surrogates.models.transforms import OutputWarp

MOST_DIRECTIONS = 4  # the polynomial then has 70 terms, and one more direction would nearly double them
CALLS_A_COEFFICIENT = 1.5  # of a direction: with fewer, it would only fit the noise
ENRICHING = 1.25  # each time that the calls have grown by this, a further direction is tried
WILD, REWEIGHTINGS = 12.0, 3  # median residuals, beyond which a call hardly counts in a start; and the fits for that
DIRECTION_SLACK = 1e-4  # of a variance: what a new start adds to the prior's, so that a lost term can come back


class Ridge(Parametric[RidgeFunction]):
    """A regressor of a model in which many inputs each do a little, or act along a few directions."""

    @classmethod
    def fit(
        cls,
        calls: Array,
        inputs: Array,
        values: Mapping[int, Array],
        earlier: Mapping[int, "Ridge"],
        rng: np.random.Generator,
    ) -> dict[int, "Ridge"]:
        """Returns a ridge function for each row of `values`. It is a `Learner`."""
        scales, fits = Scales.of(inputs), {}
        features = scales(inputs)
        for row, g in values.items():
            known = np.isfinite(g)
            own = features if known.all() else Features(*(part[:, known] for part in features))
            fits[row] = _Fitting(calls[known], scales, own, g[known]).best(earlier.get(row))
        return fits


@dataclass(frozen=True, eq=False)
class _Fitting:
    """The search for the best ridge function of one output's values."""

    calls: Array
    scales: Scales
    features: Features
    g: Array

    def best(self, earlier: Ridge | None) -> Ridge:
        """Returns the earlier fit continued or, if the calls have grown much, the best of it and fresh starts."""
        fits = [self._continued(earlier)] if earlier else []
        if earlier and (fits[0].good_enough or not grown(earlier, len(self.g))):
            return self._enriched(fits[0]) if grown(earlier, len(self.g), ENRICHING) else fits[0]
        fits += [self._afresh(output, bend) for output, bend in self._forms()]
        fits.sort(key=lambda one: one.usual_error(self.g))
        if fits[0].good_enough:
            return fits[0]
        leaders = {fit.output.knee == inf: fit for fit in reversed(fits)}.values()
        return min(map(self._enriched, leaders), key=lambda one: one.usual_error(self.g))

    def _enriched(self, fit: Ridge) -> Ridge:
        """Returns the fit with as many further directions as improve it."""
        most = min(len(self.g) // (CALLS_A_COEFFICIENT * len(self.features.straight)), MOST_DIRECTIONS)
        while len(fit.posterior.function.directions) < most and not fit.good_enough:
            richer = self._with_direction(fit)
            if richer.usual_error(self.g) > BETTER * fit.usual_error(self.g):
                break
            fit = richer
        return fit

    def _forms(self) -> list[tuple[OutputWarp, float]]:
        """Returns the warp and the λ of each start: a sum, an exponential and a power law."""
        straight, *logarithmic = output_warps(self.g)
        return [(straight, 0.0), *((output, bend) for output in logarithmic for bend in (0.0, 1.0))]

    def _afresh(self, output: OutputWarp, bend: float) -> Ridge:
        """Returns the fit that starts from a plane, whose gradient is the first direction."""
        x, y = self.features.straight + bend * self.features.bend, self._y(output)
        gradient = np.linalg.solve(x @ x.T + np.eye(len(x)), x @ y)
        table = np.vstack([np.zeros((2, len(x))), np.full(len(x), bend), gradient / (np.std(gradient @ x) or 1)])
        return self._from(output, table, None, COLD_STEPS)

    def _continued(self, earlier: Ridge) -> Ridge:
        """Returns the fit that starts from the earlier one, in the inputs' units that the new calls give."""
        table = earlier.posterior.function.table.copy()
        with np.errstate(invalid="ignore"):
            ratio = np.nan_to_num(self.scales.straight.width / earlier.scales.straight.width, nan=1, posinf=1)[:, 0]
        table[3:] *= ratio
        sizes = np.std(table[3:] @ self.features.straight, axis=1)
        table[3:] /= np.where(sizes > 0, sizes, 1)[:, None]
        return self._from(earlier.output, table, earlier, WARM_STEPS)

    def _with_direction(self, fit: Ridge) -> Ridge:
        """Returns the fit with one more direction: that in which the residuals curve most, across those at hand.

        This is Li's method of principal Hessian directions.
        """
        function, residuals = fit.posterior.function, fit.posterior.leave_one_out()[0]
        x, largest = function.x(self.features), CLIPPED * np.median(np.abs(residuals))
        residuals = residuals.clip(-largest, largest)
        along = function.directions @ x
        across = x - x @ np.linalg.pinv(along) @ along
        weighted = across * ((residuals - residuals.mean()) / ((across**2).sum(axis=0) + TINY))
        direction = np.linalg.svd(weighted @ np.vstack([across, along]).T, full_matrices=False)[0][:, 0]
        table = np.vstack([function.table, direction / (np.std(direction @ x) or 1)])
        return self._from(fit.output, table, fit, COLD_STEPS)

    def _from(self, output: OutputWarp, table: Array, earlier: Ridge | None, steps: int) -> Ridge:
        """Returns the fit from a table of parameters.

        The linear parameters are fitted first, with λ and the directions held.
        """
        inputs, powers, y = table.shape[1], exponents(len(table) - 3), self._y(output)
        function = RidgeFunction(np.vstack([np.zeros((2, inputs)), table[2:]]), np.zeros(len(powers)))
        prior = np.append(np.full(table.size, 1 / inputs), 0.1 ** powers.sum(axis=1) * 10)
        prior[inputs : 2 * inputs] /= inputs
        prior[2 * inputs : 3 * inputs] = BENDING
        if earlier:
            prior[: 3 * inputs] = earlier.posterior.prior[: 3 * inputs] + DIRECTION_SLACK * prior[: 3 * inputs]
        prior[3 * inputs : table.size] += table[3:].ravel() ** 2
        linear = np.r_[: 2 * inputs, table.size : len(prior)]
        noise = max(earlier.posterior.noise, GOOD_ENOUGH) if earlier else 0.1
        scaled = function.jacobian(self.features)[linear] * np.sqrt(prior[linear, None])
        parameters = function.parameters.copy()
        ridge, weights = noise**2 * np.eye(len(linear)), self._first_weights(earlier)
        for _ in range(REWEIGHTINGS):
            solution = np.linalg.solve((scaled * weights) @ scaled.T + ridge, scaled @ (weights * y))
            residuals = y - solution @ scaled
            weights = _weights(residuals)
        parameters[linear] = np.sqrt(prior[linear]) * solution
        function = function.at(parameters)
        noise = max(noise, float(np.sqrt(np.average(residuals**2, weights=weights))))
        posterior = Laplace(function, prior, noise, self.features, y).settled(steps)
        warped = output(self.g)
        return Ridge(self.calls, self.scales, output, float(warped.mean()), float(warped.std() or 1), posterior)

    def _first_weights(self, earlier: Ridge | None) -> Array:
        """Returns weights by which an outlier stays one. Far out, it would otherwise bend the polynomial to itself."""
        weights = np.ones(len(self.calls))
        if earlier:
            _, now, then = np.intersect1d(self.calls, earlier.calls, return_indices=True)
            weights[now] = _weights(earlier.posterior.residuals)[then]
        return weights

    def _y(self, output: OutputWarp) -> Array:
        y = output(self.g)
        return (y - y.mean()) / (y.std() or 1)


def _weights(residuals: Array) -> Array:
    """Returns Geman and McClure's robust weights."""
    return (1 + (residuals / (WILD * np.median(np.abs(residuals)) + TINY)) ** 2) ** -2
