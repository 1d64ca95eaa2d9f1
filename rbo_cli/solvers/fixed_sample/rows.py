"""The rows of a sample-average problem: figures that are read off fixed points, and so are smooth in the design.

One object is a whole vector of rows that share their points, so that reading them is one array operation.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.estimators.sampling.mixtures import Proposal
from rbo_cli.estimators.sampling.quantiles import SCATTER_STEP, Ranked, finite
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, mean, std
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.system_function import SystemFunction, branches, combine
from rbo_cli.solvers.failure_events import Row
from rbo_cli.solvers.importance_sampler import Standardization
from rbo_cli.solvers.trust_region.local_model import LARGEST_INDEX, hazard

Key = str | Row  # a statistic's name, or a target's name with its system function or a branch of that

BODY = 16  # times the points that a tail keeps: a mean or a standard deviation needs all of a distribution
MOMENT_UNIT = 0.1  # of the standard deviation: a check resolves this about as easily as a factor e in a probability
NOMINAL_UNIT = 0.002  # of the value: room for the error of a search's last step, or of a surrogate
FEWEST_HELD = 32  # points at which what is given holds: with fewer, a design has no reading
FADED = np.exp(-1)  # of the effective points that rows had when drawn, as for reweighting: they are then drawn anew
COUNTED = (-1.0, 6.4)  # the range of β in which a `pf` has points of its own; the second is 1e-10
COUNTED_REACH = 3.0  # in β: the most that a count of points can show to either side of their own index
WINDOW, WIDEST_WINDOW = 1.5, 0.6  # the half-width about a target's quantile: in ln P, and at most in β
# The width over which a minimum or a count is smoothed, as the change of g that moves ln P by so much. Less leaves more
# noise, and more blurs the differences between members; either then costs about as much as 1% in the target.
SOFTNESS = 0.6
SKEW = 2.5  # how much further g may reach on the outer side of that quantile than on the inner
BULK = 0.1, 0.9  # the quantiles between which a noisy model's values count, so that a rare event is no step


class Values(NamedTuple):
    """The rows' system functions at their points: (rows, points), or (designs, rows, points)."""

    g: Array
    mass: Array  # each point's probability given the condition; it broadcasts to g


