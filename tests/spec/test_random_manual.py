"""The manual's page on random variables stays true."""

import re
from pathlib import Path

import pytest

from rbo_cli.problem.dependence.copulas import COPULAS
from rbo_cli.problem.dependence.correlation import KERNELS
from rbo_cli.problem.distributions.families import FAMILIES
from rbo_cli.spec.tables import cells
from rbo_cli.spec.variables.correlation import MEASURES
from rbo_cli.spec.variables.families import keys_of

PAGE = (Path(__file__).parents[2] / "docs/random-variables.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "example", re.findall("```yaml\n(random:.*?)```", PAGE, re.DOTALL), ids=lambda text: text[10:14]
)
def test_every_example_loads(read, tmp_path, example):
    grouped = "strength,count,result\n41.2,2,broke\n36.8,1,broke\n44.5,1,run-out\n"
    (tmp_path / "tests.csv").write_text(grouped if "counts" in example else "strength\n41.2\n36.8\n44.5\n")
    problem = read(example + "limit_states: {only: {g: 1}}")
    assert len(problem.joint(problem.start).marginals) >= example.count("dist:")


def test_every_name_and_limit_is_there():
    keys = {key for family in FAMILIES for key in keys_of(family)}
    assert {*FAMILIES, *keys, *COPULAS, *KERNELS, *MEASURES} <= set(re.findall(r"`(\w+)[`:]", PAGE))
    assert f"{cells.DATA_SIZE:,} bytes and {cells.DATA_ROWS:,} rows" in PAGE
