"""Counts of events, and peaks over a threshold, against closed forms and scipy."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import rbo_cli
from rbo_cli import InputError
from rbo_cli.problem.distributions.statement import make
from rbo_cli.spec.tables.observations import Observations
from rbo_cli.studies.fit_peaks import fit_peaks

WAVE = stats.genpareto(0.1, 3, 0.5)
PARETO = "dist: generalized_pareto, lower: 3, scale: 0.5, shape: 0.1"
PEAKS = stats.genpareto(0.2, 30, 7).rvs(80, 1)


@pytest.fixture
def load(tmp_path):
    def loaded(count, event=f"{PARETO}, max_of: n", g="9 - H", more=""):
        text = f"random:\n  n: {{{count}}}\n  H: {{{event}}}\n{more}limit_states: {{only: {{g: '{g}'}}}}"
        (tmp_path / "p.yaml").write_text(text)
        return rbo_cli.load(tmp_path / "p.yaml")

    return loaded


def fit(values, threshold=30.0, bounds=(), **more):
    return fit_peaks(Path("p.csv"), Observations(tuple(values), tuple(bounds), "x"), threshold, **more)


@pytest.mark.parametrize("key", ["max_of", "min_of"])
@pytest.mark.parametrize(
    ("count", "reference"),
    [
        ("poisson, mean: 0.3", stats.poisson(0.3)),
        ("binomial, n: 4, p: 0.2", stats.binom(4, 0.2)),
        ("bernoulli, p: 0.1", stats.bernoulli(0.1)),
    ],
)
def test_a_count_that_is_summed_out_gives_the_sum_over_its_values(load, count, reference, key):
    problem = load(f"dist: {count}", f"dist: uniform, lower: -1, upper: 0, {key}: n")
    marginal, sign = problem.joint(problem.start).marginals[1], 1 if key == "max_of" else -1
    beyond, n = np.array([0.9, 0.3, 1e-9]), np.arange(40)
    z = -beyond if sign > 0 else beyond - 1
    u = -sign * ndtri(-np.expm1(np.outer(np.log1p(-beyond), n)) @ reference.pmf(n))
    assert marginal.to_normal(z) == pytest.approx(u, abs=1e-6)
    assert marginal.from_normal(u) == pytest.approx(z, rel=1e-9)
    assert marginal.from_normal(sign * ndtri([0.999 * reference.pmf(0)])) == (-1 if sign > 0 else 0)


def test_each_element_takes_its_own_count_and_none_gives_the_lower_end(load):
    problem = load("size: 9, dist: poisson, mean: 0.7", f"size: 9, {PARETO}, max_of: n", "20 - sum(n) - max(H)")
    u = np.random.default_rng(0).standard_normal((18, 50))
    n, z = np.split(problem.joint(problem.start).from_normal(u), 2)
    assert (z[n == 0] == 3).all() and (n == 0).any()
    assert WAVE.cdf(z[n > 0]) ** n[n > 0] == pytest.approx(ndtr(u[9:][n > 0]))


def test_a_count_that_two_variables_share_stays_between_them(load):
    problem = load("dist: poisson, mean: 0.7", g="9 - H - W", more=f"  W: {{{PARETO}, max_of: n}}\n")
    _, h, w = problem.joint(problem.start).from_normal(np.random.default_rng(0).standard_normal((3, 99)))
    assert ((h == 3) == (w == 3)).all()


@pytest.mark.parametrize("mean", [0.1, 0.9, 12])
def test_no_events_are_refused_for_a_family_with_no_end(load, mean):
    count, event = f"dist: poisson, mean: {mean}", "dist: gumbel, mean: 5, std: 1, max_of: n"
    with pytest.raises(InputError, match=r"lower end, and it has none; add `truncate"):
        load(count, event)
    problem = load(count, f"{event}, truncate: [1, inf]")
    assert problem.joint(problem.start).from_normal(np.full((2, 1), -6.0))[1] == 1


def test_a_count_that_is_always_0_is_refused(load):
    with pytest.raises(InputError, match="max_of must be positive"):
        load("dist: poisson, mean: 1", f"{PARETO}, max_of: 0")


def test_rare_events_in_fifty_years_against_a_random_strength(load):
    strength = "  R: {dist: normal, mean: 28, std: 1.4}\n"
    problem = load("size: 50, dist: poisson, mean: 0.02", f"size: 50, {PARETO}, max_of: n", "min(R - H)", strength)
    exact = stats.norm(28, 1.4).expect(lambda r: -np.expm1(-WAVE.sf(r)), lb=14, ub=42, epsabs=0)
    assert rbo_cli.reliability(problem, seed=1).limit_states["only"].pf == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.4])
def test_the_fit_and_its_return_level_agree_with_scipy(shape):
    peaks = stats.genpareto(shape, 30, 7).rvs(150, 2)
    found = fit([*peaks, 12, 29.9], rate=3, periods=[100])
    reference = stats.genpareto(*stats.genpareto.fit(peaks, floc=30))
    (family,), (level,) = found.families, found.families[0].return_levels
    assert (found.count, found.threshold.under, found.warnings) == (150, 2, ())
    assert family.log_likelihood == pytest.approx(reference.logpdf(peaks).sum(), abs=1e-4)
    assert level.fitted == pytest.approx(reference.isf(1 / 300), rel=1e-3)
    assert level.interval[0] < level.fitted < level.predictive < level.interval[1]


def test_censored_peaks_agree_with_scipy():
    seen, bounds = PEAKS[PEAKS < 45], np.full(np.sum(PEAKS >= 45), 45.0)
    shape, _, scale = stats.genpareto.fit(stats.CensoredData(seen, right=bounds), floc=30)
    expected = {"lower": 30, "scale": scale, "shape": shape}
    assert fit(seen, bounds=bounds).families[0].parameters == pytest.approx(expected, abs=2e-3)


def test_data_give_the_mean_over_the_posterior():
    shape, scale = np.meshgrid(np.linspace(-0.999, 0.999, 200), np.geomspace(1, 40, 150))
    weights = np.exp(stats.genpareto.logpdf(PEAKS[:, None, None], shape, 30, scale).sum(axis=0))
    z = np.array([30.001, 35, 100, 1e3, 1e5])
    exact = [np.average(stats.genpareto.sf(each, shape, 30, scale), weights=weights) for each in z]
    marginal = make("generalized_pareto", {"data": (*PEAKS, 3.0), "lower": 30})
    assert ndtr(-marginal.to_normal(z)) == pytest.approx(exact, rel=0.02)
    assert marginal.from_normal(marginal.to_normal(z)) == pytest.approx(z, rel=1e-3)


def test_elements_share_what_the_peaks_leave_unknown(load):
    event = f"size: 2, dist: gpd, lower: 30, data: {PEAKS[:12].tolist()}, max_of: n"
    problem = load("size: 2, dist: poisson, mean: 3", event, "99 - max(H)")
    z = problem.joint(problem.start).from_normal(np.random.default_rng(0).standard_normal((6, 20_000)))
    assert np.mean(z[2] == 30) == pytest.approx(np.exp(-3), abs=0.005)
    assert stats.spearmanr(z[2], z[3]).statistic > 0.03


def test_peaks_that_are_no_pareto_get_a_warning():
    assert "contradict" in fit(stats.norm(50, 3).rvs(200, 0)).warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threshold": 80.0}, "at least 10 peaks"),
        ({"threshold": np.nan}, "finite number"),
        ({"periods": [100]}, "add --rate"),
        ({"rate": 0}, "over 0"),
        ({"rate": 0.1, "periods": [5]}, "give one over 10"),
    ],
)
def test_fits_that_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(PEAKS, **options)


def test_the_command_gives_a_page_and_lines_that_load(rbo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.csv").write_text("\n".join(["peak", *map(str, PEAKS.round(2))]))
    options = "fit p.csv --threshold 31 --rate 3 --return-period 100 --report p.html --json"
    found = json.loads(rbo(*options.split()).out)
    assert "Return levels" in Path("p.html").read_text(encoding="utf-8")
    lines = "".join(f"  {line}\n" for line in found["threshold"]["lines"])
    Path("p.yaml").write_text(f"random:\n{lines}limit_states: {{only: {{g: 99 - peak}}}}")
    problem, (level,) = rbo_cli.load("p.yaml"), found["families"][0]["return_levels"]
    yearly = problem.joint(problem.start).marginals[1]
    assert yearly.fractile(np.exp(-1 / 100)) == pytest.approx(level["predictive"])
