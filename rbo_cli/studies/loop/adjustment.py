"""What a check's estimates say about where the design should move."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.search import Outcome
from rbo_cli.solvers.trust_region.local_model import constraint
from rbo_cli.solvers.trust_region.subproblem import settle
from rbo_cli.studies.loop.check import Checked

SURPRISE = 0.7  # an error in ln P beyond which the search's last model cannot place the design
# In ln(P / target): a limit state under this has no say in the move, unless the search took it to bind.
RELEVANT_MISS = -1.0
LARGEST_BIAS = (-1.0, 3.0)  # in ln P, for one correction: bolder towards safety than away from it
# Room under the tightened targets that is not worth another check: this share, and a part of the margin for the check's
# own noise.
SPARE_ROOM, NOISE_IN_MARGINS = 0.02, 0.6


@dataclass(frozen=True, eq=False)
class Adjustment:
    outcome: Outcome
    checked: Checked
    targets: Mapping[str, float]

    @cached_property
    def misses(self) -> dict[str, float]:
        """About ln(P / target), for each target that is passed or that the search took to bind."""
        binding = {
            name for name, price in zip(self.outcome.model.names, self.outcome.multipliers, strict=True) if price
        }
        found = {name: self.checked.limit_states[name].pf for name in self.targets}
        c = {name: float(constraint(np.array(pf), np.array(self.targets[name]))) for name, pf in found.items() if pf}
        return {name: value for name, value in c.items() if value > RELEVANT_MISS or name in binding}

    @property
    def room(self) -> float:
        """The share by which the probabilities could still rise, each weighted by what that would save."""
        multipliers = self.outcome.multipliers
        return -float(multipliers @ [self.misses.get(name, 0) for name in self.outcome.model.names]) / (
            multipliers.sum() or 1
        )

    @property
    def wasteful(self) -> bool:
        return self.room > SPARE_ROOM + NOISE_IN_MARGINS * self.checked.margin

    def move(self, space: Space) -> Array | None:
        """The design that the search's last model gives once it is set right by the check; None if that is too far."""
        if max([self.room, *self.misses.values()]) > SURPRISE:
            return None
        step = settle(space, self.outcome.model.calibrated(self.checked.x, self.misses))
        return step.x if step.feasible else None

    def corrected(self, bias: Mapping[str, float]) -> dict[str, float]:
        """The factors by which a search that misjudges the probabilities must aim off."""
        misses = {name: np.clip(self.misses.get(name, 0), *LARGEST_BIAS) for name in bias}
        return {name: factor * np.exp(-misses[name]) for name, factor in bias.items()}
