"""Statistics in the cost and the constraints."""

import math

import pytest

RISK = """\
constants: {k: [1, 2], level: 95%}
design: {h: {bounds: [2, 8]}}
random: {H: {dist: normal, mean: 2, std: 1}}
models:
  plan: {python: "m.py:f", inputs: [h], outputs: [volume]}
  flow: {python: "m.py:f", inputs: [volume, H], outputs: [leak]}
define: {loss: H^2, build: 3 * volume}
cost: build - nominal(h) + 100 * pf(over the top) + sum(k * pf(sag)) + mean(loss) + 3 * std(loss)
constraints: [quantile(k * leak, level) <= 2, mean(loss) <= 9]
limit_states:
  over the top: {g: h - H}
  sag: {g: k * h - H}
"""


@pytest.fixture(autouse=True)
def model(tmp_path):
    (tmp_path / "m.py").write_text("def f(**inputs): return 0\n")


def test_each_statistic_is_named_once(read):
    statistics = read(RISK).statistics
    assert {key: (each.kind, each.level) for key, each in statistics.items()} == {
        **dict.fromkeys(["pf(over the top)", "pf(sag[1])", "pf(sag[2])"], ("pf", None)),
        "mean(loss)": ("mean", None),
        "std(loss)": ("std", None),
        **dict.fromkeys(["quantile(k[1] * leak, 0.95)", "quantile(k[2] * leak, 0.95)"], ("quantile", 0.95)),
        "volume": ("nominal", None),
    }


def test_the_cost_is_the_sum_of_its_parts(read):
    problem = read(RISK)
    known = dict(zip(problem.statistics, range(1, 9), strict=True))
    parts = problem.compile(problem.cost_parts)(known | {"h": 5})
    assert [part.text for part in problem.cost_parts[:3]] == ["build", "- nominal(h)", "100 * pf(over the top)"]
    assert parts == [24, -5, 100, 8, 4, 15] and problem.cost_at(problem.start, known) == 146
    assert math.isnan(problem.cost_at(problem.start))


def test_one_call_gives_what_the_statistics_are_of(read):
    problem = read(RISK)
    assert problem.system_functions["mean(loss)"] == problem.system_functions["std(loss)"] == 3
    assert problem.system_functions["pf(sag[2])"] == problem.system_functions["sag[2]"]
    assert problem.inputs("volume") == {"h"} and problem.inputs("quantile(k[1] * leak, 0.95)") == {"h", "H"}
    assert list(problem.targets) == ["over the top", "sag[1]", "sag[2]"]


def test_limit_states_are_needed_only_without_statistics(read, refusal):
    start = RISK.partition("cost:")[0]
    assert not read(start + "cost: mean(loss)").limit_states
    assert refusal(start + "cost: h") == ["1: `limit_states` is missing; add it"]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("std(loss)", "loss", 8, "say which value of `loss` is meant"),
        ("std(loss)", "leak", 8, "`leak` depends on `H`, a random variable"),
        ("std(loss)", "std(volume)", 8, "nothing in `volume` is random"),
        ("std(loss)", "std(los)", 8, "did you mean `loss`"),
        ("std(loss)", "pf(H > 3)", 8, "no limit state or system"),
        ("level) <=", "95) <=", 9, "strictly between 0 and 1"),
        ("level) <=", "h) <=", 9, "`h` is a design variable"),
        ("H^2", "mean(H)", 7, "only in `cost` and `constraints`"),
        ("g: h - H", "g: h - pf(sag)", 11, "only in `cost` and `constraints`"),
        ("mean: 2", "mean: volume", 3, "`volume` is a model output"),
    ],
)
def test_one_slip_gives_one_message(refusal, old, new, line, words):
    (message,) = refusal(RISK.replace(old, new))
    assert message.startswith(f"{line}: ") and words in message
