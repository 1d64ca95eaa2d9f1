from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rbo_cli import InputError, load
from rbo_cli.problem.distributions.predictive import FITTED
from rbo_cli.spec.tables.observations import Observations
from rbo_cli.studies import fit as fitting

PATH = Path("tests.csv")
FEW = np.array([31.2, 26.8, 34.5, 29.1, 37.3, 25.4, 32.0, 28.7])
TRUTHS = {
    "normal": stats.norm(10, 2),
    "lognormal": stats.lognorm(0.4),
    "gumbel": stats.gumbel_r(4, 1.5),
    "gumbel_min": stats.gumbel_l(20, 2),
    "weibull": stats.weibull_min(2),
    "frechet": stats.invweibull(4),
}


def fit(sample, dist=None, bounds=(), periods=()):
    return fitting.fit(PATH, Observations(tuple(sample), tuple(bounds), "x"), dist, periods)


@pytest.mark.parametrize("family", TRUTHS)
def test_a_large_sample_shows_its_family(family):
    found = fit(TRUTHS[family].rvs(3000, random_state=1))
    assert (found.dist, found.warnings) == (family, ())
    assert found.families[0].predictive.fractile_5 == pytest.approx(TRUTHS[family].ppf(0.05), rel=0.1)


def test_likelihood_and_misfit_agree_with_scipy():
    for each in fit(FEW).families:
        kind = TRUTHS[each.dist].dist
        reference = kind(*kind.fit(FEW, **({"floc": 0} if kind.shapes else {})))
        cdf = reference.cdf(np.sort(FEW))
        assert each.log_likelihood == pytest.approx(reference.logpdf(FEW).sum(), abs=1e-5)
        misfit = -8 - np.arange(1, 16, 2) @ np.log(cdf * (1 - cdf[::-1])) / 8
        assert each.anderson_darling == pytest.approx(misfit, rel=1e-3)


def test_the_p_value_agrees_with_scipys_simulation():
    sample = stats.lognorm(0.5).rvs(25, random_state=3)
    found = {each.dist: each.p_value for each in fit(sample).families}
    for family, kind in (("normal", stats.norm), ("gumbel", stats.gumbel_r)):
        assert found[family] == pytest.approx(
            stats.goodness_of_fit(kind, sample, n_mc_samples=499, rng=1).pvalue, abs=0.06
        )


def test_few_values_tell_no_family_and_two_populations_fit_none():
    assert "8 values cannot tell" in fit(FEW).warnings[0]
    assert "contradict every family" in fit(np.r_[FEW, FEW + 1, FEW + 90, FEW + 91]).warnings[0]


def test_families_that_cannot_hold_the_values_are_left_out():
    assert list(fit(FEW - 30).left_out) == ["lognormal", "weibull", "frechet", "gev"]


@pytest.mark.parametrize(
    ("sample", "dist", "words"),
    [(FEW[:2], None, "at least 3"), (FEW - 30, "Log-normal", "only values above 0"), (FEW, "gamma", "choose from")],
)
def test_refusals(sample, dist, words):
    with pytest.raises(InputError, match=words):
        fit(sample, dist)


def test_the_line_to_paste_gives_what_was_shown(rbo, write):
    rows = "".join(f"{count + 1};{value}\n" for count, value in enumerate(FEW)).replace(".", ",")
    write(f"Cores, May\n\nNo;f: <b> [MPa], dry\n{rows}", "my cores.csv")
    shown = rbo("fit", "my cores.csv", "--dist", "weibull", "--json", "--report", "fit.html").json
    problem = load(path := write(f"random:\n  {shown['line']}\nlimit_states: {{only: {{g: f_b - 20}}}}"))
    (weibull,) = (each for each in shown["families"] if each["dist"] == "weibull")
    assert problem.joint(problem.start).marginals[0].fractile(0.05) == weibull["predictive"]["fractile_5"]
    page = path.with_name("fit.html").read_text(encoding="utf-8")
    assert "Probability plots" in page and "<b>" not in page


@pytest.mark.parametrize("stopped", [0.3, 0.8])
@pytest.mark.parametrize("family", TRUTHS)
def test_censored_fits_agree_with_scipy(family, stopped):
    truth = TRUTHS[family]
    z, end = truth.rvs(60, random_state=2), truth.isf(stopped)
    tests = Observations(tuple(z[z < end]), (end,) * sum(z >= end))
    censored = stats.CensoredData.right_censored(np.minimum(z, end), z >= end)
    reference = truth.dist(*truth.dist.fit(censored, **({"floc": 0} if truth.dist.shapes else {})))
    fitted = FITTED[family].restore(fitting.inferred(family, tests).fitted)
    assert [fitted.fractile(0.05), fitted.fractile(0.95)] == pytest.approx(reference.ppf([0.05, 0.95]), rel=1e-3)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.25])
def test_return_levels_agree_with_scipy(shape):
    z = stats.genextreme(-shape, 2, 0.13).rvs(70, random_state=5)
    reference = stats.genextreme(*stats.genextreme.fit(z, -shape, loc=2, scale=0.1))
    found = {each.dist: each for each in fit(z, periods=[100]).families}
    (level,) = found["gev"].return_levels
    assert found["gev"].log_likelihood == pytest.approx(reference.logpdf(z).sum(), abs=1e-4)
    assert level.fitted == pytest.approx(reference.isf(0.01), rel=1e-3)
    assert level.interval[0] < level.fitted < level.predictive < level.interval[1]
    ends = stats.nct(69, stats.norm.isf(0.01) * np.sqrt(70)).ppf([0.025, 0.975]) / np.sqrt(70)  # the normal's are exact
    assert found["normal"].return_levels[0].interval == pytest.approx(z.mean() + z.std(ddof=1) * ends, rel=1e-3)


def test_the_line_to_paste_repeats_how_the_tests_were_read(rbo, write):
    write("N,n,end\n400,2,broke\n-999,1,broke\n650,3,broke\n820,1,broke\n1000,4,run-out\n", "life.csv")
    flags = "--column N --censored end=run-out --counts n --missing -999 --checked --dist weibull --return-period 20"
    shown = rbo("fit", "life.csv", *flags.split(), "--json", "--report", "fit.html").json
    problem = load(write(f"random:\n  {shown['line']}\nlimit_states: {{only: {{g: N - 20}}}}"))
    (weibull,) = (each for each in shown["families"] if each["dist"] == "weibull")
    assert "checked: true" in shown["line"]
    assert (shown["count"], shown["censored"]) == (10, 4)
    assert problem.joint(problem.start).marginals[0].fractile(0.05) == weibull["predictive"]["fractile_5"]
