"""A Gaussian process of each component, with the warps of inputs and output that explain its values best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import minimize_scalar

from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.gaussian_process import LEAST_NUGGET, GaussianProcess, Kernel, first_guesses
from rbo_cli.surrogates.models.smooth import Fitted
from rbo_cli.surrogates.models.transforms import KNEE, InputWarp, OutputWarp
from rbo_cli.surrogates.thresholds import CALLS_AN_INPUT

MOST_TUNED = 160  # points in the search for a kernel's lengths, unless its inputs need more: each step costs their cube
WARP_EVIDENCE = 6.0  # in ln likelihood, by which a warp must beat none: it is the best of many that were tried
GAP_POWERS = range(-7, 1)  # of ten: how far a logarithm's origin lies past the last value, over that from the median
KNEE_QUANTILES = 0.1, 0.3, 0.6  # of |g|, tried as the knee of a warp about 0
# Times the error with which a kernel predicts its own component, that it may make on another and be shared.
SHARED_KERNEL_ERROR = 1.5


@dataclass(frozen=True, eq=False)
class Kriging(Fitted):
    """A regressor of one component, in which y = output(g) − offset is a Gaussian process of the warped inputs."""

    calls: Array  # those that it was fitted to
    inputs: InputWarp
    output: OutputWarp
    offset: float
    process: GaussianProcess

    most_calls: ClassVar[int] = 600  # a fit costs their cube

    @classmethod
    def fit(
        cls,
        calls: Array,
        inputs: Array,
        values: Mapping[int, Array],
        earlier: Mapping[int, "Kriging"],
        rng: np.random.Generator,
    ) -> dict[int, "Kriging"]:
        """Returns a fit to each row's finite values. A row that an earlier row's kernel suits takes that, untuned."""
        fits: dict[int, Kriging] = {}
        tuned: list[int] = []
        for row, g in values.items():
            known = np.isfinite(g)
            lenders = (other for other in tuned if np.array_equal(fits[other].calls, calls[known]))
            offers = (fits[other]._lent(g[known], _relative_error(earlier, row, other)) for other in lenders)
            if shared := next(filter(None, offers), None):
                fits[row] = shared
            else:
                fits[row] = _tuned(calls[known], inputs[:, known], g[known], earlier.get(row))
                tuned.append(row)
        return fits

    @classmethod
    def predict(cls, fits: Sequence["Kriging"], inputs: Array) -> Array:
        """Returns the predictions, (fits, points). Fits with one kernel share its correlations."""
        values = np.empty((len(fits), inputs.shape[1]))
        for kernel in dict.fromkeys(fit.process.kernel for fit in fits):
            group = {row: fit for row, fit in enumerate(fits) if fit.process.kernel is kernel}
            points = fits[min(group)].inputs(inputs)
            found = kernel.predict(np.array([fit.process.weights for fit in group.values()]), points)
            for (row, fit), y in zip(group.items(), found, strict=True):
                values[row] = fit._g(y)
        return values

    def __call__(self, inputs: Array) -> Array:
        return self._g(self.process(self.inputs(inputs)))

    def y(self, g: Array | float) -> Array:
        return self.output(g) - self.offset

    def derivative(self, g: Array | float) -> Array:
        return self.output.derivative(g)

    def covariance(self, inputs: Array) -> Array:
        return self.process.covariance(self.inputs(inputs))

    @property
    def noise(self) -> float:
        return self.process.noise

    @property
    def least_variance(self) -> float:
        return LEAST_NUGGET * float(self.process.y.var())

    def leave_one_out(self) -> tuple[Array, Array]:
        errors, deviations = self.process.leave_one_out()
        return self._g(self.process.y - errors), deviations

    def without_index(self, index: int, inputs: Array) -> Array:
        return self._g(self.process.without(index, self.inputs(inputs)))

    def _g(self, y: Array) -> Array:
        return self.output.inverse(y + self.offset)

    def _lent(self, g: Array, relative_error: float) -> "Kriging | None":
        """Returns a fit of another component at the same calls with this one's kernel and warps, or None if they fail.

        One that was predicted better than this, by `relative_error`, must stay so. And since a kernel that was tuned to
        noise does no worse on anything else, it must also beat one that is not tuned.
        """
        other = _fitted(self.calls, self.inputs, self.output, self.process.kernel, g)
        if other.error >= SHARED_KERNEL_ERROR * relative_error * self.error:
            return None
        untuned = _fitted(self.calls, self.inputs, self.output, self._untuned, g)
        return other if other.error < untuned.error else None

    @cached_property
    def _untuned(self) -> Kernel:
        points = self.process.kernel.points
        return Kernel(points, first_guesses(len(points))[0])

    @cached_property
    def error(self) -> float:
        """This is the leave-one-out error, as a share of the values' scatter."""
        return float(np.std(self.process.leave_one_out()[0]) / (self.process.y.std() or 1))


