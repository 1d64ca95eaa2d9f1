"""Where a result came from, for whoever has to check it."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy
import scipy

from rbo_cli.problem.problem import Problem
from rbo_cli.spec.digests import digests


@dataclass(frozen=True)
class Provenance:
    sha256: Mapping[str, str]  # of each file that was read, by its path from the problem file
    versions: Mapping[str, str]
    date: str  # in UTC
    command: str
    problem_text: str | None


def provenance(problem: Problem | None, command: str, version: str) -> Provenance:
    """Returns the digests, versions and command behind a result.

    The problem's own files count as they were when it was read. A model's cannot change during a run.
    """
    versions = {
        "rbo": version,
        "python": platform.python_version(),
        "numpy": numpy.__version__,
        "scipy": scipy.__version__,
    }
    today = datetime.now(UTC).date().isoformat()
    if problem is None:
        return Provenance({}, versions, today, command, None)
    sources = [source for model in problem.models.values() for source in model.sources]
    of_models = digests(sources, problem.path.parent) if problem.path else {}
    text = problem.source if isinstance(problem.source, str) else None
    return Provenance({**problem.sha256, **of_models}, versions, today, command, text)
