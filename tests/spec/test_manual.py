"""The manual's page on the problem file stays true."""

import re
from pathlib import Path

from rbo_cli.spec import limits
from rbo_cli.spec.sections.problem import OPTIONAL
from rbo_cli.spec.sections.settings import CHOICES, RANGES

PAGE = (Path(__file__).parents[2] / "docs/problem-file.md").read_text(encoding="utf-8")
EXAMPLE, ERRORS = (re.search(f"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("yaml", "text"))


def test_the_example_loads(read):
    assert read(EXAMPLE).targets == {"yields": 1e-3}


def test_the_errors_shown_are_real(refusal):
    mistyped = EXAMPLE.replace("cov: 7%", "sigma: 21").replace("Y * pi", "y * pi").replace("1e-3", "5")
    assert [f"tie.yaml:{line}" for line in refusal(mistyped)] == ERRORS.splitlines()


def test_every_key_choice_and_limit_is_named():
    choices = [choice for group in CHOICES.values() for choice in group]
    assert {*OPTIONAL, *CHOICES, *RANGES, *choices} <= set(re.findall(r"`([\w-]+)`", PAGE))
    stated = {f"{value:,}" for name, value in vars(limits).items() if name.isupper() and name != "FAULTS"}
    assert stated <= set(re.findall(r"\| ([\d,]+)", PAGE.partition("## Limits")[2]))


def blocks(heading):
    text = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"```\w+\n(.*?)```", text, re.DOTALL)


def test_the_example_of_vectors_loads(read):
    problem = read(blocks("Vectors")[0])
    assert (len(problem.random), len(problem.targets), len(problem.constraints)) == (11, 11, 9)


def test_the_example_of_stock_sizes_and_statistics_loads(read, tmp_path):
    example, table = blocks("Sizes from stock")
    (tmp_path / "sections.csv").write_text(table)
    problem = read(example)
    assert list(problem.choices) == ["n", "d", "beam"]
    assert list(problem.statistics) == ["pf(shear)", "quantile(sag, 0.95)"]
