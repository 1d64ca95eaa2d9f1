"""Makes stored calls again before the rest are trusted, since a model can change in ways that no digest sees."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import stdtrit

from rbo_cli.errors import ModelError
from rbo_cli.evaluation.journal.database import Journal, unpack
from rbo_cli.evaluation.self_test import REPEATS, VETTED, extremes, gap, tolerance
from rbo_cli.evaluation.sources import largest_block
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.models import Model
from rbo_cli.running.result import BlockResult

RETESTED_SHARE = 0.04  # of the stored calls, which the test may cost beyond its least
DEAR_CALLS = 1000  # as many as a surrogate takes of a slow model; of these, only the two most extreme are made again
FALSE_ALARM = 1e-3  # the risk that the calls of a noisy model are set aside though it has not changed


class Retest:
    """The test of one model's stored calls. Arrays have a row per point, and `run` makes a call that is not stored."""

    def __init__(self, name: str, model: Model, journal: Journal, run: Callable[[Array], BlockResult]) -> None:
        self._name, self._model, self._journal, self._run = name, model, journal, run
        self.outcomes: list[BlockResult] = []  # of every call that it has made
        self.finding = ""  # how the latest version that failed differs from today's model
        self.noisy = False

    def holds(self, version: str) -> bool:
        """Returns whether today's model gives the outputs that are stored under this version."""
        calls = [call for call in self._journal.calls_of(version) if isinstance(call[2], bytes)]
        if not calls:
            return True
        _, given, found = zip(*calls, strict=True)
        inputs, stored = (unpack(b"".join(blobs)).reshape(len(calls), -1) for blobs in (given, found))
        self_tests = self._journal.shared(f"{version} {VETTED}")  # each is a note on noise, or empty
        self.noisy |= any(self_tests)
        finding = "" if self.noisy else self._changed_value(inputs, stored)
        if self.noisy and self_tests and not any(self_tests):  # the runs so far have relied on its having no noise
            finding = f"Model {self._name} used to repeat its outputs, and no longer does."
        elif self.noisy:
            finding = self._changed_distribution(inputs, stored)
        self.finding = self.finding or finding
        return not finding

    def _changed_value(self, inputs: Array, stored: Array) -> str:
        """Returns what differs at the calls that are made again, if anything does. It may find noise instead."""
        tolerances = tolerance(stored, stored)
        for row in self._chosen(inputs, stored, tolerances):
            then, allowed = stored[[row]], tolerances[[row]]
            if (gap(first := self._call(inputs[[row]]), then) <= allowed).all():
                continue
            now = self._call(inputs[[row]])
            point = self._model.describe(inputs[row].tolist())
            if np.isnan(first).all() and np.isnan(now).all():
                raise self._unanswered(point)
            if not (np.isnan(first).all() or np.isnan(now).all()) and (gap(first, now) > allowed).any():
                self.noisy = True
                return ""
            now = np.where(np.isnan(now), first, now)
            if (excess := gap(now, then) - allowed).max() > 0:
                column = int(excess.argmax())
                values = f"{self._model.outputs[column]} = {then[0, column]:.7g}, and now gives {now[0, column]:.7g}"
                return f"At {point}, model {self._name} gave {values}."
        return ""

    def _chosen(self, inputs: Array, stored: Array, tolerances: Array) -> Iterator[int]:
        """Yields the most extreme rows, and then a random share of the others, for a change in a part of the space.

        A vectorized model is given that share in blocks, and only the rows that differ there are yielded.
        """
        count = max(int(RETESTED_SHARE * (len(stored) - DEAR_CALLS)), min(int(RETESTED_SHARE * len(stored)), 2), 1)
        yield from (first := extremes(stored)[:count])
        others = np.random.default_rng(len(stored)).permutation(np.delete(np.arange(len(stored)), first))
        others = others[: count - len(first)]
        if not self._model.vectorized:
            yield from others.tolist()
            return
        for start in range(0, len(others), size := largest_block(self._model)):
            rows = others[start : start + size]
            yield from rows[(gap(self._call(inputs[rows]), stored[rows]) > tolerances[rows]).any(axis=1)].tolist()

    def _changed_distribution(self, inputs: Array, stored: Array) -> str:
        """Returns which output has moved by more than its noise, if one has, by paired t-tests of shift and scale."""
        count = min(max(int(RETESTED_SHARE * len(stored)), REPEATS), len(stored))
        rows = np.linspace(0, len(stored) - 1, count).astype(int)
        blocks = [inputs[rows]] if self._model.vectorized else np.split(inputs[rows], count)
        now = np.vstack([self._call(block) for block in blocks])
        answered = ~np.isnan(now[:, 0])
        if not answered.any():
            raise self._unanswered(self._model.describe(inputs[rows[-1]].tolist()))
        now, then, count = now[answered], stored[rows[answered]], int(answered.sum())
        if count == 1:
            return f"Model {self._name} is noisy, and one call cannot show that it is unchanged."
        level = (now + then) - (now + then).mean(axis=0)
        change = np.where(gap(now, then) > tolerance(then, stored), now - then, 0)
        contrasts = np.hstack([change, change * level])  # each is symmetric about 0 if nothing has changed
        critical = -stdtrit(count - 1, FALSE_ALARM / 2 / contrasts.shape[1])
        moved = np.abs(contrasts.mean(axis=0)) > critical * contrasts.std(axis=0, ddof=1) / np.sqrt(count)
        if not moved.any():
            return ""
        output = self._model.outputs[int(moved.argmax()) % len(self._model.outputs)]
        return f"At {count:,} stored points, model {self._name} now gives another {output}, beyond its noise."

    def _call(self, inputs: Array) -> Array:
        self.outcomes.append(self._run(inputs))
        return self.outcomes[-1].outputs

    def _unanswered(self, point: str) -> ModelError:
        fault = next(iter(self.outcomes[-1].faults.values()))
        return ModelError(
            f"{self._model.place}: at {point}, which it has answered before, model {self._name} {fault}\nThe stored "
            "calls are kept, but cannot be tested. Fix the model and run again, or choose another --journal."
        )
