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
from rbo_cli.evaluation.journal.storage import NOT_A_JOURNAL, advice
from rbo_cli.problem.arrays import Array

T = TypeVar("T")

APPLICATION = int.from_bytes(b"RBOJ")
FORMAT = 2
TABLES = (
    # `variables` names the numbers in the `point` of the run's calls. Calls up to `horizon` were here before the run.
    # A run of format 1 has no `study`.
    "runs (id INTEGER PRIMARY KEY, study TEXT, seed TEXT, variables TEXT, horizon INTEGER, UNIQUE (study, seed))",
    "decisions (run INTEGER, key TEXT, value TEXT, PRIMARY KEY (run, key))",
    # `result` is the outputs or, as text, why there are none. Numbers are little-endian doubles.
    "calls (id INTEGER PRIMARY KEY, run INTEGER, model TEXT, inputs BLOB, result BLOB, point BLOB, "
    "UNIQUE (model, inputs))",
    # A call's `model` is, or starts with, the key of a version. `digest` is of the model's description.
    "versions (key TEXT PRIMARY KEY, digest TEXT)",
    "loaded (version TEXT, path TEXT, content TEXT, generated INTEGER, PRIMARY KEY (version, path, content))",
    # The points that were handed over. Each becomes a call of its run when its answer comes back.
    "questions (id INTEGER PRIMARY KEY, run INTEGER, model TEXT, inputs BLOB, point BLOB, UNIQUE (model, inputs))",
)
EVERY_RUN = 0  # in place of a run, for a decision that holds for all


def pack(values: Array) -> bytes:
    return values.astype("<f8").tobytes()


def key(inputs: Array) -> bytes:
    return pack(inputs + 0.0)  # adding zero makes -0.0 the same key as 0.0


def unpack(blob: bytes) -> Array:
    return np.frombuffer(blob, "<f8")


