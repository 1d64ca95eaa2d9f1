"""Several variations of one problem as a single problem, whose design must meet the requirements of them all.

What a variation changes is copied under a new name, with all that depends on it. The rest is shared, so that a model
which the change does not reach is called once for all variations.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

from rbo_cli.problem.expressions.expression import Apply, Expression
from rbo_cli.problem.problem import Problem
from rbo_cli.problem.variable import OF_MEASUREMENTS, RandomVariable


def unmarked(text: str) -> str:
    """Returns a text with the name of each copy in it replaced by that of its original."""
    return re.sub(r"\(variation \d+\) ", "", text)


def joined(
    whole: Problem, first: Problem, other: Problem, number: int, targets: Collection[str], rules: Collection[int]
) -> Problem:
    """Returns `whole`, which began as `first`, with these targets and constraints of `other` added.

    The design keeps the bounds of both, and the cost is the larger of the two.
    """
    mark = f"(variation {number}) "
    changed = _changed(first, other)
    new = _Renaming({name: mark + name for name in changed})
    kept = [other.constraints[index] for index in rules]
    read = {name for each in (other.cost, *(side for r in kept for side in (r.small, r.large))) for name in _in(each)}
    statistics = {key: each for key, each in other.statistics.items() if key in read & changed}
    failures = _with_members(other, {*targets, *(each.of for each in statistics.values() if isinstance(each.of, str))})
    failure = _Renaming({name: mark + name for name in failures & _changed_failures(first, other, changed)})

    def copies(entries: Mapping[str, Any], copy: Any = new) -> dict[str, Any]:
        return {new(name): copy(entry) for name, entry in entries.items() if name in changed}

    def judged(entries: Mapping[str, Any], copy: _Renaming) -> dict[str, Any]:
        return {
            failure(name): replace(copy(entry), max_pf=entry.max_pf if name in targets else None)
            for name, entry in entries.items()
            if name in failure.names
        }

    models = {
        mark + name: replace(model, inputs=new(model.inputs), outputs=new(model.outputs), copy_of=name, runs=None)
        for name, model in other.models.items()
        if not changed.isdisjoint(model.outputs)
    }
    models = {name: replace(model, stream=new(model.stream)) for name, model in models.items()}
    design = {
        name: replace(
            own, lower=max(own.lower, other.design[name].lower), upper=min(own.upper, other.design[name].upper)
        )
        for name, own in whole.design.items()
    }
    correlation = [replace(each, names=new(each.names)) for each in other.correlation if changed >= {*each.names}]
    conditions = [new(each) for each in other.conditions if _given_changes(first, other, changed)]
    random = {**whole.random, **copies(other.random, partial(_variable, new))}
    cost = _larger(whole.cost, new(other.cost))
    return replace(
        whole,
        constants={**whole.constants, **copies(other.constants)},
        define={**whole.define, **copies(other.define)},
        random=dict(sorted(random.items(), key=lambda entry: entry[0] in OF_MEASUREMENTS)),
        correlation=(*whole.correlation, *correlation),
        conditions=(*whole.conditions, *conditions),
        models={**whole.models, **models},
        limit_states={**whole.limit_states, **judged(other.limit_states, new)},
        systems={**whole.systems, **judged(other.systems, failure)},
        statistics={
            **whole.statistics,
            **copies(
                statistics, lambda each: replace(each, of=(failure if isinstance(each.of, str) else new)(each.of))
            ),
        },
        constraints=(*whole.constraints, *(replace(new(rule), text=mark + rule.text) for rule in kept)),
        cost=cost,
        cost_parts=(cost,) if cost and whole.cost_parts and cost is not whole.cost else whole.cost_parts,
        design=design,
    )


def _larger(cost: Expression | None, other: Expression | None) -> Expression | None:
    if cost is None or other is None or cost == other:
        return cost or other
    return Expression(cost.text, (cost, other, Apply("max")))


def _variable(new: "_Renaming", variable: RandomVariable) -> RandomVariable:
    parameters = {key: new(value) for key, value in variable.parameters.items()}
    return replace(variable, parameters=parameters, shares=new(variable.shares))


def _changed(first: Problem, other: Problem) -> set[str]:
    """Returns the names whose values differ between two variations, or whose distributions do."""
    changed = {name for name, value in other.constants.items() if value != first.constants.get(name)}
    changed |= {name for name, variable in other.random.items() if variable != first.random[name]}
    changed.update(*(each.names for each in other.correlation if each not in first.correlation))
    together = [{*each.names} for each in other.correlation] + [{name, *v.shares} for name, v in other.random.items()]
    follows = [({name}, step.names) for name, step in other.define.items()]
    follows += [({name}, frozenset(_in(variable.expressions))) for name, variable in other.random.items()]
    follows += [({*model.outputs}, frozenset(model.inputs)) for model in other.models.values()]
    follows += [(group, frozenset(group)) for group in together]
    known = -1
    while known < len(changed):
        known = len(changed)
        for names, sources in follows:
            if not sources.isdisjoint(changed):
                changed |= names
        if _given_changes(first, other, changed):  # one variation's evidence must not bear on another's variables
            changed |= other.random.keys() - OF_MEASUREMENTS
    failures = _changed_failures(first, other, changed)
    for key, each in other.statistics.items():
        if key not in first.statistics or (
            each.of in failures if isinstance(each.of, str) else each.of.names & changed
        ):
            changed.add(key)
    return changed


def _given_changes(first: Problem, other: Problem, changed: set[str]) -> bool:
    misses = ([each.misses for each in problem.conditions] for problem in (first, other))
    return next(misses) != next(misses) or not changed.isdisjoint(_in(other.conditions))


def _changed_failures(first: Problem, other: Problem, changed: set[str]) -> set[str]:
    """Returns the limit states and systems whose probabilities or targets differ."""
    states = other.limit_states.items()
    found = {
        name for name, state in states if state.max_pf != first.targets[name] or not changed.isdisjoint(_in(state))
    }
    for name, system in other.systems.items():
        if system != first.systems[name] or not found.isdisjoint(system.members):
            found.add(name)
    return found


def _with_members(problem: Problem, names: set[str]) -> set[str]:
    for name, system in reversed(list(problem.systems.items())):
        if name in names:
            names = names.union(system.members)
    return names


def _in(value: Any) -> Iterator[str]:
    """Yields the names in any part of a problem that is made of expressions and names."""
    if isinstance(value, Expression):
        yield from value.names
    elif isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _in(tuple(value.items()))
    elif isinstance(value, tuple):
        for part in value:
            yield from _in(part)
    elif is_dataclass(value):
        yield from _in(tuple(getattr(value, each.name) for each in fields(value)))


class _Renaming:
    """Copies any part of a problem that is made of expressions and names, with some of the names replaced."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names
        self._copies: dict[int, Expression] = {}  # by identity, so that what a vector's elements share stays shared

    def __call__(self, value: Any) -> Any:
        if isinstance(value, Expression):
            if id(value) not in self._copies:
                code = (item if isinstance(item, Apply) else self(item) for item in value.code)
                self._copies[id(value)] = Expression(value.text, tuple(code))
            return self._copies[id(value)]
        if isinstance(value, str):
            return self.names.get(value, value)
        if isinstance(value, Mapping):
            return {self(key): self(part) for key, part in value.items()}
        if isinstance(value, tuple):
            return tuple(map(self, value))
        if is_dataclass(value) and not isinstance(value, type):
            return replace(value, **{each.name: self(getattr(value, each.name)) for each in fields(value)})
        return value
