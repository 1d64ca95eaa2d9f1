"""The gallery's ten-bar truss by the stiffness method."""

import numpy as np
from scipy.special import ndtr

NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
BARS = np.array([[5, 3], [3, 1], [6, 4], [4, 2], [3, 4], [1, 2], [5, 4], [6, 3], [3, 2], [4, 1]]) - 1
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.linalg.norm(SPANS, axis=1)
COSINES = SPANS / LENGTHS[:, None]
ENDS = np.eye(6)[BARS[:, 1]] - np.eye(6)[BARS[:, 0]]
STRETCH = (ENDS[:, :4, None] * COSINES[:, None]).reshape(10, 8)  # of each bar, by the free nodes' movements
LIGHTEST = 5332.34


def sag_pf(areas):
    """Of the loaded end node. Its sag is P / E times that of a unit load and modulus, and so is lognormal."""
    stiffness = STRETCH.T * (np.array(areas) / LENGTHS) @ STRETCH
    unit_sag = np.linalg.solve(stiffness, np.eye(8)[[3, 7]].sum(axis=0))[3]
    load, modulus = np.log1p(np.array([0.1, 0.05]) ** 2)
    return ndtr((np.log(unit_sag * 75 / 1e4 / 2) - load / 2 + modulus / 2) / np.sqrt(load + modulus))
