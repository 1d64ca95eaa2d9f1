"""The stated limits, and that no input ends in anything but a problem or an InputError."""

import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from problem_texts import TIE, edited

from rbo_cli import InputError
from rbo_cli.spec import limits


def with_variables(count):
    entries = "".join(f"  x{k}: {{dist: normal, mean: 0, std: 1}}\n" for k in range(count))
    return f"random:\n{entries}limit_states:\n  sum: {{g: {' + '.join(f'x{k}' for k in range(count))}}}\n"


def with_systems(levels, width):
    def members(level):
        return ", ".join(f"s{level - 1}_{k}" for k in range(width)) if level else "yields"

    entries = (f"  s{level}_{k}: {{series: [{members(level)}]}}\n" for level in range(levels) for k in range(width))
    return f"{TIE}systems:\n{''.join(entries)}"


ALIASES = "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))
PAST = {
    "bytes": TIE + "#" * limits.FILE_SIZE,
    "levels": "a: " + "[" * 100_000,
    "32 levels;": "a: " + "[" * 33 + "]" * 33,
    "values": f"a: [{'1,' * limits.VALUES}]",
    "symbols": edited("d * d", "d" + "\u0301\u0316" * 45_000),
    "aliases": f"a0: &a0 [1]\n{ALIASES}",
    "characters": edited("d * d", "d+" * (limits.EXPRESSION_LENGTH // 2) + "d"),
    "variables": with_variables(limits.VARIABLES + 1),
    "levels and": with_systems(limits.NESTING + 1, 1),
    "members": with_systems(20, 2),
}


@pytest.mark.parametrize("word", PAST)
def test_past_a_limit(refusal, word):
    (message,) = refusal(PAST[word])
    assert "limit of" in message and word in message


def test_at_the_limits(read):
    assert len(read(with_variables(limits.VARIABLES)).inputs("sum")) == limits.VARIABLES
    assert len(read(with_systems(limits.NESTING, 1)).system_functions) == limits.NESTING + 1


def test_a_long_chain_of_steps_in_reverse_order(read):
    steps = "".join(f"  s{k}: s{k + 1} + 1\n" for k in range(3000))
    problem = read(edited("cost: d * d", f"{steps}  s3000: d\ncost: s0"))
    assert problem.cost_at(problem.start) == 3008


def test_the_list_of_errors_ends(refusal):
    messages = refusal(edited("d * d", " + ".join(f"unknown{k}" for k in range(500))))
    assert len(messages) == limits.FAULTS + 1 and "stopped after" in messages[-1]


PIECES = re.findall(r"[\w.]+|\s+|.", TIE)
STRAYS = [*"{}[]:,-#&*!|>'\"\\%?\t\n", "", ": ", "\n  ", "<<", "~", "0", "-1", "1e308", "1e-320", "[]", "{}"]
edits = st.dictionaries(st.integers(0, len(PIECES) - 1), st.sampled_from(STRAYS + PIECES), max_size=3)


@settings(derandomize=True, database=None, deadline=None, max_examples=300, suppress_health_check=list(HealthCheck))
@given(edits)
def test_a_damaged_file_is_usable_or_refused_by_line(read, changes):
    try:
        problem = read("".join(changes.get(index, piece) for index, piece in enumerate(PIECES)))
    except InputError as error:
        assert all(re.search(r"p\.yaml:\d+: .+; .", line) for line in str(error).split("\n"))
        return
    assert len(problem.joint(problem.start).marginals) == len(problem.random)
    assert problem.inputs(*problem.system_functions) <= {*problem.design, *problem.random}
