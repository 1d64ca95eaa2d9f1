"""Statistics and reliability indices as smooth functions of the design: each is read off points that stay fixed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from rbo_cli.errors import InputError
from rbo_cli.estimators.sampling.mixtures import Proposal, effective_size
from rbo_cli.estimators.sampling.quantiles import Ranked, finite
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, mean, std
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.solvers.trust_region.local_model import hazard

BODY = 16  # times the points that a tail keeps: a mean or a standard deviation needs all of a distribution
MOMENT_UNIT = 0.1  # of the standard deviation: a check resolves this about as easily as a factor e in a probability
NOMINAL_UNIT = 0.002  # of the value: room for the error of a search's last step, or of a surrogate
FEWEST_HELD = 32  # points at which what is given holds: with fewer, a design has no reading
FADED = 0.4  # of their support, under which points are drawn anew
COUNTED = (-1.0, 6.4)  # the range of β in which a `pf` has points of its own; the second is 1e-10
COUNTED_REACH = 3.0  # in β: the most that a count of points can show to either side of their own index
LARGEST_INDEX = 30.0  # the index beyond which a probability would round to 0
BATCH_POINTS = 1 << 16  # points in one batch of calls


class Values(NamedTuple):
    """Of a system function at a functional's points: (designs, points), or one row."""

    g: Array
    mass: Array  # each point's probability given the condition, which may differ from design to design

    def take(self, index: int | Array) -> "Values":
        return Values(self.g[index], self.mass[index])


@dataclass(frozen=True, eq=False, kw_only=True)
class Functional(ABC):
    """Of a system function's distribution given the condition. A reading has one number for each design."""

    system: SystemFunction
    points: WeightedSample | None  # None: the one point at which every random variable is at its mean
    spreads: Array | None = None  # the components' units, for a system function that has several
    given: SystemFunction | None = None  # the points at which it is not negative are left out
    chance: float | None = None  # that what is given holds; None where the points themselves show it at each design
    least_chance: float = 0.0  # under which a design then has no reading
    offset: float = 0.0  # what a larger sample showed the readings to lack
    unit: float = 1.0  # the change of the reading that counts as much as a factor e in a probability
    drawn_for: Mapping[str, float] | None = None  # the design at which rare regions were last looked for
    backing: float = 1.0  # the `support` at the design that the points were drawn for

    @abstractmethod
    def read(self, values: Values) -> Array:
        """Without the offset."""

    def values(self, components: Array) -> Values:
        """From (components, designs, points)."""
        g = combine(self.system, components if self.spreads is None else components / self.spreads[:, None, None])
        mass = np.broadcast_to(self.points.mass if self.points else 1.0, g.shape)
        if self.given is None:
            return Values(g, mass)
        mass = mass * (combine(self.given, components) < 0)
        if self.chance:
            return Values(g, mass / self.chance)
        held = mass.sum(axis=-1, keepdims=True)
        shown = (held > self.least_chance) & (np.count_nonzero(mass, axis=-1, keepdims=True) >= FEWEST_HELD)
        return Values(g, np.divide(mass, held, out=np.zeros_like(mass), where=shown))

    def support(self, values: Values) -> float:
        """At one design: the effective number of points that the reading rests on."""
        return 1.0

    def serves(self, values: Values) -> bool:
        """Whether the points still lie where this design needs them."""
        return self.support(values) >= FADED * self.backing

    def scaled(self, values: Values) -> Self:
        """With the unit that this design gives it."""
        return replace(self, unit=self._unit(values))

    def thinned(self, values: Values, count: int) -> "Functional":
        """One of about `count` points, which reads the same at this design and about the same at others.

        Its points are those at which the condition holds here, and they count at every design. So it knows nothing of
        how the condition moves; but no design looks safe only because the condition fails at all its points.
        """
        return self

    def statistic(self, reading: Array) -> Array:
        return reading

    def reading(self, statistic: float) -> float:
        return statistic

    def through(self, values: Values, reading: Array | float) -> Self:
        return replace(self, offset=float(reading - self.read(values)))

    def _unit(self, values: Values) -> float:
        return self.unit


