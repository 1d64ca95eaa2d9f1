"""What a child process does with a block of points. It needs no numpy, so that many workers start quickly."""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import Model
from rbo_cli.running.loaded import LOAD_TRACKER, Loaded, content, locate
from rbo_cli.running.outputs import Fault, Misfit
from rbo_cli.running.result import BlockResult

__all__ = ["BlockResult", "Driver", "run", "survey", "warm_up"]


class Driver(Protocol):
    """The module that runs one kind of model. A call raises Fault if its points failed, and ModelError if all would."""

    def warm_up(self, model: Any, watched: bool) -> None:
        """Loads the model. With `watched`, it tells `LOAD_TRACKER` of the code that the model needs."""

    def run_point(self, model: Any, values: list[float], folder: Path | None, outcome: BlockResult) -> Sequence[float]:
        """Returns the outputs at one point."""

    def run_vectorized(self, model: Any, columns: Any, outcome: BlockResult) -> Any:
        """Returns (points, outputs) for (inputs, points). Only a kind that can be `vectorized` needs it."""


def run(model: Model, inputs: Any, folder: Path | None, watched: bool) -> BlockResult:
    """Returns the result of one try. `inputs` is (points, inputs): an array for a vectorized model, and else lists."""
    driver = _driver(model)
    driver.warm_up(model, watched)
    start, outcome = time.perf_counter(), BlockResult(None, {}, 0.0, len(inputs))

    def outputs_at(row: int) -> Sequence[float]:
        try:
            return driver.run_point(model, inputs[row], folder, outcome)
        except Fault as fault:
            outcome.faults[row] = str(fault)
            return [math.nan] * len(model.outputs)

    try:
        if model.vectorized:
            outcome.outputs = driver.run_vectorized(model, inputs.T.copy(), outcome)
        else:
            outcome.outputs = [outputs_at(row) for row in range(len(inputs))]
    except Fault as fault:
        outcome.faults[0] = str(fault)
    except Misfit as misfit:
        raise ModelError(f"{model.place}: the model {misfit}") from None
    outcome.seconds, outcome.loaded = time.perf_counter() - start, LOAD_TRACKER.news()
    return outcome


def warm_up(model: Model, watched: bool) -> None:
    """Makes the imports that a first call would spend its timeout on."""
    _driver(model).warm_up(model, watched)


def survey(model: Model, files: Collection[Path]) -> tuple[set[Loaded], dict[Path, str]]:
    """Returns what the model loads before its first call, and the contents of those of the files that exist here."""
    if model.driver:
        warm_up(model, watched=True)
    loaded = LOAD_TRACKER.news()
    contents = {file.path: file.content for file in loaded}
    for file in set(files) - contents.keys():
        with suppress(OSError):
            contents[file] = content(locate(file))
    return loaded, contents


def _driver(model: Model) -> Driver:
    return cast(Driver, import_module(model.driver))
