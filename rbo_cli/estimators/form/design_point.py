"""The design point of one branch of a system: its failing point nearest to the origin of standard normal space."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.form.terms import Terms
from rbo_cli.problem.arrays import ROUND_OFF, TINY, Array

LARGEST_BETA = int(-ndtri(TINY))  # standard deviations; beyond it a normal tail is too small for a float
LONGEST_MOVE = 5  # standard deviations; a tangent says little about g further away
ITERATIONS = 60  # a smooth g takes under ten
HALVINGS = 8  # of a step, before the search gives up on it
POINT_TOLERANCE = 1e-3  # standard deviations, which places a partial factor to four digits
# The angle between a point and its normal that a stalled search may leave. The relative error of β is about its square.
ROUGHLY = np.sqrt(POINT_TOLERANCE)
NOISE_BAND = 10  # standard errors, at a stall: a few points measure the noise only to a factor of three
MOST_BLUR = 0.3  # standard deviations; more is no noise, but a step of g
DAMPING = 0.2  # Powell's: the least share of its curvature that an update leaves the Hessian along a step


@dataclass(frozen=True, eq=False)
class Planes:
    """A branch linearised at `u`: it fails where normals @ u' > indices, in every row."""

    u: Array
    normals: Array
    indices: Array
    converged: bool


def design_point(g: Terms, start: Array) -> Planes:
    """Returns the planes at the nearest point to the origin on the limit state, or at which all its terms fail.

    It is SQP with a BFGS Hessian of the Lagrangian, so its first step is that of Hasofer, Lind, Rackwitz and Fiessler.
    """
    u, hessian = start, _Hessian()
    for _ in range(ITERATIONS):
        if not g.leads_somewhere(u) or np.linalg.norm(u) > LARGEST_BETA:
            break
        if (planes := _linearised(g, u, POINT_TOLERANCE + g.bias, errors=1)).converged:
            return planes
        step, multipliers = _quadratic_step(g, u, hessian)
        length = _line_search(g, u, step, multipliers)
        if not length:
            return _linearised(g, u, ROUGHLY * np.hypot(1, np.linalg.norm(u)), errors=NOISE_BAND)
        before, u = u + multipliers @ g.gradient(u), u + length * step
        if g.leads_somewhere(u):
            hessian.update(length * step, u + multipliers @ g.gradient(u) - before, expected=-length * before)
    return Planes(u, np.empty((0, len(u))), np.empty(0), converged=False)


def _linearised(g: Terms, u: Array, tolerance: float, errors: float) -> Planes:
    """Returns the planes at u, and whether u is a design point.

    It is one if it lies on the limit state and is, to within `tolerance`, a combination of the normals there. Both may
    also be off by so many standard `errors` of the noise.
    """
    sizes = np.linalg.norm(g.gradient(u), axis=1)
    sloping = sizes > 0  # a flat term fails everywhere
    normals = -g.gradient(u)[sloping] / sizes[sloping, None]
    gaps = g.value(u)[sloping] / sizes[sloping]
    blur = min(errors * (g.noise / np.where(sloping, sizes, np.inf)).max(), MOST_BLUR)  # in standard deviations

    touching = np.abs(gaps) < POINT_TOLERANCE + blur
    on_it = touching.all() if len(g.terms) == 1 else (touching | (gaps < 0)).all()
    aside = u - normals[touching].T @ np.linalg.lstsq(normals[touching].T, u)[0]
    nearest = np.linalg.norm(aside) < tolerance + np.linalg.norm(u) * blur / g.step
    return Planes(u, normals, normals @ u + gaps, bool(on_it and nearest))


def _quadratic_step(g: Terms, u: Array, hessian: "_Hessian") -> tuple[Array, Array]:
    """Returns the p that minimises u·p + ½ p·Hp subject to g + Gp = 0 (≤ 0 for several terms), and its multipliers λ.

    p = −H⁻¹ (u + Gᵀλ), so that G H⁻¹ Gᵀ λ = g − G H⁻¹ u in the rows that bind.
    """
    sizes = np.linalg.norm(g.gradient(u), axis=1)
    sizes[sizes == 0] = 1
    gradients = g.gradient(u) / sizes[:, None]
    inward, across = hessian.solve(u), hessian.solve(gradients.T)
    matrix, gaps = gradients @ across, g.value(u) / sizes - gradients @ inward
    multipliers = gaps / matrix[0] if len(gaps) == 1 else _nonnegative(matrix, gaps)
    return -inward - across @ multipliers, multipliers / sizes


def _nonnegative(matrix: Array, right: Array) -> Array:
    """Returns the λ ≥ 0 that minimises ½ λ·Aλ − b·λ."""
    from scipy.optimize import nnls  # slow to import, and only a parallel system needs it

    ridge = ROUND_OFF * np.trace(matrix) * np.eye(len(matrix))  # since two terms may have the same normal
    factor = np.linalg.cholesky(matrix + ridge)
    return nnls(factor.T, np.linalg.solve(factor, right))[0]


def _line_search(g: Terms, u: Array, step: Array, multipliers: Array) -> float:
    """Returns the share of a step that lowers the merit ½ |u|² + Σ c · violation, or 0.

    Any c over |λ| makes that merit exact.
    """
    penalties = 2 * np.abs(multipliers)

    def merit(point: Array) -> float:
        violations = np.abs(g.value(point)) if len(g.terms) == 1 else np.maximum(g.value(point), 0)
        with np.errstate(invalid="ignore"):
            return float(point @ point / 2 + penalties @ violations)

    longest = LONGEST_MOVE / max(float(np.linalg.norm(step)), LONGEST_MOVE)
    lengths = (longest / 2**halvings for halvings in range(HALVINGS))
    return next((length for length in lengths if merit(u + length * step) < merit(u)), 0.0)


@dataclass
class _Hessian:
    """The identity with its BFGS updates kept apart, so that memory grows with the dimension and not its square."""

    updates: list[tuple[Array, Array]] = field(default_factory=list)

    def update(self, step: Array, change: Array, expected: Array) -> None:
        """Makes a damped BFGS update. `change` is the gradient's over the step, and `expected` what H predicted."""
        found, assumed = step @ change, step @ expected
        if found < DAMPING * assumed:
            share = (1 - DAMPING) * assumed / (assumed - found)
            change = share * change + (1 - share) * expected
        if step @ change > 0:
            self.updates.append((step, change))

    def solve(self, right: Array) -> Array:
        """Returns H⁻¹ right, by Nocedal's two loops."""
        shares = []
        for step, change in reversed(self.updates):
            shares.append(step @ right / (step @ change))
            right = right - np.multiply.outer(change, shares[-1])
        for step, change in self.updates:
            right = right + np.multiply.outer(step, shares.pop() - change @ right / (step @ change))
        return right
