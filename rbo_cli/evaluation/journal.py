"""Finished calls in a SQLite file, so that none is ever paid for twice.

A run is resumed by running it again from its seed: it asks for the same points, and finds them here.
"""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import numpy as np

from rbo_cli.errors import InputError, ModelError
from rbo_cli.evaluation.execution import choose_seed
from rbo_cli.problem.arrays import Array

T = TypeVar("T")

APPLICATION = int.from_bytes(b"RBOJ")
FORMAT = 1
TABLES = (
    # `variables` names the numbers in the `point` of the run's calls. Calls up to `horizon` were here before the run.
    "runs (id INTEGER PRIMARY KEY, study TEXT, seed TEXT, variables TEXT, horizon INTEGER, UNIQUE (study, seed))",
    "decisions (run INTEGER, key TEXT, value TEXT, PRIMARY KEY (run, key))",
    # `result` is the outputs or, as text, why there are none. Numbers are little-endian doubles.
    "calls (id INTEGER PRIMARY KEY, run INTEGER, model TEXT, inputs BLOB, result BLOB, point BLOB, "
    "UNIQUE (model, inputs))",
)
ADVICE = {
    "SQLITE_BUSY": "another run is using it; wait for that run, or give this one its own --journal",
    "SQLITE_NOTADB": "it is not a journal; choose another --journal",
    "SQLITE_CORRUPT": "it is damaged; move it away, or choose another --journal",
    "SQLITE_CANTOPEN": "its folder must exist and be writable; choose another --journal",
    "SQLITE_READONLY": "it must be writable; choose another --journal",
}
DISK_ADVICE = "the calls stored so far are safe; if the disk is full, make room and run the same command again"


def pack(values: Array) -> bytes:
    return values.astype("<f8").tobytes()


def key(inputs: Array) -> bytes:
    return pack(inputs + 0.0)  # adding zero makes -0.0 the same key as 0.0


def unpack(blob: bytes) -> Array:
    return np.frombuffer(blob, "<f8")


class Journal:
    """One run's hold on the file. The lock is the operating system's, so it ends with the process."""

    def __init__(self, path: Path, study: str, variables: Sequence[str], seed: int | None) -> None:
        """Joins the run of this study and seed, or with no seed the study's latest run, or else begins one."""
        self.path = path
        self._variables = list(variables)
        with self._explained(InputError):
            self._database = sqlite3.connect(path, timeout=1.0)
            try:
                self._claim()
                self._join(study, seed)
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._database.close()

    def count(self, digests: Sequence[str]) -> tuple[int, int]:
        """How many calls are of these models, and how many of others."""
        with self._explained(InputError):
            counts = dict(self._database.execute("SELECT model, count(*) FROM calls GROUP BY model"))
        ours = sum(count for model, count in counts.items() if model.startswith(tuple(digests)))
        return ours, sum(counts.values()) - ours

    def find(self, model: str, inputs: Iterable[bytes], earlier: bool = False) -> list[bytes | str | None]:
        """The result for each of the inputs, if any; with `earlier`, only those from before this run first began."""
        query = "SELECT result, id FROM calls WHERE model = ? AND inputs = ?"
        with self._explained(ModelError):
            rows = [self._database.execute(query, (model, one)).fetchone() for one in inputs]
        return [row[0] if row and (row[1] <= self._horizon or not earlier) else None for row in rows]

    def store(self, calls: Iterable[tuple[str, bytes, bytes | str, bytes]], costly: bool) -> None:
        """(model, inputs, result, point). Any commit survives a kill; a costly one is synced, for a power cut."""
        with self._explained(ModelError), self._database:
            self._database.execute(f"PRAGMA synchronous = {'FULL' if costly else 'NORMAL'}")
            self._database.executemany(f"INSERT INTO calls VALUES (NULL, {self._run}, ?, ?, ?, ?)", calls)

    def remember(self, key: str, decide: Callable[[], T]) -> T:
        query = "SELECT value FROM decisions WHERE run = ? AND key = ?"
        with self._explained(ModelError):
            if row := self._database.execute(query, (self._run, key)).fetchone():
                return json.loads(row[0])
        text = json.dumps(decide())
        with self._explained(ModelError), self._database:
            self._database.execute("INSERT INTO decisions VALUES (?, ?, ?)", (self._run, key, text))
        return json.loads(text)  # as a resumed run will see it

    def earlier_points(self) -> Array:
        """(variables, points) from before this run first began, of the runs that had all of today's variables."""
        query = "SELECT variables, point FROM calls JOIN runs ON run = runs.id WHERE calls.id <= ?"
        with self._explained(ModelError):
            rows = self._database.execute(query, (self._horizon,)).fetchall()
        points = set()
        for variables, point in rows:
            values = dict(zip(json.loads(variables), unpack(point).tolist(), strict=True))
            if values.keys() >= set(self._variables):
                points.add(tuple(values[name] for name in self._variables))
        # Sorted, because the order in which calls finished depends on the workers.
        return np.array(sorted(points)).reshape(-1, len(self._variables)).T

    def _claim(self) -> None:
        execute = self._database.execute
        # With an exclusive lock, the write-ahead log needs no shared memory, which network file systems lack.
        execute("PRAGMA locking_mode = EXCLUSIVE")
        application, version = (execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
        empty = not application and not execute("SELECT 1 FROM sqlite_master").fetchone()
        if not empty and application != APPLICATION:
            raise InputError(f"cannot use the journal {self.path}: {ADVICE['SQLITE_NOTADB']}")
        if not empty and version != FORMAT:
            raise InputError(
                f"cannot use the journal {self.path}: it has format {version}, and this rbo reads format {FORMAT}; "
                "choose another --journal"
            )
        execute("PRAGMA journal_mode = WAL")
        if empty:
            marks = [f"PRAGMA application_id = {APPLICATION}", f"PRAGMA user_version = {FORMAT}"]
            tables = [f"CREATE TABLE {table}" for table in TABLES]
            self._database.executescript("; ".join(["BEGIN", *marks, *tables, "COMMIT"]))

    def _join(self, study: str, seed: int | None) -> None:
        execute = self._database.execute
        latest = execute("SELECT seed FROM runs WHERE study = ? ORDER BY id DESC", (study,)).fetchone()
        self.seed = seed = int(latest[0]) if latest and seed is None else choose_seed(seed)
        with self._database:
            insert = "INSERT OR IGNORE INTO runs SELECT NULL, ?, ?, ?, coalesce(max(id), 0) FROM calls"
            self.resumed = not execute(insert, (study, str(seed), json.dumps(self._variables))).rowcount
        query = "SELECT id, horizon FROM runs WHERE study = ? AND seed = ?"
        self._run, self._horizon = execute(query, (study, str(seed))).fetchone()

    @contextmanager
    def _explained(self, kind: type[Exception]) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
            raise kind(f"cannot use the journal {self.path} ({error}): {ADVICE.get(code, DISK_ADVICE)}") from None
