"""Sees a block of points through crashes, timeouts and retries. Runs in a thread here, or on a cluster's worker."""

import shutil
import socket
import tempfile
import time
from pathlib import Path

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import CommandModel, Model
from rbo_cli.running import block
from rbo_cli.running.block import Outcome
from rbo_cli.running.outputs import Fault
from rbo_cli.running.processes import Crew, Lost


def settle(model: Model, crew: Crew, inputs: Array) -> Outcome:
    """Outputs or a fault for each row of `inputs`. If a fault is to stop the run, later rows may get neither."""
    total = Outcome(np.full((len(inputs), len(model.outputs)), np.nan), {}, 0.0, 0)
    waiting = [(np.arange(len(inputs)), model.retries)]
    while waiting and (model.count_failures or not total.faults):
        rows, retries = waiting.pop()
        outcome = _try_once(model, crew, inputs[rows], keep=retries == 0)
        total.seconds += outcome.seconds
        total.runs += outcome.runs
        if outcome.outputs is None and len(rows) > 1:
            # Halving finds the points at fault, so that no result depends on which points shared a block.
            waiting += [(half, retries) for half in reversed(np.array_split(rows, 2))]
            continue
        if outcome.outputs is not None:
            total.outputs[rows] = outcome.outputs
        failed = np.flatnonzero(~np.isfinite(total.outputs[rows]).all(axis=1)).tolist()
        if failed and retries:
            waiting.append((rows[failed], retries - 1))
        else:
            total.faults |= {int(rows[k]): outcome.faults.get(k, "gave NaN or infinity") for k in failed}
    return total


def _try_once(model: Model, crew: Crew, inputs: Array, keep: bool) -> Outcome:
    """The outputs are None when the block failed as a whole."""
    folder = _new_folder() if isinstance(model, CommandModel) else None
    start = time.perf_counter()
    try:
        with crew.borrow() as child:
            if model.timeout:
                child.call(block.warm_up, model)
            points = inputs if model.vectorized else inputs.tolist()
            try:
                outcome = child.call(block.run, model, points, folder, timeout=model.timeout)
            except Fault as fault:  # the child is sound, and is used again
                outcome = Outcome(None, {0: str(fault)}, time.perf_counter() - start, len(inputs))
    except Lost as lost:
        outcome = Outcome(None, {0: str(lost)}, time.perf_counter() - start, len(inputs))
    except BaseException:
        _remove(folder)
        raise
    if folder and outcome.faults and keep:
        outcome.faults[0] += f"; its folder is kept: {folder} on {socket.gethostname()}"
    else:
        _remove(folder)
    return outcome


def _new_folder() -> Path:
    try:
        return Path(tempfile.mkdtemp(prefix="rbo-point-"))
    except OSError as error:
        raise ModelError(f"cannot make a work folder: {error}; set TMPDIR to a folder with room") from None


def _remove(folder: Path | None) -> None:
    if folder:
        shutil.rmtree(folder, ignore_errors=True)
