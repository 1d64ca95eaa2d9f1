"""What a child process does with a block of points. It needs no numpy, so that many workers start quickly."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbo_cli.problem.models import CommandModel, Model, PythonModel
from rbo_cli.running import command, function
from rbo_cli.running.outputs import Fault


@dataclass
class Outcome:
    outputs: Any  # (points, outputs); a point that failed has a value that is not finite
    faults: dict[int, str]  # by row, what went wrong
    seconds: float
    runs: int  # points that were run, counting each try


def run(model: Model, inputs: Any, folder: Path | None) -> Outcome:
    """`inputs` is (points, inputs): an array for a vectorized model, else lists. A command gets one point."""
    if isinstance(model, PythonModel):
        function.load(model)
    start, faults = time.perf_counter(), {}
    if isinstance(model, PythonModel) and model.vectorized:
        outputs = function.call_vectorized(model, inputs.T.copy())
    else:
        outputs = [[math.nan] * len(model.outputs)] * len(inputs)
        for row, values in enumerate(inputs):
            try:
                outputs[row] = _run_point(model, dict(zip(model.inputs, values, strict=True)), folder)
            except Fault as fault:
                faults[row] = str(fault)
    return Outcome(outputs, faults, time.perf_counter() - start, len(inputs))


def warm_up(model: Model) -> None:
    """The imports that a first call would spend its timeout on."""
    if isinstance(model, PythonModel):
        function.load(model)


def _run_point(model: Model, point: dict[str, float], folder: Path | None) -> list[float]:
    if isinstance(model, PythonModel):
        return function.call(model, point)
    assert isinstance(model, CommandModel) and folder
    return command.run(model, point, folder)
