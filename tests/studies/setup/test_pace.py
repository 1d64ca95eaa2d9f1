"""The time spent on a model: foretold, limited, and gone on from."""

import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli import InputError, load, solve
from rbo_cli.events import Forecast, Note, Progress
from rbo_cli.spec.durations import as_flag, in_words, parse_duration
from rbo_cli.studies.setup.pace import Pace, TimeSpent

PROBLEM = """
design: {d: {start: 3, bounds: [0, 5]}}
random: {X: {dist: normal, mean: 0, std: 1}}
models: {m: {python: "slow.py:run", inputs: [d, X], outputs: [y]}}
cost: d
limit_states: {g: {g: y, max_pf: 0.1}}
"""
MODEL = """
import time
def run(d, X):
    open("calls", "a").write("x")
    time.sleep(0.02)
    return d - X
"""


@pytest.fixture
def slow(write):
    write(MODEL, "slow.py")
    return write(PROBLEM)


def followed(pace, reports):
    return [told for report in reports for told in pace.follow(report)]


@pytest.mark.parametrize(("text", "seconds"), [("90s", 90), ("20m", 1200), ("1h30m", 5400), ("1.5 Hours", 5400)])
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["30", "", "0s", "-5m", "5ms", "1:30", "2 months"])
def test_a_duration_in_doubt_is_refused(text, slow):
    with pytest.raises(InputError, match="--max-time"):
        solve(slow, max_time=text)


@settings(derandomize=True, max_examples=50)
@given(st.floats(1, 1e8))
def test_written_durations_read_back(seconds):
    assert seconds <= parse_duration(as_flag(seconds)) * (1 + 1e-12) <= 2 * seconds + 1e-9
    assert parse_duration(in_words(seconds).replace(",", "")) == pytest.approx(seconds, rel=0.05)


def test_a_long_run_is_foretold_once_from_the_workers_and_the_usual_calls(slow):
    pace = Pace()
    pace.begin(load(slow).models, workers=2)
    reports = [Progress("model m", done, 100, 0, 2.0 if done else None) for done in range(5)]
    told = followed(pace, [Forecast("sora", 7203), *reports])
    (note,) = [event.text for event in told if isinstance(event, Note)]
    assert note.startswith("sora may take about 2 h: some 7,200 more calls at 2 s each, on 2 workers")
    assert (told[-1].seconds_left, told[-1].seconds_to_go) == (96, 7199)


def test_a_first_call_that_pays_for_imports_raises_no_alarm(slow):
    pace = Pace(max_time=60)
    pace.begin(load(slow).models, workers=1)
    reports = [Progress("model m", done, 10_000, 0, 1e-4 + 5 / done if done else None) for done in range(9)]
    assert not [event for event in followed(pace, [Forecast("sora", 60_000), *reports]) if isinstance(event, Note)]


def test_a_batch_that_cannot_end_in_time_is_stopped_early(slow):
    pace = Pace(max_time=60)
    pace.begin(load(slow).models, workers=1)
    with pytest.raises(TimeSpent):
        followed(pace, [Progress("model m", done, 100, 0, 1.0 if done else None) for done in range(3)])


def test_any_method_says_how_long_it_would_take_and_keeps_the_limit(slow, tmp_path):
    solution = solve(slow, method="sora", max_time="2s", allow_run=True, seed=1)
    assert (solution.status, solution.exit_code) == ("budget", 1)
    assert any(note.startswith("sora may take about") for note in solution.notes)
    assert len((tmp_path / "calls").read_text()) <= 110
    assert solution.to_settle.seconds >= 0.02 * solution.to_settle.calls > 60


def test_the_printed_command_goes_on_from_the_journal(rbo, slow, tmp_path):
    words = ["reliability", slow.name, "--estimator", "mc", "--samples", 64, "--allow-run", "--max-time", "0.5s"]
    assert "keep them this time:\n  rbo reliability" in rbo(*words).out
    stopped = rbo(*words, "--journal", "kept.journal", "--seed", 1, "--json")
    assert (stopped.code, stopped.json["status"]) == (1, "budget")
    (tmp_path / "calls").unlink()
    resumed = rbo(*shlex.split(stopped.json["next_command"])[1:])
    assert (resumed.code, resumed.json["calls"]["check"]) == (0, 64)
    assert len((tmp_path / "calls").read_text()) < 64


def test_the_forecast_counts_our_own_time(slow):
    pace = Pace()
    pace.begin(load(slow).models, workers=1)
    reports = [Progress("model m", done, 100, 0, 0.25 if done else None) for done in range(5)]
    told = followed(pace, [Forecast("kriging", 1004, own_seconds=251), *reports])
    assert "and 4.2 min to learn from them" in next(event.text for event in told if isinstance(event, Note))
    assert told[-1].seconds_to_go == pytest.approx(500)
