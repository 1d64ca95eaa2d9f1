"""Command lines that repeat a run, or go on where it stopped."""

import sys
from math import ceil
from pathlib import Path
from typing import Any

from rbo_cli.evaluation.execution import journal_beside
from rbo_cli.problem.problem import Problem
from rbo_cli.running.system import system
from rbo_cli.spec.durations import as_flag
from rbo_cli.studies.results import Assessment, Solution
from rbo_cli.studies.setup.allowance import UNASKED
from rbo_cli.studies.setup.options import first
from rbo_cli.studies.setup.pace import roughly

BUDGET_FACTOR = 2  # times what should settle a run, since that is a rough figure


def same(seed: int | None = None) -> str:
    """Return the command line as given, with the seed that was drawn for it."""
    return _changed({} if seed is None else _seed(seed))


def _seed(seed: int) -> dict[str, str | None]:
    return {} if any(word.partition("=")[0] == "--seed" for word in sys.argv) else {"--seed": str(seed)}


def onward(result: Assessment, problem: Problem, given: dict[str, Any]) -> str | None:
    """Return the command that goes on, with the `given` limits raised enough to settle the run, and a journal."""
    if result.to_settle is None:
        return same(result.seed) if result.status in ("interrupted", "waiting") and result.journal else None
    changes = _seed(result.seed)
    settings, more = problem.settings, BUDGET_FACTOR * result.to_settle.calls
    if isinstance(result, Solution):
        budgets = {
            "--max-calls": first(given.get("max_calls"), settings.max_calls),
            "--check-calls": first(given.get("check_calls"), settings.check_calls),
        }
    else:  # one budget, by either name
        changes["--check-calls"] = None
        budgets = {"--max-calls": first(given.get("max_calls"), settings.check_calls, result.calls.check)}
        if given.get("samples") and result.status == "converged":
            budgets["--samples"] = given["samples"]
    changes |= {flag: str(max(roughly(calls + more), ceil(calls))) for flag, calls in budgets.items() if calls}
    before = first(given.get("max_time"), settings.max_time, 0)
    seconds = BUDGET_FACTOR * (result.to_settle.seconds or 0)
    if seconds and (before or seconds > UNASKED):  # any less is spent unasked, and a limit could only stop it again
        changes["--max-time"] = as_flag(before + seconds)
    if problem.models and not result.journal:
        changes |= {"--no-journal": None, "--journal": journal_beside(problem.path or Path("rbo")).name}
    return _changed(changes)


def _changed(changes: dict[str, str | None]) -> str:
    """Return the command line with these flags set. None takes a flag away."""
    words = sys.argv[1:]
    end = words.index("--") if "--" in words else len(words)
    kept, flags = [], iter(words[:end])
    for word in flags:
        if word.partition("=")[0] not in changes:
            kept.append(word)
        elif "=" not in word and word != "--no-journal":
            next(flags, None)  # its value
    added = [word for flag, value in changes.items() if value is not None for word in (flag, value)]
    return system.command_line(["rbo", *kept, *added, *words[end:]])
