"""Moved to `running.backends`."""

from rbo_cli.running.backends import open_backend

__all__ = ["open_backend"]
