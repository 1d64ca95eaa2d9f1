"""One entry of the `models` section. Its files are looked for and its templates are read, but nothing is run."""

import inspect
import os
import re
import shlex
import stat
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, Self

from rbo_cli.problem.distributions.families import SEED
from rbo_cli.problem.models import CallableModel, CommandModel, ExchangeModel, Model, PythonModel
from rbo_cli.problem.variable import RandomVariable
from rbo_cli.spec.expressions.names import Kind
from rbo_cli.spec.faults import quote, suggest
from rbo_cli.spec.reader import Reader
from rbo_cli.spec.sections import workbooks
from rbo_cli.spec.sections.solver_files import existing, read_reading, read_templates, whole
from rbo_cli.spec.tables.table import TableError, sheet_at, table_at
from rbo_cli.spec.variables.samples import read_codes
from rbo_cli.spec.yaml.document import Node

KINDS = {
    "python": ("vectorized",),
    "command": ("templates", "read", "exit_codes"),
    "exchange": (),
    "workbook": (),
}  # each with the keys that only it takes
OF_A_PROCESS = ("timeout", "retries", "threads", "env")
SHARED = ("files", "on_failure", "runs", "seed", *OF_A_PROCESS)
POLICIES = ("stop", "count")
SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl", ".tcl", ".js", ".jar", ".ps1")
SHELL_SIGNS = ("<", ">", ">>", "2>", "2>&1", "|", "&&", "||")
LAST_EXIT_CODE = 255


class Function(str):
    """A node's value where a mapping has a callable."""

    callable: Callable[..., Any]

    def __new__(cls, function: Callable[..., Any]) -> Self:
        text = super().__new__(cls, "function")
        text.callable = function
        return text


def read_model(reader: Reader, node: Node) -> Model:
    """Returns a model even when the entry has faults, so that its outputs are not reported as unknown names too.

    The loader declares the outputs, checks that the inputs exist, and puts models and `define` steps in order.
    """
    fields = reader.fields(node, ("inputs", "outputs"), (*KINDS, *SHARED, *KINDS["python"], *KINDS["command"]))
    kind = reader.one_of(node, fields, list(KINDS))
    for other, keys in KINDS.items():
        for key in fields.keys() & keys if kind and other != kind else ():
            reader.fault(fields[key], f"only a `{other}` model takes this; remove it")
    model = Model(
        inputs=_inputs(reader, fields),
        outputs=_outputs(reader, fields["outputs"]),
        place=reader.faults.place(node.line),
        files=_copied_files(reader, fields.get("files")),
        vectorized="vectorized" in fields and reader.boolean(fields["vectorized"]),
        timeout=_timeout(reader, fields["timeout"]) if "timeout" in fields else None,
        retries=whole(reader, fields.get("retries"), 0, least=0),
        count_failures="on_failure" in fields and reader.choice(fields["on_failure"], POLICIES) == "count",
        threads=whole(reader, fields.get("threads"), 0, least=1) or None,
        env=_environment(reader, fields.get("env")),
    )
    if seed := _seed(fields):
        model = replace(model, stream=seed, inputs=tuple(dict.fromkeys([*model.inputs, seed])))
    if "runs" in fields:
        runs = _table_keys(reader, fields["runs"], "missing", "sheet")
        missing = tuple(read_codes(reader, runs["missing"])) if "missing" in runs else ()
        model = replace(model, runs=_runs(reader, runs, model), runs_sheet=sheet_at(reader, runs), missing=missing)
    if not model.inputs:
        reader.fault(fields["inputs"], "the model has no inputs; name at least one", sure=False)
    if kind == "python":
        return _python(reader, fields["python"], model)
    if kind == "workbook":
        return workbooks.read_workbook(reader, fields, model)
    if kind == "exchange":
        return _exchange(reader, fields, model)
    return _command(reader, fields, model) if kind else model


