"""The process's standard output, and its version."""

import os
import sys
from typing import TextIO


def reserve_stdout() -> TextIO:
    """Return standard output, for the caller alone. Whatever else prints, even C code, reaches standard error."""
    reserved = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return reserved


def version() -> str:
    from importlib.metadata import version

    return version("rbo-cli")