def _relative_error(earlier: Mapping[int, Kriging], row: int, lender: int) -> float:
    """Returns the error of a component's last fit over the lender's, at most 1. It is 1 if they shared a kernel."""
    if row not in earlier or lender not in earlier or earlier[row].process.kernel is earlier[lender].process.kernel:
        return 1.0
    return min(earlier[row].error / (earlier[lender].error or 1), 1.0)


def _fitted(calls: Array, inputs: InputWarp, output: OutputWarp, kernel: Kernel, g: Array) -> Kriging:
    offset = float(np.median(output(g)))
    return Kriging(calls, inputs, output, offset, GaussianProcess(kernel, output(g) - offset))


def _tuned(calls: Array, inputs: Array, g: Array, earlier: Kriging | None) -> Kriging:
    """Returns the fit whose warps and kernel have the largest posterior density."""
    few = np.unique(np.linspace(0, len(g) - 1, max(MOST_TUNED, CALLS_AN_INPUT * len(inputs))).astype(int))
    options, outputs = [], _output_warps(g, earlier)
    any_positive = (inputs.min(axis=1) > 0).any()
    for logarithmic in (False, True) if any_positive else (False,):
        warp = InputWarp.of(inputs, logarithmic)
        points = warp(inputs)
        # The last tuning can be a trap once new points show noise or detail, so fresh guesses compete with it.
        guesses = first_guesses(len(points)) + ([earlier.process.kernel.logs] if earlier else [])
        kernels = [Kernel(points[:, few], logs) for logs in guesses]
        starts = np.array([_misfits(one, outputs, g[few]) for one in kernels])
        best_kernel, best_output = np.unravel_index(starts.argmin(), starts.shape)
        kernel = kernels[best_kernel]
        output = _refined(kernel, outputs[best_output], g, few)
        kernel = _fitted(calls[few], warp, output, kernel, g[few]).process.tuned().kernel
        output = _refined(kernel, output, g, few)
        misfit = _misfits(kernel, [output], g[few])[0]
        options.append((misfit, _fitted(calls, warp, output, Kernel(points, kernel.logs), g)))
    return min(options, key=lambda option: option[0])[1]


def _output_warps(g: Array, earlier: Kriging | None) -> list[OutputWarp]:
    """Returns the warps of the output that are tried."""
    if len(np.unique(g)) <= len(g) / 2 + 1:  # ties would make some warp infinitely likely
        return [OutputWarp()]
    gaps = [(end, (end - np.median(g)) * 10.0**power) for end in (g.min(), g.max()) for power in GAP_POWERS]
    about_0 = [OutputWarp(0.0, float(knee)) for knee in np.quantile(np.abs(g), KNEE_QUANTILES) if knee > 0]
    return [OutputWarp(), *(_logarithm(*gap) for gap in gaps), *about_0, *([earlier.output] if earlier else [])]


def _logarithm(end: float, gap: float) -> OutputWarp:
    """Returns a logarithmic warp whose origin lies `gap` past the highest or lowest value."""
    return OutputWarp(float(end + gap), float(KNEE * abs(gap)))


def _misfits(kernel: Kernel, warps: Sequence[OutputWarp], g: Array) -> Array:
    """Returns −ln of the posterior of g itself under each warp (Snelson's warped Gaussian process)."""
    y = np.array([warp(g) for warp in warps]).T
    penalties = [WARP_EVIDENCE * (warp != OutputWarp()) - np.log(warp.derivative(g)).sum() for warp in warps]
    return kernel.misfit(y - np.median(y, axis=0)) + penalties


def _refined(kernel: Kernel, warp: OutputWarp, g: Array, few: Array) -> OutputWarp:
    """Returns the warp with a logarithm's origin moved to its likeliest place, within a factor 10 of its gap."""
    end = float(np.clip(warp.origin, g.min(), g.max()))
    if warp.origin in (0, end):
        return warp
    found = minimize_scalar(
        lambda power: _misfits(kernel, [_logarithm(end, (warp.origin - end) * 10**power)], g[few])[0],
        bounds=(-1, 1),
        options={"xatol": 1e-3},
    )
    return _logarithm(end, (warp.origin - end) * 10**found.x)
