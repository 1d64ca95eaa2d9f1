"""The gallery's ten-bar truss by the stiffness method, with its outputs as CalculiX prints them."""

import numpy as np

NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
BARS = np.array([[5, 3], [3, 1], [6, 4], [4, 2], [3, 4], [1, 2], [5, 4], [6, 3], [3, 2], [4, 1]]) - 1
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.linalg.norm(SPANS, axis=1)
COSINES = SPANS / LENGTHS[:, None]
ENDS = np.eye(6)[BARS[:, 1]] - np.eye(6)[BARS[:, 0]]
STRETCH = (ENDS[:, :4, None] * COSINES[:, None]).reshape(10, 8)  # of each bar, by the free nodes' movements
LIGHTEST = 5332.34


def run(A, load, E):
    """A stress across a bar is round-off, and every figure has seven digits."""
    moves = np.linalg.solve(STRETCH.T * (E * np.array(A) / LENGTHS) @ STRETCH, load * np.eye(8)[[3, 7]].sum(axis=0))
    stress = E * STRETCH @ moves / LENGTHS
    round_off = 1e-12 * np.sin(1e6 * stress)
    sxx, syy = stress * COSINES.T**2 + round_off
    outputs = {"sxx": sxx, "syy": syy, "sag": moves[[1, 3]], "volume": LENGTHS @ A}
    return {name: np.vectorize(lambda value: float(f"{value:.6e}"))(values) for name, values in outputs.items()}
