"""What every result can do for a caller in Python."""

from importlib import import_module
from typing import Any

REPORT = "rbo_cli.report.python"  # a layer above this one, which is loaded only when a caller asks for it


class Presentable:
    def to_dict(self) -> dict[str, Any]:
        """Returns the object that `--json` prints."""
        return import_module(REPORT).to_dict(self)

    def _repr_html_(self) -> str:
        """Returns what a notebook shows."""
        return import_module(REPORT).to_html(self)
