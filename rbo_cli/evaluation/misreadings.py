"""Stops a run whose result files may be misread: by a doubt about one file, or by what only several show together."""

from collections.abc import Iterator
from dataclasses import dataclass

from rbo_cli.errors import InputError
from rbo_cli.evaluation.journal.record import Record
from rbo_cli.problem.models import Model
from rbo_cli.running.files.fields import Line
from rbo_cli.running.files.signs import Ending, Signs
from rbo_cli.running.outputs import excerpt

RUNS_TO_AGREE = 10  # that so many agree by chance, on a value or on an end, is rarer than once in 500


class Misreadings:
    """The doubts about one model's readings.

    The journal keeps a doubtful call like any other, so that `checked: true` loses none. It keeps the doubt too, so
    that the same command does not get past it by running again.
    """

    def __init__(self, model: Model, record: Record | None) -> None:
        self._model, self._record = model, record
        self._histories: dict[tuple[str, str], _Histories] = {}
        self._lines: dict[str, dict[float, set[str]]] = {}  # the lines in which each value stood
        stored = (name for name in model.read if record and record.remembers(f"doubt {name}"))
        self._doubts = {name: f"in a stored call, {self._keep(name, '')}" for name in stored}

    @property
    def unsettled(self) -> list[str]:
        """The outputs that are in doubt, and that the user has not looked at."""
        return [name for name in self._doubts if not self._model.read[name].checked]

    def see(self, signs: Signs) -> None:
        """Takes in the signs of one run."""
        for name, doubt in (*signs.doubts.items(), *self._early_ends(signs), *self._labels(signs)):
            if name not in self._doubts:
                self._doubts[name] = doubt
                self._keep(name, doubt)

    def stop_if_in_doubt(self) -> None:
        """Raises an InputError that names each doubt."""
        if self.unsettled:
            place, way_past = self._model.place, "If it is read rightly, add `checked: true` to its entry under `read`."
            doubts = [f"{place}: {name} may be misread: {self._doubts[name]}. {way_past}" for name in self.unsettled]
            raise InputError("\n".join(doubts))

    def _keep(self, name: str, doubt: str) -> str:
        return self._record.remember(f"doubt {name}", lambda: doubt) if self._record else doubt

    def _early_ends(self, signs: Signs) -> Iterator[tuple[str, str]]:
        for (name, kind), end in signs.endings.items():
            if (name, kind) not in self._histories:
                self._histories[name, kind] = _Histories(self._first_end(f"end of {name} {kind}", end))
            histories = self._histories[name, kind]
            if short := histories.ends_early(end):
                cause = f"ends a history that in another run goes on to {excerpt(histories.longest.text)}"
                # Beside `reduce`, a `row` would be where the reduction starts.
                how = "add an output that reads" if self._model.read[name].reduce else "name"
                fix = f"if the solver stopped early, {how} the final step with `row` or `after`, to fail such a point"
                yield name, f"{self._place(name, Line(short.line, short.text))} {cause}; {fix}"

    def _first_end(self, subject: str, end: Ending) -> Ending:
        """Returns the first end that any run with this journal has seen."""
        return Ending(**self._record.remember(subject, end._asdict)) if self._record else end

    def _labels(self, signs: Signs) -> Iterator[tuple[str, str]]:
        """Yields the outputs that never change while the rest of their line does, as a node's number or a time."""
        for name, (value, line) in signs.labels.items():
            seen = self._lines.setdefault(name, {})
            if len(seen) <= 1 and name not in self._doubts:
                seen.setdefault(value, set()).add(" ".join(line.text.split()))
                if len(seen) == 1 and len(seen[value]) >= RUNS_TO_AGREE:
                    cause = f"gives {value:g} in every run, while the rest of it changes"
                    yield name, f"{self._place(name, line)} {cause}; if that is a label, give the value's `field`"

    def _place(self, name: str, line: Line) -> str:
        file = self._model.read[name].file or "the standard output"
        return f"line {line.number} of {file}, {excerpt(line.text.strip())},"


@dataclass
class _Histories:
    """The ends of one history, over the runs."""

    longest: Ending
    short: Ending | None = None
    decided: bool = False  # some run's value was that of its last step
    agreeing: int = 0  # runs that end with the longest
    runs: int = 0

    def ends_early(self, end: Ending) -> Ending | None:
        """Returns an end before the longest, if it could change the figure or if two thirds of the runs get further."""
        self.decided |= end.decides or self.longest.decides
        self.runs += 1
        if (lead := end.lead_over(self.longest)) > 0:
            self.short, self.longest, self.agreeing = self.longest, end, 0
        if lead < 0:
            self.short = end
        else:
            self.agreeing += 1
        usual = self.agreeing >= RUNS_TO_AGREE and self.agreeing > 2 * (self.runs - self.agreeing)
        return self.short if self.decided or usual else None
