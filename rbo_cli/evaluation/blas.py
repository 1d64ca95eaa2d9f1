"""Moved to `running.cores`."""

from rbo_cli.running.cores import THREAD_LIMITS, one_thread

__all__ = ["THREAD_LIMITS", "one_thread"]
