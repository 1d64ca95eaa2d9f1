"""Problems from Python mappings, and what their results can do."""

import os
import re
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rbo_cli

MC = {"estimator": "mc", "samples": 200, "seed": 1}


def stated(g="2 - S", S=None, **sections):
    state = {"max_pf": 0.1} | (g if isinstance(g, dict) else {"g": g})
    return {"random": {"S": S or stats.norm()}, "limit_states": {"só it": state}, **sections}


def pf(problem, **options):
    return rbo_cli.reliability(problem, **MC, **options).limit_states["só it"].pf


def test_the_manuals_example(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], names := {})
    assert capsys.readouterr().out == "met\n"
    assert "The problem as understood" in Path("page.html").read_text(encoding="utf-8")
    assert "<table>" in names["solution"]._repr_html_()


def test_a_mapping_gives_what_its_file_gives(rbo, write):
    write("random: {S: {dist: scipy.norm}}\nlimit_states: {só it: {g: 2 - S, max_pf: 0.1}}")
    printed = rbo("reliability", "problem.yaml", "--estimator", "mc", "--samples", 200, "--seed", 1, "--json").json
    given = rbo_cli.reliability(stated(), **MC).to_dict()
    assert given.pop("provenance").keys() == printed.pop("provenance").keys()
    assert given == printed


def test_a_closure_keeps_its_defaults_and_is_given_the_problems_names():
    expected = pf(stated("1 - S"))
    assert pf(stated(lambda S, k=1: k - S)) == expected
    assert pf(stated(lambda S, k=9: k - S, constants={"k": 1})) == expected
    assert pf(stated("y", models={"m": {"python": lambda S: {"y": 1 - S}, "outputs": ["y"]}})) == expected


@pytest.mark.parametrize(
    "g",
    [
        partial(lambda S, k: k - S, k=1),
        partial(lambda k, S: k - S, 1),
        np.vectorize(lambda S: 1 - S),
        partial(np.vectorize(lambda S, k: k - S), k=1),
        np.vectorize(partial(lambda S, k: k - S, k=1)),
    ],
)
def test_what_a_partial_has_bound_stays_and_vectorize_hides_nothing(g):
    assert pf(stated(g, constants={"k": 9})) == pf(stated("1 - S"))


@pytest.mark.parametrize(
    ("given", "mean", "std"),
    [
        (stats.gamma(2, 1, scale=3), 7, 18**0.5),
        (stats.truncnorm(0, np.inf), (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        (stats.poisson(4, loc=1), 5, 2),
        (stats.poisson(1e4), 1e4, 100),
        (stats.binom(10_000, 0.5), 5000, 50),
        (stats.rv_discrete(values=([1, 3], [0.5, 0.5])), 2, 1),
        (stats.rv_discrete(values=([0.1, 0.3], [0.5, 0.5]))(loc=0.7), 0.9, 0.1),
        (stats.rv_histogram(([1, 1], [0, 1, 2])), 1, 3**-0.5),
        (stats.Normal(mu=1, sigma=2), 1, 2),
        (stats.Uniform(a=0, b=2), 1, 3**-0.5),
        (stats.Binomial(n=4, p=0.5), 2, 1),
        (1 - 2 * stats.Normal(mu=1, sigma=2), -1, 4),
        (stats.Mixture([stats.Normal(mu=-1), stats.Normal(mu=1)]), 0, 2**0.5),
    ],
)
def test_a_distribution_of_scipy_keeps_its_moments(given, mean, std):
    problem = rbo_cli.load(stated(S=given))
    joint = problem.joint(problem.start)
    assert joint.marginals[0].moments() == pytest.approx((mean, std))
    values = joint.from_normal(stats.norm.ppf((np.arange(2000)[None] + 0.5) / 2000))
    assert (values.mean(), values.std()) == pytest.approx((mean, std), abs=0.01 * std)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (stated(S={"dist": "normal", "mean": 0, "std": -1}), "^random.S"),
        (stated(lambda Q: Q), "^limit_states.só it.g: unknown name `Q`"),
        (stated(lambda S, /: S), "^limit_states.só it.g: the function cannot be called"),
        (stated(define={"y": lambda S: S}), "^define.y: a function may stand only for"),
        (stated(constants={"S": 1}), "as a constant at constants.S"),
        (stated(S=stats.norm), "^random.S: .* frozen"),
        (stated(S=stats.exp(stats.Normal(mu=[1, 2]))), "^random.S: .* single, valid parameters"),
    ],
)
def test_errors_name_the_key(problem, words):
    with pytest.raises(rbo_cli.InputError, match=words):
        rbo_cli.load(problem)


def test_a_function_that_raises_is_a_model_error_with_its_line():
    with pytest.raises(rbo_cli.ModelError, match=r"^limit_states.só it.g: .*KeyError.*test_objects.py, line"):
        pf(stated(lambda S: {}[S]))


