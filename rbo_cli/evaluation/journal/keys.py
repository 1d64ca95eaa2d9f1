"""The keys by which a journal knows a model and a study again.

Each lists what it holds. Empty entries are left out, so a new entry changes no stored key until it is used. Any other
change to a model's key needs a step in `migration.py`.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rbo_cli.problem.expressions.expression import Expression
from rbo_cli.problem.expressions.program import Graph
from rbo_cli.problem.models import Model
from rbo_cli.problem.problem import Problem, Settings


def of_model(model: Model, contents: Mapping[Path, str]) -> str:
    """Returns the key of a model whose files have these digests. It holds no folder, timeout or rule for failures."""
    return _key(model.identity | {"contents": [(file.name, content) for file, content in contents.items()]})


def of_study(problem: Problem, versions: Sequence[str], request: Mapping[str, object]) -> str:
    """Returns what two runs share when, from one seed, they ask for the same points of these versions of the models.

    It holds no comment, label or budget. It decides which run is resumed, and never whether a call is reused.
    """
    graph = Graph({}, {})  # holds once what expressions share; written out, that could fill the memory

    def node(part: Expression | str | None) -> int | str | None:
        return graph.add(part) if isinstance(part, Expression) else part

    study = {
        "request": request,
        "models": versions,
        "constants": problem.constants,
        "design": [(name, one.start, one.lower, one.upper) for name, one in problem.design.items()],
        "choices": [(one.variables, one.options) for one in problem.choices.values()],
        "random": [
            (name, one.family, [*one.parameters], [*map(node, one.expressions)], one.data, one.censored)
            for name, one in problem.random.items()
        ],
        "correlation": [
            (one.names, one.value, one.measure, one.copula, one.df, one.at, [(c.length, c.at) for c in one.coordinates])
            for one in problem.correlation
        ],
        "define": [(name, node(step)) for name, step in problem.define.items()],
        "given": [node(condition.g) for condition in problem.conditions],
        "limit_states": [(name, node(one.g), one.max_pf) for name, one in problem.limit_states.items()],
        "systems": [(name, one.series, one.members, one.max_pf) for name, one in problem.systems.items()],
        "statistics": [(one.kind, node(one.of), one.level) for one in problem.statistics.values()],
        "cost": [node(problem.cost)],
        "constraints": [(node(one.small), node(one.large), one.equality) for one in problem.constraints],
        "solver": _solver_keys(problem.settings),
    }
    study["at_least"] = {name: one.at_least for name, one in problem.systems.items() if one.at_least}
    study["outputs"] = [(node(one.value), one.lower, one.upper) for one in problem.quantities.values()]
    if problem.life:
        study["periods"] = [one.per for group in (problem.limit_states, problem.systems) for one in group.values()]
    return _key(study | {"expressions": graph.nodes})


def digest(text: str) -> str:
    """Returns 128 bits of the text's SHA-256, in hexadecimal."""
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _solver_keys(settings: Settings) -> dict[str, object]:
    """Returns the keys that the file's `solver` section sets, but for the budgets: a run may go on with larger ones."""
    given = {key: value for key, value in vars(settings).items() if value != getattr(Settings, key)}
    return {key: value for key, value in given.items() if key not in ("max_calls", "check_calls", "max_time")}


def _key(entries: Mapping[str, Any]) -> str:
    used = {name: value for name, value in entries.items() if value}
    return digest(json.dumps(used, sort_keys=True, default=_plain))


def _plain(value: Any) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
