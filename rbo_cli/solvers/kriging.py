"""For slow models: optimize on a surrogate within move limits, and teach it where the optimum depends on it."""

from dataclasses import replace
from math import inf

import numpy as np
from scipy.special import ndtri

from rbo_cli.estimators.kriging.learning import SURPRISE, Teacher
from rbo_cli.estimators.kriging.surface import survey
from rbo_cli.estimators.kriging.surrogate import Surrogate
from rbo_cli.estimators.regions import branches
from rbo_cli.evaluation.evaluator import Evaluator
from rbo_cli.events import ignore
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.pilot import pilot
from rbo_cli.solvers.search import Outcome, Search, Trial, Trials, WarmStart, finish
from rbo_cli.solvers.sf import ScoreFunction

FIRST_RADIUS, LARGEST_RADIUS = 0.1, 0.3


def kriging(surrogate: Surrogate, search: Search, x: Array) -> Trials:
    space = search.space
    teacher = Teacher(surrogate, search.evaluator, surrogate.batch)  # type: ignore[attr-defined]
    most = search.evaluator.calls + teacher.most
    parts = [(part, aim) for name, aim in search.aims.items() for part in branches(search.problem.margins[name])]
    radius, error, last_step = FIRST_RADIUS, inf, 0 * x
    box = space.around(x, radius)
    teacher.begin(x, box.lower, box.upper, -ndtri(min(search.aims.values())), search.rng(0))

    free = Evaluator(search.problem, surrogate)
    inner = replace(search.branch(1), evaluator=free, sampler="auto", observer=ignore, pilot=True, warm=WarmStart())
    known, tails = False, WarmStart()
    for round_ in range(1, 200):
        # While the surrogate is rough, so is the optimization on it.
        box, widths = space.around(x, radius), radius * space.scale(x)
        if known:
            outcome = finish(ScoreFunction.solve(replace(inner, space=box, samples=40_000), x))
        else:
            rough = replace(inner, space=box, samples=5000, warm=tails)
            outcome = finish(pilot(rough, x)).outcome
            tails = outcome.warm
        x, step = outcome.x, (outcome.x - x) / space.scale(x)
        yield Trial("kriging", x, search.probabilities(outcome.model.names, outcome.model(x)), True, radius, widths)
        held = (((x == box.lower) | (x == box.upper)) & (x > space.lower) & (x < space.upper)).any()
        if known and not held:
            return outcome
        if search.evaluator.calls >= most:
            if known:
                break
            known = True
            continue

        rng = search.rng(2, round_)
        levels = [(survey(surrogate, x, part, aim, -inf, 1024, rng), aim) for part, aim in parts]
        doubt, shown = teacher.improve(x, _jitter(search, outcome, step), levels, error > SURPRISE, rng)
        known = doubt < 1 and error <= SURPRISE and not held
        if step @ last_step < -0.2 * radius**2:  # the design swings back and forth
            radius *= 0.6
        elif held:
            radius = min(1.5 * radius, LARGEST_RADIUS)
        error, last_step = shown, step
    return replace(outcome, status="stalled")


def _jitter(search: Search, outcome: Outcome, step: Array) -> Array:
    """How far about the design the surrogate should hold: a factor of about e in P, and less as the steps shrink."""
    slopes = np.abs(outcome.model.c.slope[outcome.model(outcome.x) > -3]).max(axis=0, initial=1e-300)
    by_steps = np.maximum(np.abs(step) / 2, 0.02) * search.space.scale(outcome.x)
    return np.minimum(1.5 / np.sqrt(len(step)) / slopes, by_steps)
