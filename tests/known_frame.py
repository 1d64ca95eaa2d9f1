"""The gallery's frame by the stiffness method, with distributions from scipy alone. Run it to search every design."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

FOLDER = Path(__file__).parents[1] / "problems" / "calculix_frame"
HEB, IPE = (
    {row[0]: np.array(row[1:], float) for row in np.loadtxt(FOLDER / name, str, delimiter=",", skiprows=1)}
    for name in ("heb.csv", "ipe.csv")
)
SECTIONS = HEB | IPE  # A, I, W and mass
LENGTHS = np.array([28, 14, 36, 12])  # m, of each group
# A member is its group and its two nodes; a node is its floor and its place along the floor, in half bays.
MEMBERS = [(int(k == 2), (f, k), (f + 1, k)) for f in range(4) for k in (0, 2, 4)]
MEMBERS += [(2 + (f == 4), (f, k), (f, k + 1)) for f in range(1, 5) for k in range(4)]
STRENGTH_PF, DRIFT_PF = stats.norm.sf(3.3), stats.norm.sf(1.5)


def freedoms(floor, place):
    return 3 * (5 * floor + place) + np.arange(3)


def influence(design):
    """For a unit of each of the 4 winds and 8 weights: each group's axial forces and end moments, and E × the sways."""
    stiffness, loads, forces = np.zeros((75, 75)), np.zeros((75, 12)), []
    for group, start, end in MEMBERS:
        (area, inertia, *_), ends = SECTIONS[design[group]], np.r_[freedoms(*start), freedoms(*end)]
        (c, s), length = ((0, 1), 350) if group < 2 else ((1, 0), 300)
        chord = np.array([s, -c, 0, -s, c, 0]) / length
        strains = np.array([[-c, -s, 0, c, s, 0], np.eye(6)[2] - chord, np.eye(6)[5] - chord]) @ np.eye(75)[ends]
        own = np.array([[area, 0, 0], [0, 4 * inertia, 2 * inertia], [0, 2 * inertia, 4 * inertia]]) / length
        stiffness += strains.T @ own @ strains
        forces.append(own @ strains)
    winds = [freedoms(floor, 0)[0] for floor in range(1, 5)]
    loads[winds, range(4)] = 1
    loads[[freedoms(floor, k)[1] for floor in range(1, 5) for k in (1, 3)], range(4, 12)] = -1
    moves = np.vstack([np.zeros((15, 12)), np.linalg.solve(stiffness[15:, 15:], loads[15:])])
    found, groups = np.array(forces) @ moves, np.array([group for group, *_ in MEMBERS])
    return [(found[groups == k, 0], found[groups == k, 1:].reshape(-1, 12)) for k in range(4)], moves[winds]


def margins(design, E, wind, G, Q, fy):
    """(8, points): g of the four groups' strength, and of the four storeys' drift."""
    (groups, sways), loads = influence(design), np.vstack([wind, G + Q])
    stress = [
        abs(axial @ loads).max(axis=0) / SECTIONS[name][0] + abs(moments @ loads).max(axis=0) / SECTIONS[name][2]
        for name, (axial, moments) in zip(design, groups, strict=True)
    ]
    return np.vstack([fy - stress, 350 / 300 - np.diff(sways @ loads / E, axis=0, prepend=0)])


def inputs(count, seed=0):
    u = np.random.default_rng(seed).standard_normal((26, count))

    def lognormal(mean, cov, y):
        return mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * y)

    def gumbel(mean, cov, y):
        scale = mean * cov * 6**0.5 / np.pi
        return stats.gumbel_r.isf(stats.norm.sf(y), mean - np.euler_gamma * scale, scale)

    rho = 2 * np.sin(np.pi / 6 * 0.8)
    wind = gumbel(np.array([[16], [19], [22], [12]]), 0.3, rho**0.5 * u[25] + (1 - rho) ** 0.5 * u[1:5])
    G = np.array([60] * 6 + [45] * 2)[:, None] * (1 + 0.1 * u[5:13])
    Q = gumbel(np.array([35] * 6 + [15] * 2)[:, None], 0.35, u[13:21])
    return lognormal(21000, 0.04, u[0]), wind, G, Q, lognormal(28, 0.07, u[21:25])


def shares_of_targets(design, sample):
    return (margins(design, *sample) < 0).mean(axis=1) / np.repeat([STRENGTH_PF, DRIFT_PF], 4)


def mass(design):
    return LENGTHS @ [SECTIONS[name][3] for name in design]


def lightest(count=1):
    """From the lightest design up. One that is far over a target on a small sample is spared the large one."""
    samples, found = [(inputs(2_000), 20), (inputs(50_000), 2), (inputs(2_000_000), 1)], []
    for design in sorted(product(HEB, HEB, IPE, IPE), key=mass):
        if all(shares_of_targets(design, sample).max() <= most for sample, most in samples):
            found.append(design)
            if len(found) == count:
                break
    return found


if __name__ == "__main__":
    for each in lightest(3):
        print(each, mass(each), shares_of_targets(each, inputs(2_000_000)).round(2))
