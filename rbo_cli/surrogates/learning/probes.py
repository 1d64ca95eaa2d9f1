"""Calls that look for what a surrogate does not know: far afield, and then about any call that contradicts it."""

from collections.abc import Mapping
from itertools import combinations, compress

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.sampling.chains import WIDE_REACH, index_of
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.quantiles import lower_tail
from rbo_cli.problem.arrays import Array
from rbo_cli.problem.expressions.system_function import SystemFunction, combine
from rbo_cli.problem.statistics import OF_QUANTITIES
from rbo_cli.surrogates.checks.check import Probing
from rbo_cli.surrogates.checks.goals import BOUND_ONLY
from rbo_cli.surrogates.distribution import scatter_for
from rbo_cli.surrogates.learning.loop import Rule
from rbo_cli.surrogates.models.selection import most_calls
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import FEWEST_POINTS, GROWTH, REFITS, TYPICAL_BETA, TYPICAL_PF
from rbo_cli.surrogates.training_set import NEARBY_DESIGN, Points, TrainingSet
from rbo_cli.surrogates.validation.contradictions import Contradiction, leads, refit

PROBES = 176  # about one in fifteen lands in a half-space that holds a tenth of the probability that is sought
PASS_OR_FAIL = 3  # times as many for such a model: only a probe that fails can show a regime, and most in one do not
FEWEST_PROBES = 32  # with fewer, such a half-space escapes them more than one time in ten, and no verdict is given
BEYOND = 1.0  # standard deviations past it. No input goes further, since models crash out there
DRAWS_A_PROBE = 8  # points drawn for each probe, so that those that are expected to fail can be left out

DRAWS_A_FURTHER_PROBE = 2  # the same among thousands of probes, whose predictions take time and memory
ESCAPE = 0.05  # the chance with which the regions that a result names escape all the probes
HALVINGS = 3  # each about halves the squared distance from the origin, which is at first six times φ's
PAIRS, MOST_BISECTED = 24, 4  # pairs among so many worst calls, of so many components: about half the probes' calls
# Calls an input, before which a model of many inputs is not called rough; and one that is an envelope.
TO_JUDGE_MANY, TO_JUDGE_PLANES = 14, 30
FEWEST_TO_JUDGE = 500  # calls in any case: a third of what a climb would take
MORE_CALLS = 0.4  # of the calls so far, that are then added: they double in two rounds
MOST_MISSING_MASS = 0.05  # the check allows for it, and under this that costs less than further calls would
CONFIRMED_AT_ONCE = 8  # calls that are run again before a new fit, which may clear the others
PERSISTS = 0.5  # of a contradiction's error, which a nearby call must show to count as the same thing
CHILDREN, PARENTS = 12, 3  # of a generation of the walk to where a contradiction is likeliest; the best quarter breed
FEWEST_GENERATIONS, MOST_GENERATIONS = 2, 6  # two show whether it progresses; six cost a round of learning
PROGRESS = 1.0  # in |u|², a factor of 1.6 in the density: while a generation gains this much, another follows
STEPS = 0.03, 0.6  # of a child from its parent: from inside a narrow band to well across a regime
IDLE_WEIGHT = 0.1  # of an input that seems not to matter, in how unlikely a parent is
REDRAWN = 0.5  # the chance that a child has a new value of an input that seems not to matter


def probes_near(training_set: TrainingSet, x: Array) -> int:
    """Returns how many probes were made at designs near x."""
    return int((training_set.distances(x)[training_set.probes] < NEARBY_DESIGN).sum())


def probe(
    surrogate: Surrogate, x: Array, sought: Mapping[SystemFunction, float], most: float, rng: np.random.Generator
) -> Rule[int]:
    """Yields points far out where the model should be safe, until PROBES lie near x. Returns how many it added."""
    training_set = surrogate.training_set
    usual = PROBES * (PASS_OR_FAIL if training_set.any_classes() else 1)
    wanted = min(usual - probes_near(training_set, x), most)
    if wanted < 1:
        return 0
    count = training_set.in_batches(int(wanted))
    yield Points(x, _far_out(surrogate, x, sought, count, DRAWS_A_PROBE, rng), probes=True)
    return count


