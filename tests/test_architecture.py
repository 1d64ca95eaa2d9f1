import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import rbo_cli
from rbo_cli import choices, solvers
from rbo_cli.evaluation.session import Session
from rbo_cli.problem.models import Model
from rbo_cli.spec.gallery import examples
from rbo_cli.surrogates import checks_named

LAYERS = [
    "cli",
    "report",
    "studies",
    "solvers",
    "surrogates",
    "estimators",
    "evaluation",
    "running",
    "spec",
    "problem",
    "choices",
    "events",
    "errors",
]
ROOT = Path(rbo_cli.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:10])
def test_imports_point_one_way(layer):
    for path in (ROOT / layer).rglob("*.py"):
        parts = [name.split(".") for name in imported(path)]
        assert {part[1] for part in parts if part[0] == "rbo_cli" and part[1:]} <= set(LAYERS[LAYERS.index(layer) :]), (
            path
        )
        if layer not in ("cli", "report"):
            assert not {part[0] for part in parts} & {"rich", "typer", "matplotlib"}, path


def module_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and for type checking count too."""
    files = {module_of(path): path for path in ROOT.rglob("*.py")}
    graph = {}
    for module, path in files.items():
        sources = {name if name in files else name.rpartition(".")[0] for name in imported(path)}
        graph[module] = {source for source in sources if source in files and source not in (module, "rbo_cli")}
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle


def test_studies_know_no_method_or_estimator_by_name():
    names = {*choices.METHODS, *choices.ESTIMATORS} - {*choices.SAMPLERS}
    for path in (ROOT / "studies").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare):
                assert not names & {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}, path


def test_every_choice_has_its_code():
    session = Session(rbo_cli.load(examples()["cantilever"]), seed=1)
    assert all(
        callable(stage.solver)
        for name in choices.METHODS[1:]
        for stage in solvers.stages_of(name, None, lambda each: checks_named(each, session, None))
    )
    assert all(callable(check.estimator) for name in choices.ESTIMATORS for check in checks_named(name, session, None))


def test_the_public_names_are_these():
    assert rbo_cli.__all__ == [
        "InputError",
        "ModelError",
        "compare",
        "load",
        "reliability",
        "solve",
        "sweep",
        "write_report",
    ]
    assert all(callable(getattr(rbo_cli, name)) for name in rbo_cli.__all__)


def test_nothing_tests_the_class_of_a_model():
    kinds = {kind.__name__ for kind in Model.__subclasses__()}
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert not kinds & {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}, path
