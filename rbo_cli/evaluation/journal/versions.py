"""A version of a model is its description together with the code that its processes have loaded.

That code is known only by running the model, so a version's list of files grows as its calls are made.
"""

import os
import uuid
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path

from rbo_cli.evaluation.journal.database import Journal
from rbo_cli.evaluation.journal.fingerprints import Fingerprint, changed
from rbo_cli.problem.models import Model
from rbo_cli.running.batches import Backend
from rbo_cli.running.loaded import ON_PATH, Loaded, is_installed, locate
from rbo_cli.running.supervisor import survey


class Version:
    """The journal's version of the model whose files are as they were and whose calls hold, or else a new one."""

    def __init__(
        self, model: Model, folder: Path, journal: Journal, backend: Backend, holds: Callable[[str], bool]
    ) -> None:
        """`folder` is the problem file's, and `holds` tests the stored calls of a version against the model."""
        self._folder, self._journal = folder, journal
        self._fingerprint = Fingerprint(model)
        stored = {
            key: {Loaded(self._placed(Path(path)), content, made) for path, content, made in rows}
            for key, rows in journal.versions(self._fingerprint.digest).items()
        }
        # Asked of a worker, since a cluster's programs and packages need not be on this machine.
        paths = {file.path for files in stored.values() for file in files}
        ((_, (loaded, contents)),) = backend.supervise(partial(survey, model), [paths])
        differences = {key: _differences(files, loaded, contents) for key, files in stored.items()}
        same = [key for key, files in differences.items() if not files]
        same.sort(key=lambda key: journal.count([key])[0] > 0)  # the latest with calls is tried first
        self.key = next(filter(holds, reversed(same)), None) or uuid.uuid4().hex
        self.changes = [] if same or not stored else list(differences.values())[-1]  # since the latest version
        self._known = {file.path: {file.content} for file in stored.get(self.key, ())}
        self.files = [*self._fingerprint.contents, *(locate(file.path) for file in loaded if not file.is_data)]
        self._add(loaded)

    def confirm(self, loaded: Collection[Loaded]) -> None:
        """Raises unless the model, with what it has loaded since, is still this version. Call it before storing."""
        self._fingerprint.verify()
        if loaded:
            self._add(loaded)

    def _add(self, loaded: Collection[Loaded]) -> None:
        news = [file for file in loaded if file.content not in self._known.get(file.path, ())]
        for file in news:
            if file.path in self._known and not file.generated:
                raise changed(file.path)
            self._known.setdefault(file.path, set()).add(file.content)
        rows = [(self._portable(file.path), file.content, file.generated) for file in news]
        self._journal.add_version(self.key, self._fingerprint.digest, rows)

    def _portable(self, file: Path) -> str:
        """Returns the path to store. The user's own files move with the problem, and installed ones do not."""
        return os.path.relpath(file, self._folder) if is_the_users(file, self._folder) else str(file)

    def _placed(self, portable: Path) -> Path:
        return portable if portable.parent == ON_PATH else Path(os.path.normpath(self._folder / portable))


def is_the_users(file: Path, folder: Path) -> bool:
    """Returns whether it is in no installed package, and shares more than the root with the problem's folder."""
    return file.is_absolute() and not is_installed(file) and file.parts[:2] == folder.parts[:2]


def _differences(stored: Collection[Loaded], loaded: Collection[Loaded], contents: Mapping[Path, str]) -> list[Path]:
    """Returns the files that are new, edited or gone. One that has only moved is none of these."""
    before, now = ({(file.path.name, file.content) for file in files} for files in (stored, loaded))
    new = {file.path for file in loaded if (file.path.name, file.content) not in before and not file.generated}
    edited = {file.path for file in stored if contents.get(file.path, file.content) != file.content}
    missing = [file for file in stored if file.path not in contents and not file.generated]
    gone = {file.path for file in missing if (file.path.name, file.content) not in now}
    return sorted(new | edited | gone)
