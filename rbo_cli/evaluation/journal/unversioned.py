"""Takes over the calls that rbo 0.1 stored. It kept no versions, only a digest of the files that it could see."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from rbo_cli.evaluation.journal.database import Journal, unpack
from rbo_cli.evaluation.journal.fingerprints import modules_named, of_model
from rbo_cli.evaluation.journal.versions import Version, is_the_users
from rbo_cli.problem.models import CommandModel, Model, PythonModel
from rbo_cli.running.files.templates import every_digit, usual_notation, write
from rbo_cli.running.loaded import content, stamp


def take_over(models: Mapping[str, Model], versions: Mapping[str, Version], folder: Path, journal: Journal) -> None:
    """Give today's versions those calls for which nothing is known to have changed."""
    written = journal.unversioned_until
    if written is None or _shared_a_module(models, versions):
        return
    for name, version in versions.items():
        model = models[name]
        with suppress(OSError):  # then the files are not as they were
            seen = _files_seen(model)
            # The date of an installed file says nothing: installing the same package again gives it a new one.
            unseen = [
                file for file in version.files if file not in seen and is_the_users(file.resolve(), folder.resolve())
            ]
            if not any(_edited_after(file, written) for file in unseen):
                digest = of_model(model, {file: content(file) for file in seen})
                calls = [row for row, inputs, result in journal.calls_of(digest) if _still_holds(model, inputs, result)]
                journal.move(calls, digest, version.key)


def _files_seen(model: Model) -> list[Path]:
    """The model's sources without linked folders, and the modules beside a Python file that it names."""
    found = [file for source in model.sources for file in [source, *sorted(source.rglob("*"))]]
    files = [file for file in found if not file.is_dir() and "__pycache__" not in file.parts]
    for file in files:
        if file.suffix == ".py":
            files += [one for one in modules_named(file.read_text(errors="replace"), file.parent) if one not in files]
    return files


def _edited_after(file: Path, moment: float) -> bool:
    return (now := stamp(file)) is None or now[1] / 1e9 > moment


def _shared_a_module(models: Mapping[str, Model], versions: Mapping[str, Version]) -> bool:
    """Whether two Python models have different modules of one name. They ran in one process, and both got the first."""
    homes: dict[Path, Path] = {}
    for name, version in versions.items():
        if isinstance(model := models[name], PythonModel):
            home = model.file.parent
            for file in _inside(home, version.files):
                if home / file != model.file and homes.setdefault(file, home) != home:
                    return True
    return False


def _inside(folder: Path, files: Iterable[Path]) -> list[Path]:
    return [file.relative_to(folder) for file in files if file.is_relative_to(folder)]


def _still_holds(model: Model, inputs: bytes, result: bytes | str) -> bool:
    """Not if the solver would be given other digits today, or its result may now be readable."""
    if not isinstance(model, CommandModel):
        return True
    point = dict(zip(model.inputs, unpack(inputs).tolist(), strict=True))
    for field in model.fields:
        value = point[field.name]
        then = usual_notation(value, field.width) if field.width else every_digit(value)
        if not field.format and then != write(field, value).strip():
            return False
    return isinstance(result, bytes) or "is not a number" not in result
