"""What a caller may say about how a run is carried out."""

import secrets
from pathlib import Path
from typing import Literal, TypedDict


class Execution(TypedDict, total=False):
    """Where and whether models run. None of it changes a result."""

    workers: int | None
    scheduler: str | None
    journal: str | Path | Literal[False] | None  # None: beside the problem file, if it has a command model
    allow_run: bool


def journal_beside(problem_file: Path) -> Path:
    """Returns where the journal is unless the caller names another."""
    return problem_file.with_suffix(".journal")


def choose_seed(seed: int | None) -> int:
    return secrets.randbelow(10**9) if seed is None else seed
