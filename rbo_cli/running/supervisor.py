"""Sees a block of points through crashes, timeouts and retries. Runs in a thread here, or on a cluster's worker."""

import shutil
import socket
import tempfile
import time
from collections.abc import Collection
from pathlib import Path

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model
from rbo_cli.running import block
from rbo_cli.running.block import BlockResult
from rbo_cli.running.loaded import Loaded
from rbo_cli.running.module_state import Place, digests_in
from rbo_cli.running.processes import Lost, ProcessPool

NOT_FINITE = "gave NaN or infinity"  # the fault of a point that named none itself


def run_block(model: Model, watched: bool, pool: ProcessPool, inputs: Array) -> BlockResult:
    """Returns outputs, or NaN and a fault, for each row. After a fault that stops the run, rows may get neither."""
    total = BlockResult(np.full((len(inputs), len(model.outputs)), np.nan), {}, 0.0, 0)
    waiting = [(np.arange(len(inputs)), model.retries)]
    while waiting and (model.count_failures or not total.faults):
        rows, retries = waiting.pop()
        outcome = _try_once(model, watched, pool, inputs[rows], keep=retries == 0)
        total.seconds += outcome.seconds
        total.runs += outcome.runs
        total.warnings |= outcome.warnings
        total.loaded |= outcome.loaded
        total.signs = outcome.signs
        if outcome.outputs is None and len(rows) > 1:
            # Halving finds the points at fault, so that no result depends on which points shared a block.
            waiting += [(half, retries) for half in reversed(np.array_split(rows, 2))]
            continue
        if outcome.outputs is not None:
            total.outputs[rows] = outcome.outputs
        failed = np.flatnonzero(~np.isfinite(total.outputs[rows]).all(axis=1)).tolist()
        total.outputs[rows[failed]] = np.nan
        if failed and retries:
            waiting.append((rows[failed], retries - 1))
        else:
            total.faults |= {int(rows[k]): outcome.faults.get(k, NOT_FINITE) for k in failed}
    return total


def survey(model: Model, pool: ProcessPool, files: Collection[Path]) -> tuple[set[Loaded], dict[Path, str]]:
    """Returns what `block.survey` finds in one of the model's own processes."""
    try:
        with pool.borrow(model) as child:
            return child.call(block.survey, model, files)
    except Lost as lost:
        raise ModelError(f"{model.place}: while it was being imported, the model {lost}") from None


def as_imported(model: Model, pool: ProcessPool, modules: Collection[str]) -> dict[Place, str]:
    """Returns the digests of the values that a new process finds in these modules."""
    try:
        return pool.call_afresh(model, digests_in, modules)
    except Lost as lost:
        raise ModelError(f"{model.place}: while it was being imported, the model {lost}") from None


def attempt(model: Model, watched: bool, pool: ProcessPool, inputs: Array, folder: Path | None) -> BlockResult:
    """Returns the result of one try. A command needs a folder, which is left as the run leaves it."""
    start = time.perf_counter()
    try:
        with pool.borrow(model) as child:
            if model.timeout:
                child.call(block.warm_up, model, watched)
            points = inputs if model.vectorized else inputs.tolist()
            return child.call(block.run, model, points, folder, watched, timeout=model.timeout)
    except Lost as lost:
        return BlockResult(None, {0: str(lost)}, time.perf_counter() - start, len(inputs))


def new_folder(model: Model) -> Path | None:
    try:
        return Path(tempfile.mkdtemp(prefix="rbo-point-")) if model.starts_a_program else None
    except OSError as error:
        raise ModelError(f"cannot make a work folder: {error}; set TMPDIR to a folder with room") from None


def _try_once(model: Model, watched: bool, pool: ProcessPool, inputs: Array, keep: bool) -> BlockResult:
    """Returns the result of one try in a fresh folder. With `keep`, the folder of a point that fails stays."""
    folder, kept = new_folder(model), False
    try:
        outcome = attempt(model, watched, pool, inputs, folder)
        if kept := bool(folder and outcome.faults and keep):
            outcome.faults[0] += f"; its folder is kept: {folder} on {socket.gethostname()}"
        return outcome
    finally:
        if folder and not kept:
            shutil.rmtree(folder, ignore_errors=True)
