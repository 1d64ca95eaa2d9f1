"""The sections `random` and `correlation`, from the file's text to the joint distribution."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from rbo_cli import InputError

STANDARD = "{dist: normal, mean: 0, std: 1}"
U = np.random.default_rng(1).standard_normal((6, 50_000))


def text(random, more=""):
    return f"limit_states: {{only: {{g: 1}}}}\nrandom: {{{random}}}\n{more}"


@pytest.fixture
def joint(read):
    def joint(random, more=""):
        problem = read(text(random, more))
        return problem.joint(problem.start)

    return joint


def test_parameters_may_depend_on_variables_further_down_and_on_steps(joint):
    found = joint(
        f"T: {{dist: lognormal, log_mean: trend, log_std: 0.1 + 0.01 * H}}, "
        f"H: {{dist: gumbel, mean: 3, std: 1}}, X: {STANDARD}",
        "define: {trend: 0.5 * H}",
    )
    t, h, _ = z = found.from_normal(U[:3])
    assert np.allclose(np.log(t), 0.5 * h + (0.1 + 0.01 * h) * U[0])
    assert np.allclose(found.to_normal(z), U[:3])
    assert (found.sources([0]), found.sources([1])) == ([0, 1], [1])


def test_a_conditional_variable_taken_alone(joint):
    found = joint("M: {dist: normal, mean: 10, std: 3}, X: {dist: normal, mean: M, std: 4}")
    assert found.means() == pytest.approx([10, 10], abs=1e-3)
    assert found.marginals[1].moments()[1] == pytest.approx(5, rel=1e-3)
    assert found.marginals[1].fractile(0.001) == pytest.approx(10 + 5 * ndtri(0.001), abs=0.1)


def test_a_conditional_variable_with_no_mean_has_its_median_as_centre(joint):
    found = joint("M: {dist: lognormal, data: [1, 2, 4]}, X: {dist: lognormal, median: M, cov: 0.1}")
    assert found.means() == pytest.approx([2, 2], rel=1e-3)


def test_a_poisson_with_a_gamma_mean_is_a_negative_binomial(joint):
    found = joint("L: {dist: gamma, shape: 2, scale: 1}, N: {dist: poisson, mean: L}")
    counts = found.from_normal(U[:2])[1].astype(int)
    assert np.bincount(counts)[:6] / len(counts) == pytest.approx(stats.nbinom(2, 0.5).pmf(range(6)), abs=0.005)
    assert [len(steps) for steps in found.steps.values()] == [0]


def test_no_scatter_at_some_points_is_a_value_and_a_negative_one_is_nan(joint):
    found = joint("N: {dist: discrete, values: [-1, 0, 1, 2]}, S: {dist: lognormal, mean: 5 * N, cov: 0.2}", "")
    n, s = found.from_normal(U[:2])
    assert np.isnan(s[n == -1]).all() and (s[n == 0] == 0).all()
    assert s[n == 2].mean() == pytest.approx(10, rel=0.01)
    assert found.steps[0] == pytest.approx(ndtri([0.25, 0.5, 0.75]))


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_a_characteristic_value_may_be_random(joint, family):
    found = joint(
        f"K: {{dist: uniform, lower: 5, upper: 9}}, R: {{dist: {family}, characteristic: K, fractile: 5%, std: 1}}"
    )
    k, r = found.from_normal(np.array([U[0, :20], np.full(20, ndtri(0.05))]))
    assert r == pytest.approx(k)


@pytest.mark.parametrize(
    "rest",
    [
        "dist: lognormal, mean: M * k, cov: 0.1",
        "dist: weibull, characteristic: M, fractile: 5%, std: k - 1",
        "dist: poisson, mean: M, max_of: k",
        "dist: discrete, values: [0, M], truncate: [-k, inf]",
        "dist: gamma, mean: 1, std: k",
    ],
)
def test_a_vector_maps_as_its_elements_written_out_do(joint, rest):
    parent, u = "M: {dist: lognormal, mean: 40, cov: 0.1}", U.ravel()[:100].reshape(10, 10)
    together = joint(f"{parent}, X: {{size: 9, {rest}}}", "constants: {k: [1, 2, 3, 4, 5, 6, 7, 8, 9]}")
    z = together.from_normal(u)
    for k in (1, 9):
        alone = joint(f"{parent}, X: {{{rest}}}", f"constants: {{k: {k}}}")
        assert z[[0, k]] == pytest.approx(alone.from_normal(u[[0, k]]), rel=1e-7)
    assert together.from_normal(together.to_normal(z)) == pytest.approx(z, rel=1e-5)


def test_a_chain_of_like_variables_is_taken_in_turn(joint):
    steps = ", ".join(f"x{k}: {{dist: normal, mean: x{k - 1}, std: 1}}" for k in range(1, 6))
    found = joint(f"x0: {STANDARD}, {steps}")
    assert np.allclose(found.from_normal(U), U.cumsum(axis=0))
    assert found.sources([3]) == [0, 1, 2, 3]


def test_slopes_under_a_copula_do_not_depend_on_the_order(joint):
    found = joint(f"a: {STANDARD}, b: {STANDARD}", "correlation: [a, b, {kendall: 0.5, copula: gumbel}]")
    at = found.to_normal(np.full((2, 1), 3.0))
    slopes = (found.from_normal(at + 1e-6 * np.eye(2)).sum(axis=0) - 6) / 1e-6
    assert found.own_gradient(slopes, at[:, 0]) == pytest.approx([1, 1], rel=1e-4)


def test_what_the_design_moves(read):
    problem = read(
        text(
            "A: {dist: weibull, shape: 2, scale: a, lower: b}, N: {dist: poisson, mean: c}, "
            "B: {dist: normal, mean: A + d, std: 1, fractile: 50%}, "
            "C: {dist: normal, characteristic: e, bias: 2, std: 1}, "
            f"D: {STANDARD}, E: {{dist: normal, mean: f, std: 1}}",
            "correlation: [C, D, {kendall: 0.5, copula: clayton}]\ndesign:\n"
            + "".join(f"  {name}: {{bounds: [1, 3]}}\n" for name in "abcdef"),
        )
    )
    design = problem.named(problem.start)
    assert list(problem.joints.barriers(design)) == list("bcde")
    assert problem.joints.characteristic(design) == pytest.approx({"B": 4 + 2 * np.log(2) ** 0.5, "C": 2})
    assert (problem.joints.with_parents(["B"]), problem.joints.discrete) == ({"A", "B"}, {"N"})
    again = pickle.loads(pickle.dumps(problem))
    for x in (problem.start, problem.start + np.eye(6)[0], problem.start + 1, problem.start):
        assert (problem.joint(x).from_normal(U[:, :5]) == again.joint(x).from_normal(U[:, :5])).all()
        again = pickle.loads(pickle.dumps(problem))
    with pytest.raises(InputError, match=r"random variable N: mean must not be negative.*\(at c = -1;"):
        problem.joint(problem.design_from({"c": -1}, bounded=False))


def test_the_order_of_the_designs_does_not_matter(read):
    """What the last design left is reused, also where a variable loses its scatter or changes its shape."""
    source = text(
        "D: {dist: lognormal, mean: d, std: 0.1 * (d - 1), correlation: 0.3}, E: {dist: gamma, mean: d, std: 1}",
        "design: {d: {size: 9, bounds: [1, 3]}}",
    )
    problem, u, rng = read(source), U.ravel()[:36].reshape(18, 2), np.random.default_rng(1)
    x = problem.start
    for value in (2.5, 3, 1, 1.5, 1.2, 2):
        x[rng.choice(9, 4)] = value
        assert (problem.joint(x).from_normal(u) == read(source).joint(x).from_normal(u)).all()


def test_data_from_a_list_a_constant_or_a_file_are_the_same(joint, tmp_path):
    (tmp_path / "t.csv").write_text("Cores\nNo;Strength \n1;41,2\n2;36,8\n3;\n4;44,5\n", encoding="utf-16")
    forms = ["data: [41.2, 36.8, 44.5]", "data: cores", "data: t.csv, column: strength"]
    found = joint(
        ", ".join(f"f{k}: {{dist: weibull, {form}}}" for k, form in enumerate(forms)),
        "constants: {cores: [41.2, 36.8, 44.5]}",
    )
    assert len({marginal.fractile(0.05) for marginal in found.marginals}) == 1


@pytest.mark.parametrize(("measure", "statistic"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)])
def test_rank_correlations_need_no_moments(joint, measure, statistic):
    found = joint(
        f"a: {{dist: lognormal, data: [1, 2, 4]}}, b: {STANDARD}", f"correlation: [[a, b, {{{measure}: -0.4}}]]"
    )
    assert statistic(*found.from_normal(U[:2]))[0] == pytest.approx(-0.4, abs=0.01)


def test_a_vector_has_its_pearson_correlation_between_every_pair(joint):
    found = joint("Q: {dist: lognormal, mean: [1, 2, 3], cov: [0.3, 0.6, 0.3], correlation: 0.5}")
    z = found.from_normal(U[:3])
    assert z.mean(axis=1) == pytest.approx([1, 2, 3], rel=0.01)
    assert np.corrcoef(z)[np.tril_indices(3, -1)] == pytest.approx(0.5, abs=0.012)


@pytest.mark.parametrize(("kernel", "power"), [("exponential", 1), ("squared_exponential", 2)])
def test_a_field_has_its_kernel_however_fine_the_grid(joint, kernel, power):
    found = joint(
        f'R: {{at: "linspace(0, 20, 201)", dist: lognormal, mean: 9, cov: 15%, correlation: {{{kernel}: 2}}}}'
    )
    factor, at = found.correlate(np.eye(201)), np.linspace(0, 20, 201)
    assert np.allclose(factor @ factor.T, np.exp(-((abs(at[:, None] - at) / 2) ** power)), atol=1e-8)


def test_vectors_pair_element_by_element(joint):
    vector = "{size: 2, dist: normal, mean: 0, std: 1}"
    found = joint(
        f"a: {vector}, b: {vector}, c: {STANDARD}", "correlation: [[a, b, 0.5], [c, a, 0.2], [b[1], b[2], 0.1]]"
    )
    factor = found.correlate(np.eye(5))
    assert (factor @ factor.T)[np.tril_indices(5, -1)] == pytest.approx([0, 0.5, 0, 0, 0.5, 0.1, 0.2, 0.2, 0, 0])


def test_a_positive_shape_of_the_gev_is_a_heavy_tail(joint):
    (level,) = joint("W: {dist: GEV, location: 3, scale: 0.5, shape: 0.2}").to_normal(np.array([[6.0]]))[0]
    assert ndtr(level) == pytest.approx(np.exp(-(2.2**-5)))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("dist: genextreme, loc: 3, scale: 1, shape: 0.2", "write `dist: gev` with `location`, `scale` and `shape`"),
        ("dist: genextreme, loc: 3, scale: 1", "opposite sign"),
        ("dist: gev, location: 3, scale: 1, c: 0.2", "opposite sign"),
        ("dist: lognormal, mean: 1, sigma: 0.2", "or `log_std` for that of its logarithm"),
        ("dist: lognormal, meanlog: 1, log_std: 0.2", "did you mean `log_mean`?"),
        ("dist: gumbel, mu: 1, scale: 0.2", "only if it is the variable's mean"),
        ("dist: gumbel, mode: 1, std: 0.2", "choose from"),
        ("dist: beta, a: 1, beta: 2", "`alpha` and `beta` for the shapes"),
        ("dist: normal, mean: 1, variance: 4", "its square root"),
        ("dist: normal, mean: 1, std: 1, max: 4", "write `truncate"),
        ("dist: normal, maen: 1, std: 1", "did you mean `mean`?"),
        ("dist: normal, mean: 9, std: 5%", "`cov: 5%` for the one, or `std: 0.05`"),
        ("dist: poisson, median: 1", "choose from"),
        ("dist: loggumbel, mean: 1, std: 1", "choose from"),
        ("dist: truncated_normal, mean: 1, std: 1", "choose from"),
        ("dist: lognormal, characteristic: 355, cov: 7%", "add `fractile`, `return_period` or `bias`"),
        ("dist: lognormal, mean: 3, median: 2, cov: 7%", "twice over"),
        ("dist: normal, mean: 3, std: 1, fractile: 5%, return_period: 9", "given together"),
        ("dist: normal, mean: 3, std: 1, fractile: 5%, bias: 1.1", "keep one"),
        ("dist: normal, median: 0, cov: 7%", "leaves no scatter"),
        ("dist: gamma, data: [1, 2, 3]", "`data` is for the normal"),
        ("dist: lognormal, data: [1, 2, 3], bias: 1.1", "has no mean"),
        ("dist: normal, data: none.csv", "none.csv: No such file"),
        ("dist: normal, data: [1, 2, 3], std: b + 1", "`b` is a random variable"),
        ("dist: discrete, values: [1, 2], probabilities: [0,5, 0.5]", "probabilities"),
        ("dist: normal, mean: a, std: 1", "circular"),
        ("dist: normal, mean: 1, std: b - 1", "with the variables that it depends on at their medians"),
        ("dist: normal, mean: 1, std: [1, -1, -2]", "in a[2], std must not be negative"),
        ("dist: normal, mean: 1, std: 1, correlation: 0.3", "is one number"),
        ("dist: normal, mean: 1, std: 1, size: 3, correlation: {exponential: 2}", "give `at`"),
        ("dist: normal, mean: 1, std: 1, size: 30, correlation: -0.3", "a[1], a[2], a[3], ..., a["),
        ("dist: normal, mean: b, std: 1, size: 3, correlation: 0.3", "two readings"),
    ],
)
def test_a_faulty_entry_gets_one_safe_hint(refusal, entry, words):
    (line,) = refusal(text(f"a: {{{entry}}}, b: {STANDARD}"))
    assert words in line


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ("[a, b, {pearson: 0.5, copula: gumbel}]", "takes a rank correlation"),
        ("[a, b, {kendall: -0.5, copula: clayton}]", "positive dependence only"),
        ("[a, b, {kendall: 0.5, copula: t}]", "`df` and `copula: t` go together"),
        ("[a, b, {kendall: 0.5, spearman: 0.5}]", "given together"),
        ("[a, b, {kendall: 0.5, copula: gumbel}], [b, v[1], 0.1]", "neither may be in another entry"),
        ("[v, v, 0.1]", "paired with itself"),
        ("[v[1], v[2], 0.1]", "given twice"),
    ],
)
def test_a_faulty_correlation(refusal, entries, words):
    random = f"a: {STANDARD}, b: {STANDARD}, v: {{size: 2, dist: normal, mean: 0, std: 1, correlation: 0.2}}"
    (line,) = refusal(text(random, f"correlation: [{entries}]"))
    assert words in line
