"""Doubts that only several runs show, and what a stop keeps."""

import shutil
import subprocess
from contextlib import nullcontext

import pytest

from rbo_cli import InputError, load, reliability
from rbo_cli.evaluation.misreadings import Misreadings
from rbo_cli.problem.models import CommandModel, OutputPlace
from rbo_cli.running.files.readers import from_text
from rbo_cli.running.files.signs import Signs

LAST, PEAK = {"line": -1, "field": 2}, {"line": 1, "field": 2, "reduce": "max"}


def history(steps, end=1.0, form="{} {}\n", response=lambda time: 70 * time):
    times = [end * step / steps for step in range(1, steps + 1)]
    return "".join(form.format(time, response(time)) for time in times)


def pulse(steps, end=1.0):
    return history(steps, end, response=lambda time: 9 - abs(time - 0.3))


@pytest.mark.parametrize(
    ("keys", "texts", "doubt"),
    [
        (LAST, [history(10), history(7, 0.7)], "stopped early"),
        (LAST, [history(1, 0.1), history(10)], "stopped early"),
        (PEAK, [history(10), history(7, 0.7)], "stopped early, add an output"),
        (PEAK, [*[pulse(10)] * 10, pulse(7, 0.7)], "stopped early"),
        ({"pattern": r"u = (\S+)"}, [history(n, n / 10, "t = {} u = {}\n") for n in (10, 7)], "stopped early"),
        (
            {"after": "time", "down": 1, "occurrence": -1},
            [history(n, n / 10, "time {}\n{}\n") for n in (10, 7)],
            "early",
        ),
        ({"line": 1}, [f"7 {run}.5" for run in range(10)], "label"),
        ({"after": "element"}, [f"stress in element 7 is {run}.5" for run in range(10)], "label"),
        ({"after": "converged"}, [f"converged 1 after {run} steps" for run in range(10)], None),
        (LAST, [history(10), history(23), history(1)], None),
        (PEAK, [pulse(steps, steps / 10) for steps in [*range(5, 12)] * 5], None),
        (LAST, ["iteration 1\n" * count + f"peak {count}.5" for count in (1, 5, 3)], None),
        ({"line": -1, "field": 3}, [f"1 0.0 0\n2 {load} 1\n3 {2 * load} 2" for load in (1.5, 2.5)], None),
        ({**LAST, "checked": True}, [history(10), history(7, 0.7)], None),
        ({"line": 1}, ["7.5 2"] * 10, None),
    ],
)
def test_runs_are_held_against_each_other(keys, texts, doubt):
    reading = OutputPlace(**keys)
    misreadings = Misreadings(CommandModel(inputs=("P",), outputs=("y",), command=("x",), read={"y": reading}), None)
    for text in texts:
        from_text(text, "y", reading, signs := Signs())
        misreadings.see(signs)
    with pytest.raises(InputError, match=f"{doubt}.*`checked: true`") if doubt else nullcontext():
        misreadings.stop_if_in_doubt()


def test_a_doubt_outlasts_the_run_and_checked_loses_no_call(write, tmp_path):
    log = tmp_path / "calls"
    write('BEGIN { printf "x" >> ENVIRON["LOG"]; for (i = 1; i < {{P}}; i++) print i, {{P}} }', "s.awk")

    def run(more=""):
        model = f"command: [awk, -f, s.awk], templates: [s.awk], env: {{LOG: '{log}'}}, on_failure: count"
        problem = write(f"""
            random: {{P: {{dist: uniform, lower: 2, upper: 9}}}}
            models: {{m: {{{model}, inputs: [P], outputs: [y], read: {{y: {{line: -1, field: 2{more}}}}}}}}}
            limit_states: {{only: {{g: 12 - y}}}}
        """)
        return reliability(load(problem), estimator="mc", samples=8, seed=1, allow_run=True)

    for words in ("line . of the standard output", "in a stored call"):
        with pytest.raises(InputError, match=words):
            run()
    assert run(", checked: true").limit_states["only"].pf == 0
    assert len(log.read_text()) == 8 + 3  # each run makes one call to test the model
    with pytest.raises(InputError, match="in a stored call"):
        run()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_every_page_of_an_ngspice_listing_is_read(write):
    deck = "rc\nV1 in 0 pulse(0 1 0 1n 1n 100u 1)\nR1 in out 1k\nC1 out 0 100n\n.tran 5u 1m\n.print tran v(out)\n.end\n"
    text = subprocess.run(["ngspice", "-b", write(deck, "rc.cir")], capture_output=True, text=True, check=True).stdout
    (peak,) = from_text(text, "y", OutputPlace(column="v(out)", reduce="max", occurrence="all"), signs := Signs())
    assert text.count("Index") > 2 and not signs.doubts
    assert peak.value == pytest.approx(0.63212, rel=1e-3)  # 1 - 1/e
