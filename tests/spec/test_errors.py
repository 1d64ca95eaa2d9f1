"""A slip gives one message, with its line, cause and likely fix."""

import re

import pytest
from problem_texts import TIE, edited

END = "    max_pf: 0.001\n"
SLIPS = [
    # YAML itself
    ("name: tie", "name: tie: first try", 1, "quote text"),
    ("name: tie", "name: [/bold]", 1, "put it in quotes"),
    ("name: tie", 'name: "a\\e[0m"', 1, "control character"),
    ("name: tie", "name: !!python/name:os.system", 1, "YAML tag"),
    ("name: tie", "name: !%ed%a0%80 tie", 1, "not valid YAML"),
    ("name: tie", "name: &me [*me]", 1, "no anchor"),
    ("std: 200}", "std: 200", 7, "close each {"),
    ("g: capacity - P", 'g: "capacity - P', 16, "close the quotes"),
    ("    max_pf", "     max_pf", 17, "indentation"),
    (END, END + "---\ncost: d\n", 19, "second YAML document"),
    # keys
    ("limit_states", "limit_sates", 14, "did you mean `limit_states`"),
    ("cost:", "objective:", 12, "did you mean `cost`"),
    ("std: 200", "sigma: 200", 7, "`std` only if"),
    ("dist: gumbel", "Dist: gumbel", 7, "did you mean `dist`"),
    ("std: 200", "std:200", 7, "space after the colon"),
    ("std: 200", "std: 200, std: 20", 7, "`std` is given twice"),
    (END, END + "cost: d\n", 18, "twice, first on line 12"),
    ("    max_pf", "  max_pf", 17, "expected `key: value` entries"),
    # names
    ("scatter: 0.02", "scatter: 0.02, P: 1", 7, "defined twice, here and as a constant on line 2"),
    ("scatter: 0.02", "scatter: 0.02, pi: 3", 2, "built in"),
    ("scatter: 0.02", "scatter: 0.02, a-b: 3", 2, "cannot be a name"),
    ("scatter: 0.02", "scatter: 0.02, R²: 3", 2, "cannot be a name"),
    ("capacity - P", "capacity - p", 16, "unknown name `p`; did you mean `P`"),
    ("Y * D^2 / 8", "Y * area\n  area: capacity / Y", 11, "capacity -> area -> capacity"),
    ("load: 1500", "load: load + 1", 2, "circular"),
    ("load: 1500", "load: 100 * d", 2, "`d` is a design variable"),
    ("cost: d * d", "cost: D * D", 12, "`D` is a random variable"),
    ("cost: d * d", "cost: capacity", 12, "depends on `D`, a random variable"),
    ("mean: load", "mean: P", 7, "circular"),
    # numbers
    ("std: 200", "std: 200,5", 7, "decimal point"),
    ("load: 1500", "load: 1,500", 2, "comma between thousands"),
    ("0.001", "0,001", 17, "decimal point"),
    ("[2, 30]", "[2,5, 30]", 4, "decimals with a point"),
    ("-0.1]]", "-0,1]]", 9, "decimals with a point"),
    ("[d >= 3]", "[d >= 3,5]", 13, "decimals with a point"),
    ("mean: d,", "mean: max(d, 0,5),", 8, "decimal comma"),
    ("std: 200", "std: 200 kN", 7, "leave out units"),
    ("load: 1500", "load: 1 / 0", 2, "comes to inf"),
    # design
    ("[2, 30]", "[30, 2]", 4, "swap them"),
    ("[2, 30]", "[8, 8]", 4, "move the name to `constants`"),
    ("start: 8", "start: 1", 4, "outside the bounds"),
    (", bounds: [2, 30]", "", 4, "`bounds` is missing"),
    # random variables
    ("dist: gumbel", "dist: gumble", 7, "did you mean `gumbel`"),
    ("dist: gumbel", "dist: scipy.poisson", 7, "unknown distribution"),
    ("dist: gumbel, ", "", 7, "`dist` is missing"),
    ("{dist: gumbel, mean: load, std: 200}", "1500", 7, "expected `key: value` entries"),
    ("cov: 0.07", "cov: 0.07, std: 9", 6, "give (mean, std), or (mean, cov), or (log_mean, log_std)"),
    ("cov: 0.07", "log_std: 0.07", 6, "(mean, log_std) is not a way"),
    ("std: 200", "std: -200", 7, "std must not be negative"),
    ("std: 200", "std: 5%", 7, "`cov: 5%`"),
    ("mean: load, std: 200", "mean: 0, cov: 0.1", 7, "give std instead"),
    ("mean: 240", "mean: d - 10", 6, "mean must be positive, not -2 at the start design"),
    ("cov: 0.07", "cov: 0.07, truncate: [-2, -1]", 6, "leaves none"),
    # correlation
    ("Y, P, -0.1", "Y, p, -0.1", 9, "did you mean `P`"),
    ("Y, P, -0.1", "Y, Y, -0.1", 9, "paired with itself"),
    ("Y, P, -0.1", "Y, P, 30", 9, "between -1 and 1"),
    ("Y, P, -0.1", "Y, P, -0.99", 9, "their distributions allow only"),
    ("-0.1]]", "-0.1], [P, Y, 0.2]]", 9, "given twice"),
    ("-0.1]]", "-0.9], [Y, D, 0.9], [P, D, 0.9]]", 9, "correlations of Y, P, D contradict"),
    # requirements
    ("[d >= 3]", "[d - 3]", 13, "<= or >="),
    ("[d >= 3]", "[3 <= d <= 9]", 13, "a < x and x < b"),
    ("[d >= 3]", "[d != 3]", 13, "cannot be a constraint"),
    ("g: capacity - P", "g: capacity > P", 16, "`fails_when`"),
    ("g: capacity - P", "fails_when: capacity == P", 16, "which side"),
    ("    g: capacity - P\n", "", 15, "none of g and fails_when"),
    (END, END + "    min_beta: 3\n", 15, "max_pf and min_beta are given together"),
    ("max_pf: 0.001", "max_pf: 5", 17, "did you mean 5%"),
    ("max_pf: 0.001", "max_pf: 0", 17, "strictly between"),
    ("max_pf: 0.001", "max_pf:", 17, "value is missing"),
    ("max_pf: 0.001", "min_beta: 40", 17, "probability of 0"),
    ("max_pf: 0.001", "min_beta: 99%", 17, "use max_pf"),
    (END, END + "systems: {s: {series: [yeilds]}}", 18, "did you mean `yields`"),
    (END, END + "systems: {s: {series: []}}", 18, "no members"),
    (END, END + "systems: {s: {series: [t]}, t: {parallel: [s]}}", 18, "s -> t -> s"),
    (END, END + "  b: {g: P}\nsystems: {b: {series: [yields]}}", 19, "defined twice"),
    # solver
    (END, END + "solver: {method: dftr_r}", 18, "did you mean `dftr-r`"),
    (END, END + "solver: {samples: 10.5}", 18, "whole number"),
    (END, END + "solver: {shrink: 1}", 18, "strictly between 0 and 1"),
    (END, END + "solver: {min_radius: 0.5}", 18, "not under radius"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), SLIPS, ids=[slip[3] for slip in SLIPS])
