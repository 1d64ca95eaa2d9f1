"""What a good file means."""

import subprocess
import sys

import numpy as np
import pytest
from problem_texts import TIE, edited, meaning
from scipy.special import ndtr

from rbo_cli.problem.problem import DesignVariable, Settings, System
from rbo_cli.spec import restate
from rbo_cli.spec.gallery import examples


def test_every_section(read):
    problem = read(TIE)
    assert (problem.name, problem.constants) == ("tie", {"load": 1500, "scatter": 0.02})
    assert problem.design == {"d": DesignVariable(8, 2, 30)}
    moments = [marginal.moments() for marginal in problem.joint(np.array([9.0])).marginals]
    assert np.array(moments) == pytest.approx(np.array([(240, 16.8), (1500, 200), (9, 0.02)]))
    assert [(*pair.names, pair.value) for pair in problem.correlation] == [("Y", "P", -0.1)]
    assert problem.cost_at(problem.start) == 64
    assert [(c.text, c.small.text, c.large.text, c.equality) for c in problem.constraints] == [("d >= 3", "3", "d", 0)]
    assert problem.compile([problem.limit_states["yields"].g])({"Y": 200.0, "D": 4.0, "P": 100.0}) == [300]
    assert problem.targets == {"yields": 0.001}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("max_pf: 0.001", "max_pf: 0.1%"),
        ("max_pf: 0.001", "max_pf: 1e-3"),
        ("start: 8", "start: 08"),
        ("bounds: [2, 30]", "bounds: [load / 750, 030]"),
        ("cov: 0.07", "cov: 7 %"),
        ("load: 1500", "load: 3 * third, third: 500"),
        ("dist: lognormal", "dist: Log-Normal"),
        ("dist: gumbel", "dist: Type I largest"),
        ("dist: normal", "dist: Gaussian distribution"),
        ("dist: normal", "dist: norm"),
        ("mean: d,", "mean: max(d, min(1, 2)),"),
        ("[d >= 3]", "[3 <= max(d, 1)]"),
        ("[d >= 3]", "d ≥ 3"),
        ("[[Y, P, -0.1]]", "[P, Y, -10%]"),
        ("g: capacity - P", "fails_when: P > capacity"),
        ("g: capacity - P", "fails_when: capacity <= P"),
        ("g: capacity - P", "g: >\n      capacity\n      - P"),
        ("Y * D^2 / 8", "Y * area / 8\n  area: D * D"),
        ("cost: d * d", "  area: d^2\ncost: area\nsystems:\nsolver: ~"),
        ("{dist: normal, mean: d,", "{<<: &shared {dist: normal, mean: 0}, mean: d,"),
    ],
)
def test_other_ways_to_say_the_same(read, old, new):
    assert meaning(read(edited(old, new))) == meaning(read(TIE))


@pytest.mark.parametrize("name", ["E", "lambda", "on", "no", "null", "inf", "gamma", "exp", "σ_y", "荷重"])
def test_any_name(read, name):
    assert meaning(read(TIE.replace("Y", name))) == meaning(read(TIE))


def test_names_and_descriptions_stay_as_typed(read):
    typed = "<script> [/bold] $x$ =1+1 − ×"
    problem = read(edited("name: tie", f"name: =1+1\ndescription: {typed}").replace("yields", typed))
    assert (problem.name, problem.description, *problem.limit_states) == ("=1+1", typed, typed)


def test_start_defaults_to_the_middle(read):
    assert read(edited("start: 8, ", "")).start.tolist() == [16]


def test_design_and_cost_are_optional(read):
    problem = read("random: {x: {dist: exponential, mean: 2}}\nlimit_states: {a: {g: 9 - x}}")
    assert (problem.design, problem.cost, problem.targets) == ({}, None, {"a": None})


def test_min_beta(read):
    assert read(edited("max_pf: 0.001", "min_beta: 6")).targets["yields"] == pytest.approx(ndtr(-6), rel=1e-12)


@pytest.mark.parametrize(("sign", "fails"), {">": [0, 0, 1], ">=": [0, 1, 1], "<": [1, 0, 0], "<=": [1, 1, 0]}.items())
def test_fails_when_counts_equality_as_written(read, sign, fails):
    problem = read(edited("g: capacity - P", f"fails_when: P {sign} 1 + 1"))
    (g,) = problem.compile([problem.limit_states["yields"].g])({"P": np.array([1.0, 2, 3])})
    assert (g < 0).tolist() == fails