def probe_further(
    surrogate: Surrogate, x: Array, sought: Mapping[SystemFunction, float], total: float, rng: np.random.Generator
) -> Rule[None]:
    """Yields ever larger batches of probes, withheld from the fit, until there are `total` or one contradicts it."""
    training_set = surrogate.training_set
    while True:
        made = probes_near(training_set, x)
        count = int(min(total, GROWTH * made)) - made
        if count <= 0:
            return
        u = _far_out(surrogate, x, sought, training_set.in_batches(count), DRAWS_A_FURTHER_PROBE, rng)
        yield Points(x, u, probes=True, withheld=True)
        if any(not one.slight for one in refit(surrogate, x)):
            return


def bisect_outliers(surrogate: Surrogate, x: Array, rng: np.random.Generator) -> Rule[None]:
    """Yields midpoints between remote calls that were far less safe than predicted, to find a likely point that is.

    A regime or a failure mode holds the points between its own, and there the inputs that it does not need are nearer
    their medians. A value that is wild only because many inputs are extreme at once does not survive that.
    """
    training_set, first = surrogate.training_set, 0
    for _ in range(HALVINGS if surrogate.wide else 0):
        surrogate.fit(x)
        if not (groups := leads(surrogate, x, first)[:MOST_BISECTED]):
            return
        pairs = [pair for group in groups for pair in rng.permutation(list(combinations(group[:PAIRS], 2)))[:PAIRS]]
        first = len(training_set)
        yield Points(x, np.column_stack([(training_set.u(a) + training_set.u(b)) / 2 for a, b in pairs]))


def run_again(surrogate: Surrogate, x: Array) -> Rule[None]:
    """Yields repeats of two kinds of contradicting call, which may say nothing of the model at x.

    A row of a user's table may be mistyped, and is run as it stands. A run may have failed for its distant design, and
    is run at this one.
    """
    training_set = surrogate.training_set
    for _ in range(REFITS):
        lost = np.isnan(training_set.values).any(axis=0) & (training_set.distances(x) > NEARBY_DESIGN)
        accidents = lost.sum() < FEWEST_POINTS  # more are a feature of the model
        failed = set(np.flatnonzero(lost).tolist() if accidents else [])
        if not (doubtful := training_set.unconfirmed | failed - training_set.moved):
            return
        found = dict.fromkeys(one.call for one in refit(surrogate, x) if one.call in doubtful)
        if not (calls := list(found)[: training_set.in_batches(CONFIRMED_AT_ONCE)]):
            return
        tabled = np.isin(calls, list(training_set.unconfirmed))
        designs = np.where(tabled, training_set.x[:, calls], x[:, None])
        true = yield Points(designs, np.column_stack([training_set.u(call) for call in calls]))
        training_set.confirm(list(compress(calls, tabled)), true[:, tabled])
        training_set.moved.update(compress(calls, ~tabled))
        surrogate.fit(x)


def until_judged(surrogate: Surrogate, x: Array, rng: np.random.Generator) -> Rule[bool]:
    """Yields further points until a model of many inputs can be judged. Returns whether the fit then stands.

    Among many inputs, a kink or a direction along which a model only curves shows late. Until then a contradiction
    calls for more points, and so do failure modes that the calls have only just met.
    """
    training_set, inputs = surrogate.training_set, surrogate.dimension
    while surrogate.wide and not training_set.any_classes():
        contradicted = bool(refit(surrogate, x))
        unseen = surrogate.missing_mass(surrogate.problem.judged)
        calls_an_input = TO_JUDGE_PLANES if unseen else TO_JUDGE_MANY
        most = min(max(calls_an_input * inputs, FEWEST_TO_JUDGE), most_calls(inputs))
        if len(training_set) >= most or not (contradicted or unseen > MOST_MISSING_MASS):
            return not contradicted
        count = training_set.in_batches(min(MORE_CALLS * len(training_set), max(most - len(training_set), inputs)))
        yield Points(x, scatter_for(TYPICAL_BETA) * normal(rng, len(surrogate.problem.random), count))
    return False


