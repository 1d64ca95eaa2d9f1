import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_probabilities import STANDARD, estimating_calls, text
from scipy import integrate, stats
from scipy.special import log_ndtr, logsumexp, ndtr

from rbo_cli import load, reliability
from rbo_cli.estimators import estimator_named
from rbo_cli.estimators.sampling.mixtures import Gaussian, Proposal
from rbo_cli.estimators.sampling.points import Sobol, generator
from rbo_cli.estimators.sampling.subspace import subspaces
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.evaluation.session import Session


def vector(g, size, dist="dist: normal, mean: 0, std: 1", more=""):
    return f"{more}\nrandom: {{x: {{size: {size}, {dist}}}, r: {STANDARD}}}\nlimit_states: {{g: {{g: '{g}'}}}}\n"


def any_of(size, level, shared):
    """P(some x + shared · r > level)."""

    def given_r(r):
        return -np.expm1(size * log_ndtr(level - shared * r))

    return integrate.quad(lambda r: stats.norm.pdf(r) * given_r(r), -9, 9, epsabs=0)[0]


CASES = {
    "sum_of_1000": (vector("3.5 * sqrt(1000) - sum(x)", 1000), ndtr(-3.5)),
    "cliff_among_300": (vector("where(x[7] > 3.9, -1, 4.2 * sqrt(300) - sum(x))", 300), ndtr(-3.9) + ndtr(-4.2)),
    "min_of_200_apart": (vector("min(4.5 - x)", 200), any_of(200, 4.5, 0)),
    "min_of_200_alike": (vector("min(17 - x - 4 * r)", 200), any_of(200, 17, 4)),
}


@pytest.mark.parametrize("name", CASES)
def test_hundreds_of_inputs_or_terms_take_few_more_calls_than_a_handful(seed, write, name):
    result = reliability(load(write(CASES[name][0])), seed=seed)
    assert result.exit_code == 0
    assert result.limit_states["g"].pf == pytest.approx(CASES[name][1], rel=0.08)
    assert estimating_calls(result) < 100_000


def test_members_with_variables_of_their_own_share_one_search(seed, write):
    levels = "constants: {level: 'linspace(4, 7, 100)'}"
    result = reliability(load(write(vector("level - x - r", 100, more=levels))), seed=seed)
    estimates, exact = list(result.limit_states.values()), ndtr(-np.linspace(4, 7, 100) / np.sqrt(2))
    assert [estimate.pf for estimate in estimates] == pytest.approx(exact, rel=0.08)
    assert estimating_calls(result) < 250_000
    assert estimates[0].design_point["x"] == pytest.approx([2] + [0] * 99, abs=1e-3)
    assert estimates[99].importance["x"] == pytest.approx([0] * 99 + [0.5], abs=1e-3)


def test_members_that_each_read_one_point_of_a_field_share_one_search(seed, write):
    source = vector("5 - x - r", 40, "dist: normal, mean: 0, std: 1, correlation: 0.5")
    result = reliability(load(write(source)), seed=seed)
    assert [state.pf for state in result.limit_states.values()] == pytest.approx([ndtr(-5 / 2**0.5)] * 40, rel=0.08)
    assert estimating_calls(result) < 40_000
    assert result.limit_states["g[9]"].design_point["x"] == pytest.approx([1.25] * 8 + [2.5] + [1.25] * 31, abs=0.01)


def test_a_limit_state_that_only_looks_like_the_others_keeps_its_own_failure_region(seed, write):
    states = "{a: {g: 3.5 - x0}, b: {g: 'where(x1 > 3.6, -1, 3.6 - x0)'}, c: {g: 9 - x0 + 0 * x1}, d: {g: 3.5 + x0}}"
    found = reliability(load(write(f"random: {{x0: {STANDARD}, x1: {STANDARD}}}\nlimit_states: {states}")), seed=seed)
    exact = {"a": ndtr(-3.5), "b": 2 * ndtr(-3.6), "c": 0, "d": ndtr(-3.5)}
    assert {name: state.pf for name, state in found.limit_states.items()} == pytest.approx(exact, rel=0.08)