@pytest.mark.parametrize("ends", ["230, .inf", "230, inf", "230, null", "load - 1270, ∞"])
def test_an_open_end_of_a_truncation(read, ends):
    problem = read(edited("cov: 0.07", f"cov: 0.07, truncate: [{ends}]"))
    marginal = problem.joint(problem.start).marginals[0]
    assert (marginal.low, marginal.high) == (230, np.inf)
    assert marginal.parent.moments() == pytest.approx((240, 16.8))


@pytest.mark.parametrize(
    ("entry", "family"),
    [
        ("dist: Fréchet, mean: 9, std: 1", "frechet"),
        ("dist: Rayleigh, scale: 2", "scipy.rayleigh"),
        ("dist: scipy.stats.gamma, a: 2", "scipy.gamma"),
        ("dist: lognorm, mean: 9, std: 1", "lognormal"),
        ("dist: lognorm, s: 0.1, scale: 9", "scipy.lognorm"),
    ],
)
def test_distribution_names(read, entry, family):
    assert read(edited("dist: lognormal, mean: 240, cov: 0.07", entry)).random["Y"].family == family


def test_systems_come_after_their_members(read):
    text = "  b: {g: Y - 1}\nsystems:\n  top: {series: [pair, b], min_beta: 0}\n  pair: {parallel: [yields, b]}"
    assert list(read(TIE + text).systems.items()) == [
        ("pair", System(False, ("yields", "b"))),
        ("top", System(True, ("pair", "b"), 0.5)),
    ]


MODELS = """\
models:
  late: {command: [./late], inputs: [between, load], outputs: [stress]}
  early: {command: [./early], inputs: [capacity, d], outputs: [force, sag]}
"""


def test_steps_and_models_are_ordered_together(read, tmp_path):
    for program in ("early", "late"):
        (tmp_path / program).touch(mode=0o755)
    text = edited("define:", "define:\n  margin: P - stress\n  between: 2 * force").replace("capacity - P", "margin")
    problem = read(text + MODELS)
    assert (list(problem.define), list(problem.models)) == (["capacity", "between", "margin"], ["early", "late"])
    assert problem.inputs("yields") == {"Y", "P", "D", "d"}


def test_a_lone_parenthesis_does_not_join_a_commands_words(read):
    model = "models: {m: {command: [grep, -F, (, log], inputs: [Y], outputs: [force]}}"
    assert read(TIE + model).models["m"].command == ("grep", "-F", "(", "log")


def test_solver_settings(read):
    settings = read(f"{TIE}solver: {{method: DFTR-R, samples: 1e4, radius: scatter / 2, tolerance: 5%}}").settings
    assert settings == Settings(method="dftr-r", samples=10_000, radius=0.01, tolerance=0.05)
    assert type(settings.samples) is int


def test_setting_a_constant_moves_all_that_is_made_of_it(read):
    text = edited("scatter: 0.02", "scatter: load / 1000").replace("[2, 30]", "[scatter, 30]")
    problem = read(text, load=4000)
    assert (problem.constants, problem.design["d"].lower) == ({"load": 4000, "scatter": 4}, 4)


def test_restate_keeps_earlier_settings_and_the_text_as_it_was_read(read):
    problem = read(TIE, load=900)
    problem.path.unlink()
    assert restate(problem, {"scatter": np.float64(0.5)}).constants == {"load": 900, "scatter": 0.5}
    assert problem.constants == {"load": 900, "scatter": 0.02}


def test_ordinary_files_do_not_wait_for_the_slow_parts_of_scipy():
    script = (
        "import sys, rbo_cli; rbo_cli.load(sys.argv[1]); print({'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, examples()["short_column"]], text=True)
    assert output.strip() == "set()"


def test_a_time_limit_and_the_pilot_are_settings(read, refusal):
    settings = read(TIE + "solver: {max_time: 1h30m, pilot: no}").settings
    assert (settings.max_time, settings.pilot) == (5400, False)
    assert "with a unit" in refusal(TIE + "solver: {max_time: 30}")[0]
