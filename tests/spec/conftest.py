import numpy as np
import pytest

from rbo_cli import InputError, load
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.expressions.system_function import combine


@pytest.fixture
def read(tmp_path):
    """Load a problem from text or bytes."""

    def read(content, **constants):
        path = tmp_path / "p.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, constants)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """The lines of the error that a problem is refused with, each starting at its line number."""

    def refusal(content, **constants):
        with pytest.raises(InputError) as caught:
            read(content, **constants)
        return [line.removeprefix(f"{tmp_path / 'p.yaml'}:") for line in str(caught.value).split("\n")]

    return refusal


@pytest.fixture
def g_of():
    """A margin's values at the start design, with the random variables as given by name."""

    def g_of(problem, margin, **random):
        values = problem.named(problem.start) | {name: np.array(value, dtype=float) for name, value in random.items()}
        count = max(map(np.size, random.values()))
        return combine(margin, Program(problem.graph, problem.components).table(values, count))

    return g_of
