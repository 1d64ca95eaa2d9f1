"""From whatever ends a command early to a message and an exit code. Never 1, which scripts read as "not safe"."""

import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import NoReturn

import typer

from rbo_cli.errors import InputError, ModelError


def with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with rbo's exit codes. Typer alone would turn an EOFError or a broken pipe into exit 1."""

    @wraps(command)
    def run(**flags: object) -> None:
        try:
            command(**flags)
        except (typer.Exit, typer.BadParameter):
            raise
        except KeyboardInterrupt:
            sys.exit(130)
        except InputError as error:
            _fail(str(error), 2)
        except ModelError as error:
            _fail(str(error), 3)
        except MemoryError as error:
            cause = f" ({error})" if str(error) else ""
            advice = "ask for fewer --samples" if flags.get("samples") else "the job is too large for this machine"
            _fail(f"out of memory{cause}; {advice}", 2)
        except BaseException:
            _fail(f"{traceback.format_exc()}rbo crashed, so the answer is unknown.", 3)

    return run


def _fail(message: str, code: int) -> NoReturn:
    from rbo_cli.report.blocks import visible
    from rbo_cli.report.terminal.screen import Screen

    with suppress(InputError):  # standard error itself cannot be written; the code still tells
        Screen(sys.stderr).write("".join(visible(line.expandtabs()) + "\n" for line in message.split("\n")))
    sys.exit(code)
