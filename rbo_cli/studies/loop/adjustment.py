"""What a check's estimates say about where the design should move."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.design_space import Space
from rbo_cli.solvers.search import Outcome
from rbo_cli.solvers.trust_region.local_model import LEVEL, MAY_BIND, constraint
from rbo_cli.solvers.trust_region.subproblem import settle
from rbo_cli.studies.loop.check import Checked

SURPRISE = 0.7  # an error in ln P beyond which the search's last model cannot place the design
LARGEST_BIAS = (-1.0, 3.0)  # in ln P, for one correction: bolder towards safety than away from it
NOISE_IN_MARGINS = 0.6  # the room under the tightened targets that the check's own noise can feign


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The move that a check's estimates call for, given the outcome of the search and its tightened targets."""

    outcome: Outcome
    checked: Checked
    targets: Mapping[str, float]

    @cached_property
    def log_ratios(self) -> dict[str, float]:
        """The measured c, about ln(P / target), of each target that is near binding or that the search took to bind."""
        binding = {
            name for name, price in zip(self.outcome.model.names, self.outcome.multipliers, strict=True) if price
        }
        found = {name: self.checked.limit_states[name].pf for name in self.targets}
        c = {name: float(constraint(np.array(pf), np.array(self.targets[name]))) for name, pf in found.items() if pf}
        return {name: value for name, value in c.items() if value > MAY_BIND or name in binding}

    @property
    def room(self) -> float:
        """The share by which the probabilities could still rise, each weighted by what that would save."""
        multipliers = self.outcome.multipliers
        measured = [self.log_ratios.get(name, 0) for name in self.outcome.model.names]
        return -float(multipliers @ measured) / (multipliers.sum() or 1)

    @property
    def wasteful(self) -> bool:
        """Whether the design leaves so much room under its targets that a cheaper one is worth another check."""
        return self.room > LEVEL + NOISE_IN_MARGINS * self.checked.margin

    def move(self, space: Space) -> Array | None:
        """Returns the optimum of the search's last model as the check corrects it, or None if that is too far."""
        if max([self.room, *self.log_ratios.values()]) > SURPRISE:
            return None
        step = settle(space, self.outcome.model.calibrated(self.checked.x, self.log_ratios))
        return step.x if step.feasible else None

    def corrected(self, bias: Mapping[str, float]) -> dict[str, float]:
        """Returns the factors on the targets that make up for a search which misjudges the probabilities."""
        log_ratios = {name: np.clip(self.log_ratios.get(name, 0), *LARGEST_BIAS) for name in bias}
        return {name: factor * np.exp(-log_ratios[name]) for name, factor in bias.items()}
