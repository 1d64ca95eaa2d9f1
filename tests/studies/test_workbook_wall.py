"""The example of a wall in a workbook, and its guide."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from workbook_files import edit

from rbo_cli import load, reliability, solve
from rbo_cli.spec.gallery import examples

PATH = examples()["retaining_wall"]
GUIDE = (Path(__file__).parents[2] / "docs/workbooks.md").read_text(encoding="utf-8")


def slides(heel):
    """The probability, by quadrature over phi and gamma of the surcharge's tail."""
    u, weights = np.polynomial.hermite_e.hermegauss(80)
    log_std, gamma, scale = np.log1p(0.07**2) ** 0.5, 18 + u, 3 * 6**0.5 / np.pi
    phi = np.radians(np.minimum(34 * np.exp(log_std * u - log_std**2 / 2), 89))[:, None]
    weight = 25 * 0.4 * 4.5 + 25 * 0.5 * (1.2 + heel) + gamma * heel * 4.5
    most = (weight * np.tan(0.9 * phi) / np.tan(np.pi / 4 - phi / 2) ** 2 - gamma * 12.5) / 5
    return weights @ stats.gumbel_r.sf(most, 12 - np.euler_gamma * scale, scale) @ weights / weights.sum() ** 2


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(PATH.parent, tmp_path / "retaining_wall") / PATH.name


def test_the_stated_optimum_uses_up_its_target():
    assert slides(float(re.search(r"heel = ([\d.]+),", PATH.read_text())[1])) == pytest.approx(1e-3, rel=0.005)


@pytest.mark.slow
def test_it_is_found_and_the_workbook_stays_as_it_is(copy):
    solution = solve(copy, seed=1)
    assert 0.85e-3 < slides(solution.design["heel"]) <= 1e-3
    assert copy.with_name("wall.xlsx").read_bytes() == PATH.with_name("wall.xlsx").read_bytes()


def test_kriging_on_two_workers_with_a_journal(copy):
    options = {"at": {"heel": 2.0}, "estimator": "kriging", "seed": 1, "workers": 2, "journal": copy.with_name("calls")}
    found = reliability(copy, **options)
    assert found.limit_states["slides"].pf == pytest.approx(slides(2.0), rel=0.1)


def test_the_journal_tells_other_cells_and_an_edited_workbook_apart(copy):
    model = load(copy).models["wall"]
    copy.write_text(copy.read_text().replace("Input!B3", "Input!B4"))
    assert load(copy).models["wall"].identity != model.identity
    assert model.sources == (copy.with_name("wall.xlsx"),)


def test_the_guide_shows_what_check_prints(copy, rbo):
    shown = rbo("check", "retaining_wall/retaining_wall.yaml")
    assert shown.code == 0
    assert re.search("```text\n(.*?)```", GUIDE, re.DOTALL)[1] in shown.out
    assert re.search("```yaml\n(.*?)```", GUIDE, re.DOTALL)[1] in PATH.read_text()


def test_check_refuses_values_that_are_out_of_date(copy, rbo):
    edit(copy.with_name("wall.xlsx"), lambda _, data: data.replace(b"<v>34</v>", b"<v>30</v>"))
    refused = rbo("check", copy)
    assert refused.code == 3
    assert re.findall("```text\n(.*?)```", GUIDE, re.DOTALL)[1].split()[1:] == refused.err.split()[1:]


def test_fit_reads_a_sheet_and_its_line_names_it(copy, rbo):
    found = rbo("fit", "retaining_wall/wall.xlsx", "--sheet", "Tests", "--json").json
    assert found["count"] == 12
    assert "sheet: Tests" in found["line"]
