"""Tables in workbooks."""

from datetime import date

import numpy as np
import pytest
from workbook_files import save
from workbook_kinds import rows

from rbo_cli import load
from rbo_cli.evaluation.elsewhere.old_runs import OldRuns
from rbo_cli.spec.tables.observations import DataColumns, observations
from rbo_cli.spec.tables.table import TableError, read_table

VALUES = [41.2, 36.8, 44.5, 39.1, 47.3, 35.4]
TESTS = rows([("specimen", "fc [MPa]"), *((f"C{k}", value) for k, value in enumerate(VALUES, 1))], top=3)


@pytest.fixture
def column(tmp_path):
    def read(cells, others=None, sheet=None, finish=None, checked=False):
        file = save(tmp_path / "tests.xlsx", {"Cubes": cells, **(others or {})}, finish=finish)
        return list(observations(read_table(file, "fc", sheet), DataColumns("fc", checked=checked)).values)

    return read


def test_titles_remarks_and_formulas(column):
    assert column(TESTS | {"A1": "Pour 7", "E5": "capped", "B4": ("=927/22.5", 41.2), "B10": ('=""', "")}) == VALUES


def test_the_sheet_may_be_left_out_if_only_one_has_numbers(column):
    assert column(TESTS, {"Notes": {"A1": "Tested in May"}}) == VALUES
    others = {"Cores": TESTS | {"B4": 40}}
    assert column(TESTS, others, "cores") == [40, *VALUES[1:]]
    with pytest.raises(TableError, match="choose `Cubes` or `Cores` with `sheet`"):
        column(TESTS, others)
    with pytest.raises(TableError, match="no sheet `Slabs`"):
        column(TESTS, others, "Slabs")


@pytest.mark.parametrize("place", ["B4", "B6", "B9"])
@pytest.mark.parametrize(
    ("cell", "words"),
    [(("=1/0", "#DIV/0!"), "#DIV/0!"), ("#N/A", "#N/A"), ("=927/22.5", "no saved value"), (date(2024, 5, 1), "2024")],
)
def test_a_cell_without_a_number_is_never_taken_for_an_empty_one(column, place, cell, words):
    with pytest.raises(TableError, match=f"sheet `Cubes`, row {place[1]}.*{words}"):
        column(TESTS | {place: cell}, checked=True)


def test_a_hidden_row_is_a_doubt(column):
    def hide(book):
        book["Cubes"].row_dimensions[5].hidden = True

    with pytest.raises(TableError, match="row 5: hidden"):
        column(TESTS, finish=hide)
    assert column(TESTS, finish=hide, checked=True) == VALUES


def test_numbers_come_back_as_they_are_whatever_the_texts_beside_them(column):
    rng = np.random.default_rng(1)
    for digits in range(7):
        values = [float(f"{value:.{digits}f}") for value in rng.uniform(1, 9, 6) * 10.0 ** rng.integers(0, 3)]
        assert column(rows([("fc", "age"), *((value, "7,5") for value in values)]), checked=True) == values


def test_every_table_of_a_problem_can_stand_on_a_sheet(tmp_path):
    sheets = {
        "Cubes": TESTS,
        "Bars": rows([("bar", "area"), ("small", 79), ("large", 113)]),
        "Matrix": {"C2": 1, "C3": 0.5, "D3": 1},
        "Runs": rows([("fc", "y"), (30, 60), (40, 80)]),
    }
    file = str(save(tmp_path / "data.xlsx", sheets))
    problem = load(
        {
            "constants": {"areas": {"data": file, "sheet": "Bars"}},
            "design": {"bar": {"table": file, "sheet": "Bars"}},
            "random": {
                "fc": {"dist": "normal", "data": file, "sheet": "Cubes"},
                "u": {"dist": "normal", "mean": "areas", "std": 1},
            },
            "labels": {"u": {"data": file, "sheet": "Bars", "column": "bar"}},
            "correlation": [{"variables": ["u"], "matrix": file, "sheet": "Matrix"}],
            "models": {"m": {"python": lambda fc: 2 * fc, "outputs": ["y"], "runs": {"table": file, "sheet": "Runs"}}},
            "limit_states": {"g": {"g": "y - bar.area"}},
        }
    )
    model = problem.models["m"]
    assert (problem.constants["areas[2]"], problem.correlation[0].value) == (113, 0.5)
    assert problem.choices["bar"].names == ("small", "large")
    assert OldRuns.read(problem, model.runs, model.runs_sheet).columns["y"].tolist() == [60, 80]


def test_a_text_file_has_no_sheets(write):
    with pytest.raises(TableError, match="no workbook"):
        read_table(write("fc\n1\n", "tests.csv"), sheet="Cubes")
