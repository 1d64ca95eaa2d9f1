"""The bundled problems that have models."""

import shutil

import known_frame
import numpy as np
import pytest

from rbo_cli.evaluation.session import open_session
from rbo_cli.events import ignore
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.spec import load
from rbo_cli.spec.gallery import examples

BEAM_OPTIMUM = np.array([2.3153, 3.2540])
CONTACT_OPTIMUM = np.array([115.969, 13.830])
TRUSS_OPTIMUM = np.array([30, 1.62, 22, 14.2, 1.62, 1.62, 7.97, 22.9, 22, 1.62])

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")


def sample(name, x, count):
    problem = load(examples()[name])
    return problem, problem.joint(x).from_normal(np.random.default_rng(1).standard_normal((len(problem.random), count)))


def margins(problem, x, z):
    with open_session(problem, 1, {}, ignore, allow_run=True, journal=False) as session:
        members = session.components(x, z)
    return {name: combine(margin, members) for name, margin in problem.system_functions.items()}


def beam_theory(E, X, Y, W, T):
    return 4 * 100**3 / (E * W * T) * np.hypot(Y / T**2, X / W**2)


@needs_calculix
@pytest.mark.parametrize("x", [BEAM_OPTIMUM, np.array([1.5, 4.0])])
def test_calculix_agrees_with_beam_theory(x):
    problem, z = sample("calculix_beam", x, 3)
    tip = problem.constants["D0"] - margins(problem, x, z)["deflection"]
    assert tip == pytest.approx(beam_theory(*z), rel=0.005)


def test_the_beam_theory_optimum_uses_up_its_target():
    problem, z = sample("calculix_beam", BEAM_OPTIMUM, 400_000)
    assert np.mean(beam_theory(*z) > problem.constants["D0"]) == pytest.approx(0.01, rel=0.05)


def test_the_truss_agrees_with_its_closed_form_and_its_optimum_uses_up_its_target():
    outer, middle = x = np.array([424.8, 203.8])
    problem, z = sample("python_truss", x, 400_000)
    g = margins(problem, x, z)["yielding"]
    load, angle, strength = z[0], np.radians(z[1]), z[2]
    centre = load * np.cos(angle) / (middle + outer / 2**0.5)
    left = centre / 2 + load * np.sin(angle) / (outer * 2**0.5)
    np.testing.assert_allclose(g, strength - np.maximum(left, centre), atol=1e-9)
    assert np.mean(g < 0) == pytest.approx(0.01, rel=0.05)


def force_on_glass(t, P, E, gap):
    flexibility = 4000**3 / (4 * E * 60 * t**3) + 4000 / (2 * E * 60 * t)  # of bending and of shear
    return np.maximum(P * flexibility - gap, 0) / (flexibility + 1 / 2e6)


@needs_calculix
@pytest.mark.parametrize("x", [CONTACT_OPTIMUM, np.array([80.0, 25.0])])
def test_calculix_contact_agrees_with_beam_theory_before_and_after_the_gap_closes(x):
    problem, z = sample("calculix_contact", x, 6)
    z[0] = [5e3, 10e3, 15e3, 18e3, 20e3, 30e3]
    expected = force_on_glass(x[0], *z[:3])
    assert expected.min() == 0 < expected.max()
    assert z[3] - margins(problem, x, z)["glass"] == pytest.approx(expected, abs=10)


def test_the_contact_optimum_uses_up_its_target():
    _, z = sample("calculix_contact", CONTACT_OPTIMUM, 2_000_000)
    assert np.mean(force_on_glass(CONTACT_OPTIMUM[0], *z[:3]) > z[3]) == pytest.approx(1e-3, rel=0.07)


def ten_bars(areas, P, E):
    """The stresses, the sag of the two end nodes, and the volume, by the stiffness method."""
    nodes = 360.0 * np.array([2 + 1j, 2, 1 + 1j, 1, 1j, 0])
    incidence = np.zeros((10, 6))
    for bar, ends in enumerate([(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]):
        incidence[bar, np.subtract(ends, 1)] = -1, 1
    spans = incidence @ nodes
    strain = incidence[:, :4] * (spans / abs(spans) ** 2)[:, None]
    strain, volumes = np.hstack([strain.real, strain.imag]), areas * abs(spans)
    moves = np.linalg.solve(E * strain.T * volumes @ strain, [0, 0, 0, 0, 0, -P, 0, -P])
    return E * strain @ moves, moves[4:6], volumes.sum()


@needs_calculix
@pytest.mark.parametrize("x", [TRUSS_OPTIMUM, TRUSS_OPTIMUM[::-1], np.full(10, 1.62)])
def test_the_calculix_truss_agrees_with_the_truss_equations(x):
    problem, z = sample("calculix_truss", x, 1)
    (P, E, fy), found = z[:, 0], {name: g.item() for name, g in margins(problem, x, z).items()}
    stress, sag, volume = ten_bars(x, P, E)
    assert [fy - found[f"yields[{bar}]"] for bar in range(1, 11)] == pytest.approx(abs(stress), rel=1e-6)
    assert [2 - found[f"sags[{node}]"] for node in (1, 2)] == pytest.approx(abs(sag), rel=1e-6)
    assert found["nominal(volume)"] == pytest.approx(volume, rel=1e-6)


@needs_calculix
@pytest.mark.parametrize("design", [("HEB200", "HEB260", "IPE360", "IPE240"), ("HEB300", "HEB160", "IPE240", "IPE500")])
def test_the_calculix_frame_agrees_with_the_stiffness_method(design):
    x = load(examples()["calculix_frame"]).design_from({"columns": list(design[:2]), "beams": list(design[2:])})
    problem, z = sample("calculix_frame", x, 3)
    expected = known_frame.margins(design, *np.split(z, [1, 5, 13, 21]))
    assert np.array([*margins(problem, x, z).values()]) == pytest.approx(expected, abs=1e-4)