def declare_seeds(reader: Reader, models: Mapping[str, Node]) -> dict[str, RandomVariable]:
    """Returns a random variable for each seed, so that designs share it in a search, and the check draws it anew."""
    found = {}
    for keys in (node.value for node in models.values() if isinstance(node.value, dict) and "seed" in node.value):
        if not (name := _seed(keys)) or name[0].isdigit():
            reader.fault(keys["seed"], "give the name by which the model takes its seed, as in `seed: stream`")
        elif name not in found:
            reader.set_size(reader.declare(name, Kind.RANDOM, keys["seed"]), None, keys["seed"])
            found[name] = RandomVariable(SEED, {}, place=reader.faults.place(keys["seed"].line))
    return found


def _seed(keys: Mapping[str, Node]) -> str:
    value = keys["seed"].value if "seed" in keys else ""
    return unicodedata.normalize("NFC", value.strip()) if isinstance(value, str) else ""


def input_names(reader: Reader, fields: Mapping[str, Node]) -> tuple[str, ...]:
    node = fields.get("inputs")
    return tuple(workbooks.references(reader, node)) if "workbook" in fields else reader.names(node)


def _inputs(reader: Reader, fields: Mapping[str, Node]) -> tuple[str, ...]:
    node, names = fields["inputs"], input_names(reader, fields)
    for name in names:
        if "[" in name:
            fix = f"list all of {quote(name.partition('[')[0])}, or give the element a name under `define`"
            reader.fault(node, f"{quote(name)} is an element of a vector; {fix}")
    return tuple(dict.fromkeys(scalar for name in names for scalar in reader.scalars(name)))


def _outputs(reader: Reader, node: Node) -> tuple[str, ...]:
    """Returns the outputs of a list of names, or of a mapping from names to sizes. The loader has read the sizes."""
    names = reader.mapping(node) if isinstance(node.value, dict) else reader.names(node)
    return tuple(scalar for name in names for scalar in reader.scalars(unicodedata.normalize("NFC", name)))


def _environment(reader: Reader, node: Node | None) -> tuple[tuple[str, str], ...]:
    variables = reader.mapping(node)
    for name, entry in variables.items():
        if not re.fullmatch(r"[^\W\d][\w.-]*", name):
            reader.fault(entry, f"{quote(name)} cannot name a variable; write `NAME: value`, a space after the colon")
    return tuple((name, reader.text(entry) or "") for name, entry in sorted(variables.items()))


def _exit_codes(reader: Reader, node: Node | None) -> tuple[int, ...]:
    codes = {whole(reader, item, 0, least=0) for item in reader.items(node)}
    if node and (not codes or max(codes) > LAST_EXIT_CODE):
        reader.fault(node, f"give the codes that mean success, from 0 to {LAST_EXIT_CODE}, as in [0, 4]")
    return tuple(sorted(codes)) or (0,)


def _callable(reader: Reader, node: Node, model: Model, function: Callable[..., Any]) -> Model:
    try:
        with suppress(ValueError):  # compiled functions may have no signature
            inspect.signature(function, follow_wrapped=False).bind(**dict.fromkeys(model.parameters))
    except TypeError as error:
        reader.fault(node, f"the function cannot be called with its inputs as keywords: {error}")
    return CallableModel(**vars(model), function=function)


def _python(reader: Reader, node: Node, model: Model) -> Model:
    if isinstance(node.value, Function):
        return _callable(reader, node, model, node.value.callable)
    if (text := reader.text(node)) is None:
        return model
    name, _, function = (part.strip() for part in text.rpartition(":"))
    if not name or not function.isidentifier():
        reader.fault(node, f"{quote(text)} does not name a file and a function; write it like beam.py:tip")
        return model
    file = existing(reader, node, name)
    return PythonModel(**vars(model), file=file, function=function) if file else model


def _table_keys(reader: Reader, node: Node, *options: str) -> Mapping[str, Node]:
    """Returns the keys of `{table: FILE, option: ...}`, for which the file's name alone may stand."""
    return reader.fields(node, ("table",), options) if isinstance(node.value, dict) else {"table": node}


def _runs(reader: Reader, keys: Mapping[str, Node], model: Model) -> Path | None:
    """Returns the path of the table of old runs, whose numbers are read when a study begins."""
    if (table := table_at(reader, keys, "table", next(iter(model.outputs), None))) is None:
        return None
    try:
        for name in (*model.inputs, *model.outputs):
            table.find(name)
    except TableError as error:
        reader.fault(keys["table"], str(error))
    return reader.files[-1]


