"""Runs a command model at one point. This happens in a child process, which is ended if it takes too long."""

import json
import os
import shutil
import subprocess
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rbo_cli.errors import ModelError
from rbo_cli.problem.models import CommandModel, Model
from rbo_cli.running.arguments import nest
from rbo_cli.running.files.readers import Found, from_text
from rbo_cli.running.files.signs import Signs
from rbo_cli.running.files.templates import render
from rbo_cli.running.loaded import LOAD_TRACKER
from rbo_cli.running.outputs import Fault, excerpt, from_json
from rbo_cli.running.result import BlockResult
from rbo_cli.running.system import system
from rbo_cli.spec.decoding import decode

# The streams are files, so that a kept folder holds all that is needed to run the point again by hand.
STDIN, STDOUT, STDERR = "rbo.stdin", "rbo.stdout", "rbo.stderr"


def warm_up(model: CommandModel, watched: bool) -> None:
    if watched:
        programs = [word for word in model.arguments if Path(word).name == word]
        LOAD_TRACKER.see_programs(programs, system.environment(model.env).get("PATH"))


def run_point(model: CommandModel, values: list[float], folder: Path, outcome: BlockResult) -> list[float]:
    found = run(model, values, folder, signs := Signs())
    outcome.signs = signs
    return [number.value for name in model.sizes for number in found[name]]


def run(model: CommandModel, values: Sequence[float], folder: Path, signs: Signs) -> dict[str, list[Found]]:
    """Raises Fault when this point failed, and ModelError when no point could have run."""
    try:
        _prepare(model, values, folder)
    except OSError as error:
        raise ModelError(f"{model.place}: cannot fill the work folder {folder}: {error}") from None
    try:
        if (code := _start(model, folder)) not in model.exit_codes:
            said = _last_line(read(folder, STDERR))[1] or _last_line(read(folder, STDOUT))[1]
            raise Fault(system.describe_exit(code) + (f" after printing {excerpt(said)}" if said else ""))
        return collect(model, folder, signs)
    except Fault as fault:
        raise Fault("; ".join(filter(None, [str(fault), _script_trouble(model, folder)]))) from None


def collect(model: Model, folder: Path, signs: Signs) -> dict[str, list[Found]]:
    """Returns each output's numbers in the folder of a finished run."""
    texts = {file: read(folder, file or STDOUT) for file in {reading.file for reading in model.read.values()}}
    found = {name: from_text(texts[reading.file], name, reading, signs) for name, reading in model.read.items()}
    lines = Counter((model.read[name].file, numbers[0].line) for name, numbers in found.items())
    for name in list(signs.labels):
        if lines[model.read[name].file, found[name][0].line] > 1:  # the rest of its line is not overlooked
            del signs.labels[name]
    if printed := {name: size for name, size in model.sizes.items() if name not in found}:
        number, line = _last_line(read(folder, STDOUT))
        found |= {name: [Found(one, number) for one in values] for name, values in from_json(line, printed).items()}
    return found


def read(folder: Path, name: str) -> str:
    try:
        return decode((folder / name).read_bytes())
    except OSError as error:
        raise Fault(f"left no {name} to read ({error.strerror})") from None


def _prepare(model: CommandModel, values: Sequence[float], folder: Path) -> None:
    for source in model.files:
        (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / source.name)
    for reading in model.read.values():
        if reading.file:  # an old result among the copied files must not pass for this point's
            (folder / reading.file).unlink(missing_ok=True)
    values = model.typed(values)
    point: Mapping[str, float] = dict(zip(model.inputs, values, strict=True))
    for name, template in model.templates.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(render(template, point).encode(errors="surrogateescape"))
    (folder / STDIN).write_text(json.dumps(nest(model.inputs, values)) + "\n")


def _start(model: CommandModel, folder: Path) -> int:
    added = system.environment(model.env)
    variables = os.environ | added if added else None
    arguments = system.invocation(model.arguments, folder, added)
    try:
        with (folder / STDIN).open() as stdin, (folder / STDOUT).open("w") as out, (folder / STDERR).open("w") as err:
            return subprocess.call(arguments, stdin=stdin, stdout=out, stderr=err, cwd=folder, env=variables)
    except OSError as error:
        own = "a #! line that names one and `chmod +x`, or " if system.READS_SHEBANGS else ""
        cause = _script_trouble(model, folder) or (
            f"{error.strerror}; a program must be installed and on the PATH, and a script needs {own}"
            "its interpreter before it, as in [sh, run.sh]"
        )
        raise ModelError(f"{model.place}: cannot start {model.command[0]}: {cause}") from None


def _script_trouble(model: CommandModel, folder: Path) -> str | None:
    """Returns what a Windows editor did to a script that the system or a shell has to read."""
    by_shell = Path(model.command[0]).name in ("sh", "bash", "dash", "ksh", "zsh", "csh", "tcsh")
    words = list(zip(model.command, model.arguments, strict=True))
    scripts = words[:1] if system.READS_SHEBANGS else []
    if by_shell:
        scripts += words[1:2]
    for word, argument in scripts:
        with suppress(OSError), (folder / (shutil.which(argument) or argument)).open("rb") as script:
            line = script.readline(1000)
            if line.startswith(b"\xef\xbb\xbf"):
                return f"{word} starts with a byte order mark; save it as UTF-8 without one"
            if line.endswith(b"\r\n") and b"\0" not in line:
                return f"{word} has Windows line ends; save it with Unix ones (LF), or run dos2unix on it"
    return None


def _last_line(text: str) -> tuple[int, str]:
    """Returns the number and the text of the last line that is not blank."""
    text = text.rstrip()
    return text.count("\n") + 1, text.rpartition("\n")[2].strip()
