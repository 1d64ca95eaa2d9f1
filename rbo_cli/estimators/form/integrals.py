"""The probabilities beyond planes and paraboloids in standard normal space. They are integrated, with no calls."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from rbo_cli.estimators.form.design_point import Planes
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal
from rbo_cli.estimators.sampling.points import Sobol, block_size, generator
from rbo_cli.problem.arrays import ROUND_OFF, Array

BLOCKS = 6  # of points for a union of planes: they give three digits of it for a few planes, and two for hundreds
STEPS_TO_POLE = 5  # the trapezoid rule's error is then about exp(−2π · 5)
LINE = np.sqrt(-2 * np.log(ROUND_OFF))  # the length of the integral, over which exp(s² / 2) falls to round-off


def paraboloid(beta: float, kappa: Array) -> float:
    """Returns P(u > β + ½ Σ κ v²) by the inverse Laplace transform (Tvedt), along a line through its saddle point."""

    def log_integrand(s: Array) -> Array:
        return s * s / 2 - beta * s - np.log(1 + np.outer(s, kappa)).sum(axis=1) / 2 - np.log(s)

    # The saddle point lies between the pole at 0 and the first branch point, and not far beyond the mean shift.
    branch_point = -1 / kappa.min() if kappa.min() < 0 else np.inf
    end = min(max(beta + kappa.clip(0).sum() / 2, 0) + 3, branch_point)
    candidates = np.linspace(0, end, 100)[2:-4]
    saddle = candidates[log_integrand(candidates).argmin()]
    step = min(saddle, end - saddle, 1) / STEPS_TO_POLE
    line = saddle + 1j * (np.arange(0, LINE, step) + step / 2)
    return float(np.clip(np.exp(log_integrand(line)).real.sum() * step / np.pi, 0, 1))


def union(found: Sequence[Planes]) -> float:
    """Returns the probability that any linearised branch fails, by importance sampling about the design points."""
    if sum(len(planes.indices) for planes in found) <= 1:
        return float(sum(ndtr(-planes.indices[0]) for planes in found))
    basis = np.linalg.qr(np.vstack([planes.normals for planes in found]).T)[0]
    normals = [planes.normals @ basis for planes in found]
    centres = [basis.T @ planes.u * (planes.indices.max() > 0) for planes in found]
    shares = ndtr(-np.linalg.norm(centres, axis=1))
    proposal = Proposal(tuple(map(Gaussian.round, centres)), tuple(shares / shares.sum()))
    points, block, total = Sobol(generator(0), basis.shape[1]), block_size(basis.shape[1]), 0.0
    for _ in range(BLOCKS):
        v = proposal.draw(points.uniform(block))
        beyond = [(rows @ v > planes.indices[:, None]).all(axis=0) for rows, planes in zip(normals, found, strict=True)]
        total += np.exp(proposal.log_weight(v[:, np.any(beyond, axis=0)])).sum()
    return min(total / (BLOCKS * block), 1.0)
