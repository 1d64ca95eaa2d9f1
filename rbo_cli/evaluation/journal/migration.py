"""Gives the calls that earlier releases stored to today's models. `Journal` upgrades the file's tables.

rbo 0.1 and 0.2 knew a model by a digest that is spelt out here, and must never change. rbo 0.1 kept no versions, only
that digest, of the files that it could see.
"""

import hashlib
import io
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

from rbo_cli.evaluation.journal.database import Journal, unpack
from rbo_cli.evaluation.journal.fingerprints import Fingerprint, modules_named
from rbo_cli.evaluation.journal.keys import digest
from rbo_cli.evaluation.journal.versions import Version, is_the_users
from rbo_cli.problem.models import Model, Packed
from rbo_cli.running.files.templates import every_digit, usual_notation, write
from rbo_cli.running.loaded import content, stamp

READING_ALWAYS = {"file": None, "pattern": None, "after": None, "down": 0, "field": 1}  # with their defaults
READING_IF_SET = ("line", "count", "every", "across", "row", "column", "reduce", "occurrence")


def rename_versions(stated: Model, model: Model, journal: Journal) -> None:
    """Gives today's key to the versions that rbo 0.2 stored. `stated` is the model before it was packed."""
    if journal.has_earlier_runs:
        fingerprint = Fingerprint(model)
        journal.rename_versions(_former_key(stated.packed(_former_pack), fingerprint.contents), fingerprint.digest)


def take_over(
    models: Mapping[str, Model], versions: Mapping[str, Version], folder: Path, journal: Journal
) -> list[str]:
    """Gives today's versions the calls of rbo 0.1 if nothing is known to have changed, and returns whose."""
    written = journal.unversioned_until
    if written is None or _shared_a_module(models, versions):
        return []
    moved = []
    for name, version in versions.items():
        model = models[name]
        with suppress(OSError):  # then the files are not as they were
            seen = _files_seen(model)
            # The date of an installed file says nothing: installing the same package again gives it a new one.
            unseen = [
                file for file in version.files if file not in seen and is_the_users(file.resolve(), folder.resolve())
            ]
            if not any(_edited_after(file, written) for file in unseen):
                former = _former_key(model, {file: content(file) for file in seen})
                calls = [row for row, inputs, result in journal.calls_of(former) if _still_holds(model, inputs, result)]
                journal.move(calls, former, version.key)
                moved += [name] if calls else []
    return moved


def _former_key(model: Model, contents: Mapping[Path, str]) -> str:
    now = model.identity
    then = {key: now[key] for key in ("inputs", "outputs", "files", "vectorized")}
    then |= {key: value for key, value in (("env", now["env"]), ("stream", now["seed"])) if value}
    if "python" in now:
        then["file"], then["function"] = now["python"]
    if "callable" in now:
        then["function"] = {"digest": now["callable"]}
    if "command" in now:
        then["command"] = now["command"]
        then["templates"] = {name: [*map(_former_part, parts)] for name, parts in now["templates"].items()}
        then["read"] = {name: _former_reading(keys) for name, keys in now["read"].items()}
        if now["exit_codes"] != (0,):
            then["exit_codes"] = now["exit_codes"]
    return digest(json.dumps([then, [(file.name, content) for file, content in contents.items()]]))


def _former_part(part: str | tuple[str, int, str]) -> object:
    return part if isinstance(part, str) else dict(zip(("name", "width", "format"), part, strict=True))


def _former_reading(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the keys in their former order. One that is newer than rbo 0.2 stays, so that nothing stored matches."""
    return READING_ALWAYS | {key: keys[key] for key in READING_IF_SET if key in keys} | dict(keys)


def _former_pack(function: Callable[..., Any]) -> Packed:
    """Returns the callable's former digest, which was of its pickle without the places of its code."""
    import cloudpickle

    class Placeless(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, CodeType):
                return tuple, ([part.co_code, part.co_consts, part.co_names, part.co_varnames, part.co_exceptiontable],)
            return super().reducer_override(part)

    Placeless(described := io.BytesIO()).dump(function)
    return Packed(b"", "", hashlib.sha256(described.getvalue()).hexdigest())


def _files_seen(model: Model) -> list[Path]:
    """Returns the model's sources without linked folders, and the modules beside a Python file that it names."""
    found = [file for source in model.sources for file in [source, *sorted(source.rglob("*"))]]
    files = [file for file in found if not file.is_dir() and "__pycache__" not in file.parts]
    for file in files:
        if file.suffix == ".py":
            files += [one for one in modules_named(file.read_text(errors="replace"), file.parent) if one not in files]
    return files


def _edited_after(file: Path, moment: float) -> bool:
    return (now := stamp(file)) is None or now[1] / 1e9 > moment


def _shared_a_module(models: Mapping[str, Model], versions: Mapping[str, Version]) -> bool:
    """Returns whether two Python models have different modules of one name. In rbo 0.1, both got the first."""
    homes: dict[Path, Path] = {}
    for name, version in versions.items():
        if "python" in models[name].identity:
            own = models[name].sources[0]
            home = own.parent
            for file in _inside(home, version.files):
                if home / file != own and homes.setdefault(file, home) != home:
                    return True
    return False


def _inside(folder: Path, files: Iterable[Path]) -> list[Path]:
    return [file.relative_to(folder) for file in files if file.is_relative_to(folder)]


def _still_holds(model: Model, inputs: bytes, result: bytes | str) -> bool:
    """Returns False if the solver would be given other digits today, or if its result may now be readable."""
    point = dict(zip(model.inputs, unpack(inputs).tolist(), strict=True))
    for field in model.fields:
        value = point[field.name]
        then = usual_notation(value, field.width) if field.width else every_digit(value)
        if not field.format and then != write(field, value).strip():
            return False
    return isinstance(result, bytes) or "is not a number" not in result
