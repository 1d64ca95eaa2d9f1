"""How a service life is shown: in the summary, as CSV, on the page and by `rbo check`."""

import csv
import io

import numpy as np
import pytest
from scipy.special import ndtr

from rbo_cli import load, reliability, sweep
from rbo_cli.report.data import rows_to_csv, to_csv
from rbo_cli.report.python import write_report
from rbo_cli.report.summaries.description import check
from rbo_cli.report.summaries.summary import summary
from rbo_cli.report.summaries.sweep import sweep as sweep_summary
from rbo_cli.report.terminal.screen import Screen
from rbo_cli.studies.inspection.describe import describe

LIFE = {
    "time": {"until": 8, "step": 0.5},
    "constants": {"room": 3.5},
    "random": {"Q": {"dist": "normal", "mean": 0, "std": 1, "renewed": 0.5}},
    "given": [{"survived": 1}],
    "limit_states": {"wear": {"g": "room - 0.2 * t - Q", "max_pf": 0.025, "per": 1}},
    "cost": "sum(first_failure(wear) * 1.03^-t)",
}
RATES = ndtr(0.2 * np.arange(1.5, 8.5, 0.5) - 3.5)
PERIODS = 1 - np.prod(1 - RATES.reshape(-1, 2), axis=1)  # 0.019 up to t = 6, and 0.032 up to 7


def shown(blocks):
    text = io.StringIO()
    Screen(text).show(blocks)
    return " ".join(text.getvalue().split())


@pytest.fixture(scope="module")
def result():
    return reliability(LIFE, seed=1)


def test_the_summary_says_what_the_target_is_for_and_until_when_it_is_met(result):
    text = shown(summary(result))
    assert PERIODS[4] < 0.025 < PERIODS[5]
    assert "0.025 per 1 violated" in text and "shown met up to t = 6." in text and "worst period of 1" in text
    assert "until" not in text and "Q[1-16]" in text


def test_the_csv_has_a_row_for_each_step(result):
    rows = list(csv.DictReader(io.StringIO(rows_to_csv(result))))

    def column(title):
        return [float(row[title]) for row in rows]

    assert column("t") == np.arange(0.5, 8.5, 0.5).tolist()
    assert column("wear.cumulative") == pytest.approx([0, 0, *(1 - np.cumprod(1 - RATES))], rel=0.15)
    assert column("wear.rate") == pytest.approx([0, 0, *RATES], rel=0.15)
    assert column("wear.period_rate") == pytest.approx([0, 0, *PERIODS.repeat(2)], rel=0.15)
    assert {(row["exit_code"], row["wear.met_until"]) for row in rows} == {("1", "6.0")}


def test_the_page_marks_the_crossing(result, tmp_path):
    pytest.importorskip("matplotlib")
    write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "met up to t = 6</text>" in page and "target for failure per 1" in page and "wear until" not in page


def test_a_sweep_keeps_the_curves():
    found = sweep(LIFE, constant="room", values=[3.5, 4.5], at={}, seed=1)
    assert [point["limit_states"]["wear"]["over_time"]["per"] for point in found.to_dict()["points"]] == [1, 1]
    assert [row["wear.met_until"] for row in csv.DictReader(io.StringIO(to_csv(found)))] == ["6.0", "8.0"]
    assert "the pf of wear is that of its worst period" in shown(sweep_summary(found))


def test_check_describes_a_life_and_offers_only_the_methods_that_run():
    found = describe(load(LIFE | {"design": {"a": {"bounds": [0, 1]}}, "cost": "a"}))
    text = shown(check(found))
    assert "t runs from 0.5 to 8, in 16 steps" in text and "renewed every 0.5" in text
    assert "lowest 1.9 0.025 per 1" in text and list(found.methods) == ["pilot", "kriging"]