def _exchange(reader: Reader, fields: Mapping[str, Node], model: Model) -> Model:
    keys = _table_keys(reader, fields["exchange"], "checked")
    node = keys["table"]
    for key in fields.keys() & OF_A_PROCESS:
        reader.fault(fields[key], "rbo starts no process for an `exchange` model; remove this")
    if "id" in (*model.inputs, *model.outputs):
        reader.fault(node, "the file's first column is `id`; give the input or output of that name another")
    if (name := reader.text(node)) is None:
        return model
    path = reader.folder / name.strip()
    if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112, as for PTH113 below
        reader.fault(node, f"{quote(name)} cannot be written; name a file in a folder that exists, such as points.csv")
    elif path.suffix.lower() in (".xlsx", ".xlsm", ".xls"):
        reader.fault(node, "points are handed over as CSV, which Excel opens; name a file such as points.csv")
    elif path == model.runs:
        reader.fault(node, "this file is written anew for each hand-over; keep `runs` in another")
    return ExchangeModel(**vars(model), path=path, checked="checked" in keys and reader.boolean(keys["checked"]))


def _command(reader: Reader, fields: Mapping[str, Node], model: Model) -> Model:
    node = fields["command"]
    command = tuple(reader.text(item) or "" for item in reader.items(node))
    templates = read_templates(reader, fields.get("templates"), model.inputs)
    readings = {}
    for key, entry in reader.mapping(fields.get("read")).items():
        if (name := unicodedata.normalize("NFC", key)) not in model.sizes:
            reader.unknown(entry, name, f"{quote(name)} is not among the model's outputs; {suggest(name, model.sizes)}")
        readings[name] = read_reading(reader, entry, model.sizes.get(name))
    local = [*templates, *(file.name for file in model.files), *(item.file for item in readings.values() if item.file)]
    outside = [word for word in command if not any(PurePath(word).is_relative_to(name) for name in local)]
    paths = {word: reader.folder / word for word in outside if _is_source(reader.folder, word)}
    if not command or not command[0]:
        reader.fault(node, "the command is empty; write it like [python3, model.py]", sure=False)
    elif isinstance(node.value, str) and " " in node.value and not paths:
        reader.fault(node, f"no shell splits a command into words; write [{', '.join(node.value.split())}]")
    elif signs := [word for word in command if word in SHELL_SIGNS]:
        example = shlex.quote(" ".join(command))
        reader.fault(node, f"there is no shell to act on {quote(signs[0])}; use a script, or [sh, -c, {example}]")
    elif command[0] in outside and command[0].startswith("."):
        existing(reader, node, command[0])
    codes = _exit_codes(reader, fields.get("exit_codes"))
    model = replace(model, templates=templates, read=readings)
    return CommandModel(**vars(model), command=command, paths=paths, exit_codes=codes)


def _is_source(folder: Path, word: str) -> bool:
    """Returns whether it is a file beside the problem, or a program or script anywhere. Another may be a log."""
    if not os.path.isfile(folder / word):  # noqa: PTH113, since Path.is_file raises on a word that is too long
        return False
    executable = Path(folder, word).stat().st_mode & stat.S_IXUSR  # which Windows, too, gives only to programs
    return not PurePath(word).is_absolute() or word.lower().endswith(SCRIPTS) or bool(executable)


def _copied_files(reader: Reader, node: Node | None) -> tuple[Path, ...]:
    files: dict[str, Path] = {}
    for item in reader.items(node):
        if (name := reader.text(item)) is None or not (file := existing(reader, item, name, folders=True)):
            continue
        if reader.folder.resolve().is_relative_to(file.resolve()):
            reader.fault(item, f"{quote(name)} holds the problem file and its journal; list the files in it instead")
        elif files.setdefault(file.name, file) != file:
            reader.fault(item, f"two files would be copied to {quote(file.name)}; rename one")
    return tuple(files.values())


def _timeout(reader: Reader, node: Node) -> float | None:
    seconds = reader.number(node)
    if seconds is not None and seconds <= 0:
        reader.fault(node, f"it is {seconds:g}; give a positive number of seconds, or leave it out for no limit")
    return seconds
