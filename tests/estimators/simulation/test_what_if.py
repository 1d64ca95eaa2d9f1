"""The factors on pf for a changed input, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from rbo_cli import reliability
from rbo_cli.report.page.assumptions import what_if
from rbo_cli.studies.inspection.exhibits import exhibits

STEPS = {"more_scatter": (0, 1.1), "lower_mean": (-0.5, 1), "higher_mean": (0.5, 1)}
NORMAL = {"dist": "normal", "mean": 0, "std": 1}


def factors(seed, random, g, estimator=None, **more):
    problem = {"random": random, "limit_states": {"only": {"g": g}}, **more}
    return reliability(problem, seed=seed, estimator=estimator).limit_states["only"].what_if


def assert_factors(found, pf, complete=True, **moments):
    """To 15%, which is three times the largest standard error that is allowed."""
    for name, (mean, std) in moments.items():
        assert "more_scatter" in found[name] and (len(found[name]) == len(STEPS) or not complete), name
        for key, factor in found[name].items():
            changed = (mean + STEPS[key][0] * std, STEPS[key][1] * std)
            assert factor == pytest.approx(pf(**moments | {name: changed}) / pf(**moments), rel=0.15), (name, key)


@pytest.mark.parametrize("estimator", ["auto", "mc", "subset", "kriging"])
def test_between_two_limits_a_mean_harms_either_way(seed, estimator):
    found = factors(seed, {"a": NORMAL}, "min(3.2 - a, 3 + a)", estimator)

    def pf(a):
        return ndtr((a[0] - 3.2) / a[1]) + ndtr((-3 - a[0]) / a[1])

    assert_factors(found, pf, complete=estimator != "subset", a=(0, 1))  # chains may not tell how the two sides share


@pytest.mark.parametrize("pearson", [0, 0.5])
def test_skewed_variables_keep_their_correlation(seed, pearson):
    def pf(R, S):
        covs = np.array([R[1] / R[0], S[1] / S[0]])
        a, b = np.log1p(covs**2)
        return ndtr(-(np.log(R[0] / S[0]) - a / 2 + b / 2) / np.sqrt(a + b - 2 * np.log1p(pearson * covs.prod())))

    random = {"R": {"dist": "lognormal", "mean": 5, "std": 2}, "S": {"dist": "lognormal", "mean": 1, "std": 0.6}}
    assert_factors(
        factors(seed, random, "R - S", correlation=[["R", "S", pearson]]),
        pf,
        complete=not pearson,
        R=(5, 2),
        S=(1, 0.6),
    )


def test_a_field_changes_as_a_whole(seed):
    field = NORMAL | {"at": [0, 1, 2], "correlation": {"exponential": 2}}
    found = factors(seed, {"f": field}, "5 - f[1] - f[3]")
    assert_factors(found, lambda f: ndtr((2 * f[0] - 5) / (f[1] * np.sqrt(2 + 2 / np.e))), f=(0, 1))


def test_what_is_given_is_divided_out(seed):
    def pf(R, S):
        r = np.linspace(9, 20, 4001)
        return np.trapezoid(stats.norm(*R).pdf(r) * stats.norm(*S).sf(r), r) / ndtr((R[0] - 9) / R[1])

    random = {"R": NORMAL | {"mean": 10, "std": 2}, "S": NORMAL | {"mean": 6, "std": 1.5}}
    assert_factors(factors(seed, random, "R - S", given=["R > 9"]), pf, R=(10, 2), S=(6, 1.5))


def test_with_data_the_tests_are_taken_to_have_come_out_otherwise(seed):
    def pf(R):
        variance = np.log1p((R[1] / R[0]) ** 2)
        return stats.t(7, np.log(R[0]) - variance / 2, np.sqrt(variance * 9 / 8)).cdf(np.log(12))

    tests = np.array([41.2, 26.8, 54.5, 39.1, 67.3, 25.4, 42.0, 40.3])
    fit = stats.lognorm(np.log(tests).std(ddof=1), scale=stats.gmean(tests))
    found = factors(seed, {"R": {"dist": "lognormal", "data": tests.tolist()}}, "R - 12")
    assert_factors(found, pf, R=(fit.mean(), fit.std()))


def test_there_is_no_figure_where_no_sample_can_have_been(seed):
    """A wider uniform variable has new values, and 300 variables that move together leave every sample behind."""
    random = {"a": {"dist": "uniform", "lower": 0, "upper": 1}, "b": NORMAL, "noise": NORMAL | {"size": 300}}
    found = factors(seed, random, "4.5 - a - b - sum(noise) / 20")
    assert set(found) == {"b"}


@pytest.mark.parametrize(
    ("target", "words"), [(2.9, "would then be missed"), (2.73, "too near the target"), (2.5, "would still be met")]
)
def test_the_page_says_whether_the_target_would_hold(target, words):
    """10% more scatter takes beta from 3 to 2.727."""
    assert words in shown({"a": NORMAL}, {"g": "3 - a", "min_beta": target})[0].text


def test_the_page_gives_the_worse_way_of_a_mean_between_two_limits():
    shaft = {"d": NORMAL | {"mean": 25.035, "std": 0.002}}
    ((name, _, _, change, beta, _),) = shown(shaft, {"g": "0.0078 - abs(d - 25.0348)"})[1].rows
    assert (name, change) == ("d", "0.001 higher, at 25.036")
    assert float(beta.text) == pytest.approx(3.3, abs=0.03)


def shown(random, state):
    result = reliability({"random": random, "limit_states": {"f": state}}, seed=1)
    return list(what_if(result, exhibits(result.subject, result).moments))