def test_an_island_that_an_earlier_call_hit_is_not_lost(write):
    problem = load(write(text("where(abs(x0 + 1) + abs(x1) + abs(x2) < 0.1, -1, 5 - x0)", *[STANDARD] * 3)))
    task = Task(
        Evaluator(problem, Session(problem, 1).components), problem.start, 1, suspects=np.array([[-1.0], [0], [0]])
    )
    island = 4 / 3 * 0.1**3 * stats.multivariate_normal.pdf([-1, 0, 0], cov=np.eye(3))
    assert dict(estimator_named("auto")(task, ["g"]))["g"].pf == pytest.approx(island, rel=0.08)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32), st.floats(0.02, 0.5))
def test_no_limit_state_gets_two_variables_on_one_coordinate(seed, density):
    reads = dict(enumerate(generator(seed).random((12, 20)) < density))
    groups = list(subspaces(reads))
    assert sorted(name for _, names in groups for name in names) == list(reads)
    for subspace, names in groups:
        u = subspace.expand(np.arange(1.0, subspace.dimension + 1))
        assert all(np.count_nonzero(np.unique(u[reads[name]])) == reads[name].sum() for name in names)


def test_a_part_with_few_axes_has_the_density_that_it_draws_from():
    axes = np.linalg.qr(generator(1).standard_normal((6, 2)))[0]
    part = Gaussian(np.arange(6) / 4, axes, np.array([0.5, 2, 1.2, 1.2, 1.2, 1.2]))
    covariance = 1.44 * np.eye(6) + axes @ np.diag([0.25 - 1.44, 4 - 1.44]) @ axes.T
    u = (proposal := Proposal((part,), (1.0,))).draw(Sobol(generator(1), 6).uniform(1 << 13))
    assert np.cov(u) == pytest.approx(covariance, abs=0.03)
    exact = stats.norm.logpdf(u).sum(axis=0) - stats.multivariate_normal.logpdf(u.T, part.mean, covariance)
    assert proposal.log_weight(u) == pytest.approx(exact)


def test_in_a_large_problem_a_limit_state_names_only_the_variables_that_it_reads(write):
    source = f"""
random: {{x: {{size: 320, dist: normal, mean: 0, std: 1, characteristic: 1}}, r: {STANDARD}}}
limit_states: {{g: {{g: 4 - x - r}}, all: {{g: 60 - sum(x)}}}}
"""
    states = reliability(load(write(source)), seed=1).limit_states
    member = states["g[7]"]
    assert member.importance == pytest.approx({"x[7]": 0.5, "r": 0.5}, abs=1e-3)
    assert member.design_point == pytest.approx({"x[7]": 2, "r": 2}, abs=1e-3)
    assert member.partial_factors == pytest.approx({"x[7]": 2}, abs=1e-3)
    assert member.failing_point.keys() == member.sensitivity.keys() == {"x[7]", "r"}
    assert member.sensitivity["x[7]"]["mean"] == pytest.approx(-(0.5**0.5), rel=0.1)
    assert states["all"].design_point == {"x": pytest.approx([60 / 320] * 320, abs=1e-3)}


@pytest.mark.parametrize("density", [0.01, 1])
def test_a_mixture_of_many_parts_draws_and_weighs_as_its_density_says(density):
    rng, dimension = generator(1), 100
    means = 3 * rng.normal(size=(60, dimension)) * (rng.random((60, dimension)) < density)
    axis = np.linalg.qr(rng.normal(size=(dimension, 1)))[0]
    narrow = Gaussian(means[0], axis, np.r_[0.3, np.full(dimension - 1, 1.2)])
    parts, shares = (narrow, Gaussian.round(means[1], 2.0), *map(Gaussian.round, means[2:])), rng.dirichlet(np.ones(60))
    proposal = Proposal(parts, tuple(shares))
    u = proposal.draw(Sobol(rng, dimension).uniform(2048))
    roots = [part.stretch(np.eye(dimension)) for part in parts]
    each = [stats.multivariate_normal(mean, root @ root.T).logpdf(u.T) for mean, root in zip(means, roots, strict=True)]
    exact = stats.norm.logpdf(u).sum(axis=0) - logsumexp(each, axis=0, b=shares[:, None])
    assert proposal.log_weight(u) == pytest.approx(exact, abs=1e-9)
    assert u.mean(axis=1) == pytest.approx(shares @ means, abs=0.1)
