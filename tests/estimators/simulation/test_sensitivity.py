"""dβ/dθ against closed forms and quadrature."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from rbo_cli import load, reliability
from rbo_cli.problem.distributions.perturbation import stated_moments

NORMAL = "{dist: normal, mean: 0, std: 1}"
LOGNORMALS = "random: {R: {dist: lognormal, mean: 5, std: 5}, S: {dist: lognormal, mean: 1, std: 1}}\n"


@pytest.fixture
def slopes(tmp_path, seed):
    def of(text, name="only", **options):
        (path := tmp_path / "p.yaml").write_text(text, encoding="utf-8")
        return reliability(load(path), seed=seed, **options).limit_states[name].sensitivity

    return of


def assert_slopes(found, beta, **moments):
    """To 0.08 in beta for a change of one std, and 7%: about three standard errors of a few thousand points."""
    for name, at in moments.items():
        for key, step in zip(("mean", "std"), 1e-4 * at[1] * np.eye(2), strict=True):
            exact = (beta(**moments | {name: at + step}) - beta(**moments | {name: at - step})) / 2e-4
            assert abs(found[name][key] * at[1] - exact) < 0.08 + 0.07 * abs(exact), (name, key)


def lognormal_beta(R, S, pearson=0.0, rho=None):
    (r, s), covs = np.log([R[0], S[0]]), np.array([R[1] / R[0], S[1] / S[0]])
    a, b = np.log1p(covs**2)
    shared = np.log1p(pearson * covs.prod()) if rho is None else rho * np.sqrt(a * b)
    return (r - a / 2 - s + b / 2) / np.sqrt(a + b - 2 * shared)


@pytest.mark.parametrize("estimator", ["auto", "mc", "importance", "subset", "kriging"])
def test_every_estimator_with_samples_gives_them(slopes, estimator):
    text = "random: {R: {dist: lognormal, mean: 30, std: 3}, S: {dist: lognormal, mean: 15, std: 3}}\n"
    found = slopes(text + "limit_states: {only: {g: R - S}}", estimator=estimator)
    assert_slopes(found, lognormal_beta, R=(30, 3), S=(15, 3))


def test_a_pearson_coefficient_is_held(slopes):
    found = slopes(LOGNORMALS + "correlation: [[R, S, 0.5]]\nlimit_states: {only: {g: R - S}}")
    assert_slopes(found, lambda R, S: lognormal_beta(R, S, 0.5), R=(5, 5), S=(1, 1))


def test_a_rank_correlation_is_held(slopes):
    found = slopes(LOGNORMALS + "correlation: [[R, S, {spearman: 0.5}]]\nlimit_states: {only: {g: R - S}}")
    assert_slopes(found, lambda R, S: lognormal_beta(R, S, rho=2 * np.sin(np.pi / 12)), R=(5, 5), S=(1, 1))


def gumbel(mean, std):
    return stats.gumbel_r(mean - np.euler_gamma * std * 6**0.5 / np.pi, std * 6**0.5 / np.pi)


@pytest.mark.parametrize(
    ("stated", "beyond"),
    [
        ("dist: gumbel", lambda m, s: gumbel(m, s).sf(18)),
        ("dist: gumbel, max_of: 50", lambda m, s: 1 - gumbel(m, s).cdf(18) ** 50),
        ("dist: gamma", lambda m, s: stats.gamma((m / s) ** 2, scale=s * s / m).sf(18)),
        ("dist: gamma, lower: 4", lambda m, s: stats.gamma(((m - 4) / s) ** 2, 4, s * s / (m - 4)).sf(18)),
        ("dist: normal, truncate: [9, 19]", lambda m, s: stats.truncnorm((9 - m) / s, (19 - m) / s, m, s).sf(18)),
    ],
)
def test_they_are_by_the_moments_that_the_file_states(slopes, stated, beyond):
    found = slopes(f"random: {{S: {{{stated}, mean: 10, std: 2}}}}\nlimit_states: {{only: {{g: 18 - S}}}}")
    assert_slopes(found, lambda S: -ndtri(beyond(*S)), S=(10, 2))


def beta_against_a_normal(dist, mean, std):
    """Of failure where the variable passes a normal one."""
    u = np.linspace(-7, 7, 2801)
    values = np.where(u < 0, dist.ppf(ndtr(u)), dist.isf(ndtr(-u)))
    return -ndtri(np.trapezoid(stats.norm.pdf(u) * ndtr((values - mean) / std), u))


def with_moments(standard, mean, std):
    """A scipy distribution of that shape."""
    scale = std / standard.std()
    return standard.dist(*standard.args, loc=mean - scale * standard.mean(), scale=scale)


def beta_between(mean, std, lower=2, upper=16):
    share, size = (mean - lower) / (upper - lower), (mean - lower) * (upper - mean) / std**2 - 1
    return stats.beta(share * size, (1 - share) * size, lower, upper - lower)


@pytest.mark.parametrize("other_std", [0.4, 3])
@pytest.mark.parametrize(
    ("stated", "shaped"),
    [
        ("dist: uniform, mean: 10, std: 2", partial(with_moments, stats.uniform())),
        ("dist: triangular, mean: 10, std: 2", partial(with_moments, stats.triang(0.5))),
        ("dist: exponential, mean: 10, std: 2", partial(with_moments, stats.expon())),
        ("dist: gev, mean: 10, std: 2, shape: 0.1", partial(with_moments, stats.genextreme(-0.1))),
        ("dist: gev, mean: 10, std: 2, shape: -0.6", partial(with_moments, stats.genextreme(0.6))),
        ("dist: scipy.logistic, loc: 10, scale: 2 * sqrt(3) / pi", partial(with_moments, stats.logistic())),
        ("dist: beta, mean: 10, std: 2, lower: 2, upper: 16", beta_between),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_they_hold_where_the_range_has_an_end(slopes, stated, shaped, other_std):
    """With a narrow resistance, failure lies in the last few percent before that end."""
    level = float(shaped(10, 2).isf(0.01)) + 1.5 * other_std
    text = f"random: {{S: {{{stated}}}, R: {{dist: normal, mean: {level}, std: {other_std}}}}}\n"
    found = slopes(text + "limit_states: {only: {g: R - S}}", precision=0.02)
    assert_slopes(found, lambda S: beta_against_a_normal(shaped(*S), level, other_std), S=(10, 2))


def test_they_hold_for_a_lower_end(slopes):
    text = "random: {R: {dist: exponential, mean: 10, std: 2}, S: {dist: normal, mean: 6, std: 1}}\n"
    found = slopes(text + "limit_states: {only: {g: R - S}}", precision=0.02)
    assert_slopes(found, lambda R: -beta_against_a_normal(with_moments(stats.expon(), *R), 6, 1), R=(10, 2))


TESTS = np.array([41.2, 36.8, 44.5, 39.1, 47.3, 35.4, 42.0, 40.3])


def test_with_data_they_are_by_the_mean_and_scatter_of_the_tests(slopes):
    found = slopes(f"random: {{R: {{dist: normal, data: {TESTS.tolist()}}}}}\nlimit_states: {{only: {{g: R - 25}}}}")

    def beta(R):
        return -ndtri(stats.t(7, R[0], R[1] * np.sqrt(9 / 8)).cdf(25))

    assert_slopes(found, beta, R=(TESTS.mean(), TESTS.std(ddof=1)))


def test_with_data_in_logarithms_they_are_by_the_moments_of_the_fit(slopes):
    found = slopes(f"random: {{R: {{dist: lognormal, data: {TESTS.tolist()}}}}}\nlimit_states: {{only: {{g: R - 28}}}}")

    def beta(R):
        variance = np.log1p((R[1] / R[0]) ** 2)
        return -ndtri(stats.t(7, np.log(R[0]) - variance / 2, np.sqrt(variance * 9 / 8)).cdf(np.log(28)))

    fit = stats.lognorm(np.log(TESTS).std(ddof=1), scale=stats.gmean(TESTS))
    assert_slopes(found, beta, R=(fit.mean(), fit.std()))


@pytest.mark.parametrize("family", ["gumbel", "weibull"])
def test_with_censored_data_they_foretell_what_other_tests_give(tmp_path, seed, family):
    """Tests that are all 1% larger have a mean and a std that are 1% larger."""

    def state(factor):
        rows = [f"{factor * min(value, 44)},{'stopped' if value > 44 else 'broke'}" for value in TESTS]
        (tmp_path / "d.csv").write_text("\n".join(["f,result", *rows]))
        variable = f"{{dist: {family}, data: d.csv, column: f, censored: {{result: stopped}}}}"
        (path := tmp_path / "p.yaml").write_text(f"random: {{R: {variable}}}\nlimit_states: {{only: {{g: R - 33}}}}")
        problem = load(path)
        marginal = problem.joint(np.empty(0)).marginals[0]
        return problem, marginal, -float(marginal.to_normal(np.array(33.0)))

    problem, marginal, _ = state(1)
    found, (mean, std) = reliability(problem, seed=seed).limit_states["only"].sensitivity["R"], stated_moments(marginal)
    assert found["mean"] * mean + found["std"] * std == pytest.approx(
        (state(1.01)[2] - state(0.99)[2]) / 0.02, rel=0.07
    )


@pytest.mark.parametrize("estimator", ["auto", "kriging"])
def test_what_is_given_is_divided_out(slopes, estimator):
    def beta(R, S):
        r = np.linspace(9, 20, 4001)
        return -ndtri(np.trapezoid(stats.norm(*R).pdf(r) * stats.norm(*S).sf(r), r) / ndtr((R[0] - 9) / R[1]))

    text = "random: {R: {dist: normal, mean: 10, std: 2}, S: {dist: normal, mean: 6, std: 1.5}}\ngiven: [R > 9]\n"
    assert_slopes(slopes(text + "limit_states: {only: {g: R - S}}", estimator=estimator), beta, R=(10, 2), S=(6, 1.5))


@pytest.mark.parametrize(("value", "error"), [(9, 2), (5, 0.02)])
def test_under_a_measurement_they_are_by_the_prior(slopes, value, error):
    def beta(R, S):
        gain = (R[1] ** 2 - 0.3 * R[1] * S[1]) / (R[1] ** 2 + error**2)
        variance = R[1] ** 2 + S[1] ** 2 - 0.6 * R[1] * S[1] - gain**2 * (R[1] ** 2 + error**2)
        return (R[0] - S[0] + gain * (value - R[0])) / np.sqrt(variance)

    found = slopes(f"""random: {{R: {{dist: normal, mean: 10, std: 2}}, S: {{dist: normal, mean: 2, std: 1.5}}}}
