"""Failures among the states of discrete variables. A rare state may hold nearly all of pf, with no gradient to it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import log_ndtr

from rbo_cli.estimators.sampling.chains import Function, Tail, subset_run
from rbo_cli.estimators.sampling.cross_entropy import DEFENSIVE_SHARE, FEWEST_FAILING, REFINEMENTS, capped
from rbo_cli.estimators.sampling.mixtures import EDGE, Gaussian, Proposal
from rbo_cli.estimators.sampling.points import FEW_POINTS
from rbo_cli.estimators.sampling.standardization import spreads_of
from rbo_cli.estimators.sampling.tilting import States, Tilt, Tilted
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.dependence.joint import Joint

RARE_STATE = 0.01  # a likelier state has a dozen points in a subset run's first level, and is found without help
MOST_STATES = 40  # a variable with more is as good as continuous, and its gradient leads the way
NEGLIGIBLE_STATE = 0.003  # of the probability found so far: a state that holds less is lost in the interval
MOST_STATE_RUNS = 32  # each takes about 10,000 calls with its fit


def states_among(joint: Joint, reads: Array, axis: Callable[[int], int] = int) -> list[States]:
    """Returns the states of the discrete variables in a mask of the rows of u, if no other variable moves their steps.

    `axis` gives the coordinate that a row follows.
    """
    read = {row: jumps for row, jumps in joint.steps.items() if reads[row] and len(jumps)}
    own = {(axis(row), tuple(jumps), row != joint.mode_row) for row, jumps in read.items()}
    return [States(at, np.unique([-np.inf, *jumps, np.inf]), ordered) for at, jumps, ordered in sorted(own)]


def rare_state_runs(
    g: Function, variables: Sequence[States], found: float, floor: float, start: Array, rng: np.random.Generator
) -> Iterator[tuple[Tilt, Tail]]:
    """Yields a tilt and a subset run for each rare state that fails and could add to the probability `found` so far.

    The runs begin at the points `start` of φ. Their points and probabilities are conditional on the state.
    """
    rare = [tilt for states in variables for tilt in rare_tilts(states, max(floor, NEGLIGIBLE_STATE * found))]
    rare.sort(key=lambda tilt: -_log_threat(g, tilt, start[:, :FEW_POINTS]))
    for tilt in rare[:MOST_STATE_RUNS]:
        probability = probability_of(tilt)
        if (lowest := max(floor, NEGLIGIBLE_STATE * found) / probability) >= 1:
            continue
        tail = subset_run(within(g, tilt), start, rng, floor=lowest)
        if tail.failed:
            found = max(found, probability * tail.probability)
            yield tilt, tail


def within(g: Function, tilt: Tilt) -> Function:
    """Returns g as a function of points that the tilt first maps into its state."""
    return lambda v: g(tilt.enter(v))


def probability_of(tilt: Tilt) -> float:
    """Returns the probability of the one state that a tilt leads into."""
    return float(tilt.shares @ tilt.states.probabilities)


def with_likely_states(
    g: Function, first: Tilted, variables: Sequence[States], dimension: int, size: int, rng: np.random.Generator
) -> Tilted:
    """Returns a mixture that gives half of its points to a proposal with each state as frequent as in the failures.

    That is the cross-entropy method. It serves where many combinations fail, as when any three of ten parts are faulty.
    """
    variables = list({states.axis: states for states in variables}.values())
    mixture = first
    for _ in range(REFINEMENTS):
        u = mixture.draw(rng.uniform(EDGE, 1, (dimension, size)))
        u = u[:, g(u) < 0]
        if u.shape[1] < FEWEST_FAILING:
            break
        weights = capped(np.exp(mixture.log_weight(u)), len(variables))
        weights /= weights.sum()
        centre, tilts = u @ weights, []
        for states in variables:
            frequencies = np.bincount(states.of(u), weights, len(states.probabilities))
            tilts.append(Tilt(states, (1 - DEFENSIVE_SHARE) * frequencies + DEFENSIVE_SHARE * states.probabilities))
            centre[states.axis] = 0
        shifted = Proposal((Gaussian.round(centre),), (1.0,))
        mixture = Tilted([*first.proposals, shifted], [*first.tilts, tilts], np.append(first.shares, 1) / 2)
    return mixture


def rare_tilts(states: States, least: float) -> list[Tilt]:
    """Returns the tilt into each rare state that is likelier than `least`.

    Of unordered ones, all but the first count.
    """
    probabilities = states.probabilities
    if states.ordered and np.count_nonzero(probabilities > least) > MOST_STATES:
        return []
    overlooked = probabilities < RARE_STATE if states.ordered else np.arange(len(probabilities)) > 0
    rare = np.flatnonzero((least < probabilities) & overlooked).tolist()
    return [Tilt(states, np.eye(1, len(probabilities), state)[0]) for state in rare]


def _log_threat(g: Function, tilt: Tilt, points: Array) -> float:
    """Returns ln of the probability of failing in a state, if g were normal there."""
    values = g(tilt.enter(points))
    return float(np.log(probability_of(tilt)) + log_ndtr(-np.median(values) / spreads_of(values[None])[0]))
