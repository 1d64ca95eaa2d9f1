"""All that depends on the operating system. `posix` and `windows` offer the same names."""

import sys

if sys.platform == "win32":
    from rbo_cli.running.system import windows as system
else:
    from rbo_cli.running.system import posix as system

__all__ = ["system"]
