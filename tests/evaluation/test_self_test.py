import numpy as np
import pytest

from rbo_cli.errors import ModelError
from rbo_cli.evaluation.self_test import SelfTest
from rbo_cli.evaluation.sources import Workers
from rbo_cli.problem.models import Model

pytestmark = pytest.mark.vetted
A = np.random.default_rng(1).standard_normal(40)


@pytest.mark.parametrize(
    "body",
    [
        "return b - numpy.min([a, 0.9 * a])",
        "return (a - a.mean()) / a.std()",
        "return b * a[0]",
        "return a * b / (2 if (a < -2.5).any() else 1)",
        "return b * numpy.abs(a).max() + 1e-3 * numpy.random.rand(len(a))",
    ],
)
def test_a_vectorized_function_that_mixes_its_points_is_refused_every_time(bench, body):
    bench.write("vectorized", f"import numpy, warnings; warnings.simplefilter('ignore'); {body}")
    for _ in range(1 + ("min" in body)):  # the second finds the values in the journal
        with pytest.raises(ModelError, match=r"among other points and .* alone\. A vectorized function"):
            bench.components(A, journal=bench.folder / "j")


def test_a_mix_up_in_an_input_that_varies_only_later_is_found_then(bench):
    bench.write("vectorized", "b = b[0]")
    with bench.open() as session:
        bench.components(A, session)
        with pytest.raises(ModelError, match="vectorized"):
            session.components(np.array([2.0]), np.array([[1.0, 1], [2, 3]]))


def test_round_off_passes_and_the_tests_are_few(bench):
    bench.write("vectorized", "import numpy; return (a * b * (1 + 1e-7 * (len(a) > 1))).astype('float32').squeeze()")
    with bench.open() as session:
        for _ in range(10):
            bench.components(A, session)
    assert len(bench.calls) <= 10 + 4
    assert bench.notes == f"Model m ran {len(bench.calls) - 10} more times, to test it."


@pytest.mark.parametrize("kind", ["python", "vectorized", "command"])
def test_a_value_that_differs_the_second_time_gets_one_note(bench, kind):
    count = str(bench.folder / "count")
    bench.write(kind, f"with open({count!r}, 'a') as count:\n    b = b + 0.1 * count.tell()\n    count.write('x')")
    with bench.open() as session:
        for a in (A[:3], A[3:6]):
            bench.components(a, session)
    assert bench.notes.count("not repeatable") == 1


def test_a_slow_model_pays_for_one_repeat_in_each_run(bench):
    bench.write("command")
    bench.components([1, 2])
    bench.components([3], seed=2)
    assert bench.calls == ["1.0", "2.0", "1.0", "2.0", "3.0"]
    assert bench.notes.count("Model m ran 1 more time, to test it.") == 2


@pytest.mark.parametrize("count", [1, 2, 50])
def test_noise_is_not_taken_for_a_mix_up(count):
    rng, model = np.random.default_rng(1), Model(("a",), ("y", "z"), vectorized=True)

    def run(inputs):
        return np.exp(3 * inputs) * (1 + 0.1 * rng.standard_normal((len(inputs), 2)))

    for inputs in rng.standard_normal((200, count, 1)):
        assert "not repeatable" in SelfTest("m", model, run).test(inputs, run(inputs))


def test_with_several_workers_the_repeat_goes_with_the_first_batch(bench, monkeypatch):
    monkeypatch.setattr(Workers, "repeat", lambda *_: pytest.fail("the test took a round of its own"))
    bench.write("command")
    bench.components([1, 2], workers=3)
    assert sorted(bench.calls) == ["1.0", "1.0", "2.0"]
    assert bench.notes == "Model m ran 1 more time, to test it."


def test_with_several_workers_a_later_run_repeats_only_a_stored_call(bench):
    bench.write("command")
    bench.components([1, 2], workers=3)
    bench.components([3, 4], workers=3, seed=2)
    assert sorted(bench.calls) == ["1.0", "1.0", "2.0", "2.0", "3.0", "4.0"]
    assert bench.notes.count("Model m ran 1 more time, to test it.") == 2