def test_one_slip_gives_one_message(refusal, old, new, line, words):
    (message,) = refusal(edited(old, new))
    assert re.fullmatch(rf"{line}: .+; .+", message)
    assert words in message


def test_all_faults_come_in_one_go_and_in_order(refusal):
    text = TIE
    for old, new in {
        "[2, 30]": "[30, 2]",
        "mean: 240, cov: 0.07": "mean: 240 MPa, cov: seven",
        "std: 200": "std: -200",
        "cost: d * d": "cost: d * d\ncost: d",
        "limit_states": "limitstates",
        "capacity - P": "capacity - Q",
        "0.001": "2",
    }.items():
        text = edited(old, new, text)
    assert [int(message.split(":")[0]) for message in refusal(text)] == [4, 6, 6, 7, 13, 15, 17, 18]


def test_a_circle_through_a_model(refusal, tmp_path):
    (tmp_path / "run").touch(mode=0o755)
    model = "models: {m: {command: [./run], inputs: [capacity], outputs: [area]}}"
    (message,) = refusal(edited("D^2", "area") + model)
    assert "capacity -> area -> model m -> capacity" in message


@pytest.mark.parametrize(
    ("constants", "words"),
    [({"lod": 1}, "did you mean `load`"), ({"d": 1}, "--start"), ({"load": float("nan")}, "not a number")],
)
def test_what_cannot_be_set(refusal, constants, words):
    (message,) = refusal(TIE, **constants)
    assert "cannot set" in message and words in message


def test_required_sections(refusal):
    assert refusal("name: a\nrandom:\n") == [
        "2: random: the section is empty; add at least one entry, indented under it",
    ]
