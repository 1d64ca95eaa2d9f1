from contextlib import nullcontext

import numpy as np
import pytest

from rbo_cli import InputError, load, reliability
from rbo_cli.evaluation.rounding import Rounding


@pytest.fixture
def problem(write):
    def problem(field):
        write(f"T {{{{{field}}}}}\n", "deck.inp")
        return load(
            write("""
            constants: {nu: 0.33}
            design:
              w: {start: 2.5, bounds: [1, 4]}
              shift: {start: 0, bounds: [-1, 1]}
              plate: {values: [8, 10, 12.5]}
            random:
              t: {dist: normal, mean: 2, std: 0.02}
              F: {dist: normal, mean: -10.2e6, std: 0.2e6}
            models:
              m: {command: [cat, deck.inp], templates: [deck.inp], inputs: [t, F, w, shift, plate, nu], outputs: [y],
                  read: {y: {after: T}}}
            cost: w
            limit_states: {g: {g: y - 1.99, max_pf: 0.1}}
            """)
        )

    return problem


def try_out(problem):
    return list(Rounding(problem, problem.models["m"]).try_out())


@pytest.mark.parametrize("field", ["t", "t:8", "t:.4f", "F:10", "w:8", "shift:.4f", "plate:.1f", "nu:.2f"])
def test_enough_digits_pass(problem, field):
    assert try_out(problem(field)) == []


@pytest.mark.parametrize("field", ["t:.1f", "t:.2f", "F:.1e", "w:.2f", "shift:.1f", "plate:.0f", "nu:.1f"])
def test_too_few_are_refused_before_any_run(problem, field):
    with pytest.raises(InputError, match=rf"deck.inp:1: {field.partition(':')[0]} = .* is written as .* off by"):
        try_out(problem(field))


def test_digits_that_are_just_enough_get_one_warning(problem):
    (warning,) = try_out(problem("F:8"))
    assert "of its standard deviation, 1.9" in warning


def test_a_run_is_refused_only_for_values_that_it_would_really_write(problem):
    options = {"estimator": "mc", "samples": 2, "allow_run": True, "journal": False}
    assert reliability(problem("w:.1f"), **options).limit_states["g"].pf == 0
    with pytest.raises(InputError, match=r"w = 2\.54 is written as 2\.5"):
        reliability(problem("w:.1f"), at={"w": 2.54}, **options)


@pytest.mark.parametrize(("form", "refused"), [(".3f", True), (".6f", False)])
def test_another_models_output_is_judged_by_the_scatter_that_the_run_sees(write, form, refused):
    write(f"{{{{t:{form}}}}}", "deck")
    problem = load(
        write("""
        random: {a: {dist: normal, mean: 0, std: 1}}
        models:
          first: {command: [cat], inputs: [a], outputs: [t]}
          m: {command: [cat], templates: [deck], inputs: [t], outputs: [y]}
        limit_states: {g: {g: y}}
        """)
    )
    rounding, t = Rounding(problem, problem.models["m"]), np.random.default_rng(1).normal(2, 5e-4, (20, 1))
    assert try_out(problem) == list(rounding.check(t[:5], np.empty((5, 0)))) == []
    with pytest.raises(InputError, match="its standard deviation") if refused else nullcontext():
        assert list(rounding.check(t[5:], np.empty((15, 0)))) == []
