"""A hint is safe to follow: it keeps the meaning, or says how it differs."""

import pytest
from problem_texts import edited

from rbo_cli.spec.faults import closest


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("limit_sates", "limit_states"), ("LimitStates", "limit_states"), ("sdt", "std"), ("capasity", "capacity")],
)
def test_a_slip_of_the_keys_is_recognised(typed, meant):
    assert closest(typed, ["cost", meant]) == meant


@pytest.mark.parametrize(
    ("typed", "other"),
    [
        *[("median", "mean"), ("mode", "mean"), ("min_pf", "max_pf"), ("max_beta", "min_beta"), ("max_of", "max_pf")],
        *[("safe_when", "fails_when"), ("log10_mean", "log_mean"), ("log_var", "log_std"), ("lognormal", "normal")],
        *[("x2", "x1"), ("load12", "load1"), ("sigma_y", "sigma_x"), ("Mxy", "Mxx"), ("sorm", "form")],
    ],
)
def test_a_word_that_is_only_alike_is_not_suggested(typed, other):
    assert closest(typed, [other]) is None


@pytest.mark.parametrize(
    ("old", "new", "said", "unsaid"),
    [
        ("cov: 0.07", "sigma: 0.07", "`log_std` for that of its logarithm", "choose from"),
        ("std: 200", "variance: 200", "square root", "choose from"),
        ("cost:", "maximize:", "negate", "choose from"),
        ("max_pf: 0.001", "reliability: 0.999", "probability of failure", "choose from"),
        ("max_pf: 0.001", "max_pf: 99", "a reliability of 99% is 1%", "did you mean"),
        ("max_pf: 0.001", "min_beta: 99%", "a reliability of 99% is 1%", "did you mean"),
        ("g: capacity - P", "g: capacity > P", "holds on FAILURE", "1, 0"),
        ("g: capacity - P", "fails_when: 1 < P < 3", "a < x and x < b", "entry of its own"),
        ("g: capacity - P", "fails_when: P > 1 || P < 0", "write `or`", "entry of its own"),
        ("D^2", "log2(D)", "log(x) / log(2)", "did you mean"),
        ("D^2", "LOG(D)", "`log10`", "did you mean"),
        ("D^2", "sinc(D)", "the functions are", "did you mean"),
        ("D^2", "log(D, 10)", "log(x) / log(b)", "commas"),
        ("D^2", "D // 2", "floor(a / b)", "remove"),
        ("D^2", "e^D", "exp(x)", "did you mean"),
        ("std: 200", "std: 0.2 kN", "converting", "did you mean"),
        ("capacity - P", "capacity - p", "`P`, the random variable on line 7", "spelling"),
    ],
)
def test_what_a_hint_says(refusal, old, new, said, unsaid):
    (message,) = refusal(edited(old, new))
    assert said in message and unsaid not in message
