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
from rbo_cli.running.cores import usable_cores

if TYPE_CHECKING:
    from rbo_cli.evaluation.coupling import Coupling
    from rbo_cli.evaluation.journal.database import Journal

__all__ = ["Execution", "Session", "choose_seed", "open_session"]

T = TypeVar("T")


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

    @property
    def seconds_per_call(self) -> float | None:
        """The mean wall time of one point's models in this session, or None if none has run."""
        return self._coupling.seconds_per_call if self._coupling else None

    @property
    def journal_path(self) -> Path | None:
        return self._journal.path if self._journal else None

    @property
    def waiting(self) -> str:
        """What the user must do, if the run has stopped to hand points over."""
        return self._coupling.waiting if self._coupling else ""

    @property
    def noisy(self) -> bool:
        """Whether a model has so far proved not to be repeatable."""
        return bool(self._coupling and self._coupling.noisy)

    def remember(self, key: str, decide: Callable[[], T]) -> T:
        """What this run decided under `key` before it was broken off, or else `decide()`, which is stored as JSON."""
        return self._journal.remember(key, decide) if self._journal else decide()

    def earlier(self) -> tuple[Array, Array, Array]:
        """(x, z, components), a column per point, of the calls that were there when this run first began.

        First come the `tabled` ones from the models' `runs`, on which no verdict may rest; then the journal's. The
        components are what `components` would give today, so they may be infinite or NaN.
        """
        x, z, components = (np.hstack(part) for part in zip(self._from_tables, self._from_journal(), strict=True))
        return x, z, components

    @property
    def tabled(self) -> int:
        return self._from_tables[1].shape[1]

    def unused_tables(self) -> list[Path]:
        """Those of old runs, if no surrogate has asked for them."""
        asked = "_from_tables" in vars(self)
        return [table.path for table in self._coupling.tables] if self._coupling and not asked else []

    def _from_journal(self) -> tuple[Array, Array, Array]:
        if not (self._journal and self._coupling):
            return self._no_calls()
        x, z = np.split(self._journal.earlier_points(), [len(self.problem.design)])
        values = named_variables(self.problem, x, z)
        return self._known(x, z, values, *self._coupling.recall(values, z.shape[1]))

    @cached_property
    def _from_tables(self) -> tuple[Array, Array, Array]:
        parts = [self._no_calls()]
        for table in self._coupling.tables if self._coupling else ():
            assert self._coupling
            usable, x, z = table.placed(self.problem)
            values, rows = named_variables(self.problem, x, z), len(usable.lines)
            parts.append(self._known(x, z, values, *self._coupling.look_up(usable, values)) if rows else parts[0])
            left = len(table.lines) - rows
            foreign = f" {left:,} repeat another, or have inputs that this problem cannot give."
            learnt = f"Learning from {parts[-1][1].shape[1]:,} of the {len(table.lines):,} runs in {table.path.name}."
            self._observer(Note(learnt + foreign * bool(left)))
        x, z, components = (np.hstack(part) for part in zip(*parts, strict=True))
        return x, z, components

    def _known(self, x: Array, z: Array, values: Values, lost: Array, unknown: Array) -> tuple[Array, Array, Array]:
        return x[:, ~unknown], z[:, ~unknown], self._components(values, lost)[:, ~unknown]

    def _no_calls(self) -> tuple[Array, Array, Array]:
        x, z, components = (
            np.empty((len(rows), 0)) for rows in (self.problem.design, self.problem.random, self.problem.components)
        )
        return x, z, components

    def _through_models(self, x: Array, z: Array) -> Array:
        """A component is NaN where a model behind it failed."""
        assert self._coupling
        values = named_variables(self.problem, x, z)
        lost = self._coupling.run(values, z.shape[1])
        self.failures += int(lost.any(axis=0).sum())
        return self._components(values, lost)

    def _components(self, values: Values, lost: Array) -> Array:
        """An expression such as `where` could hide a failed run's NaN, so it is put back."""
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
    """`request` names the study and its options; with the problem and the seed, it tells which run is being resumed."""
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
