"""Hold every true call against the surrogate, by its value. A call is judged by a fit that has not seen it, too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbo_cli.estimators.sampling.points import generator, normal
from rbo_cli.estimators.sampling.standardization import SPREAD_POINTS
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models.regressor import ComponentCalls, Discrepancies, Regressor
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import MOST_EXAMINED, REFITS
from rbo_cli.surrogates.training_set import NEARBY_DESIGN, TrainingSet

MOST_ADMITTED = 32  # withheld calls that join a fit at a time: they soon explain the others, and a fit costs their cube


@dataclass(frozen=True, eq=False)
class Contradiction:
    """A true call whose value of one component lies further from a regressor's prediction than is allowed."""

    call: int
    row: int
    fit: Regressor
    size: float  # the held-out error over what would have been allowed
    in_sample: float  # the same, of the fit that has seen the call
    slight: bool

    def errors(self, training_set: TrainingSet, calls: Array) -> Array:
        """Returns the errors at these calls of the fit that has not seen the contradicting one."""
        return self.fit.held_out_errors(self.call, training_set.inputs_of(calls), training_set.values[self.row, calls])

    def error(self, training_set: TrainingSet) -> float:
        """Returns the error at the contradicting call itself, which is negative if it is less safe than predicted."""
        return float(self.errors(training_set, np.array([self.call]))[0])


def refit(surrogate: Surrogate, x: Array) -> list[Contradiction]:
    """Returns the contradictions of a new fit. Withheld calls that contradict it join it first, as it may lack them."""
    withheld = surrogate.training_set.withheld
    for tries_left in reversed(range(REFITS + 1)):
        surrogate.fit(x)
        found = contradictions(surrogate, x)
        admitted = [one.call for one in found if one.call in withheld][:MOST_ADMITTED]
        if not (admitted and tries_left):
            break
        withheld.difference_update(admitted)
    return found


def contradictions(surrogate: Surrogate, x: Array) -> list[Contradiction]:
    """Returns the contradictions of the present fit, the worst first."""
    found, training_set = [], surrogate.training_set
    superseded = np.isin(np.arange(len(training_set)), list(training_set.moved))
    superseded &= training_set.distances(x) > NEARBY_DESIGN
    for row, (sizes, in_sample, slight, _) in _discrepancies(surrogate, x):
        sizes = np.where(training_set.excused(row) | superseded, 0, sizes)
        fit = surrogate.regressors[row]
        worst = [call for call in np.argsort(-sizes)[:MOST_EXAMINED].tolist() if sizes[call] > 1]
        found += [Contradiction(call, row, fit, sizes[call], in_sample[call], slight[call]) for call in worst]
    return sorted(found, key=lambda one: -one.size)


def leads(surrogate: Surrogate, x: Array, first: int) -> list[Array]:
    """Returns the remote calls, from the `first` on, that are far less safe than predicted.

    There is an array, with the worst first, for each component that has several such calls.
    """
    sizes = (found.leads[first:] for _, found in _discrepancies(surrogate, x) if found.leads is not None)
    groups = [first + np.argsort(-own)[: (own > 1).sum()] for own in sizes]
    return [group for group in groups if len(group) > 1]


def _discrepancies(surrogate: Surrogate, x: Array) -> Iterator[tuple[int, Discrepancies]]:
    """Yields each component's row, and its regressor's errors at all the calls over what is allowed."""
    training_set = surrogate.training_set
    inputs, differences = training_set.inputs_of(np.arange(len(training_set))), training_set.differences(x)
    near, remoteness = differences.max(axis=1, initial=0) < NEARBY_DESIGN, (differences**2).sum(axis=1)
    typical = surrogate.at(x)(normal(generator(0), len(surrogate.problem.random), SPREAD_POINTS))
    remote = training_set.remote() if surrogate.wide else np.zeros(len(training_set), dtype=bool)
    one_sided = surrogate.wide and surrogate.problem.given is None and not surrogate.problem.statistics
    for row, fit in surrogate.regressors.items():
        g, classes = training_set.values[row], training_set.gives_classes(row)
        calls = ComponentCalls(inputs, g, near, remoteness, typical[row], classes, surrogate.wide, one_sided, remote)
        yield row, fit.discrepancies(calls)