@dataclass(frozen=True, eq=False, kw_only=True)
class Nominal(Functional):
    def read(self, values: Values) -> Array:
        return np.where(np.isfinite(values.g[..., 0]), values.g[..., 0], np.nan)

    def _unit(self, values: Values) -> float:
        return NOMINAL_UNIT * abs(float(values.g[0]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Moment(Functional):
    spread: bool = False  # the standard deviation; otherwise the mean

    def read(self, values: Values) -> Array:
        return (std if self.spread else mean)(*values)

    def _unit(self, values: Values) -> float:
        """For a loss that is mostly 0, the mean distance from the mean is the smaller and fairer measure."""
        return MOMENT_UNIT * float(std(*values) if self.spread else mean(self._distances(values), values.mass))

    def support(self, values: Values) -> float:
        return effective_size(np.nan_to_num(values.mass * self._distances(values), posinf=0))

    def thinned(self, values: Values, count: int) -> Functional:
        """The first points of a Sobol sample are one too."""
        if self.points is None or not values.mass.any():
            return self
        chosen = np.flatnonzero(values.mass)[: BODY * count * (1 if self.points.is_plain else 2)]
        few = WeightedSample(self.points.u[:, chosen], values.mass[chosen], self.points.proposal)
        return replace(self, points=few, given=None).through(values.take(chosen), self.read(values) + self.offset)

    def _distances(self, values: Values) -> Array:
        return np.abs(values.g - mean(*values))


@dataclass(frozen=True, eq=False, kw_only=True)
class TailFunctional(Functional):
    """A functional that rests on the points about one lower quantile of sign · g."""

    beta: float = 0.0  # of that quantile
    sign: int = 1

    def ranked(self, values: Values) -> Ranked:
        """Points that the condition rules out rank last."""
        g = self.sign * values.g
        return Ranked(finite(g if self.given is None else np.where(values.mass > 0, g, np.inf)), values.mass)

    def support(self, values: Values) -> float:
        ranked = self.ranked(values)
        return effective_size(ranked.mass[ranked.beta >= self._centre(ranked)])

    def thinned(self, values: Values, count: int) -> Functional:
        """To first order a quantile moves as the mean over the points at its level does. A plateau has no level."""
        ranked = self.ranked(values)
        beta = self._centre(ranked)
        if self.points is None or not (scatter := float(ranked.scatter(beta))):
            return self
        reached = np.cumsum(ranked.window(beta) * np.isfinite(values.g[ranked.order]) * (ranked.mass > 0))
        if not reached[-1]:
            return self
        chosen = ranked.order[np.searchsorted(reached, reached[-1] * (np.arange(count) + 0.5) / count)]
        few = WeightedSample(self.points.u[:, chosen], np.full(count, 1 / count), Proposal())
        slope = self._slope(scatter)
        level = Thinned(system=self.system, points=few, spreads=self.spreads, unit=self.unit, whole=self, slope=slope)
        return level.through(values.take(chosen), self.read(values) + self.offset)

    def _centre(self, ranked: Ranked) -> Array | float:
        return self.beta

    @abstractmethod
    def _slope(self, scatter: float) -> float:
        """Of the reading against the values."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantile(TailFunctional):
    def read(self, values: Values) -> Array:
        known = (np.isfinite(values.g) & (values.mass > 0)).any(axis=-1)
        return np.where(known, self.sign * self.ranked(values).smoothed(self.beta), np.nan)

    def _unit(self, values: Values) -> float:
        return float(self.ranked(values).scatter(self.beta) / hazard(np.array(self.beta)))

    def _slope(self, scatter: float) -> float:
        return 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ReliabilityIndex(TailFunctional):
    """Reads β = −Φ⁻¹(P(g < 0)). Beyond `span` from the points' own β the quantiles are extended in a straight line."""

    span: float = 0.0
    as_probability: bool = True  # its statistic is `pf`, and otherwise `beta`

    def read(self, values: Values) -> Array:
        ranked = self.ranked(values)
        beta = self._centre(ranked)
        scatter = ranked.scatter(beta)
        counted = np.clip(-ndtri(ranked.failing()), self.beta - COUNTED_REACH, self.beta + COUNTED_REACH)
        index = np.where(scatter > 0, beta + ranked.smoothed(beta) / np.where(scatter > 0, scatter, 1), counted)
        return np.where(values.mass.any(axis=-1), index, np.nan)

    def _unit(self, values: Values) -> float:
        return float(1 / hazard(np.clip(np.nan_to_num(self.read(values)), 0, LARGEST_INDEX)))

    def serves(self, values: Values) -> bool:
        """A probability must also be in reach, or else as negligible or as certain as where the points were drawn."""
        beta, own = np.clip([self.read(values), self.beta], *COUNTED)
        return super().serves(values) and (not self.span or abs(beta - own) <= self.span)

    def statistic(self, reading: Array) -> Array:
        return np.asarray(ndtr(-np.minimum(reading, LARGEST_INDEX))) if self.as_probability else reading

    def reading(self, statistic: float) -> float:
        return -float(ndtri(statistic)) if self.as_probability else statistic

    def _centre(self, ranked: Ranked) -> Array:
        return np.clip(-ndtri(ranked.failing()), self.beta - self.span, self.beta + self.span)

    def _slope(self, scatter: float) -> float:
        return 1 / scatter


@dataclass(frozen=True, eq=False, kw_only=True)
class Thinned(Functional):
    """A thinned `TailFunctional`."""

    whole: TailFunctional
    slope: float

    def read(self, values: Values) -> Array:
        return self.slope * np.where(np.isfinite(values.g), values.g, np.nan).mean(axis=-1)

    def statistic(self, reading: Array) -> Array:
        return self.whole.statistic(reading)


class FunctionalEvaluator:
    """Reads functionals at designs, (design variables, designs).

    Points that several functionals share are evaluated once.
    """

    def __init__(self, evaluator: Evaluator, functionals: Sequence[Functional]) -> None:
        self.evaluator, self.functionals, problem = evaluator, functionals, evaluator.problem
        samples = list(dict.fromkeys(functional.points for functional in functionals if functional.points))
        edges = np.cumsum([0, *(len(points.mass) for points in samples)]).tolist()
        self._columns = {points: slice(*edges[k : k + 2]) for k, points in enumerate([*samples, None])}
        self._columns[None] = slice(edges[-1], None)
        self._u = np.hstack([np.empty((len(problem.random), 0)), *(points.u for points in samples)])
        self._nominal = any(functional.points is None for functional in functionals)
        self.size = edges[-1] + self._nominal  # calls for one design
        moved = problem.moved_by(*(part for variable in problem.random.values() for part in variable.expressions))
        self._moving = np.array([name in moved for name in problem.design], dtype=bool)
        self._last: tuple[bytes, Array] | None = None

    def __call__(self, designs: Array) -> Array:
        """(functionals, designs)"""
        readings, each = np.empty((len(self.functionals), designs.shape[1])), max(BATCH_POINTS // max(self.size, 1), 1)
        for first in range(0, designs.shape[1] * bool(self.functionals), each):
            block = slice(first, first + each)
            pairs = zip(self.functionals, self.values(designs[:, block]), strict=True)
            readings[:, block] = [functional.read(values) + functional.offset for functional, values in pairs]
        return readings

    def at(self, x: Array) -> list[Values]:
        """Each functional's values at one design."""
        return [values.take(0) for values in self.values(x[:, None])] if self.functionals else []

    def values(self, designs: Array) -> list[Values]:
        if self._moving.any():
            z = np.hstack([self._in_units(x) for x in designs.T])
        else:
            z = np.tile(self._in_units(designs[:, 0]), designs.shape[1])
        components = self.evaluator(np.repeat(designs, self.size, axis=1), z).reshape(-1, designs.shape[1], self.size)
        return [each.values(components[:, :, self._columns[each.points]]) for each in self.functionals]

    def _in_units(self, x: Array) -> Array:
        """Kept while the distributions stay the same."""
        if self._last is None or self._last[0] != x[self._moving].tobytes():
            try:
                joint = self.evaluator.problem.joint(x)
            except InputError:  # a distribution does not exist there, which a search across the bounds must expect
                return np.full((len(self._u), self.size), np.nan)
            z = np.column_stack([joint.from_normal(self._u), *([joint.means()] if self._nominal else [])])
            self._last = x[self._moving].tobytes(), z
        return self._last[1]
