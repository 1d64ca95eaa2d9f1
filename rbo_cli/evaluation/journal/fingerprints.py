"""The contents of the files that a model names, which are part of its key in a journal."""

import re
from collections.abc import Iterator
from pathlib import Path

from rbo_cli.errors import InputError, ModelError
from rbo_cli.evaluation.journal.keys import of_model
from rbo_cli.problem.models import Model
from rbo_cli.running.loaded import content, stamp
from rbo_cli.running.module_state import IMPORT


class Fingerprint:
    """A digest of a model's description and of the files that it names."""

    def __init__(self, model: Model) -> None:
        try:
            self._stamps = {file: stamp(file) for file in _files(model)}
            self.contents = {file: content(file) for file in self._stamps}
        except OSError as error:
            raise InputError(f"{model.place}: cannot read {error.filename}: {error.strerror}") from None
        self.digest = of_model(model, self.contents)

    def verify(self) -> None:
        """Raises if a file has changed, since results of an edited model must not be stored as those of the old one."""
        for file, before in self._stamps.items():
            now = stamp(file)
            if now != before and (now is None or content(file) != self.contents[file]):
                raise changed(file)
            self._stamps[file] = now


def changed(file: Path) -> ModelError:
    return ModelError(f"{file} changed during the run, which would mix the results of two models; run again")


def modules_named(script: str, folder: Path) -> Iterator[Path]:
    """Yields the modules in a folder whose names stand in a script's import statements."""
    for word in dict.fromkeys(re.findall(r"\w+", " ".join(IMPORT.findall(script)))):
        named = [folder / f"{word}.py", *sorted((folder / word).rglob("*.py"))]
        yield from (module for module in named if module.is_file())


def _files(model: Model) -> list[Path]:
    """Returns the model's sources, and the files in those that are folders."""
    files = [file for source in model.sources for file in _walk(source)]
    if model.starts_a_program:  # its process is not ours to look into, so its scripts' text must tell
        homes = [source.parent for source in model.sources if source.suffix == ".py"]
        for script in files:  # the list grows, so the modules of modules are found too
            text = script.read_text("utf-8-sig", "replace") if script.suffix == ".py" else ""
            for folder in dict.fromkeys([script.parent, *homes]):
                files += [module for module in modules_named(text, folder) if module not in files]
    return files


def _walk(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yields the files under a path. Links are followed, as when the folder is copied."""
    if not path.is_dir():
        yield path
    elif (real := path.resolve()) in above:
        raise InputError(f"{path} is a link to a folder that holds it, so it cannot be copied; remove the link")
    elif path.name != "__pycache__":
        for entry in sorted(path.iterdir()):
            yield from _walk(entry, (*above, real))
