"""A regressor for many inputs: a ridge function, with as many directions as the calls bear out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, log
from typing import ClassVar

import numpy as np

from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.surrogates.models.laplace import Laplace
from rbo_cli.surrogates.models.ridge_function import Features, RidgeFunction, Scales, exponents
from rbo_cli.surrogates.models.smooth import Fitted
from rbo_cli.surrogates.models.transforms import KNEE, OutputWarp

MOST_DIRECTIONS = 4
COLD_STEPS, WARM_STEPS = 25, 8
# Each time that the calls have grown by these, a further direction is tried; and a fresh start.
ENRICHING, REVIEW = 1.25, 1.7
BETTER = 0.8  # of the error, that a further direction must bring it under
GOOD_ENOUGH = 3e-3  # of the values' scatter: noise under this moves no probability
ONE_SIGN = 0.95  # of the values, from which their logarithm is tried
CLIPPED = 3.0  # median residuals: larger ones count as so large in the search for a direction
DIRECTION_SLACK = 1e-4  # of a variance: what a new start adds to the prior's, so that a lost term can come back


@dataclass(frozen=True, eq=False)
class Ridge(Fitted):
    """y = (output(g) − offset) / unit."""

    calls: Array
    scales: Scales
    output: OutputWarp
    offset: float
    unit: float
    posterior: Laplace

    most_calls: ClassVar[int] = 3000  # a fit costs in step with them

    @classmethod
    def fit(
        cls,
        calls: Array,
        inputs: Array,
        values: Mapping[int, Array],
        earlier: Mapping[int, "Ridge"],
        rng: np.random.Generator,
    ) -> dict[int, "Ridge"]:
        scales, fits = Scales.of(inputs), {}
        features = scales(inputs)
        for row, g in values.items():
            known = np.isfinite(g)
            own = features if known.all() else Features(*(part[:, known] for part in features))
            fits[row] = _Fitting(calls[known], scales, own, g[known]).best(earlier.get(row))
        return fits

    @classmethod
    def predict(cls, fits: Sequence["Ridge"], inputs: Array) -> Array:
        features = {scales: scales(inputs) for scales in {fit.scales for fit in fits}}
        return np.array([fit._g(fit.posterior.function(features[fit.scales])) for fit in fits])

    def __call__(self, inputs: Array) -> Array:
        return self.predict([self], inputs)[0]

    def y(self, g: Array | float) -> Array:
        return (self.output(g) - self.offset) / self.unit

    def slope(self, g: Array | float) -> Array:
        return self.output.slope(g) / self.unit

    def covariance(self, inputs: Array) -> Array:
        whitened = self.posterior.whitened(self.scales(inputs))
        return whitened.T @ whitened

    @property
    def noise(self) -> float:
        return self.posterior.noise**2

    @property
    def least_variance(self) -> float:
        return self.noise  # it is the function's own misfit, which more calls do not average out

    @property
    def good_enough(self) -> bool:
        return self.posterior.noise < GOOD_ENOUGH

    def leave_one_out(self) -> tuple[Array, Array]:
        errors, deviations = self.posterior.leave_one_out()
        return self._g(self.posterior.y - errors), deviations

    def less(self, index: int, inputs: Array) -> Array:
        return self._g(self.posterior.without(index, self.scales(inputs)))

    def _g(self, y: Array) -> Array:
        return self.output.inverse(self.unit * y + self.offset)


def grown(earlier: Fitted, calls: int, factor: float = REVIEW) -> bool:
    return int(log(calls, factor)) > int(log(len(earlier.calls), factor))


@dataclass(frozen=True, eq=False)
class _Fitting:
    """One output's values."""

    calls: Array
    scales: Scales
    features: Features
    g: Array

    def best(self, earlier: Ridge | None) -> Ridge:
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
        while len(fit.posterior.function.directions) < MOST_DIRECTIONS and not fit.good_enough:
            richer = self._with_direction(fit)
            if richer.usual_error(self.g) > BETTER * fit.usual_error(self.g):
                break
            fit = richer
        return fit

    def _forms(self) -> list[tuple[OutputWarp, float]]:
        """To start from, each with its λ: a sum, an exponential and a power law."""
        knee = KNEE * float(np.quantile(np.abs(self.g), 1 - ONE_SIGN))
        one_sign = max(np.mean(self.g > 0), np.mean(self.g < 0)) >= ONE_SIGN
        logarithmic = [(OutputWarp(0.0, knee), bend) for bend in (0.0, 1.0) if one_sign and knee]
        return [(OutputWarp(), 0.0), *logarithmic]

    def _afresh(self, output: OutputWarp, bend: float) -> Ridge:
        """From a plane, whose slope is the first direction."""
        x, y = self.features.straight + bend * self.features.bend, self._y(output)
        slope = np.linalg.solve(x @ x.T + np.eye(len(x)), x @ y)
        table = np.vstack([np.zeros((2, len(x))), np.full(len(x), bend), slope / (np.std(slope @ x) or 1)])
        return self._from(output, table, None, COLD_STEPS)

    def _continued(self, earlier: Ridge) -> Ridge:
        """The inputs' units have changed with the new calls."""
        table = earlier.posterior.function.table.copy()
        with np.errstate(invalid="ignore"):
            ratio = np.nan_to_num(self.scales.straight.width / earlier.scales.straight.width, nan=1, posinf=1)[:, 0]
        table[3:] *= ratio
        sizes = np.std(table[3:] @ self.features.straight, axis=1)
        table[3:] /= np.where(sizes > 0, sizes, 1)[:, None]
        return self._from(earlier.output, table, earlier.posterior, WARM_STEPS)

    def _with_direction(self, fit: Ridge) -> Ridge:
        """That along which the residuals curve most (Li's principal Hessian directions), across those at hand."""
        function, residuals = fit.posterior.function, fit.posterior.leave_one_out()[0]
        x, largest = function.x(self.features), CLIPPED * np.median(np.abs(residuals))
        residuals = residuals.clip(-largest, largest)
        along = function.directions @ x
        across = x - x @ np.linalg.pinv(along) @ along
        weighted = across * ((residuals - residuals.mean()) / ((across**2).sum(axis=0) + TINY))
        direction = np.linalg.svd(weighted @ np.vstack([across, along]).T, full_matrices=False)[0][:, 0]
        table = np.vstack([function.table, direction / (np.std(direction @ x) or 1)])
        return self._from(fit.output, table, fit.posterior, COLD_STEPS)

    def _from(self, output: OutputWarp, table: Array, earlier: Laplace | None, steps: int) -> Ridge:
        """The linear parameters are fitted first, with λ and the directions held."""
        inputs, powers, y = table.shape[1], exponents(len(table) - 3), self._y(output)
        function = RidgeFunction(np.vstack([np.zeros((2, inputs)), table[2:]]), np.zeros(len(powers)))
        prior = np.append(np.full(table.size, 1 / inputs), 0.1 ** powers.sum(axis=1) * 10)
        prior[inputs : 2 * inputs] /= inputs
        prior[2 * inputs : 3 * inputs] = 0.25
        if earlier:
            prior[: 3 * inputs] = earlier.prior[: 3 * inputs] + DIRECTION_SLACK * prior[: 3 * inputs]
        prior[3 * inputs : table.size] += table[3:].ravel() ** 2
        linear = np.r_[: 2 * inputs, table.size : len(prior)]
        noise = max(earlier.noise, GOOD_ENOUGH) if earlier else 0.1
        scaled = function.jacobian(self.features)[linear] * np.sqrt(prior[linear, None])
        parameters = function.parameters.copy()
        ridge = noise**2 * np.eye(len(linear))
        parameters[linear] = np.sqrt(prior[linear]) * np.linalg.solve(scaled @ scaled.T + ridge, scaled @ y)
        function = function.at(parameters)
        noise = max(noise, float(np.std(y - function(self.features))))
        posterior, y = Laplace(function, prior, noise, self.features, y).settled(steps), output(self.g)
        return Ridge(self.calls, self.scales, output, float(y.mean()), float(y.std() or 1), posterior)

    def _y(self, output: OutputWarp) -> Array:
        y = output(self.g)
        return (y - y.mean()) / (y.std() or 1)
