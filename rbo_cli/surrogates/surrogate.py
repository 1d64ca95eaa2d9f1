"""A stand-in for the components, on which any estimator or solver can run. It sees them only as a black box."""

from collections.abc import Sequence

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.estimators.sampling.chains import Function
from rbo_cli.estimators.sampling.points import generator
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates.models import kriging
from rbo_cli.surrogates.models.ensemble import FOLDS, Ensemble
from rbo_cli.surrogates.models.kriging import Kriging
from rbo_cli.surrogates.models.transforms import LARGEST_STANDARD
from rbo_cli.surrogates.training_set import TrainingSet

MOST_KRIGED, MOST_TRAINED = 600, 2500  # calls in a fit: the first costs their cube, the second only their number
FEWEST_TO_FIT = 3
LEAST_BLUR = 0.02  # of a component's scatter: no process is taken to be surer of its sign than this


class Surrogate:
    """A Gaussian process of each component; or, for the components in `rough`, an ensemble of networks."""

    def __init__(self, training_set: TrainingSet, seed: int) -> None:
        self.training_set, self.problem = training_set, training_set.problem
        self.rough: set[int] = set()
        self.smooth: dict[int, Kriging] = {}
        self.ensembles: dict[int, Ensemble] = {}
        self.seen = 0  # how many calls there were at the last fit
        self._seed = seed

    @property
    def fits(self) -> bool:
        return self.seen > 0

    def fit(self, x: Array) -> None:
        """To the calls so far; where they are too many, to those that bear most on this design."""
        training_set = self.training_set
        if self.seen == len(training_set) and self.rough == self.ensembles.keys():
            return
        self._require_numbers()
        calls = training_set.for_fitting(x, MOST_KRIGED)
        components = {row: values[calls] for row, values in enumerate(training_set.values) if row not in self.rough}
        smooth = kriging.fit_all(calls, training_set.inputs_of(calls), components, self.smooth)
        calls, rng = training_set.for_fitting(x, MOST_TRAINED), generator(self._seed, len(training_set))
        inputs, values = training_set.inputs_of(calls), training_set.values[:, calls]
        ensembles = {
            row: Ensemble.of(calls, inputs, values[row], self.ensembles.get(row), rng) for row in sorted(self.rough)
        }
        self.smooth, self.ensembles, self.seen = smooth, ensembles, len(training_set)

    def __call__(self, x: Array, z: Array, rows: Sequence[int] | None = None) -> Array:
        """The components' predictions; with `rows`, only those are filled in."""
        inputs, values = self.training_set.inputs(x, z), np.zeros((len(self.problem.components), z.shape[1]))
        wanted = range(len(values)) if rows is None else rows
        kriged = [row for row in wanted if row in self.smooth]
        values[kriged] = kriging.predict([self.smooth[row] for row in kriged], inputs)
        for row in self.ensembles.keys() & wanted:
            values[row] = self.ensembles[row](inputs)
        return values

    def at(self, x: Array, rows: Sequence[int] | None = None) -> Function:
        joint = self.problem.joint(x)
        return lambda u: self(x, joint.from_normal(u), rows)

    def predictions(self, x: Array, z: Array, rows: Sequence[int], spreads: Array) -> Array:
        """(components, FOLDS, points): how far each network puts each point from failure, in standard errors."""
        kriged = [row for row in rows if row in self.smooth]
        distances = np.zeros((len(spreads), FOLDS, z.shape[1]), dtype=np.float32)
        if kriged:
            values = self(x, z, kriged)
        for row in kriged:
            fit = self.smooth[row]
            noise = np.sqrt(fit.process.noise) / fit.output.slope(0.0)
            distances[row] = np.clip(
                values[row] / np.hypot(noise, LEAST_BLUR * spreads[row]), -LARGEST_STANDARD, LARGEST_STANDARD
            )
        for row in self.ensembles.keys() & rows:
            ensemble = self.ensembles[row]
            distances[row] = ensemble.predictions(self.training_set.inputs(x, z)) / ensemble.blur
        return distances

    def _require_numbers(self) -> None:
        for values in self.training_set.values:
            known = np.isfinite(values)
            if known.sum() < FEWEST_TO_FIT:
                point = zip(self.problem.random, self.training_set.z[:, known.argmin()], strict=True)
                raise ModelError(
                    f"a limit state gave a number at only {known.sum()} of {len(values)} points, too few to learn "
                    f"from; it gave none at {', '.join(f'{name} = {value:g}' for name, value in point)}"
                )
