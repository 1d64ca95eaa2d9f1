"""Changes of a model that no digest sees."""

import os
from contextlib import closing

import numpy as np
import pytest

from rbo_cli.errors import ModelError
from rbo_cli.evaluation.journal.database import Journal, pack
from rbo_cli.evaluation.journal.retest import Retest
from rbo_cli.problem.models import Model
from rbo_cli.running.result import BlockResult

X = np.random.default_rng(1).standard_normal((200, 1))


@pytest.fixture
def retest(tmp_path):
    """Stores the calls of one function, and returns whether they hold for another, and the test."""
    with closing(Journal(tmp_path / "j")) as journal:
        journal.join("study", ["x"], 1)
        versions = (f"v{number:04}" for number in range(10_000))

        def retest(then, now, points=X, vectorized=False):
            version = next(versions)
            journal.store(
                [(version, pack(x), pack(y), pack(x)) for x, y in zip(points, then(points), strict=True)], False
            )
            test = Retest(
                "m",
                Model(("x",), ("y",), vectorized=vectorized),
                journal,
                lambda x: BlockResult(now(x), {0: "crashed"}, 0, 1),
            )
            return test.holds(version), test

        yield retest


@pytest.mark.parametrize("now", [lambda x: 1.01 * x, lambda x: np.minimum(x, 2), lambda x: np.maximum(x, -2)])
def test_a_change_is_seen_even_in_one_tail(retest, now):
    assert not retest(lambda x: x, now)[0]


def test_round_off_is_no_change_and_costs_two_of_a_few_hundred_calls(retest):
    holds, test = retest(lambda x: x, lambda x: x.astype("float32").astype(float))
    assert holds and len(test.outcomes) == 2


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_change_that_spares_the_extremes_is_seen(retest, vectorized):
    many = np.random.default_rng(3).standard_normal((3000, 1))
    assert retest(lambda x: x, lambda x: x, many, vectorized)[0]
    assert not retest(lambda x: x, lambda x: x - (abs(x - 1) < 0.14), many, vectorized)[0]  # at 6.8% of the points


@pytest.mark.parametrize(("shift", "holds"), [(0, True), (1, False)])
def test_a_noisy_model_is_judged_against_its_noise(retest, shift, holds):
    rng = np.random.default_rng(2)
    for _ in range(20):
        found, test = retest(lambda x: rng.normal(x, 0.1), lambda x: rng.normal(shift + x, 0.1))
        assert found == holds and test.noisy and len(test.outcomes) <= 13


def test_a_model_that_no_longer_answers_stops_the_run(retest):
    with pytest.raises(ModelError, match="answered before, model m crashed"):
        retest(lambda x: x, lambda x: x * np.nan)


@pytest.mark.vetted
def test_an_unwatched_file_sets_the_calls_aside_and_undoing_its_change_brings_them_back(bench):
    bench.write("command", "b = float(open(HERE + '/b.txt').read())")
    for b, calls in ((2, 4), (3, 4 + 2 + 4), (2, 10 + 2 + 1)):
        (bench.folder / "b.txt").write_text(str(b))
        assert bench.components([1, 2, 4])[0].tolist() == [5 - b, 5 - 2 * b, 5 - 4 * b]
        assert len(bench.calls) == calls
    assert "gave y = 8, and now gives 12" in bench.notes and "ran 3 more times, to test it" in bench.notes


@pytest.mark.vetted
def test_a_model_that_has_become_noisy_begins_anew_and_is_then_resumed(bench):
    noise = "import random; b += random.Random(len(open(HERE + '/calls.log').readlines())).random()"
    bench.write("python", f"if os.path.exists(HERE + '/noisy'): {noise}")
    first = bench.components(X[:20, 0], journal=bench.folder / "j")
    (bench.folder / "noisy").touch()
    second, third = (bench.components(X[:20, 0], journal=bench.folder / "j") for _ in range(2))
    assert (first[0] != second[0]).all() and (second == third).all()
    assert bench.notes.count("no longer does") == 1


def test_data_that_a_model_reads_on_import_are_watched_though_they_change_one_call(bench):
    bench.write("python", "b += a == ODD")
    model = bench.folder / "model.py"
    model.write_text(model.read_text() + "\nODD = float(open('odd.txt').read())\n")
    for odd, last, calls in (("9.0", -1, 3), ("3.0", -4, 6), ("9.0", -1, 7)):
        (data := bench.folder / "odd.txt").write_text(odd)
        os.utime(data, (0, 0))
        assert bench.components([1, 9.5, 3], journal=bench.folder / "j")[0].tolist() == [3, -14, last]
        assert len(bench.calls) <= calls
    assert "odd.txt has changed" in bench.notes
