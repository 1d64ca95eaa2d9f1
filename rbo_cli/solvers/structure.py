"""What the expressions say about how each design variable reaches the limit states."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from rbo_cli.errors import InputError
from rbo_cli.estimators.differences import Stencil
from rbo_cli.problem.arrays import DIFFERENCE_STEP, Array
from rbo_cli.problem.problem import Problem
from rbo_cli.solvers.failure_events import Events

FEWEST_FAILURES = 15  # failing samples; with fewer, a row keeps the pilot's model, or is slack if there is none
MOST_NUMBERS = 4e7  # in the rows' gradients and values; a search holds about six copies
MOST_NAMES = 8  # in a note
PROBES = (-1.7, 0, 1.7)  # standard normal values at which a change of mean and one of scatter both show


def targeted(problem: Problem) -> dict[str, float]:
    return {name: target for name, target in problem.targets.items() if target is not None}


def too_rare(targets: Mapping[str, float], samples: int) -> list[str]:
    """Returns the targets at which too few plain samples fail. A search must see some fail before a target binds."""
    return [name for name, target in targets.items() if target * samples < 2 * FEWEST_FAILURES]


def require_room(problem: Problem, rows: int, points: int = 0) -> None:
    """Refuses a search that would not fit in memory. Each row has a gradient, and a g at each common point."""
    variables = len(problem.design)
    if rows * (variables + points) > MOST_NUMBERS:
        raise InputError(
            f"{problem.path}: a search with {rows:,} limit states and branches in {variables:,} design variables would "
            "need over 2 GB of memory; let members share sizes, or leave out the targets that cannot bind"
        )


def barriers(problem: Problem) -> dict[str, str]:
    """Returns the design variables along which reweighting and the score function are invalid, each with the reason.

    Both need P(x) = ∫ I(z) q(z; x) dz with an I and a support of q that do not depend on x.
    """
    events = Events.of(problem, tuple(targeted(problem)))
    reasons = problem.joints.barriers(problem.named(problem.start))
    reasons |= dict.fromkeys(problem.reads(*events.system_functions.values()), "enters a limit state directly")
    return {
        name: reasons[name]
        for name in compress(problem.design, np.any(events.design, axis=0).tolist())
        if name in reasons
    }


def against_design_points(problem: Problem) -> str:
    """Returns why a method that goes by design points would be wrong for this problem, or else nothing."""
    if problem.given is not None:
        return "a probability that is conditional on `given` has no design point"
    if discrete := sorted(problem.joints.flat & problem.inputs(*targeted(problem))):
        return f"g has no gradient along what is discrete or follows a count: {', '.join(discrete)}"
    return ""


def reach(problem: Problem, x: Array, scale: Array) -> Array:
    """Returns the step of each variable that moves the distributions by one standard deviation; ∞ if it moves none.

    It is one over the size of the score, and leaves a share 1/e of a reweighted sample effective.
    """
    joint, stencil = problem.joint(x), Stencil.forward(x, DIFFERENCE_STEP * scale, problem.bounds)
    z = joint.from_normal(np.tile(PROBES, (len(problem.random), 1)))
    moved = np.stack([problem.joint(design).to_normal(z) for design in stencil.points.T], axis=-1)
    scores = np.linalg.norm(stencil.gradients(moved, joint.to_normal(z)), axis=0).max(axis=0)
    return np.divide(1, scores, out=np.full(len(x), np.inf), where=scores > 0)


def describe_roles(problem: Problem, reasons: dict[str, str], verb: str) -> str:
    """Returns in words which variables are served by `verb` at no cost, and which by new calls, and why."""
    free = _few([name for name in problem.design if name not in reasons])
    groups = {reason: [name for name in problem.design if reasons.get(name) == reason] for reason in reasons.values()}
    costly = "; ".join(f"{_few(names)} ({reason})" for reason, names in groups.items())
    parts = [free and f"{verb} along {free}", costly and f"re-evaluates common points along {costly}"]
    return ", and ".join(filter(None, parts))


def _few(names: Sequence[str]) -> str:
    if len(names) <= MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: MOST_NAMES // 2])} and {len(names) - MOST_NAMES // 2} others"


def applicable(problem: Problem) -> dict[str, str]:
    """Returns how each method would treat the problem, or nothing when there is nothing to optimize."""
    if not (problem.design and problem.cost and targeted(problem)):
        return {}
    reasons = barriers(problem)
    methods = {
        "sf": describe_roles(problem, reasons, "uses the score function"),
        "dftr": "re-evaluates common points at every design; needs no structure, and the most calls",
        "dftr-r": describe_roles(problem, reasons, "reweights"),
        "pilot": "descends on the quantiles of g at fixed points; for smooth limit states and many design variables",
        "sora": "first-order reliability, corrected by sampling; needs smooth limit states",
        "kriging": "learns the limit states from few calls; for slow models, of up to about 200 inputs if smooth",
    }
    if problem.histories.keys().isdisjoint(targeted(problem)):
        return methods
    return {
        "pilot": "searches for a target over time, whichever sampling method is named",
        "kriging": methods["kriging"],
    }
