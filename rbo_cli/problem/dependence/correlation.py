"""Correlations as the file states them, and the links from independent normals u to correlated ones y."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import pi, sin
from typing import Protocol

import numpy as np

from rbo_cli.problem.arrays import DIFFERENCE_STEP, Array
from rbo_cli.problem.dependence.copulas import Copula, copula
from rbo_cli.problem.dependence.nataf import normal_correlations
from rbo_cli.problem.distributions.marginal import Marginal, ParameterError

# From a rank correlation to that of the underlying normals.
RANKS: dict[str, Callable[[float], float]] = {
    "spearman": lambda value: 2 * sin(pi / 6 * value),
    "kendall": lambda value: sin(pi / 2 * value),
}
# From a distance over the correlation length to the correlation of the underlying normals.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda distance: np.exp(-distance),
    "squared_exponential": lambda distance: np.exp(-(distance**2)),
}
ROUNDING = 1e-3  # by which a coefficient may be moved to make a matrix possible: a matrix typed to three decimals
_NUGGET = 1e-9  # the variance of its own that each variable keeps in a singular matrix
_TIGHT = 0.01  # a variable with less std of its own is all but fixed by the others


@dataclass(frozen=True)
class Coordinate:
    name: str
    length: float  # of the correlation along it
    at: tuple[float, ...]


@dataclass(frozen=True)
class Correlation:
    """This correlation holds between every two of `names`: a pair, or a vector's elements."""

    names: tuple[str, ...]
    value: float  # the coefficient, or a kernel's length
    measure: str = "pearson"  # or a key of RANKS or KERNELS
    copula: str = "gaussian"
    df: float | None = None
    at: tuple[float, ...] = ()  # a field's positions
    place: str = ""
    coordinates: tuple[Coordinate, ...] = ()  # in place of `value` and `at`, where a field's are named

    def distances(self) -> Array:
        """Returns the distances between a field's points, in correlation lengths: √Σ (d / ℓ)² over the coordinates."""
        coordinates = self.coordinates or [Coordinate("", self.value, self.at)]
        return reduce(np.hypot, (np.abs(np.subtract.outer(each.at, each.at)) / each.length for each in coordinates))


@dataclass(frozen=True, eq=False)
class GaussianLink:
    """This link is y = L u among some rows, with the Cholesky factor L."""

    rows: list[int]
    factor: Array  # L, the Cholesky factor

    @cached_property
    def has_density(self) -> bool:
        """Returns whether reweighting can follow a change in one of the variables."""
        return bool(np.diag(self.factor).min() > _TIGHT)

    @cached_property
    def reads(self) -> Array:
        """Returns which u each y is made of."""
        return self.factor != 0

    def correlate(self, u: Array) -> Array:
        return self.factor @ u

    def decorrelate(self, y: Array) -> Array:
        return np.linalg.solve(self.factor, y)

    def own_gradient(self, gradient: Array, at: Array) -> Array:
        """Returns the gradient in y.

        Where the variables all but fix each other, it is the shortest that gives nearly this gradient in u.
        """
        if self.has_density:
            return np.linalg.solve(self.factor.T, gradient)
        return np.linalg.solve(self.factor @ self.factor.T + _TIGHT * np.eye(len(gradient)), self.factor @ gradient)


@dataclass(frozen=True, eq=False)
class Pair:
    """These are two rows that a copula other than the Gaussian joins."""

    rows: list[int]
    copula: Copula
    has_density = False
    reads = np.tri(2, dtype=bool)

    def correlate(self, u: Array) -> Array:
        return np.array([u[0], self.copula.join(u[0], u[1])])

    def decorrelate(self, y: Array) -> Array:
        return np.array([y[0], self.copula.part(y[0], y[1])])

    def own_gradient(self, gradient: Array, at: Array) -> Array:
        steps = DIFFERENCE_STEP * np.eye(2)
        jacobian = (self.correlate(at[:, None] + steps) - self.correlate(at[:, None] - steps)) / (2 * DIFFERENCE_STEP)
        return np.linalg.lstsq(jacobian.T, gradient)[0]


