"""The design in a result that `--json` saved."""

import json
from pathlib import Path
from typing import Any

from rbo_cli.errors import InputError


def is_saved(text: str) -> bool:
    """Return whether a flag's value names a file, and is no NAME=VALUE."""
    return text.lower().endswith(".json") or ("=" not in text and Path(text).is_file())


def saved_design(flag: str, file: str) -> dict[str, Any]:
    fix = "give a file that `rbo solve --json` or `rbo reliability --json` wrote"
    try:
        result = json.loads(Path(file).read_bytes())
    except OSError as error:
        raise InputError(f"{flag} {file}: {error.strerror}; {fix}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{flag} {file}: it is not JSON; {fix}") from None
    design = result.get("design") if isinstance(result, dict) else None
    if not (design and isinstance(design, dict)):
        raise InputError(f"{flag} {file}: it holds no single design; {fix}")
    return design
