"""Puts a file's sections together into a `Problem`."""

import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path

from rbo_cli.problem.expression import Expression
from rbo_cli.problem.models import Model
from rbo_cli.problem.problem import Problem, Settings
from rbo_cli.spec import limits, requirements
from rbo_cli.spec.constants import read_constants
from rbo_cli.spec.design import read_design_variable
from rbo_cli.spec.document import Node, compose
from rbo_cli.spec.faults import Faults, quote, suggest
from rbo_cli.spec.models import read_model
from rbo_cli.spec.names import Kind, Reach, in_order
from rbo_cli.spec.numbers import parse_number
from rbo_cli.spec.random import read_correlation, read_random, try_start
from rbo_cli.spec.reader import NOTHING, Reader
from rbo_cli.spec.settings import read_settings
from rbo_cli.spec.text import LOST, read_text

REQUIRED = ("random", "limit_states")
OPTIONAL = (
    *("name", "description", "constants", "design", "correlation", "define"),
    *("models", "cost", "constraints", "systems", "solver"),
)
_NAMED = {"constants": Kind.CONSTANT, "design": Kind.DESIGN, "random": Kind.RANDOM, "define": Kind.STEP}


def load(path: str | Path, constants: Mapping[str, float] | None = None) -> Problem:
    """Read a problem file, with `constants` set over its own. An `InputError` lists all that is wrong with it."""
    faults, path = Faults(str(path)), Path(path)
    source, guessed = read_text(path, faults)
    return _read(Reader(faults, path.absolute().parent, guessed), source, path.absolute(), constants or {})


def restate(problem: Problem, constants: Mapping[str, float]) -> Problem:
    """The problem's own text, read again with further constants set."""
    path = problem.path or Path(problem.name).absolute()
    return _read(Reader(Faults(str(path)), path.parent), problem.source, path, {**problem.overrides, **constants})


def _read(reader: Reader, source: str, path: Path, set_constants: Mapping[str, float]) -> Problem:
    sections = _sections(reader, compose(source, reader.faults))
    named = _declare(reader, sections)
    overrides, unset = _overrides(set_constants, named)
    constants = read_constants(reader, named["constants"], overrides)
    design = {name: read_design_variable(reader, node) for name, node in named["design"].items()}
    random = read_random(reader, named["random"])
    define, models = _steps_and_models(reader, named["define"], reader.mapping(sections.get("models")))
    constraints = [requirements.read_constraint(reader, node) for node in reader.items(sections.get("constraints"))]
    states, systems = (_labelled(reader, sections.get(key)) for key in ("limit_states", "systems"))
    problem = Problem(
        name=_prose(reader, sections.get("name")) or path.stem,
        description=_prose(reader, sections.get("description")),
        constants=constants,
        design={name: variable for name, variable in design.items() if variable},
        random=random,
        correlation=read_correlation(reader, sections.get("correlation"), named["random"]),
        define=define,
        models=models,
        cost=reader.expression(sections["cost"], Reach.DESIGN) if "cost" in sections else None,
        constraints=tuple(filter(None, constraints)),
        limit_states={name: requirements.read_limit_state(reader, node) for name, node in states.items()},
        systems=requirements.read_systems(reader, systems, states),
        settings=read_settings(reader, sections["solver"]) if "solver" in sections else Settings(),
        path=path,
        source=source,
        overrides=overrides,
    )
    reader.scope.check_uses({name: step.names for name, step in define.items()})
    try_start(reader, problem, named["random"], sections.get("correlation"))
    for message in unset:
        reader.faults.add(sections["constants"].line if "constants" in sections else 1, message)
    reader.faults.raise_any()
    return problem


def _sections(reader: Reader, root: Node) -> dict[str, Node]:
    """The top-level entries, without the optional ones that were left blank."""
    sections = reader.fields(root, REQUIRED, OPTIONAL)
    for key in REQUIRED:
        if sections[key].value in (*NOTHING, {}):
            reader.fault(sections[key], "the section is empty; add at least one entry, indented under it")
    return {key: node for key, node in sections.items() if node.value != ""}


def _prose(reader: Reader, node: Node | None) -> str:
    text = (reader.text(node) or "").strip() if node else ""
    return f"{text} (unknown code page: save the file as UTF-8 to see this text)" if LOST in text else text


def _declare(reader: Reader, sections: Mapping[str, Node]) -> dict[str, dict[str, Node]]:
    """The entries of each section that defines names for expressions."""
    entries = {key: reader.mapping(sections.get(key)) for key in _NAMED}
    if len(nodes := [*entries["design"].values(), *entries["random"].values()]) > limits.VARIABLES:
        cause = f"{len(nodes):,} variables are over the limit of {limits.VARIABLES:,}"
        reader.faults.stop(nodes[limits.VARIABLES].line, f"{cause}; make constants of those that matter least")
    return {
        key: {reader.declare(name, kind, node): node for name, node in entries[key].items()}
        for key, kind in _NAMED.items()
    }


def _labelled(reader: Reader, section: Node | None) -> dict[str, Node]:
    """Entries whose names are any text, since no expression uses them."""
    entries: dict[str, Node] = {}
    for key, node in reader.mapping(section).items():
        name = reader.name(Node(key, node.line, node.path))
        if LOST in key:
            reader.fault(node, "this name is in an unknown code page; save the file as UTF-8")
        elif name in entries:
            reader.fault(node, f"this name is given twice, first on line {entries[name].line}; rename one")
        entries[key if name is None else name] = node
    return entries


def _overrides(given: Mapping[str, float], named: Mapping[str, Collection[str]]) -> tuple[dict[str, float], list[str]]:
    """The constants to set, and a message for each that cannot be."""
    overrides, refused = {}, []
    for key, value in given.items():
        name = unicodedata.normalize("NFC", key)
        try:
            if name not in named["constants"]:
                fix = "move a design variable with --start or --at" if name in named["design"] else None
                raise ValueError(f"it is not a constant; {fix or suggest(name, named['constants'])}")
            overrides[name] = parse_number(str(value))
        except ValueError as error:
            refused.append(f"cannot set {quote(name)}: {error}")
    return overrides, refused


def _steps_and_models(
    reader: Reader, step_nodes: Mapping[str, Node], model_nodes: Mapping[str, Node]
) -> tuple[dict[str, Expression], dict[str, Model]]:
    """Steps and models may use each other, so they are put in order together."""
    steps = {name: reader.expression(node) for name, node in step_nodes.items()}
    models = {name: read_model(reader, node) for name, node in model_nodes.items()}
    needs: dict[str, Collection[str]] = {name: step.names for name, step in steps.items()}
    nodes = dict(step_nodes)
    links = {f"model {name}": name for name in models}  # with a space, so that no step can have the same name
    for link, name in links.items():
        model, node = models[name], model_nodes[name]
        keys = reader.mapping(node) if isinstance(node.value, dict) else {}
        reader.scope.use(model.inputs, Reach.ANYTHING, keys.get("inputs", node))
        if "outputs" in keys and not model.outputs:
            reader.fault(keys["outputs"], "the model has no outputs; name at least one")
        needs[link], nodes[link] = model.inputs, node
        for output in model.outputs:
            declared = reader.declare(output, Kind.OUTPUT, keys.get("outputs", node))
            needs[declared], nodes[declared] = (link,), node
    order = in_order(needs, nodes, reader.fault)
    return (
        {name: steps[name] for name in order if name in steps},
        {links[link]: models[links[link]] for link in order if link in links},
    )