class Link(Protocol):
    """A link turns independent normals u into normals y that depend on each other, among some rows."""

    @property
    def rows(self) -> list[int]: ...

    @property
    def has_density(self) -> bool: ...

    @property
    def reads(self) -> Array: ...

    def correlate(self, u: Array) -> Array: ...

    def decorrelate(self, y: Array) -> Array: ...

    def own_gradient(self, gradient: Array, at: Array) -> Array: ...


def connected(entries: Iterable[Correlation]) -> list[list[Correlation]]:
    """Returns the entries in groups that share no variable."""
    group_of: dict[str, list[Correlation]] = {}
    for entry in entries:
        met = {id(group): group for name in entry.names if (group := group_of.get(name))}
        largest, *others = sorted(met.values(), key=len, reverse=True) or [[]]
        for joining in [*(each for group in others for each in group), entry]:
            largest.append(joining)
            group_of |= dict.fromkeys(joining.names, largest)
    return list({id(group): group for group in group_of.values()}.values())


def link(group: Sequence[Correlation], row: Mapping[str, int], marginals: Mapping[str, Marginal]) -> Link:
    """Returns a group's link, or refuses correlations that cannot hold together.

    `marginals` holds those that Pearson's coefficients name.
    """
    names = sorted({name for entry in group for name in entry.names}, key=row.__getitem__)
    rows, first = [row[name] for name in names], group[0]
    if first.copula != "gaussian":
        return Pair(rows, copula(first.copula, first.measure, first.value, first.df))
    try:
        return GaussianLink(rows, _cholesky(_matrix(names, group, marginals, convert=True)))
    except np.linalg.LinAlgError:
        matrix, fault = _matrix(names, group, marginals, convert=False), "contradict each other"
        if np.linalg.eigvalsh(matrix)[0] > -_NUGGET:
            matrix = _matrix(names, group, marginals, convert=True)
            fault = "cannot all hold for these distributions (after the Nataf conversion)"
        share = np.abs(np.linalg.eigh(matrix)[1][:, 0])  # the combination that would have a negative variance
        at_fault = [name for name, part in zip(names, share, strict=True) if part > 0.05 * share.max()]
        raise ParameterError(f"the correlations of {_some(at_fault, ', ')} {fault}") from None


def _matrix(
    names: Sequence[str], group: Sequence[Correlation], marginals: Mapping[str, Marginal], convert: bool
) -> Array:
    """Returns the correlation of the underlying normals; without `convert`, Pearson's coefficients stay."""
    place = {name: index for index, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for entry in group:
        members, rho = list(entry.names), entry.value
        if entry.measure in KERNELS:
            block = KERNELS[entry.measure](entry.distances())
        elif entry.measure in RANKS:
            block = np.array(RANKS[entry.measure](rho))
        else:
            members = [name for name in members if marginals[name].varies]
            try:
                block = normal_correlations([marginals[name] for name in members], rho) if convert else np.array(rho)
            except ParameterError as error:
                raise ParameterError(f"the correlation of {_some(members, ' and ')} {error}") from None
        places = np.array([place[name] for name in members], dtype=int)
        matrix[places[:, None], places] = block
    np.fill_diagonal(matrix, 1)
    return matrix


def _cholesky(matrix: Array) -> Array:
    """Return the Cholesky factor, of a matrix within ROUNDING of this one if this one has none."""
    for nugget in (0, _NUGGET):
        try:
            return np.linalg.cholesky((1 - nugget) * matrix + nugget * np.eye(len(matrix)))
        except np.linalg.LinAlgError:
            continue
    variances, axes = np.linalg.eigh(matrix)
    near = (axes * np.maximum(variances, _NUGGET)) @ axes.T
    near /= np.sqrt(np.outer(np.diag(near), np.diag(near)))
    if np.abs(near - matrix).max() > ROUNDING:
        raise np.linalg.LinAlgError
    return np.linalg.cholesky(near)


def _some(names: Sequence[str], joiner: str) -> str:
    return joiner.join(names) if len(names) <= 8 else f"{', '.join(names[:3])}, ..., {names[-1]}"
