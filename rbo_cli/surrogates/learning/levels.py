"""Where a surrogate must be right: the levels of the system functions that the figures of one design rest on."""

from collections.abc import Mapping
from math import inf

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.conditional import LEAST_FIXED
from rbo_cli.estimators.sampling.points import Sobol, normal
from rbo_cli.estimators.sampling.quantiles import Ranked, lower_tail
from rbo_cli.estimators.sampling.regions import NEGLIGIBLE
from rbo_cli.estimators.statistics.appraisal import keys_of, statistics_in
from rbo_cli.estimators.statistics.proposal import proposal_for
from rbo_cli.estimators.statistics.weighted_sample import WeightedSample, where_given
from rbo_cli.estimators.task import Task
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.problem.arrays import TINY, Array
from rbo_cli.problem.expressions.system_function import FEW_BRANCHES, SystemFunction, branches, combine
from rbo_cli.problem.statistics import OF_FAILURES, OF_QUANTITIES
from rbo_cli.surrogates.distribution import (
    ALMOST_SURE,
    PREVIEW_POINTS,
    PredictedDistribution,
    distribution_of,
)
from rbo_cli.surrogates.surrogate import Surrogate
from rbo_cli.surrogates.thresholds import MINOR, QUANTILE_POINTS, ROUGH_SAMPLE

BODY = (0.02, 0.5, 0.98)  # a mean or a standard deviation is learnt about these quantiles
NOMINAL_UNIT, COST_UNIT = 0.01, 0.1  # of a nominal value count as a factor e in a probability: in a constraint, or not
RAREST_PF = 1e-9  # a `pf` under this is learnt only roughly: it lies six standard deviations out, where models crash

Level = tuple[PredictedDistribution, float]  # with the probability about whose quantile it must be known
Probabilities = Mapping[SystemFunction, float]


def chance_of_given(surrogate: Surrogate, x: Array, rng: np.random.Generator) -> float:
    """Returns the predicted probability of what is given. A conditional target times this is the event's target."""
    given = surrogate.problem.given
    if given is None:
        return 1.0
    return max(distribution_of(surrogate, x, given, LEAST_FIXED, 0, ROUGH_SAMPLE, rng).pf, LEAST_FIXED)


def levels_of_targets(surrogate: Surrogate, x: Array, targets: Probabilities, rng: np.random.Generator) -> list[Level]:
    """Returns a search's levels: each branch at its target's quantile, where it will fail once the design has moved."""
    parts = _nearest_to_failing(surrogate, x, targets, rng)
    return [(distribution_of(surrogate, x, part, share, -inf, QUANTILE_POINTS, rng), share) for part, share in parts]


def levels_of_failures(surrogate: Surrogate, x: Array, floors: Probabilities, rng: np.random.Generator) -> list[Level]:
    """Returns a check's levels: each branch where it fails, or at its floor quantile if that is higher."""
    parts = _nearest_to_failing(surrogate, x, floors, rng)
    distributions = [distribution_of(surrogate, x, part, floor, 0, QUANTILE_POINTS, rng) for part, floor in parts]
    pfs = np.array([distribution.pf for distribution in distributions])
    lowest = np.maximum([floor for _, floor in parts], MINOR * pfs.max(initial=0))
    return list(zip(distributions, np.clip(pfs, lowest, ALMOST_SURE), strict=True))


def levels_of_statistics(surrogate: Surrogate, x: Array, chance: float, rng: np.random.Generator) -> list[Level]:
    """Returns the levels that the statistics at x rest on. `chance` is the probability of what is given."""
    problem = surrogate.problem
    names = dict.fromkeys(str(problem.statistics[key].of) for key in keys_of(problem, *OF_FAILURES))
    distributions = [
        distribution_of(surrogate, x, problem.event(name), chance * RAREST_PF, 0, QUANTILE_POINTS, rng)
        for name in names
    ]
    pfs = np.array([distribution.pf for distribution in distributions])
    least = max(chance * RAREST_PF, NEGLIGIBLE * pfs.max(initial=0))
    levels = list(zip(distributions, np.clip(pfs, least, ALMOST_SURE).tolist(), strict=True))
    if keys := keys_of(problem, *OF_QUANTITIES):
        task = Task(Evaluator(problem, surrogate), x, int(rng.integers(2**32)))
        proposal = proposal_for(task, keys).proposal
        points = WeightedSample.drawn(proposal, Sobol(rng, len(problem.random)).uniform(ROUGH_SAMPLE))
        components = surrogate.at(x)(points.u)
        mass = where_given(problem, points.mass / chance, components, 0)
        wanted = [(problem.system_functions[key], problem.statistics[key].level) for key in keys]
        for system, level in dict.fromkeys((system, at) for system, own in wanted for at in ([own] if own else BODY)):
            sign, share = lower_tail(level)
            values = sign * combine(system, components)
            centred = Ranked(values - Ranked(values, mass).at(share), mass)
            levels.append((PredictedDistribution(system, np.full(len(components), sign), points.u, centred), share))
    ruled = statistics_in(problem, *(side for rule in problem.constraints for side in (rule.small, rule.large)))
    units = {key: NOMINAL_UNIT if key in ruled else COST_UNIT for key in keys_of(problem, "nominal")}
    return levels + [_at_the_means(surrogate, x, problem.system_functions[key], unit) for key, unit in units.items()]


def _nearest_to_failing(
    surrogate: Surrogate, x: Array, targets: Probabilities, rng: np.random.Generator
) -> list[tuple[SystemFunction, float]]:
    """Returns the branches with their targets; of very many, those that fall furthest short as if g were normal."""
    parts = [(part, target) for system, target in targets.items() for part in branches(system)]
    if len(parts) <= FEW_BRANCHES:
        return parts
    components = surrogate.at(x)(normal(rng, len(surrogate.problem.random), PREVIEW_POINTS))
    values = [combine(part, components) for part, _ in parts]
    spare = [g.mean() / (g.std() + TINY) + ndtri(target) for g, (_, target) in zip(values, parts, strict=True)]
    return [parts[index] for index in np.argsort(spare)[:FEW_BRANCHES]]


def _at_the_means(surrogate: Surrogate, x: Array, system: SystemFunction, share: float) -> Level:
    """Returns the point of the means as a level, at which an error of `share` of the value counts as a factor e."""
    joint = surrogate.problem.joint(x)
    unit = share * abs(float(combine(system, surrogate(x, joint.means()[:, None]))[0]))
    u = np.tile(joint.to_normal(joint.means()[:, None]), 2)
    ranked = Ranked(np.array([-unit, unit]) / 2, np.full(2, 0.5))
    return PredictedDistribution(system, np.ones(len(surrogate.problem.components)), u, ranked), 0.5
