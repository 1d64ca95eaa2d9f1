"""Digests of a model and of a study as they are described, by which a journal knows them again."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, Field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from rbo_cli.errors import InputError, ModelError
from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.program import Graph
from rbo_cli.problem.models import CommandModel, Model
from rbo_cli.problem.problem import Problem
from rbo_cli.running.loaded import content, stamp

# Fields that change no number. A run survives a move, a new comment, a longer timeout or a larger budget.
COSMETIC = {
    *("description", "paths", "place", "path", "source", "text", "sha256", "labels"),
    *("timeout", "retries", "count_failures", "threads", "max_time", "runs", "missing", "checked"),
}
# Fields that count only where they are used, so that digests from before they existed still hold.
ADDED = {"env", "exit_codes", "line", "count", "every", "across", "check", "margin"}
ADDED |= {"shares", "censored", "coordinates"}  # of random variables
ADDED |= {"row", "column", "reduce", "occurrence"}  # of readings
ADDED |= {"stream", "misses"}  # of models, and of conditions
IMPORT = re.compile(r"^\s*(?:from|import)\s(.*)", re.MULTILINE)


class Fingerprint:
    """A digest of a model's description and of the files that it names."""

    def __init__(self, model: Model) -> None:
        try:
            self._stamps = {file: stamp(file) for file in _files(model)}
            self._contents = {file: content(file) for file in self._stamps}
        except OSError as error:
            raise InputError(f"{model.place}: cannot read {error.filename}: {error.strerror}") from None
        self.digest = of_model(model, self._contents)

    @property
    def files(self) -> list[Path]:
        return list(self._contents)

    def verify(self) -> None:
        """Results of an edited model must not be stored as those of the old one."""
        for file, before in self._stamps.items():
            now = stamp(file)
            if now != before and (now is None or content(file) != self._contents[file]):
                raise changed(file)
            self._stamps[file] = now


def changed(file: Path) -> ModelError:
    return ModelError(f"{file} changed during the run, which would mix the results of two models; run again")


def of_model(model: Model, contents: Mapping[Path, str]) -> str:
    return _digest([model, list(contents.items())])


def of_study(problem: Problem, models: Sequence[str], request: Mapping[str, object]) -> str:
    """What two runs share when, from one seed, they ask for the same points. `models` holds the models' versions."""
    graph = Graph({}, {})  # holds once what expressions share; written out, that could fill the memory
    study = [problem, models, dict(sorted(request.items()))]
    text = json.dumps(study, default=lambda part: graph.add(part) if isinstance(part, Expression) else _plain(part))
    return _digest([text, graph.nodes])


def without_budgets(problem: Problem) -> Problem:
    """A run may go on with a larger one."""
    return replace(problem, settings=replace(problem.settings, max_calls=None, check_calls=None))


def modules_named(script: str, folder: Path) -> Iterator[Path]:
    """The modules in a folder whose names stand in a script's import statements."""
    for word in dict.fromkeys(re.findall(r"\w+", " ".join(IMPORT.findall(script)))):
        named = [folder / f"{word}.py", *sorted((folder / word).rglob("*.py"))]
        yield from (module for module in named if module.is_file())


def _files(model: Model) -> list[Path]:
    """The model's sources, and the files in those that are folders."""
    files = [file for source in model.sources for file in _walk(source)]
    if isinstance(model, CommandModel):  # its process is not ours to look into, so its scripts' text must tell
        homes = [source.parent for source in model.sources if source.suffix == ".py"]
        for script in files:  # the list grows, so the modules of modules are found too
            text = script.read_text("utf-8-sig", "replace") if script.suffix == ".py" else ""
            for folder in dict.fromkeys([script.parent, *homes]):
                files += [module for module in modules_named(text, folder) if module not in files]
    return files


def _walk(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, as when the folder is copied."""
    if not path.is_dir():
        yield path
    elif (real := path.resolve()) in above:
        raise InputError(f"{path} is a link to a folder that holds it, so it cannot be copied; remove the link")
    elif path.name != "__pycache__":
        for entry in sorted(path.iterdir()):
            yield from _walk(entry, (*above, real))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:32]


def _plain(value: Any) -> object:
    if is_dataclass(value):
        return {item.name: getattr(value, item.name) for item in fields(value) if _counts(value, item)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, Path):
        return value.name
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _counts(owner: object, item: Field[Any]) -> bool:
    unused = item.name in ADDED and item.default is not MISSING and getattr(owner, item.name) == item.default
    return item.name not in COSMETIC and not unused
