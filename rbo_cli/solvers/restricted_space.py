"""Spaces whose table is not the problem's own expressions, and searches in which some variables are held."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace

import numpy as np

from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.search import Search, Solver, Trials
from rbo_cli.solvers.trust_region.local_model import DENSE, LocalModel, Quadratic


class Tabled(Space):
    """A space with a table of its own, in the bounds of another."""

    def __init__(self, within: Space, equal: Array, table: Callable[[Array], Array]) -> None:
        super().__init__(within.problem)
        self.lower, self.upper, self.equal, self._table = within.lower, within.upper, equal, table

    def table(self, designs: Array) -> Array:
        return self._table(designs)


@dataclass(frozen=True, eq=False)
class Held(Problem):
    """A problem whose `design` is only the variables that are still free."""

    held: Mapping[str, float] = field(default_factory=dict)

    def named(self, x: Array) -> dict[str, float]:
        return {**self.held, **super().named(x)}


class Slice(Space):
    """The free variables of a space in which the others' bounds meet."""

    def __init__(self, whole: Space, problem: Problem) -> None:
        self.whole, self.free = whole, whole.lower < whole.upper
        self._unreduced = problem
        super().__init__(self._reduced(problem))
        self.lower, self.upper, self.equal = whole.lower[self.free], whole.upper[self.free], whole.equal

    def table(self, designs: Array) -> Array:
        return self.whole.table(self.completed(designs))

    def near(self, x: Array, widths: Array) -> Space:
        local = self.whole.near(self.completed(x), self.padded(widths))
        if local is self.whole:
            return self
        near = Slice(holding(local, self.whole.lower, ~self.free), self._unreduced)
        near.lower, near.upper = self.lower, self.upper
        return near

    def least_gain(self, x: Array) -> float:
        return self.whole.least_gain(self.completed(x))

    def broken(self, x: Array) -> Array:
        return self.whole.broken(self.completed(x))

    def completed(self, designs: Array) -> Array:
        """Returns one design, or a column for each of several, with the held values put in."""
        whole = np.tile(self.whole.lower, (*designs.shape[1:], 1))
        whole[..., self.free] = designs.T
        return whole.T

    def padded(self, values: Array, fill: float = 0.0) -> Array:
        """Returns the values with `fill` in the places of the held variables, along the last axis."""
        whole = np.full((*values.shape[:-1], len(self.free)), fill)
        whole[..., self.free] = values
        return whole

    def _reduced(self, problem: Problem) -> Problem:
        design = {name: problem.design[name] for name, free in zip(problem.design, self.free, strict=True) if free}
        held = {name: value for name, value in problem.named(self.whole.lower).items() if name not in design}
        same = {item.name: getattr(problem, item.name) for item in fields(Problem)}
        return replace(Held(**same, held=held), design=design, choices={})


def holding(space: Space, x: Array, held: Array) -> Space:
    """Returns the space with the bounds of the `held` variables drawn in to their values in x."""
    box = copy(space)
    box.lower, box.upper = np.where(held, x, space.lower), np.where(held, x, space.upper)
    return box


def constant_model(names: tuple[str, ...], c: Array, x: Array, widths: Array) -> LocalModel:
    return LocalModel(names, x, widths, Quadratic.constant(c, len(x)))


def restricted(search: Search) -> tuple[Search, Slice]:
    """Returns the search of the variables whose bounds do not meet, and its space."""
    part, whole = Slice(search.space, search.problem), search.evaluator
    evaluator = Evaluator(part.problem, lambda designs, z: whole(part.completed(designs), z), whole.left)
    return replace(search, evaluator=evaluator, space=part), part


def on_free_variables(solver: Solver, search: Search, x: Array) -> Trials:
    """Runs a solver on the variables whose bounds do not meet. It never learns of the others."""
    if (search.space.lower < search.space.upper).all():
        return (yield from solver(search, x))
    inner, part = restricted(search)
    trials = solver(inner, x[part.free])
    while True:
        try:
            trial = next(trials)
        except StopIteration as end:
            outcome = end.value
            break
        widths = None if trial.widths is None else part.padded(trial.widths)
        yield replace(trial, x=part.completed(trial.x), widths=widths)
    model, c = outcome.model, Quadratic.constant(outcome.model.c.value, len(x))
    c = replace(c, gradient=part.padded(model.c.gradient))
    if len(x) <= DENSE:  # otherwise the gradients must do for the small move that may follow a check
        c = replace(c, curvature=part.padded(part.padded(model.c.curvature).swapaxes(1, 2)))
    model = LocalModel(model.names, part.completed(model.centre), part.padded(model.widths, 1.0), c, model.ball)
    own = outcome.space
    space = own and Tabled(search.space, own.equal, lambda designs: own.table(designs[part.free]))
    return replace(outcome, x=part.completed(outcome.x), model=model, space=space)
