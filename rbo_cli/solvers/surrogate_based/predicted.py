"""The targets' failure probabilities as networks predict them on fixed points, which allows for a model's noise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Search
from rbo_cli.surrogates.checks.goals import BOUND_ONLY
from rbo_cli.surrogates.learning.candidates import Candidates, predictions_at
from rbo_cli.surrogates.learning.levels import chance_of_given
from rbo_cli.surrogates.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Predicted:
    surrogate: Surrogate
    search: Search
    candidates: Candidates
    chance: float  # of what is given, at the design that the candidates were drawn for

    @classmethod
    def at(cls, surrogate: Surrogate, search: Search, x: Array, count: int, rng: np.random.Generator) -> "Predicted":
        """Returns them on so many points, which are drawn where the networks see failure at this design."""
        chance, events = chance_of_given(surrogate, x, rng), search.problem.event
        floors = {events(name): BOUND_ONLY * chance * target for name, target in search.targets.items()}
        return cls(surrogate, search, Candidates.of(surrogate, x, floors, count, rng), chance)

    def probabilities(self, x: Array) -> dict[str, float]:
        """Returns each target's probability at a design nearby."""
        surrogate, candidates, search = self.surrogate, self.candidates, self.search
        events = {name: search.problem.event(name) for name in search.targets}
        predictions = predictions_at(surrogate, x, candidates.u, list(events.values()), candidates.spreads)
        chance = chance_of_given(surrogate, x, search.rng(5)) if surrogate.problem.given_moves else self.chance
        return {name: candidates.mass @ ndtr(-predictions[own].distance) / chance for name, own in events.items()}
