"""Everything that one run needs to evaluate a problem: the models, their workers and the journal."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, Unpack

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.evaluation.evaluator import Components
from rbo_cli.evaluation.execution import Execution, choose_seed
from rbo_cli.evaluation.expressions import Expressions, Values, named_variables
from rbo_cli.events import Note, Observer, ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.quantities import problem_of_outputs
from rbo_cli.running.cores import usable_cores

if TYPE_CHECKING:
    from rbo_cli.evaluation.coupling import Coupling
    from rbo_cli.evaluation.elsewhere.old_runs import OldRuns
    from rbo_cli.evaluation.journal.database import Journal

__all__ = ["Execution", "Session", "choose_seed", "open_session"]

T = TypeVar("T")
Calls = tuple[Array, Array, Array]  # (x, z, components), a column per point


class Session:
    """Safe for threads when the problem is made only of expressions."""

    def __init__(
        self,
        problem: Problem,
        seed: int,
        workers: int = 1,
        coupling: "Coupling | None" = None,
        journal: "Journal | None" = None,
        observer: Observer = ignore,
    ) -> None:
        self.problem = problem
        self.seed = seed
        self.workers = workers  # how many points can run at once
        self.failures = 0  # points on which a model failed, and which were counted
        self._coupling, self._journal, self._observer = coupling, journal, observer
        self._expressions = Expressions(problem)
        self.components: Components = self._through_models if coupling else self._expressions  # for an `Evaluator`
        self._parts: list[Session] = []  # that `of_outputs` has made
        self._prefix = ""  # of the keys under which it remembers

    def of_outputs(self) -> "Session":
        """Returns a session for the problem of the file's `outputs`, with the same models, workers and journal."""
        problem = problem_of_outputs(self.problem)
        coupling = self._coupling and self._coupling.of(problem)
        self._parts.append(part := Session(problem, self.seed, self.workers, coupling, self._journal, self._observer))
        part._prefix = f"outputs {len(self._parts)}: "
        return part

    @property
    def seconds_per_call(self) -> float | None:
        """Returns the mean wall time of one point's models in this session, or None if none has run."""
        return self._coupling.seconds_per_call if self._coupling else None

    @property
    def journal_path(self) -> Path | None:
        return self._journal.path if self._journal else None

    @property
    def waiting(self) -> str:
        """Returns what the user must do, if the run has stopped to hand points over."""
        return "".join(each._coupling.waiting for each in (self, *self._parts) if each._coupling)

    @property
    def noisy(self) -> bool:
        """Returns whether a model has so far proved not to be repeatable."""
        return bool(self._coupling and self._coupling.noisy)

    def remember(self, key: str, decide: Callable[[], T]) -> T:
        """Returns what this run has decided under `key` before, or else `decide()`, which is stored as JSON."""
        return self._journal.remember(self._prefix + key, decide) if self._journal else decide()

    def earlier(self) -> Calls:
        """Returns the calls that were there when this run first began.

        First come the `tabled` ones from the models' `runs`, on which no verdict may rest; then the journal's. The
        components are what `components` would give today, so they may be infinite or NaN.
        """
        return self._joined([self._from_tables, self._from_journal()])

    @property
    def tabled(self) -> int:
        return self._from_tables[1].shape[1]

    def unused_tables(self) -> list[Path]:
        """Returns the tables of old runs, if no surrogate has asked for them."""
        asked = any("_from_tables" in vars(each) for each in (self, *self._parts))
        return [table.path for table in self._coupling.tables] if self._coupling and not asked else []

    def _from_journal(self) -> Calls:
        if not (self._journal and self._coupling):
            return self._joined([])
        x, z = np.split(self._journal.earlier_points(), [len(self.problem.design)])
        values = named_variables(self.problem, x, z)
        return self._known(x, z, values, *self._coupling.recall(values, z.shape[1]))

    @cached_property
    def _from_tables(self) -> Calls:
        if not self._coupling:
            return self._joined([])
        return self._joined([self._from_table(self._coupling, table) for table in self._coupling.tables])

    def _from_table(self, coupling: "Coupling", table: "OldRuns") -> Calls:
        usable, x, z = table.placed(self.problem)
        calls = self._joined([])
        if len(usable.lines):
            values = named_variables(self.problem, x, z)
            calls = self._known(x, z, values, *coupling.look_up(usable, values))
        note = f"Learning from {calls[1].shape[1]:,} of the {len(table.lines):,} runs in {table.path.name}."
        if left_out := len(table.lines) - len(usable.lines):
            note += f" {left_out:,} repeat another, or have inputs that this problem cannot give."
        self._observer(Note(note))
        return calls

    def _known(self, x: Array, z: Array, values: Values, lost: Array, unknown: Array) -> Calls:
        return x[:, ~unknown], z[:, ~unknown], self._components(values, lost)[:, ~unknown]

    def _joined(self, parts: list[Calls]) -> Calls:
        """Returns the parts side by side. With no parts, the arrays still have their rows."""
        problem = self.problem
        empty = [np.empty((len(rows), 0)) for rows in (problem.design, problem.random, problem.components)]
        x, z, components = (np.hstack(arrays) for arrays in zip(empty, *parts, strict=True))
        return x, z, components

    def _through_models(self, x: Array, z: Array) -> Array:
        """Returns the components, with NaN where a model behind one has failed."""
        assert self._coupling
        values = named_variables(self.problem, x, z)
        lost = self._coupling.run(values, z.shape[1])
        self.failures += int(lost.any(axis=0).sum())
        return self._components(values, lost)

    def _components(self, values: Values, lost: Array) -> Array:
        """Returns the components. An expression such as `where` could hide a failed run's NaN, so that is put back."""
        components = self._expressions.table(values, lost.shape[1])
        components[lost] = np.nan
        return components


@contextmanager
def open_session(
    problem: Problem,
    seed: int | None,
    request: Mapping[str, object],
    observer: Observer,
    **execution: Unpack[Execution],
) -> Iterator[Session]:
    """Yields a session. `request` holds the study's name and options, which tell which run is being resumed."""
    if unknown := execution.keys() - Execution.__annotations__:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if (workers := execution.get("workers")) is not None and workers < 1:
        raise InputError(f"workers is {workers}; give 1 or more")
    if problem.models:
        from rbo_cli.evaluation.opening import open_models  # slow to import, and seldom needed

        with open_models(problem, seed, request, observer, execution) as (coupling, journal):
            seed = journal.seed if journal else choose_seed(seed)
            yield (session := Session(problem, seed, coupling.workers, coupling, journal, observer))
            for path in session.unused_tables():
                observer(Note(f"The old runs in {path.name} were not used: only kriging learns from them."))
        return
    for option in ("journal", "scheduler"):
        if execution.get(option):
            observer(Note(f"--{option} is ignored: this problem has no models, only expressions."))
    yield Session(problem, choose_seed(seed), workers or usable_cores())
