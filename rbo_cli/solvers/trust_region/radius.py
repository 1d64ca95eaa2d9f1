"""How the radius of a trust region, or of move limits, follows the steps."""

from dataclasses import dataclass

from rbo_cli.problem.arrays import Array

FIRST_RADIUS = 0.1  # of a descent with no noise: from here it reaches the largest in two good steps
LONG_STEP = 0.8  # of the radius; a shorter step was not held back by it
DIFFERENCE_STEP = 1e-4  # of the region, for a forward difference of what has no noise
LARGEST_RADIUS = 0.45  # so that no step takes a size to 0, where its distribution may not exist


@dataclass(frozen=True)
class RadiusRule:
    """The factors by which a radius changes. A radius is a share of each variable's scale."""

    shrink: float  # ω−
    grow: float  # ω+
    largest: float = LARGEST_RADIUS
    least: float = 0.0

    def after(self, radius: float, *, setbacks: int = 0, held_back: bool = False) -> float:
        """Returns the radius for the next step.

        A setback is a step that was rejected, or that turned back. Those in a row shrink the radius ever faster.

        It grows after a good step that only the radius held back.
        """
        if setbacks:
            return max(radius * self.shrink**setbacks, self.least)
        return min(radius * self.grow, self.largest) if held_back else radius


DOUBLING = RadiusRule(0.4, 2.0)  # for a model with no noise
HALVING = RadiusRule(0.5, 1.0)  # for steps that swing across an optimum which their model has no curvature to show


def turns(step: Array, last: Array, by: float = 0.0) -> bool:
    """Returns whether a step undoes the last one, `by` at least so much. Both are shares of the scale."""
    return bool(step @ last < -by)
