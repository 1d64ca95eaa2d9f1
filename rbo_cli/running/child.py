"""The life of a child process: a worker that answers requests, kept so that nothing that it starts outlives rbo."""

import os
import pickle
import sys
import traceback
from contextlib import suppress

from rbo_cli.running.system import system


def live(parent: int) -> None:
    """Answers requests until there are no more."""
    system.be_kept(parent)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", closefd=False)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # standard output is reserved for results
    sys.stdout = sys.stderr
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.write(_answer(pickle.load(requests)))
            replies.flush()


def _answer(request: bytes) -> bytes:
    """Returns the pickled reply. A request is pickled twice, so one that fails to load leaves the pipe in step."""
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))
