"""A stand-in for the components, on which any estimator or solver can run. With no model, they are a black box."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.points import generator
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.composition import Composition
from rbo_cli.surrogates.models.ensemble import Ensemble
from rbo_cli.surrogates.models.regressor import Learner, Regressor
from rbo_cli.surrogates.models.selection import fit_smooth, most_calls, predict
from rbo_cli.surrogates.models.smooth import Smooth
from rbo_cli.surrogates.models.transforms import MANY_INPUTS
from rbo_cli.surrogates.thresholds import CACHED_NUMBERS, FEWEST_POINTS
from rbo_cli.surrogates.training_set import TrainingSet


class Surrogate:
    """A regressor of each component. Those in `rough` have networks, and the others a smooth regressor."""

    def __init__(self, training_set: TrainingSet, seed: int) -> None:
        self.training_set, self.problem = training_set, training_set.problem
        self.rough: set[int] = set()
        self.regressors: dict[int, Regressor] = {}
        self.seen = 0  # how many calls there were at the last fit
        self._held = 0  # and how many of them a fit could hold
        self._seed = seed
        self._composition = Composition(training_set) if self.problem.outputs else None

    @property
    def dimension(self) -> int:
        """The dimension is the largest number of inputs that a smooth regressor has."""
        return (self._composition or self.training_set).dimension

    @property
    def wide(self) -> bool:
        """A surrogate is wide if it has so many inputs that the calls cannot fill their space."""
        return self.dimension >= MANY_INPUTS

    @property
    def fits(self) -> bool:
        """This is true once the surrogate has been fitted."""
        return self.seen > 0

    def fit(self, x: Array) -> None:
        """Fits the regressors to the calls so far or, where they are too many, to those that bear most on design x."""
        training_set = self.training_set
        held = len(training_set) - len(training_set.withheld)
        trained = {row: fit for row, fit in self.regressors.items() if isinstance(fit, Ensemble)}
        if self._held == held > 0 and trained.keys() == self.rough:
            return
        self._require_numbers()
        rng = generator(self._seed, len(training_set))
        smooth = [row for row in self.problem.judged if row not in self.rough]
        regressors: dict[int, Regressor] = {}
        if self._composition:
            regressors |= self._composition.fit(x, smooth, self.regressors, rng)
        else:
            regressors |= self._of_components(fit_smooth, most_calls(self.dimension), x, smooth, self.regressors, rng)
        regressors |= self._of_components(Ensemble.fit, Ensemble.most_calls, x, sorted(self.rough), trained, rng)
        self.regressors, self.seen, self._held = regressors, len(training_set), held

    def _of_components(
        self, fit: Learner, most: int, x: Array, rows: list[int], earlier: Mapping[int, Any], rng: np.random.Generator
    ) -> Mapping[int, Regressor]:
        calls = self.training_set.for_fitting(x, most)
        values = {row: self.training_set.values[row, calls] for row in rows}
        return fit(calls, self.training_set.inputs_of(calls), values, earlier, rng)

    def missing_mass(self, rows: Iterable[int]) -> float:
        """Returns the share of these components' failure modes that the regressors have yet to meet."""
        return max((self.posterior(row).missing_mass for row in rows if row not in self.rough), default=0.0)

    def posterior(self, row: int) -> Smooth:
        """Returns the regressor of a component that is not rough."""
        assert row not in self.rough
        return cast(Smooth, self.regressors[row])

    def __call__(self, x: Array, z: Array, rows: Sequence[int] | None = None) -> Array:
        """Returns the predictions, (components, points). With `rows`, only those are filled in."""
        values, wanted = np.zeros((len(self.problem.components), z.shape[1])), list(rows or self.regressors)
        fits, size = [self.regressors[row] for row in wanted], max(CACHED_NUMBERS // len(z), 1)
        for block in (slice(first, first + size) for first in range(0, z.shape[1], size)):
            inputs = self.training_set.inputs(x if x.ndim == 1 else x[:, block], z[:, block])
            values[wanted, block] = predict(fits, inputs)
        return values

    def at(self, x: Array, rows: Sequence[int] | None = None) -> Function:
        """Returns the predictions at design x as a function of standard normal points."""
        joint = self.problem.joint(x)
        return lambda u: self(x, joint.from_normal(u), rows)

    def distances(self, x: Array, z: Array, rows: Sequence[int], spreads: Array) -> Array:
        """Returns the predicted distances from failure in standard errors, (components, ensemble members, points)."""
        inputs = self.training_set.inputs(x, z)
        found = [self.regressors[row].distances(inputs, spreads[row]) for row in rows]
        distances = np.zeros((len(spreads), max(map(len, found)), z.shape[1]), dtype=np.float32)
        for row, own in zip(rows, found, strict=True):
            distances[row] = own
        return distances

    def _require_numbers(self) -> None:
        """Raises an error if the calls, or those that gave a number, are too few for a fit."""
        if len(self.training_set) < FEWEST_POINTS:
            raise BudgetSpent
        for values in self.training_set.values:
            known = np.isfinite(values)
            if known.sum() < FEWEST_POINTS:
                point = zip(self.problem.random, self.training_set.z[:, known.argmin()], strict=True)
                raise ModelError(
                    f"a limit state gave a number at only {known.sum()} of {len(values)} points, too few to learn "
                    f"from; it gave none at {', '.join(f'{name} = {value:g}' for name, value in point)}"
                )
