"""One model's outputs for a batch of points: from the journal where it has them, and from its source where not."""

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from hashlib import sha256

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.evaluation.callables import Original
from rbo_cli.evaluation.journal.record import Record
from rbo_cli.evaluation.journal.replay import Diverged
from rbo_cli.evaluation.journal.retest import Retest
from rbo_cli.evaluation.misreadings import Misreadings
from rbo_cli.evaluation.self_test import VETTED, SelfTest
from rbo_cli.evaluation.sources import Source, largest_block
from rbo_cli.events import Note, Observer, Progress
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model
from rbo_cli.running.block import BlockResult


class Runner:
    """Arrays have a row per point."""

    def __init__(
        self,
        name: str,
        model: Model,
        source: Source,
        record: Record | None,
        observer: Observer,
        original: Original | None = None,
    ) -> None:
        self.name, self.model, self.record = name, model, record
        self.done = 0  # points, including those that the journal answered
        self.failures = 0
        self.repeats = 0  # runs beyond one a point, to retry or single out those that failed
        self.tests = 0  # runs that only test the model
        self.first_failure = ""
        self.misreadings = Misreadings(model, record) if model.read else None
        self._source, self._observer, self._original = source, observer, original
        self._self_test = SelfTest(name, model, self._run_again)
        self._ahead: dict[bytes, Array] = {}  # the outputs of a test that went with the first batch, by its inputs
        self.noisy = False
        self._warnings: set[str] = set()
        self._stop_if_in_doubt()

    @property
    def seconds_per_call(self) -> float | None:
        return self._source.seconds_per_call

    def take_in(self, retest: Retest) -> None:
        """Counts the calls that tested the stored ones, and heeds what they have shown."""
        for outcome in retest.outcomes:
            self._take_in_test(outcome)
        if retest.finding:
            self._observer(Note(f"{retest.finding} Its calls from before that change are kept, but not reused."))
        if retest.noisy:
            self.noisy = True
            note = f"Model {self.name} is not repeatable. Its noise counts as scatter of the problem."
            self._observer(Note(note))
            assert self.record
            self.record.remember(f"{VETTED} on resuming", lambda: note)

    def evaluate(self, inputs: Array, points: Array) -> Array:
        """Returns the outputs, NaN where the model failed. `points` holds the variables that the inputs came from."""
        first_alike: Array | slice
        if self.record:
            inputs = self.record.as_stored(inputs)
            outputs, missing, first_alike = self._look_up(self.record, inputs)
        else:
            outputs, _ = self.nothing(inputs)
            missing, first_alike = self._without_repeats(inputs)
        total = self.done + len(inputs)
        self.done = total - len(missing)
        self._report(total)
        self._run(inputs, points, outputs, missing, total)
        self._stop_if_in_doubt()
        if self._must_stop():
            raise ModelError(
                f"{self.model.place}: {self.first_failure}\nFix the model, give it `retries`, or let such points count "
                "as failures with `on_failure: count`."
            )
        if self._original:
            answered = missing[~np.isnan(outputs[missing, 0])]
            made_here = self._original.test(inputs[answered], outputs[answered], self._run_again)
            self.tests += made_here
        outputs = outputs[first_alike]
        if len(missing) or self.model.vectorized:  # a slow model's stored calls have had their own test
            self._test(inputs, outputs)
        return outputs

    def recall(self, inputs: Array) -> tuple[Array, Array]:
        """Returns the outputs that were in the journal before this run, and which points it had a call for."""
        if not self.record:
            return self.nothing(inputs)
        outputs = self.record.outputs(inputs, earlier=True)
        known = ~np.isnan(outputs[:, 0])
        known[list(self.record.faults(inputs, earlier=True))] = True
        return outputs, known

    def probe(self, inputs: Array, points: Array) -> Array:
        """Returns the outputs of calls that only test the coupling; NaN where the model failed or cannot be tested."""
        if not (self._source.repeat and len(inputs)):
            return self.nothing(inputs)[0]

        def run() -> list[list[float]]:
            outputs, _ = self.nothing(inputs)
            with closing(self._source.answers(inputs, points, lambda: False)) as answers:
                for block, outcome, _ in answers:
                    outputs[block] = outcome.outputs
                    self.tests += outcome.runs
                    if self.record:
                        self.record.version.confirm(outcome.loaded)
            return outputs.tolist()

        subject = f"probed {sha256(inputs.tobytes()).hexdigest()}"
        return np.array(self.record.remember(subject, run) if self.record else run())

    def nothing(self, inputs: Array) -> tuple[Array, Array]:
        """Returns what `recall` gives for points that are all unknown."""
        return np.full((len(inputs), len(self.model.outputs)), np.nan), np.zeros(len(inputs), dtype=bool)

    def warn(self, warnings: Iterable[str]) -> None:
        """Tells the observer of those that it has not heard yet."""
        for warning in sorted(set(warnings) - self._warnings):
            self._warnings.add(warning)
            self._observer(Note(warning))

    def _look_up(self, record: Record, inputs: Array) -> tuple[Array, Array, Array]:
        """Returns the stored outputs, the rows still to run, and for each row the first with the same inputs."""
        _, first, group = np.unique(inputs, axis=0, return_index=True, return_inverse=True)
        outputs = record.outputs(inputs)
        missing = np.sort(first[np.isnan(outputs[first, 0])])
        faults = record.faults(inputs[missing])
        self._count(inputs[missing], faults)
        missing = np.delete(missing, list(faults))
        if len(missing) and record.start_over():
            self._observer(Note("The run has left its old path; starting over, to learn from all stored calls."))
            raise Diverged
        return outputs, missing, first[group.ravel()]

    def _without_repeats(self, inputs: Array) -> tuple[Array, Array | slice]:
        """Returns the rows to run, and for each row the one that answers it. A cost is the same all over a design."""
        if not self.model.may_be_cost:
            return np.arange(len(inputs)), slice(None)
        changes = np.flatnonzero(np.diff(inputs, axis=0, prepend=np.nan).any(axis=1))
        return changes, changes.repeat(np.diff(changes, append=len(inputs)))

    def _test(self, inputs: Array, outputs: Array) -> None:
        answered = np.flatnonzero(~np.isnan(outputs[:, 0]))[: largest_block(self.model)]
        if not (len(answered) and self._source.repeat) or not self._self_test.is_due(inputs[answered]):
            return
        test = partial(self._self_test.test, inputs[answered], outputs[answered])
        self._self_test.mark(inputs[answered])
        warning = self.record.remember(self._self_test.subject, test) if self.record else test()
        if warning and not self.noisy:
            self.noisy = True
            self._observer(Note(warning))

    def _run_again(self, inputs: Array) -> Array:
        assert self._source.repeat
        if (key := inputs.tobytes()) in self._ahead:
            return self._ahead.pop(key)
        outcome = self._source.repeat(inputs)
        self._take_in_test(outcome)
        return outcome.outputs

    def _take_in_test(self, outcome: BlockResult) -> None:
        self.tests += outcome.runs
        if self.record:
            self.record.version.confirm(outcome.loaded)
        self._see(outcome)
        self._stop_if_in_doubt()

    def _run(self, inputs: Array, points: Array, outputs: Array, missing: Array, total: int) -> None:
        """The first batch takes the test of its first point along, which would otherwise be a round by itself."""
        along = self._source.takes_test_along and len(missing) > 1 and not self.done and self._is_untested(inputs)
        asked = np.append(missing, missing[:1]) if along else missing
        with closing(self._source.answers(inputs[asked], points[asked], self._must_stop)) as answers:
            for block, outcome, running in answers:
                if block.start == len(missing):
                    self._ahead[inputs[missing[:1]].tobytes()] = outcome.outputs
                    self.tests += outcome.runs
                    continue
                rows, was_stopping = missing[block], self._must_stop()
                self._see(outcome)  # first, so that no call is stored without its doubt
                if self.record:
                    self.record.store(inputs[rows], points[rows], outcome)
                self.warn(outcome.warnings)
                outputs[rows] = outcome.outputs
                self.done += len(rows)
                self.repeats += max(outcome.runs - len(rows), 0)
                self._count(inputs[rows], outcome.faults)
                self._report(total)
                if self._must_stop() and not was_stopping and running:
                    if not self.record:
                        return
                    self._observer(Note(f"Stopping model {self.name} once its running points are stored."))

    def _is_untested(self, inputs: Array) -> bool:
        """Returns whether neither this run nor any in the journal has tested the model."""
        return self._self_test.is_due(inputs) and not (self.record and self.record.remembers(self._self_test.subject))

    def _must_stop(self) -> bool:
        in_doubt = self.misreadings and self.misreadings.unsettled
        return bool(in_doubt or (self.failures and not self.model.count_failures))

    def _see(self, outcome: BlockResult) -> None:
        if self.misreadings and outcome.signs:
            self.misreadings.see(outcome.signs)

    def _stop_if_in_doubt(self) -> None:
        if self.misreadings:
            self.misreadings.stop_if_in_doubt()

    def _count(self, inputs: Array, faults: dict[int, str]) -> None:
        if faults and not self.failures:
            row = min(faults)
            point = self.model.describe(inputs[row].tolist())
            tries = f", on the last of {self.model.retries + 1} tries," if self.model.retries else ""
            self.first_failure = f"at {point}, model {self.name}{tries} {faults[row]}"
        self.failures += len(faults)

    def _report(self, total: int) -> None:
        self._observer(Progress(f"model {self.name}", self.done, total, self.failures, self.seconds_per_call))
