"""Signs of a misread result file that only several runs together can show."""

from collections.abc import Iterable, Iterator

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.problem.elements import vector_of
from rbo_cli.problem.models import CommandModel

POINTS_TO_CALL_CONSTANT = 5  # an output that was read rightly is unlikely to be the same at so many different ones


class Misreadings:
    """Arrays have a row per point."""

    def __init__(self, model: CommandModel) -> None:
        self._model = model
        self._last_lines: dict[str, int] = {}
        self._points: set[bytes] = set()
        self._first: Array | None = None
        self._changed = np.zeros(len(model.outputs), dtype=bool)

    def moved(self, last_lines: Iterable[tuple[str, int]]) -> Iterator[str]:
        """Of outputs that are counted from a file's end, given the line that each was found in."""
        for name, line in last_lines:
            if self._last_lines.setdefault(name, line) != line:
                file = self._model.read[name].file or "the standard output"
                yield (
                    f"{self._model.place}: {name} is read from the end of {file}, whose length changes from run to "
                    "run. If a short one means that the solver stopped early, name the final step with `row`."
                )

    def see(self, inputs: Array, outputs: Array) -> None:
        answered = ~np.isnan(outputs[:, 0])
        if answered.any():
            self._first = outputs[answered][0] if self._first is None else self._first
            self._changed |= (outputs[answered] != self._first).any(axis=0)
            if len(self._points) < POINTS_TO_CALL_CONSTANT:
                self._points.update(point.tobytes() for point in inputs[answered])

    def constant(self) -> Iterator[str]:
        """Of a vector, some elements may well be fixed, as at a support."""
        if len(self._points) < POINTS_TO_CALL_CONSTANT:
            return
        changed = {vector_of(name) for name in np.array(self._model.outputs)[self._changed]}
        for name in self._model.read:
            if name not in changed:
                yield (
                    f"{self._model.place}: {name} never changes: it was the same at every point. If it should, its "
                    "`after`, `row`, `column` or `field` points at something else; `rbo check --allow-run` shows what."
                )