def test_a_sweep_restates_a_mapping_as_it_was_loaded():
    mapping = stated(lambda S, k: k - S, constants={"k": 0})
    problem = rbo_cli.load(mapping)
    mapping["random"].clear()
    result = rbo_cli.sweep(problem, constant="k", values=[1, 2], at={}, **MC)
    assert [point.solution.limit_states["só it"].pf for point in result.points] == [pf(stated("1 - S")), pf(stated())]


def test_a_closure_travels_to_workers_and_the_journal_sees_its_values(tmp_path):
    def problem(k):
        log = str(tmp_path / "log")

        def g(S):
            with open(log, "a") as file:  # noqa: PTH123
                print(os.getpid(), file=file)
            return k - S

        return stated(g)

    for k, calls in ((1, 201), (1, 201), (2, 402)):
        assert pf(problem(k), workers=2, journal=tmp_path / "j") == pf(stated(f"{k} - S"))
        pids = (tmp_path / "log").read_text().split()
        assert len(pids) - pids.count(str(os.getpid())) == calls
    assert 0 < pids.count(str(os.getpid())) <= 10 + 0.04 * 200


CAPPED = """import os, threading
LOCK, OWN, CAP, TABLE = threading.Lock(), os.getpid(), 9, {"shift": 0}
class Steel:
    factor = 1
def g(S):
    import %s
    assert OWN == os.getpid()
    return min(CAP, 2 - Steel.factor * S - TABLE["shift"] - %s.LOAD)
"""


@pytest.mark.parametrize("kept", [False, True])
def test_what_the_caller_set_in_its_modules_travels_to_workers_and_into_the_journal(tmp_path, monkeypatch, kept):
    name, inner = f"capped_{kept}", f"loads_{kept}"
    (tmp_path / f"{name}.py").write_text(CAPPED % (inner, inner))
    (tmp_path / f"{inner}.py").write_text("LOAD = 0")
    monkeypatch.syspath_prepend(tmp_path)
    module, how = __import__(name), {"journal": tmp_path / "j"} if kept else {"workers": 2}
    if kept:
        pf(stated(module.g), **how)
    module.CAP, module.TABLE["shift"], module.Steel.factor, __import__(inner).LOAD = 3.5, 0.5, 2, 0.5
    assert pf(stated(module.g), **how) == pf(stated("1 - 2 * S"))


def test_a_worker_that_lacks_what_the_caller_set_in_a_package_stops_the_run(monkeypatch):
    monkeypatch.setattr(np, "cap", 3.5, raising=False)  # which shows in one tail alone
    with pytest.raises(rbo_cli.ModelError, match=r"= 3\.5 in this process and .* in a worker"):
        pf(stated(lambda S: min(getattr(np, "cap", 9), 2 - S)), workers=2)


def test_noise_is_not_taken_for_a_difference_between_processes_and_every_call_is_counted(tmp_path):
    def g(S):
        with (tmp_path / "log").open("a") as log:
            log.write("x")
            return 9 - S + np.random.default_rng(log.tell()).random()

    notes = rbo_cli.reliability(stated(g), journal=tmp_path / "j", **MC).notes
    assert f"ran {len((tmp_path / 'log').read_text()) - MC['samples']} more times, to test it" in notes[-1]


def test_compare_keeps_a_problem_with_objects_in_this_process():
    problem = stated("d - S", S=stats.exp(stats.Normal()), design={"d": {"bounds": [1, 9]}}, cost="d")
    result = rbo_cli.compare(problem, repeats=1, workers=2, seed=1, methods=["sf"], samples=[200], reference={"d": 3.6})
    assert result.exit_code == 0 and any("--workers is ignored" in note for note in result.notes)


def test_what_cannot_be_pickled_runs_here_unless_it_needs_a_process():
    lock = threading.Lock()
    problem = stated(g := lambda S: 2 - S - lock.locked())
    assert "runs in this process" in rbo_cli.reliability(problem, workers=2, **MC).notes[0]
    with pytest.raises(rbo_cli.InputError, match="need another process"):
        pf(stated({"g": g, "timeout": 5}))


KEYS = st.sampled_from(["random", "limit_states", "models", "cost", "S", "g", "dist", "python", "outputs", "inputs"])
LEAVES = st.none() | st.booleans() | st.floats() | KEYS | st.sampled_from([lambda S: S, stats.norm(), object()])


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(
    st.dictionaries(
        KEYS,
        st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8),
        max_size=3,
    )
)
def test_any_mapping_gives_a_problem_or_an_input_error(sections):
    with suppress(rbo_cli.InputError):
        assert rbo_cli.load(stated() | sections).random
