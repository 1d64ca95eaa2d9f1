"""Where a function runs that came as a Python object: in this process, unless something calls for another."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from rbo_cli.errors import InputError, ModelError
from rbo_cli.evaluation.self_test import REPEATS, RETEST_GROWTH, extremes, gap, tolerance
from rbo_cli.evaluation.sources import Workers
from rbo_cli.events import Note, Observer
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model, Packed
from rbo_cli.running.batches import Backend, InProcess
from rbo_cli.running.module_state import Place, digests_in, values_in
from rbo_cli.running.objects import pack, with_settings
from rbo_cli.running.result import BlockResult
from rbo_cli.running.supervisor import as_imported


def portable(name: str, model: Model, wanted: bool, backend: Backend, observer: Observer) -> Model:
    """Returns the model, packed if it needs a process of its own or if workers or a journal are `wanted`."""
    needed = model.timeout or model.threads or model.env
    if not (needed or wanted):
        return model
    try:
        return model.packed(partial(_with_its_modules, model, backend))
    except ModelError:
        raise
    except Exception as error:  # an object's own pickling may raise anything
        why = "install cloudpickle" if isinstance(error, ImportError) else f"it cannot be pickled: {error}"
        if needed:
            raise InputError(f"{model.place}: `timeout`, `threads` and `env` need another process; {why}") from None
        observer(Note(f"Model {name} runs in this process, with no workers and no journal; {why}."))
        return model


def _with_its_modules(model: Model, backend: Backend, function: Callable[..., Any]) -> Packed:
    """Returns the function packed, with each value that the user's modules hold here and not in a new process.

    One that differs between two new processes too, such as a temporary folder, stays each worker's own.
    """
    packed = pack(function)
    if not packed.modules:
        return packed

    def imported() -> dict[Place, str]:
        ((_, digests),) = backend.supervise(partial(as_imported, model.packed(lambda _: packed)), [packed.modules])
        return digests

    first = imported()
    modules = {place[0] for place in first}
    changed = [place for place, digest in digests_in(modules).items() if digest != first.get(place)]
    second, values = (imported() if changed else first), values_in(modules)
    settings = {place: values[place] for place in changed if first.get(place) == second.get(place)}
    return with_settings(packed, settings) if settings else packed


class Original:
    """A packed callable as the caller has it, against which the workers' answers are tested.

    A worker lacks what the caller has set in an installed package, a compiled library or an object that cannot be
    pickled. Only points that a worker has answered are run here, where there is no timeout. Arrays have a row per
    point.
    """

    def __init__(self, name: str, model: Model) -> None:
        self._name, self._model = name, model
        self._here = Workers(model, InProcess(), stored=False)
        self._seen = self._tested = 0  # points that workers have answered: so far, and by the last test
        self._runs = 0  # in this process, in the latest test

    def run(self, inputs: Array) -> BlockResult:
        """Returns the result of a call in this process."""
        with _variables(dict(self._model.env)):
            return self._here.repeat(inputs)

    def test(self, inputs: Array, outputs: Array, in_worker: Callable[[Array], Array]) -> int:
        """Raises if a worker's most extreme outputs are not this process's. Returns how many calls it made here."""
        self._seen += len(inputs)
        if not len(inputs) or self._seen < RETEST_GROWTH * self._tested:  # more points reach further out
            return 0
        self._tested, self._runs = self._seen, 0
        for row in extremes(outputs):
            point, there = inputs[[row]], outputs[[row]]
            allowed = tolerance(there, outputs)
            if np.isnan(here := self._outputs(point)).any():  # the solver may be on a cluster's machines alone
                break
            column = int((gap(here, there) - allowed).argmax())
            values = here[0, column], there[0, column]
            if self._stay_apart(point, column, *values, allowed[0, column], in_worker):
                raise self._mismatch(point[0], column, *values)
        return self._runs

    def _stay_apart(
        self, point: Array, column: int, here: float, there: float, allowed: float, in_worker: Callable[[Array], Array]
    ) -> bool:
        """Returns whether every repeat on one side lies above all on the other. Noise does that once in 12,870."""
        sign = np.sign(here - there)
        lowest, highest = sign * here, sign * there
        for _ in range(REPEATS):
            if lowest - highest <= allowed:
                return False
            lowest = np.fmin(lowest, sign * self._outputs(point)[0, column])
            highest = np.fmax(highest, sign * in_worker(point)[0, column])
        return bool(lowest - highest > allowed)

    def _outputs(self, inputs: Array) -> Array:
        outcome = self.run(inputs)
        self._runs += outcome.runs
        return outcome.outputs

    def _mismatch(self, point: Array, column: int, here: float, there: float) -> ModelError:
        model = self._model
        return ModelError(
            f"{model.place}: at {model.describe(point.tolist())}, model {self._name} gives {model.outputs[column]} = "
            f"{here:.7g} in this process and {there:.7g} in a worker. A worker lacks what was set in an installed "
            "package, a compiled library or an object that cannot be pickled. Let the function set that itself; or "
            "leave out workers, scheduler, journal, `timeout`, `threads` and `env`."
        )


@contextmanager
def _variables(added: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in added if name in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
        os.environ.update(before)