def _far_out(
    surrogate: Surrogate,
    x: Array,
    sought: Mapping[SystemFunction, float],
    count: int,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    """Returns `count` probes, those predicted to be safe first. They take turns among the probabilities sought."""
    statistics = [each for each in surrogate.problem.statistics.values() if each.kind in OF_QUANTITIES]
    tails = {lower_tail(each.level)[1] for each in statistics if each.level}
    tails |= {TYPICAL_PF for each in statistics if each.is_average}
    probabilities = np.array([*sought.values(), *sorted(tails)])
    surrogate.training_set.sought = float(probabilities.min())
    beta = np.resize(rng.permutation(-ndtri(BOUND_ONLY * probabilities)), draws * count)
    u = ndtri(Sobol(rng, len(surrogate.problem.random)).uniform(draws * count))
    u = np.clip(_scatter(beta) * u, -beta - BEYOND, beta + BEYOND)
    predicted = surrogate.at(x)(u)
    failing = sum((combine(system, predicted) < 0 for system in sought), np.zeros(u.shape[1]))
    return u[:, np.argsort(failing, kind="stable")[:count]]


def _scatter(beta: Array | float) -> Array:
    """Returns the standard deviation of the probes that look for a region at this distance."""
    return np.maximum(beta / WIDE_REACH, 1)


def probing(training_set: TrainingSet, x: Array) -> Probing | None:
    """Returns the sizes of the regions that the probes near x would have found, or None if there are no probes.

    Of n probes from N(0, σ² I), none lands in a region of their probability 3 / n one time in twenty. At the distance β
    of the probability that is sought, their density along k inputs is exp(−β² / 2σ²) / (σ √2π)^k.
    """
    if not (count := probes_near(training_set, x)):
        return None
    beta = index_of(training_set.sought)
    sigma = float(_scatter(-ndtri(BOUND_ONLY * training_set.sought)))
    escapes = -np.log(ESCAPE) / count / np.exp(-((beta / sigma) ** 2) / 2)
    width = sigma * np.sqrt(2 * np.pi)
    return Probing(count, float(escapes * width), float(width * np.cbrt(6 * escapes / np.pi)))


def follow_up(training_set: TrainingSet, found: Contradiction, rng: np.random.Generator) -> Rule[Array]:
    """Yields points about a contradiction, which show its extent and lead to where it is likeliest.

    Returns a mask of the random variables that it needs: those without whose value it goes away.
    """
    x, start = training_set.x[:, found.call], training_set.u(found.call)

    def persistence(u: Array) -> Rule[Array]:
        """Yields these points, and returns the errors at them as shares of the contradiction's."""
        calls = len(training_set) + np.arange(u.shape[1])
        yield Points(x, u)
        return found.errors(training_set, calls) / found.error(training_set)

    u = start[:, None] * (1 - np.eye(len(start)))  # each input in turn at its median
    shares = yield from persistence(u)
    needed = shares < PERSISTS
    u, shares = np.column_stack([start, u]), np.append(1.0, shares)
    weights, last = np.where(needed, 1, IDLE_WEIGHT), np.inf
    # A large batch shows the extent of a slight error at one go, and its rounds are dear.
    at_one_go = found.slight and training_set.batch >= FEWEST_GENERATIONS * CHILDREN
    for generation in range(1 if at_one_go else MOST_GENERATIONS):
        parents = _parents(u, shares, weights)
        remoteness = float(np.mean(weights @ parents**2))
        if generation >= FEWEST_GENERATIONS and last - remoteness < PROGRESS:
            break
        last = remoteness
        children = _children(parents, needed, training_set.in_batches(CHILDREN), rng)
        new_shares = yield from persistence(children)
        u, shares = np.hstack([u, children]), np.append(shares, new_shares)
    training_set.followed[found.call] = needed
    alone = needed.any() and (shares[1 + len(start) :] < PERSISTS).all()
    gave_a_number = np.isfinite(training_set.values[found.row, found.call])
    if alone and gave_a_number and not found.slight and found.error(training_set) < 0:
        training_set.isolated.add(found.call)
    return needed


def _parents(u: Array, shares: Array, weights: Array) -> Array:
    """Returns the likeliest of the points at which the error is near its largest."""
    u = u[:, shares >= min(PERSISTS * shares.max(), shares.max())]
    return u[:, np.argsort(weights @ u**2)[:PARENTS]]


def _children(parents: Array, needed: Array, count: int, rng: np.random.Generator) -> Array:
    """Returns Crank–Nicolson steps from the parents, which drift to the origin. An idle input may be drawn afresh."""
    redrawn = ~needed[:, None] & (rng.random((len(needed), count)) < REDRAWN)
    steps = np.where(redrawn, 1, np.geomspace(*STEPS, count))
    chosen = parents[:, rng.integers(parents.shape[1], size=count)]
    return np.sqrt(1 - steps**2) * chosen + steps * normal(rng, len(needed), count)
