"""Fixtures that run the real command in an empty folder, and that write problem files into it."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

from rbo_cli.running.cores import one_thread

# Before numpy is imported: on small matrices, the BLAS threads of parallel test processes only get in each other's way.
os.environ.update(one_thread())
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each run of the command compiles the package again

CANTILEVER = Path(__file__).parent.parent / "problems" / "cantilever.yaml"
# The caller's own settings for these would change what the command prints, or what it may run.
CLEARED = ("CI", "NO_COLOR", "FORCE_COLOR", "COLUMNS", "RBO_ALLOW_RUN", "PYTHONIOENCODING")


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self) -> dict:
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))


@pytest.fixture(params=[1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))], ids="seed{}".format)
def seed(request) -> int:
    """A claim about a random method must hold for each."""
    return request.param


@pytest.fixture
def environment() -> dict[str, str]:
    """With this interpreter's `rbo` first on the path."""
    kept = {name: value for name, value in os.environ.items() if name not in CLEARED}
    return kept | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "TERM": "xterm"}


@pytest.fixture
def rbo(tmp_path, environment):
    """`rbo("solve", file, NAME="value")` runs the command with that variable set. A traceback fails the test."""

    def run(*words: object, **variables: str) -> Outcome:
        done = subprocess.run(
            [sys.executable, "-m", "rbo_cli", *map(str, words)],
            cwd=tmp_path,
            env=environment | variables,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        assert "Traceback" not in done.stderr, done.stderr
        return Outcome(done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture
def write(tmp_path):
    def write(text: str, name: str = "problem.yaml") -> Path:
        path = tmp_path / name
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write


@pytest.fixture
def cantilever(tmp_path) -> str:
    """The name of a copy of the paper's problem in the folder where the command runs."""
    return Path(shutil.copy(CANTILEVER, tmp_path)).name
