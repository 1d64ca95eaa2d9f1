"""A figure that is not known is not shown as met, or as exact."""

import numpy as np

import rbo_cli
from rbo_cli.report.numbers import ABSENT
from rbo_cli.report.summaries.costs import _cells

RANDOM = {"R": {"dist": "normal", "mean": 5, "std": 1}, "S": {"dist": "normal", "mean": 1.5, "std": 1}}
CLIPPED = {"a": {"g": "max(R - S, 0)"}, "b": {"g": "9 - S"}}


def test_no_system_is_met_that_holds_a_limit_state_which_stops_at_zero(seed):
    systems = {"outer": {"series": ["inner", "b"], "max_pf": 1e-4}, "inner": {"series": ["a", "b"], "max_pf": 1e-4}}
    result = rbo_cli.reliability({"random": RANDOM, "limit_states": CLIPPED, "systems": systems}, seed=seed)
    for name in systems:
        figure = result.limit_states[name]
        assert (figure.verdict, figure.pf) == ("inconclusive", None) and "in a, g is often exactly 0" in figure.note


def test_a_constraint_that_was_not_measured_has_no_value_and_no_interval():
    assert _cells(np.nan, None, 12.0) == ["unknown", ABSENT, "12"]
