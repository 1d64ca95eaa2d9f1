import numpy as np
import pytest
from made_up import iteration, solution
from scipy.special import ndtr, ndtri

import rbo_cli
from rbo_cli.studies.inspection.design_map import design_map

PLANE = """
design: {a: {bounds: [1, 9]}, b: {bounds: [1, 9]}}
random: {X: {dist: normal, mean: 0, std: 1}, Y: {dist: normal, mean: 0, std: 1}}
cost: a + 2 * b
constraints: [a <= 2 * b]
"""
MODELLED = """
models: {m: {python: "model.py:run", inputs: [X], outputs: [y]}}
limit_states: {g: {g: a - y, max_pf: 1e-3}}
"""


def searched(*designs, **changes):
    steps = tuple(iteration(design={"a": a, "b": b}) for a, b in designs)
    return solution(design=steps[-1].design, history=steps, **changes)


@pytest.mark.parametrize(
    ("states", "target", "exact"),
    [
        ("limit_states: {s: {g: a - X - b * Y, max_pf: 0.1}}", 0.1, lambda a, b: ndtr(-a / np.hypot(1, b))),
        ("limit_states: {s: {g: a - abs(X), max_pf: 1e-9}}", 1e-9, lambda a, b: 2 * ndtr(-a)),
        ("limit_states: {s: {g: 'where(X > a, -1, 1)', max_pf: 1e-6}}", 1e-6, lambda a, b: ndtr(-a)),
        (
            "limit_states: {p: {g: a - X}, q: {g: 1e6 * (b - Y)}}\nsystems: {s: {series: [p, q], max_pf: 1e-7}}",
            1e-7,
            lambda a, b: ndtr(-a) + ndtr(-b) - ndtr(-a) * ndtr(-b),
        ),
        (
            "limit_states: {p: {g: a - X}, q: {g: b - Y}}\nsystems: {s: {parallel: [p, q], max_pf: 1e-7}}",
            1e-7,
            lambda a, b: ndtr(-a) * ndtr(-b),
        ),
    ],
)
def test_the_boundary_parts_the_designs_as_the_exact_probability_does(write, states, target, exact):
    found = design_map(rbo_cli.load(write(PLANE + states)), searched((9, 9), (1, 1), (6, 6)))
    ratio = exact(*np.meshgrid(found.x, found.y)) / target
    assert (found.reserve["s"][ratio < 0.8] > 0).all()
    assert (found.reserve["s"][ratio > 1.25] < 0).all()
    assert ratio.min() < 0.8 < 1.25 < ratio.max()
    assert "extra calls" in found.source


def test_a_model_is_never_run_for_the_plot(write):
    write("raise SystemExit", "model.py")
    found = design_map(rbo_cli.load(write(PLANE + MODELLED)), searched((9, 9), (4, 4)))
    a, b = np.meshgrid(found.x, found.y)
    assert (found.reserve, "left out" in found.source) == ({}, True)
    assert found.cost == pytest.approx(a + 2 * b)
    assert found.slack[0] == pytest.approx(2 * b - a)


def test_a_surrogate_is_labelled_and_believed_only_near_the_path(write):
    write("raise SystemExit", "model.py")
    found = design_map(
        rbo_cli.load(write(PLANE + MODELLED)), searched((9, 9), (3, 3), surrogate=lambda x, z: x[0] - z[:1])
    )
    a, b = np.meshgrid(found.x, found.y)
    near = np.hypot(a - 3, b - 3) < 0.7
    assert "surrogate" in found.source
    assert np.isnan(found.reserve["g"][(a < 4) & (b > 5)]).all()
    assert ((found.reserve["g"] > 0) == (a > -ndtri(1e-3)))[near & (np.abs(a + ndtri(1e-3)) > 0.05)].all()
