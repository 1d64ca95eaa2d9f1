"""The gallery's problems over a service life, and the guide's, against quadrature."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from known_lives import dike, girder, wear
from scipy.optimize import brentq

from rbo_cli import load, reliability, solve
from rbo_cli.spec.gallery import examples

GUIDE = (Path(__file__).parents[2] / "docs/service-life.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_last_year_of_the_corroding_girder():
    problem, (cumulative, _) = load(examples()["corroding_girder"]), girder()
    year = int(np.sum(cumulative <= 1e-3))
    assert f"up to the year {year}," in problem.source
    found = reliability(problem, precision=0.1, seed=1).limit_states["bending"].over_time
    assert found.met_until == year
    assert found.cumulative == pytest.approx(cumulative, rel=0.2)


def test_the_crest_of_the_dike():
    problem, crest = load(examples()["sea_dike"]), brentq(lambda crest: dike(crest)[0][-1] - 0.01, 4, 10)
    assert f"crest = {crest:.3f}," in problem.source
    solution = solve(problem, seed=1)
    assert solution.exit_code == 0 and 0.009 < dike(solution.design["crest"])[0][-1] <= 0.01


@pytest.mark.slow
def test_the_guide_gives_the_true_year():
    problem, (cumulative, _) = yaml.safe_load(re.search("```yaml\n(.*?)```", GUIDE, re.DOTALL)[1]), wear()
    year = int(np.sum(cumulative <= 1e-3))
    assert f"shown met up to t = {year}." in GUIDE
    assert reliability(problem, seed=1).limit_states["bending"].over_time.met_until == year
