"""Runs a command model at one point. This happens in a child process, which is ended if it takes too long."""

import json
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CommandModel
from rbo_cli.running.outputs import Fault, excerpt, from_json, from_text
from rbo_cli.running.processes import describe_exit
from rbo_cli.running.templates import render

# The streams are files, so that a kept folder holds all that is needed to run the point again by hand.
STDIN, STDOUT, STDERR = "rbo.stdin", "rbo.stdout", "rbo.stderr"


def run(model: CommandModel, point: Mapping[str, float], folder: Path) -> list[float]:
    """Raises Fault when this point failed, and ModelError when no point could have run."""
    try:
        _prepare(model, point, folder)
    except OSError as error:
        raise ModelError(f"{model.place}: cannot fill the work folder {folder}: {error}") from None
    if code := _start(model, folder):
        said = (_read(folder, STDERR).strip() or _read(folder, STDOUT).strip()).rpartition("\n")[2]
        raise Fault(describe_exit(code) + (f" after printing {excerpt(said.strip())}" if said else ""))
    texts = {file: _read(folder, file or STDOUT) for file in {reading.file for reading in model.read.values()}}
    values = {name: from_text(texts[reading.file], name, reading) for name, reading in model.read.items()}
    if printed := [name for name in model.outputs if name not in values]:
        values.update(zip(printed, from_json(_read(folder, STDOUT), printed), strict=True))
    return [values[name] for name in model.outputs]


def _prepare(model: CommandModel, point: Mapping[str, float], folder: Path) -> None:
    for source in model.files:
        (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / source.name)
    for reading in model.read.values():
        if reading.file:  # an old result among the copied files must not pass for this point's
            (folder / reading.file).unlink(missing_ok=True)
    for name, template in model.templates.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(render(template, point).encode(errors="surrogateescape"))
    (folder / STDIN).write_text(json.dumps(point) + "\n")


def _start(model: CommandModel, folder: Path) -> int:
    try:
        with (folder / STDIN).open() as stdin, (folder / STDOUT).open("w") as out, (folder / STDERR).open("w") as err:
            return subprocess.call(model.arguments, stdin=stdin, stdout=out, stderr=err, cwd=folder)
    except OSError as error:
        raise ModelError(
            f"{model.place}: cannot start {model.command[0]}: {error.strerror}; a program must be installed and on the "
            "PATH, and a script needs a #! line and `chmod +x`, or its interpreter before it, as in [sh, run.sh]"
        ) from None


def _read(folder: Path, name: str) -> str:
    try:
        return (folder / name).read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise Fault(f"left no {name} to read ({error.strerror})") from None