correlation: [[R, S, 0.3]]
given: [{{measured: R, value: {value}, error: {error}}}]
limit_states: {{only: {{g: R - S}}}}""")
    assert set(found) == {"R", "S"}
    assert_slopes(found, beta, R=(10, 2), S=(2, 1.5))


def test_a_parent_has_them_and_its_child_has_none(slopes):
    text = "random: {m: {dist: normal, mean: 1, std: 2}, S: {dist: normal, mean: m, std: 1}}\n"
    found = slopes(text + "limit_states: {only: {g: 7 - S}}")
    assert set(found) == {"m"}
    assert_slopes(found, lambda m: (7 - m[0]) / np.hypot(m[1], 1), m=(1, 2))


def test_variables_with_no_score_function_are_left_out_and_idle_ones_have_zeros(slopes):
    found = slopes(f"""random:
  a: {NORMAL}
  idle: {NORMAL}
  count: {{dist: poisson, mean: 1}}
  wild: {{dist: frechet, shape: 1.5, scale: 0.01}}
  tested: {{size: 2, dist: normal, data: [0.1, 0.3, -0.2, 0.0, 0.15, -0.1]}}
  b: {NORMAL}
  c: {NORMAL}
correlation: [[b, c, {{copula: clayton, kendall: 0.3}}]]
limit_states: {{only: {{g: 7 - a - count - wild - sum(tested) - b - c}}}}""")
    assert set(found) == {"a", "idle"}
    assert found["idle"] == {"mean": 0, "std": 0}


def test_a_field_that_is_read_in_part(slopes):
    field = "{at: [0, 1, 2], dist: normal, mean: 0, std: 1, correlation: {exponential: 2}}"
    found = slopes(f"random: {{f: {field}}}\nlimit_states: {{only: {{g: '5 - f[1] - f[3]'}}}}")["f"]

    def beta(a, b):
        return (5 - a[0] - b[0]) / np.sqrt(a[1] ** 2 + b[1] ** 2 + 2 * a[1] * b[1] / np.e)

    assert_slopes({"a": found[0], "b": found[2]}, beta, a=(0, 1), b=(0, 1))
    assert found[1] == {"mean": 0, "std": 0}


def test_a_few_failures_give_none(slopes):
    assert not slopes(f"random: {{a: {NORMAL}}}\nlimit_states: {{only: {{g: 2 - a}}}}", estimator="mc", samples=512)