class Averages(NamedTuple):
    """Each row's level as a weighted mean of g, at one design."""

    weights: Array  # (rows, points)
    mean: Array
    scatter: Array  # how much the mean changes for one unit of β


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows(ABC):
    """Every field that is an array or a tuple has one entry for each row. A reading has the rows as its last axis."""

    keys: tuple[Key, ...]
    systems: tuple[SystemFunction, ...]
    points: WeightedSample
    served: Array | None = None  # (rows, points): which points were drawn for each row, unless all were
    standardization: Standardization | None = None  # for system functions of several components
    given: SystemFunction | None = None  # the points at which it is not negative are left out
    chance: float | None = None  # that what is given holds; None where the points themselves show it at each design
    least_chance: float = 0.0  # under which a design then has no reading
    offsets: Array | float = 0.0  # what a larger sample showed the readings to lack
    backing: Array | float = 0.0  # the `support` at the design that the points were drawn for

    @abstractmethod
    def raw(self, values: Values) -> Array:
        """Returns the readings of these points alone, without the offsets."""

    @abstractmethod
    def units(self, values: Values) -> Array:
        """Returns the change of each reading that counts as much as a factor e in a probability, at one design."""

    def read(self, values: Values) -> Array:
        """Returns the readings."""
        return self.raw(values) + self.offsets

    def values(self, components: Array) -> Values:
        """Returns the rows' values from the components', which are (components, points) or have designs between."""
        g = self._combined(self.standardization(components) if self.standardization else components)
        mass = self.points.mass if self.served is None else self.points.mass * self.served
        if self.given is None:
            return Values(g, mass)
        mass = mass * (combine(self.given, components) < 0)[..., None, :]
        if self.chance:
            return Values(g, mass / self.chance)
        held = mass.sum(axis=-1, keepdims=True)
        shown = (held > self.least_chance) & (np.count_nonzero(mass, axis=-1, keepdims=True) >= FEWEST_HELD)
        return Values(g, np.divide(mass, held, out=np.zeros_like(mass), where=shown))

    def support(self, values: Values) -> Array:
        """Returns the effective number of points that each reading rests on, at one design."""
        return np.ones(len(self.keys))

    def serve(self, values: Values) -> Array:
        """Returns, for each row, whether the points still lie where this design needs them."""
        return self.support(values) >= FADED * self.backing

    def backed(self, values: Values) -> Self:
        """Returns these rows as just drawn, for the design at which they have these values."""
        return replace(self, backing=self.support(values))

    def through(self, values: Values, readings: Array) -> Self:
        """Returns these rows with the offsets that give them these readings here. A NaN leaves one as it is."""
        offsets = readings - self.raw(values)
        return replace(self, offsets=np.where(np.isfinite(offsets), offsets, self.offsets))

    def thinned(self, values: Values, counts: Array) -> "list[Rows]":
        """Returns rows on about so many points each, which read the same at this design and about the same at others.

        Their points are those at which the condition holds here, and they count at every design. So they know nothing
        of how the condition moves; but no design looks safe only because the condition fails at all its points.
        """
        return [self]

    def take(self, chosen: Array) -> Self:
        """Returns the rows in a mask."""
        own: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: value[chosen] for name, value in own.items() if isinstance(value, np.ndarray)}
        places = np.flatnonzero(chosen)
        tuples = {name: tuple(own[name][place] for place in places) for name in ("keys", "systems")}
        return replace(self, **arrays, **tuples)  # type: ignore[arg-type]

    def _combined(self, components: Array) -> Array:
        return np.stack([combine(system, components) for system in self.systems], axis=-2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Nominals(Rows):
    """Values with every random variable at its mean."""

    def raw(self, values: Values) -> Array:
        return np.where(np.isfinite(values.g[..., 0]), values.g[..., 0], np.nan)

    def units(self, values: Values) -> Array:
        return NOMINAL_UNIT * np.abs(values.g[:, 0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Moments(Rows):
    """Means and standard deviations."""

    is_std: Array

    def raw(self, values: Values) -> Array:
        return np.where(self.is_std, std(*values), mean(*values)) if self.is_std.any() else mean(*values)

    def units(self, values: Values) -> Array:
        """Returns a share of the scatter. For the mean of a loss that is mostly 0, the mean distance is fairer."""
        return MOMENT_UNIT * np.where(self.is_std, std(*values), mean(self._distances(values), values.mass))

    def support(self, values: Values) -> Array:
        return _effective_sizes(np.nan_to_num(values.mass * self._distances(values), posinf=0))

    def thinned(self, values: Values, counts: Array) -> list[Rows]:
        """Returns the rows on their first points, which are a Sobol sample too."""
        if not (mass := values.mass.ravel()).any():
            return [self]
        chosen = np.flatnonzero(mass)[: BODY * counts.max() * (1 if self.points.is_plain else 2)]
        few = replace(self, points=WeightedSample(self.points.u[:, chosen], mass[chosen], Proposal()), given=None)
        return [few.through(Values(values.g[:, chosen], mass[chosen]), self.read(values))]

    def _distances(self, values: Values) -> Array:
        return np.abs(values.g - mean(*values)[..., None])


class Window:
    """Each row's ordered values about its quantile at Φ(−β), which their smooth weighted mean stands for."""

    def __init__(self, g: Array, mass: Array, beta: Array, wide: bool) -> None:
        """A `wide` window has less noise and more bias. It floors a heavy tail's values, which would swamp its mean."""
        self._shape = g.shape
        self._ranked = ranked = Ranked(g, mass, share=ndtr(WIDEST_WINDOW + SCATTER_STEP - beta))
        self._counted = ranked.winsorize(beta, WIDEST_WINDOW, SKEW) if wide else True
        width = np.minimum(WINDOW / np.maximum(beta, 1), WIDEST_WINDOW) if wide else None
        self._weights = ranked.window(beta, width)
        self.mean, self.scatter = (self._weights * ranked.values).sum(axis=-1), ranked.scatter(beta, width)

    @cached_property
    def weights(self) -> Array:
        """The weight of each point in each mean, in the points' own order."""
        weights = np.zeros(self._shape)
        np.put_along_axis(weights, self._ranked.order, self._weights * self._counted, axis=-1)
        return weights


@dataclass(frozen=True, eq=False, kw_only=True)
class TailRows(Rows):
    """Rows that rest on the points about one lower quantile of sign · g."""

    beta: Array  # of that quantile
    signs: Array | None = None
    wide: bool = False

    def averages(self, values: Values) -> Averages:
        """Returns each row's quantile as a weighted mean, at one design."""
        window = self._window(values)
        return Averages(window.weights, window.mean, window.scatter)

    def support(self, values: Values) -> Array:
        ranked = Ranked(self._signed(values), values.mass, share=ndtr(-(beta := self._centre(values))))
        return _effective_sizes(ranked.mass * (ranked.beta >= beta[:, None]))

    def thinned(self, values: Values, counts: Array) -> list[Rows]:
        """Returns means over points at each quantile's level, which move as it does. A row on a plateau stays whole."""
        weights, _, scatter = self.averages(values)
        weights = weights * np.isfinite(values.g) * (values.mass > 0)
        level = (scatter > 0) & weights.any(axis=1)
        blocks: list[Rows] = [self.take(~level)] if not level.all() else []
        if not level.any():
            return blocks
        weights = resampled(weights[level] / weights[level].sum(axis=1, keepdims=True), counts[level])
        chosen, own = np.flatnonzero(weights.any(axis=0)), self.take(level)
        few = WeightedMeans(
            keys=own.keys,
            systems=own.systems,
            points=WeightedSample(self.points.u[:, chosen], np.ones(len(chosen)), Proposal()),
            standardization=self.standardization,
            beta=own.beta,
            softness=own.softness if isinstance(own, Targets) else None,
            weights=weights[:, chosen],
            scatter=self._unit_of_g(scatter[level]),
        )
        return [few.through(Values(values.g[level][:, chosen], few.points.mass), self.read(values)[level]), *blocks]

    def _window(self, values: Values) -> Window:
        return Window(self._signed(values), values.mass, self._centre(values), self.wide)

    def _signed(self, values: Values) -> Array:
        """Returns sign · g, in which the points that the condition rules out rank last."""
        g = values.g if self.signs is None else self.signs[:, None] * values.g
        return finite(g if self.given is None else np.where(values.mass > 0, g, np.inf))

    def _centre(self, values: Values) -> Array:
        """Returns the index of each window's middle."""
        return self.beta

    def _unit_of_g(self, scatter: Array) -> Array:
        """Returns the change of g that changes each reading by 1."""
        return scatter


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantiles(TailRows):
    def raw(self, values: Values) -> Array:
        known = (np.isfinite(values.g) & (values.mass > 0)).any(axis=-1)
        return np.where(known, self.signs * self._window(values).mean, np.nan)

    def units(self, values: Values) -> Array:
        return self._window(values).scatter / hazard(self.beta)

    def _unit_of_g(self, scatter: Array) -> Array:
        return np.ones(len(scatter))


@dataclass(frozen=True, eq=False, kw_only=True)
class TailMeans(Quantiles):
    """The means beyond the quantiles."""

    def raw(self, values: Values) -> Array:
        known, share = (np.isfinite(values.g) & (values.mass > 0)).any(axis=-1), ndtr(-self.beta)
        ranked = Ranked(self._signed(values), values.mass, share)
        return np.where(known, self.signs * ranked.mean_below(share), np.nan)

    def units(self, values: Values) -> Array:
        """Returns the quantile's unit, or the mean excess over it if that is larger, as for a loss that is mostly 0."""
        return np.maximum(super().units(values), np.abs(self.raw(values) - super().raw(values)))

    def thinned(self, values: Values, counts: Array) -> list[Rows]:
        """Returns the rows whole, since a few points would miss the rare large values."""
        return [self]


@dataclass(frozen=True, eq=False, kw_only=True)
class Indices(TailRows):
    """Reliability indices β = −Φ⁻¹(P(g < 0)): the quantiles are extended in a straight line from the window to 0."""

    def raw(self, values: Values) -> Array:
        window = self._window(values)
        counted = np.clip(_counted(values), self.beta - COUNTED_REACH, self.beta + COUNTED_REACH)
        extended = self._centre(values) + window.mean / np.where(window.scatter > 0, window.scatter, 1)
        return np.where(values.mass.any(axis=-1), np.where(window.scatter > 0, extended, counted), np.nan)

    def units(self, values: Values) -> Array:
        return 1 / hazard(np.clip(np.nan_to_num(self.raw(values)), 0, LARGEST_INDEX))


@dataclass(frozen=True, eq=False, kw_only=True)
class FailureIndices(Indices):
    """The indices behind `pf` and `beta`. Their windows follow g = 0 for one unit of β to either side of their own."""

    def backed(self, values: Values) -> Self:
        rows = replace(self, beta=np.clip(_counted(values), *COUNTED))
        return replace(rows, backing=rows.support(values))

    def serve(self, values: Values) -> Array:
        """Returns also whether each probability is in reach, or as negligible or as certain as it was when drawn."""
        return super().serve(values) & (np.abs(np.clip(self.raw(values), *COUNTED) - self.beta) <= 1)

    def _centre(self, values: Values) -> Array:
        return np.clip(_counted(values), self.beta - 1, self.beta + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cumulative(Rows):
    """The indices of a failure up to each step of a life. So many rows are counted, which needs no sorting.

    A point counts in part within `ramp` of g = 0, so that the counts are smooth. They are never thinned: a repair that
    moves by some years changes which points fail.
    """

    ramp: Array
    drawn: float = np.nan  # the last row's reading at the design that the points were drawn for

    def raw(self, values: Values) -> Array:
        shares = np.clip(1 / 2 - np.nan_to_num(values.g, nan=-np.inf) / (2 * self.ramp[:, None]), 0, 1)
        index = -ndtri(np.clip((shares * values.mass).sum(axis=-1), ndtr(-LARGEST_INDEX), ndtr(LARGEST_INDEX)))
        return np.where(values.mass.any(axis=-1), index, np.nan)

    def units(self, values: Values) -> Array:
        return 1 / hazard(np.clip(np.nan_to_num(self.raw(values)), 0, LARGEST_INDEX))

    def backed(self, values: Values) -> Self:
        """Returns the rows with a ramp that is worth SOFTNESS in ln P, and with the bias of that taken out."""
        counted = np.clip(_counted(values), *COUNTED)
        scatter = Window(finite(values.g), values.mass, counted, wide=True).scatter
        rows = replace(self, ramp=np.maximum(SOFTNESS * scatter / hazard(counted), TINY), drawn=float(counted[-1]))
        return rows.through(values, _counted(values))

    def serve(self, values: Values) -> Array:
        return np.full(len(self.keys), abs(np.clip(_counted(values)[-1], *COUNTED) - self.drawn) <= 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Targets(Indices):
    """The indices that targets bound. Each window stays at its target's own quantile, which is 0 just where P = θ.

    Far from the boundary no sample fails, or all do, and ln P says nothing. The quantile has a gradient everywhere. It
    also uses the values of g, which say much more than their signs.
    """

    wide: bool = True
    softness: Array | None = None  # the τ with which a series system's minimum is smoothed; see `soft_minimum`
    drawn: Array | float = np.nan  # the reading at the design where each row's tail was found, if that is known

    def _combined(self, components: Array) -> Array:
        if self.softness is None:
            return super()._combined(components)
        pairs = zip(self.systems, self.softness.tolist(), strict=True)
        return np.stack([soft_minimum(system, components, softness) for system, softness in pairs], axis=-2)


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedMeans(Targets):
    """Rows whose weights stay as they are at every design: thinned rows, design points, and a noisy model's rows."""

    weights: Array
    scatter: Array
    shift: Array | float = 0.0  # of the means
    noisy: bool = False

    def raw(self, values: Values) -> Array:
        return self.beta + self.averages(values).mean / np.where(self.scatter > 0, self.scatter, 1)

    def averages(self, values: Values) -> Averages:
        weights, g = self.weights, np.where(np.isfinite(values.g), values.g, np.nan)
        if self.noisy:
            ends = np.nanquantile(np.where(weights > 0, g, np.nan), BULK, axis=-1, keepdims=True)
            weights = weights * (ends[0] <= g) * (g <= ends[1])
            weights = weights / np.maximum(weights.sum(axis=-1, keepdims=True), TINY)
        return Averages(weights, np.where(weights > 0, weights * g, 0).sum(axis=-1) + self.shift, self.scatter)

    def support(self, values: Values) -> Array:
        return _effective_sizes(self.weights)


def soft_minimum(system: SystemFunction, components: Array, softness: float) -> Array:
    """Returns −τ ln Σ exp(−g_b / τ) over a system's branches (Kreisselmeier and Steinhauser), or g itself if τ is 0.

    Each point then speaks for several branches, so that far fewer points than otherwise can size them all.
    """
    g = combine(system, components)
    if not softness:
        return g
    with np.errstate(invalid="ignore"):
        total = sum(np.exp((g - combine(branch, components)) / softness) for branch in branches(system))
        return np.where(np.isfinite(g), g - softness * np.log(total), g)


def resampled(weights: Array, counts: Array) -> Array:
    """Returns each row's weights in whole multiples of 1 / count, by systematic resampling."""
    steps = np.floor(np.cumsum(weights, axis=1) * counts[:, None] + 0.5)
    return np.diff(steps, axis=1, prepend=0) / counts[:, None]


def _counted(values: Values) -> Array:
    """Returns the index of the probability of the failing points."""
    return -ndtri(np.minimum((values.mass * ~(values.g >= 0)).sum(axis=-1), 1))


def _effective_sizes(weights: Array) -> Array:
    """Returns Kish's effective number of points for each row of weights."""
    return weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), TINY)
