"""What a child process does with a block of points. It needs no numpy, so that many workers start quickly."""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CommandModel, FunctionModel, Model
from rbo_cli.running import command, function
from rbo_cli.running.files.signs import Signs
from rbo_cli.running.loaded import LOAD_TRACKER, Loaded, content, locate
from rbo_cli.running.outputs import Fault, Misfit


@dataclass
class BlockResult:
    outputs: Any  # (points, outputs), not finite where a point failed; None if the block failed as a whole
    faults: dict[int, str]  # by row, what went wrong
    seconds: float
    runs: int  # points that were run, counting each try
    warnings: set[str] = field(default_factory=set)
    loaded: set[Loaded] = field(default_factory=set)  # code that this process has not told of before
    signs: Signs | None = None  # of a command's result files, if its point was answered


def run(model: Model, inputs: Any, folder: Path | None, watched: bool) -> BlockResult:
    """`inputs` is (points, inputs): an array for a vectorized model, else lists. A command gets one point."""
    warm_up(model, watched)
    start, outcome = time.perf_counter(), BlockResult(None, {}, 0.0, len(inputs))
    try:
        if isinstance(model, FunctionModel) and model.vectorized:
            outcome.outputs = function.call_vectorized(model, inputs.T.copy(), outcome.warnings)
        else:
            outcome.outputs = [_run_point(model, row, values, folder, outcome) for row, values in enumerate(inputs)]
    except Fault as fault:
        outcome.faults[0] = str(fault)
    except Misfit as misfit:
        raise ModelError(f"{model.place}: the model {misfit}") from None
    outcome.seconds, outcome.loaded = time.perf_counter() - start, LOAD_TRACKER.news()
    return outcome


def warm_up(model: Model, watched: bool) -> None:
    """The imports that a first call would spend its timeout on. `watched` asks to be told of the model's code."""
    if isinstance(model, FunctionModel):
        if watched:
            LOAD_TRACKER.begin_call()
        function.load(model)
    elif isinstance(model, CommandModel) and watched:
        programs = [word for word in model.arguments if Path(word).name == word]
        LOAD_TRACKER.see_programs(programs, dict(model.env).get("PATH"))


def survey(model: Model, files: Collection[Path]) -> tuple[set[Loaded], dict[Path, str]]:
    """What the model loads before its first call, and the contents of those of the files that exist here."""
    warm_up(model, watched=True)
    loaded = LOAD_TRACKER.news()
    contents = {file.path: file.content for file in loaded}
    for file in set(files) - contents.keys():
        with suppress(OSError):
            contents[file] = content(locate(file))
    return loaded, contents


def _run_point(
    model: Model, row: int, values: list[float], folder: Path | None, outcome: BlockResult
) -> Sequence[float]:
    try:
        if isinstance(model, FunctionModel):
            return function.call(model, values)
        assert isinstance(model, CommandModel) and folder
        found = command.run(model, values, folder, signs := Signs())
        outcome.signs = signs
        return [number.value for name in model.sizes for number in found[name]]
    except Fault as fault:
        outcome.faults[row] = str(fault)
        return [math.nan] * len(model.outputs)
