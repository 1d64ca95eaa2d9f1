"""Runs a model at one point, and keeps all that shows whether it is coupled rightly."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbo_cli.evaluation.misreadings import Misreadings
from rbo_cli.problem.models import Field, Model
from rbo_cli.running import command
from rbo_cli.running.files.signs import Signs
from rbo_cli.running.files.templates import render
from rbo_cli.running.processes import ProcessPool
from rbo_cli.running.supervisor import NOT_FINITE, attempt, new_folder


@dataclass(frozen=True)
class SourceLine:
    file: str
    number: int
    text: str


@dataclass(frozen=True)
class Output:
    value: float
    line: SourceLine | None = None  # that it was read from


@dataclass(frozen=True)
class ModelRun:
    inputs: Mapping[str, float]
    filled: tuple[SourceLine, ...]  # the templates' lines that hold fields
    outputs: Mapping[str, Output]  # none if it failed
    fault: str | None
    warnings: tuple[str, ...]
    seconds: float
    folder: str | None  # a command's, which is kept


def try_model(model: Model, inputs: Mapping[str, float], pool: ProcessPool) -> ModelRun:
    folder = new_folder(model)
    outcome = attempt(model, False, pool, np.array([list(inputs.values())]), folder)
    outputs: dict[str, Output] = {}
    fault = outcome.faults.get(0)
    if not fault and not np.isfinite(outcome.outputs).all():
        fault = NOT_FINITE
    if outcome.signs:
        misreadings = Misreadings(model, None)
        misreadings.see(outcome.signs)
        misreadings.stop_if_in_doubt()
    if not fault:
        sources = _sources(model, folder) if folder else [None] * len(model.outputs)
        rows = zip(model.outputs, outcome.outputs[0], sources, strict=True)
        outputs = {name: Output(float(value), line) for name, value, line in rows}
    filled = tuple(_filled(model, inputs))
    warnings = tuple(sorted(outcome.warnings))
    return ModelRun(inputs, filled, outputs, fault, warnings, outcome.seconds, str(folder) if folder else None)


def _filled(model: Model, inputs: Mapping[str, float]) -> Iterator[SourceLine]:
    for name, template in model.templates.items():
        lines = render(template, inputs).split("\n")
        skeleton = "".join("\n" * part.count("\n") if not isinstance(part, Field) else "field" for part in template)
        for number, marks in enumerate(skeleton.split("\n"), 1):
            if marks:
                yield SourceLine(name, number, lines[number - 1].rstrip())


def _sources(model: Model, folder: Path) -> list[SourceLine | None]:
    found = command.collect(model, folder, Signs())
    sources: list[SourceLine | None] = []
    for name in model.sizes:
        file = (model.read[name].file if name in model.read else None) or command.STDOUT
        lines = command.read(folder, file).split("\n")
        sources += [SourceLine(file, one.line, lines[one.line - 1].strip()) for one in found[name]]
    return sources
