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
    Rounding(problem, problem.models["m"]).try_out()


@pytest.mark.parametrize("field", ["t", "t:8", "t:.4f", "F:10", "F:8", "w:8", "shift:.4f", "plate:.1f", "nu:.2f"])
def test_enough_digits_pass(problem, field):
    assert try_out(problem(field)) is None


@pytest.mark.parametrize("field", ["t:.1f", "t:.2f", "F:.1e", "w:.2f", "shift:.1f", "plate:.0f", "nu:.1f"])
def test_too_few_are_refused_before_any_run(problem, field):
    with pytest.raises(InputError, match=rf"deck.inp:1: {field.partition(':')[0]} = .* is written as .* off by"):
        try_out(problem(field))


@pytest.mark.parametrize(
    ("gap", "named"),
    [
        ("{{bore:.1f}} - {{shaft}}", "bore"),
        ("({{bore:.1f}} > {{shaft}}) - 0.5", "bore"),
        ("({{top}} > 0 && {{bore:.4f}} > {{shaft}}) - 0.5", None),
        ("{{top:.1f}} - {{base}}", "top"),
        ("{{bore:.3f}} - {{shaft:.4f}}", None),
        ("{{bore:.1f}} / 1000 - {{shaft}}", None),
    ],
)
def test_rounding_is_held_against_its_effect_on_g(write, gap, named):
    write(f'BEGIN {{ printf "%.12g", {gap} }}', "s.awk")
    problem = write("""
        constants: {bore: 99.98001}
        random: {shaft: {dist: normal, mean: 99.97, std: 0.01}, base: {dist: normal, mean: 50, std: 10}}
        define: {top: base + shaft}
        models:
          m: {command: [awk, -f, s.awk], templates: [s.awk], inputs: [bore, shaft, base, top], outputs: [gap],
              read: {gap: {line: 1}}}
        limit_states: {g: {g: gap}}
    """)
    with pytest.raises(InputError, match=rf"s.awk:1: {named} = .* can move g by") if named else nullcontext():
        assert reliability(load(problem), estimator="mc", samples=4, seed=1, allow_run=True).status == "converged"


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
    try_out(problem)
    rounding.check(t[:5], np.empty((5, 0)))
    with pytest.raises(InputError, match="its standard deviation") if refused else nullcontext():
        rounding.check(t[5:], np.empty((15, 0)))