class Journal:
    """One run's hold on the file. The lock is the operating system's, so it ends with the process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.taught = False  # whether a surrogate has asked for the earlier points
        written = [file.stat().st_mtime for file in (path, Path(f"{path}-wal")) if file.is_file()]
        with self._explained(InputError):
            self._database = sqlite3.connect(path, timeout=1.0)
            try:
                self._claim()
                self._upgrade(max(written, default=None))
            except BaseException:
                self.close()
                raise

    @property
    def has_earlier_runs(self) -> bool:
        """Returns whether rbo 0.1 or 0.2 has written to it."""
        with self._explained(InputError):
            return bool(self._database.execute("SELECT 1 FROM runs WHERE study IS NULL").fetchone())

    def join(self, study: str, variables: Sequence[str], seed: int | None) -> None:
        """Joins the run of this study and seed, or with no seed the study's latest run, or else begins one.

        An earlier release asked for other points, so its runs are never joined. A study that has no run yet takes the
        seed of the latest of them, and finds all their calls among the earlier ones.
        """
        self._variables = list(variables)
        execute = self._database.execute
        with self._explained(InputError), self._database:
            query = "SELECT seed FROM runs WHERE study = ? OR study IS NULL AND variables = ? ORDER BY id DESC"
            latest = execute(query, (study, json.dumps(self._variables))).fetchone()
            self.seed = seed = int(latest[0]) if latest and seed is None else choose_seed(seed)
            insert = "INSERT OR IGNORE INTO runs SELECT NULL, ?, ?, ?, coalesce(max(id), 0) FROM calls"
            self.resumed = not execute(insert, (study, str(seed), json.dumps(self._variables))).rowcount
            query = "SELECT id, horizon FROM runs WHERE study = ? AND seed = ?"
            self._run, self._horizon = execute(query, (study, str(seed))).fetchone()

    def start_over(self) -> None:
        """From now on, the run counts its calls so far as earlier ones."""
        with self._explained(ModelError), self._database:
            self._database.execute("UPDATE runs SET horizon = (SELECT max(id) FROM calls) WHERE id = ?", (self._run,))

    def close(self) -> None:
        self._database.close()

    def count(self, versions: Sequence[str]) -> tuple[int, int]:
        """Returns how many calls are of these versions, and how many of others."""
        with self._explained(InputError):
            counts = dict(self._database.execute("SELECT model, count(*) FROM calls GROUP BY model"))
        ours = sum(count for model, count in counts.items() if model.startswith(tuple(versions)))
        return ours, sum(counts.values()) - ours

    def find(self, model: str, inputs: Iterable[bytes], earlier: bool = False) -> list[bytes | str | None]:
        """Returns the result for each of the inputs, if any; with `earlier`, only those from before this run."""
        query = "SELECT result, id FROM calls WHERE model = ? AND inputs = ?"
        with self._explained(ModelError):
            rows = [self._database.execute(query, (model, one)).fetchone() for one in inputs]
        return [row[0] if row and (not earlier or row[1] <= self._horizon) else None for row in rows]

    def store(self, calls: Iterable[tuple[str, bytes, bytes | str, bytes]], costly: bool) -> None:
        """Stores each (model, inputs, result, point). That survives a kill and, if `costly`, a power cut too."""
        with self._explained(ModelError), self._database:
            self._database.execute(f"PRAGMA synchronous = {'FULL' if costly else 'NORMAL'}")
            self._database.executemany(f"INSERT INTO calls VALUES (NULL, {self._run}, ?, ?, ?, ?)", calls)

    def inputs_of(self, model: str) -> list[tuple[bytes, bool]]:
        """Returns the inputs of the calls whose key starts so, oldest first, and whether each is this run's own."""
        query = "SELECT inputs, run = ? AND id > ? FROM calls WHERE model GLOB ? ORDER BY id"
        with self._explained(ModelError):
            return self._database.execute(query, (self._run, self._horizon, f"{model}*")).fetchall()

    def ask(self, model: str, questions: Sequence[tuple[bytes, bytes]]) -> list[int]:
        """Returns the ids of these (inputs, point). A question that is asked again keeps its own."""
        insert = "INSERT INTO questions VALUES (NULL, ?, ?, ?, ?) ON CONFLICT (model, inputs) DO UPDATE SET run = ?"
        query = "SELECT id FROM questions WHERE model = ? AND inputs = ?"
        with self._explained(ModelError), self._database:
            self._database.execute("PRAGMA synchronous = FULL")
            self._database.executemany(insert, [(self._run, model, *question, self._run) for question in questions])
            return [self._database.execute(query, (model, inputs)).fetchone()[0] for inputs, _ in questions]

    def questions(self, model: str) -> list[tuple[int, bytes]]:
        """Returns the id and the inputs of each point that was ever handed over."""
        with self._explained(InputError):
            return self._database.execute("SELECT id, inputs FROM questions WHERE model = ?", (model,)).fetchall()

    def answer(self, answers: Iterable[tuple[str, bytes | str, int]]) -> None:
        """Stores each (model, result, id of the question), in the place of any earlier answer."""
        insert = (
            "INSERT INTO calls SELECT NULL, run, ?, inputs, ?, point FROM questions WHERE id = ? "
            "ON CONFLICT (model, inputs) DO UPDATE SET result = excluded.result"
        )
        with self._explained(ModelError), self._database:
            self._database.execute("PRAGMA synchronous = FULL")
            self._database.executemany(insert, sorted(answers, key=lambda answer: answer[2]))

    def remember(self, key: str, decide: Callable[[], T], shared: bool = False) -> T:
        """Returns what this run, or with `shared` any run, has decided, or else `decide()`."""
        run = EVERY_RUN if shared else self._run
        if stored := self._decision(run, key):
            return json.loads(stored)
        text = json.dumps(decide())
        with self._explained(ModelError), self._database:
            self._database.execute("INSERT INTO decisions VALUES (?, ?, ?)", (run, key, text))
        return json.loads(text)  # as a resumed run will see it

    def has_shared(self, key: str) -> bool:
        """Returns whether any run has decided this for all."""
        return self._decision(EVERY_RUN, key) is not None

    def shared(self, prefix: str) -> list[object]:
        """Returns what has been decided for all runs under the keys that start so."""
        query = "SELECT value FROM decisions WHERE run = ? AND key GLOB ?"
        with self._explained(ModelError):
            return [json.loads(value) for (value,) in self._database.execute(query, (EVERY_RUN, f"{prefix}*"))]

    def versions(self, digest: str) -> dict[str, list[tuple[str, str, bool]]]:
        """Returns the versions of a model, oldest first, each with its files as (path, content, generated)."""
        execute = self._database.execute
        query = "SELECT path, content, generated FROM loaded WHERE version = ?"
        with self._explained(InputError):
            keys = execute("SELECT key FROM versions WHERE digest = ? ORDER BY rowid", (digest,)).fetchall()
            return {row[0]: execute(query, row).fetchall() for row in keys}

    def add_version(self, version: str, digest: str, files: Iterable[tuple[str, str, bool]]) -> None:
        """Adds a version, or more files to one that is there."""
        with self._explained(ModelError), self._database:
            self._database.execute("INSERT OR IGNORE INTO versions VALUES (?, ?)", (version, digest))
            rows = [(version, *file) for file in files]
            self._database.executemany("INSERT OR IGNORE INTO loaded VALUES (?, ?, ?, ?)", rows)

    def rename_versions(self, old: str, new: str) -> None:
        with self._explained(InputError), self._database:
            self._database.execute("UPDATE versions SET digest = ? WHERE digest = ?", (new, old))

    def calls_of(self, model: str) -> list[tuple[int, bytes, bytes | str]]:
        """Returns (id, inputs, result) of the calls whose key starts so."""
        with self._explained(InputError):
            return self._database.execute(
                "SELECT id, inputs, result FROM calls WHERE model GLOB ? ORDER BY id", (f"{model}*",)
            ).fetchall()

    def move(self, calls: Iterable[int], old: str, new: str) -> None:
        with self._explained(InputError), self._database:
            rows = [(old, new, call) for call in calls]
            self._database.executemany("UPDATE OR IGNORE calls SET model = replace(model, ?, ?) WHERE id = ?", rows)

    def earlier_points(self) -> Array:
        """Returns (variables, points) from before this run began, of the runs that had all of today's variables."""
        self.taught = True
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

    def _decision(self, run: int, key: str) -> str | None:
        """Returns the decision as JSON, or None if it has not been made."""
        query = "SELECT value FROM decisions WHERE run = ? AND key = ?"
        with self._explained(ModelError):
            row = self._database.execute(query, (run, key)).fetchone()
        return row[0] if row else None

    def _claim(self) -> None:
        execute = self._database.execute
        # With an exclusive lock, the write-ahead log needs no shared memory, which network file systems lack.
        execute("PRAGMA locking_mode = EXCLUSIVE")
        application, version = (execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
        empty = not application and not execute("SELECT 1 FROM sqlite_master").fetchone()
        if not empty and application != APPLICATION:
            raise InputError(f"cannot use the journal {self.path}: {NOT_A_JOURNAL}")
        if version > FORMAT:
            raise InputError(
                f"cannot use the journal {self.path}: it has format {version}, and this rbo knows {FORMAT}; "
                "upgrade rbo, or choose another --journal"
            )
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA fullfsync = ON")  # on macOS, a plain sync leaves the data in the drive's cache

    def _upgrade(self, written: float | None) -> None:
        """Brings an empty file, or one of format 1, to today's format in one transaction.

        A journal of rbo 0.1 has no table `loaded`. For such a one, the time at which it was last `written` is kept.
        """
        execute = self._database.execute
        if execute("PRAGMA user_version").fetchone()[0] < FORMAT:
            tables = {name for (name,) in execute("SELECT name FROM sqlite_master")}
            until = json.dumps(written if tables and "loaded" not in tables else None)
            with self._database:
                execute("BEGIN")
                for table in TABLES:
                    execute(f"CREATE TABLE IF NOT EXISTS {table}")
                execute("UPDATE runs SET study = NULL")
                execute("INSERT OR IGNORE INTO decisions VALUES (?, 'unversioned until', ?)", (EVERY_RUN, until))
                execute(f"PRAGMA application_id = {APPLICATION}")
                execute(f"PRAGMA user_version = {FORMAT}")
        self.unversioned_until: float | None = self.remember("unversioned until", lambda: None, shared=True)

    @contextmanager
    def _explained(self, kind: type[Exception]) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise kind(f"cannot use the journal {self.path} ({error}): {advice(self.path, error)}") from None
