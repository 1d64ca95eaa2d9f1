"""Reliability-based optimization with an independent check. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbo_cli.errors import InputError, ModelError

if TYPE_CHECKING:
    from rbo_cli.report.python import write_report
    from rbo_cli.spec import load
    from rbo_cli.studies.compare import compare
    from rbo_cli.studies.reliability import reliability
    from rbo_cli.studies.solve import solve
    from rbo_cli.studies.sweep import sweep

__all__ = ["InputError", "ModelError", "compare", "load", "reliability", "solve", "sweep", "write_report"]
_HOMES = {"load": "rbo_cli.spec", "write_report": "rbo_cli.report.python"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `rbo --help` does not wait for numpy and scipy."""
    if name not in __all__:
        raise AttributeError(f"module 'rbo_cli' has no attribute {name!r}")
    found = getattr(import_module(_HOMES.get(name, f"rbo_cli.studies.{name}")), name)
    return import_module("rbo_cli.studies.cases").or_each_case(found) if name in ("solve", "reliability") else found
