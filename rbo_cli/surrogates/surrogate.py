"""A stand-in for the members, on which any estimator or solver can run. It sees them only as a black box."""

from collections.abc import Sequence

import numpy as np

from rbo_cli.errors import ModelError
from rbo_cli.estimators.chains import Function
from rbo_cli.estimators.points import generator
from rbo_cli.problem.arrays import Array
from rbo_cli.surrogates import kriging
from rbo_cli.surrogates.committee import FOLDS, Committee
from rbo_cli.surrogates.evidence import Evidence
from rbo_cli.surrogates.kriging import Kriging
from rbo_cli.surrogates.warps import FARTHEST

MOST_KRIGED, MOST_TRAINED = 600, 2500  # calls in a fit: the first costs their cube, the second only their number
FEWEST = 3
LEAST_BLUR = 0.02  # of a member's scatter: no process is taken to be surer of its sign than this


class Surrogate:
    """A Gaussian process of each member; or, for the members in `rough`, a committee of networks."""

    def __init__(self, evidence: Evidence, seed: int) -> None:
        self.evidence, self.problem = evidence, evidence.problem
        self.rough: set[int] = set()
        self.smooth: dict[int, Kriging] = {}
        self.committees: dict[int, Committee] = {}
        self.seen = 0  # how many calls there were at the last fit
        self._seed = seed

    @property
    def fits(self) -> bool:
        return self.seen > 0

    def fit(self, x: Array) -> None:
        """To the calls so far; where they are too many, to those that bear most on this design."""
        evidence = self.evidence
        if self.seen == len(evidence) and self.rough == self.committees.keys():
            return
        self._require_numbers()
        calls = evidence.for_fitting(x, MOST_KRIGED)
        members = {row: values[calls] for row, values in enumerate(evidence.values) if row not in self.rough}
        smooth = kriging.fit_all(calls, evidence.inputs_of(calls), members, self.smooth)
        calls, rng = evidence.for_fitting(x, MOST_TRAINED), generator(self._seed, len(evidence))
        inputs, values = evidence.inputs_of(calls), evidence.values[:, calls]
        committees = {
            row: Committee.of(calls, inputs, values[row], self.committees.get(row), rng) for row in sorted(self.rough)
        }
        self.smooth, self.committees, self.seen = smooth, committees, len(evidence)

    def __call__(self, x: Array, z: Array, rows: Sequence[int] | None = None) -> Array:
        """The members' predictions; with `rows`, only those are filled in."""
        inputs, values = self.evidence.inputs(x, z), np.zeros((len(self.problem.members), z.shape[1]))
        wanted = range(len(values)) if rows is None else rows
        kriged = [row for row in wanted if row in self.smooth]
        values[kriged] = kriging.predict([self.smooth[row] for row in kriged], inputs)
        for row in self.committees.keys() & wanted:
            values[row] = self.committees[row](inputs)
        return values

    def at(self, x: Array, rows: Sequence[int] | None = None) -> Function:
        joint = self.problem.joint(x)
        return lambda u: self(x, joint.from_normal(u), rows)

    def opinions(self, x: Array, z: Array, rows: Sequence[int], spreads: Array) -> Array:
        """(members, FOLDS, points): how far each network puts each point from failure, in standard errors."""
        kriged = [row for row in rows if row in self.smooth]
        distances = np.zeros((len(spreads), FOLDS, z.shape[1]), dtype=np.float32)
        if kriged:
            values = self(x, z, kriged)
        for row in kriged:
            fit = self.smooth[row]
            noise = np.sqrt(fit.process.noise) / fit.output.slope(0.0)
            distances[row] = np.clip(values[row] / np.hypot(noise, LEAST_BLUR * spreads[row]), -FARTHEST, FARTHEST)
        for row in self.committees.keys() & rows:
            committee = self.committees[row]
            distances[row] = committee.opinions(self.evidence.inputs(x, z)) / committee.blur
        return distances

    def _require_numbers(self) -> None:
        for values in self.evidence.values:
            known = np.isfinite(values)
            if known.sum() < FEWEST:
                point = zip(self.problem.random, self.evidence.z[:, known.argmin()], strict=True)
                raise ModelError(
                    f"a limit state gave a number at only {known.sum()} of {len(values)} points, too few to learn "
                    f"from; it gave none at {', '.join(f'{name} = {value:g}' for name, value in point)}"
                )
