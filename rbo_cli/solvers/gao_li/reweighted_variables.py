"""Along which design variables a method reweights, and along which it makes new calls."""

from itertools import compress

import numpy as np

from rbo_cli.problem.arrays import Array
from rbo_cli.solvers.search import Search
from rbo_cli.solvers.structure import barriers, reach
from rbo_cli.solvers.trust_region.local_model import MAY_BIND, LocalModel

FAINT = 0.16  # a change of c per standard deviation under which reweighting sees only noise
FLAT_STEPS = 4  # reweighted steps across the first trust region, beyond which signs alone place the design badly


def reasons_to_evaluate(search: Search, x: Array, prior: LocalModel) -> dict[str, str]:
    """Returns the variables along which reweighting is invalid, or would see nothing, each with the reason."""
    names, reasons = search.problem.design, barriers(search.problem)
    faint = _faint(search, x, prior, barred=np.array([name in reasons for name in names]))
    return dict.fromkeys(compress(names, faint), "too little scatter to reweight") | reasons


def _faint(search: Search, x: Array, prior: LocalModel, barred: Array) -> Array:
    """Returns a mask of the variables along which the random variables scatter too little for reweighting."""
    settings, scale = search.problem.settings, search.space.scale(x)
    steps = np.minimum(reach(search.problem, x, scale), scale)
    crossing = settings.radius * scale / steps  # reweighted steps across the first trust region
    if not search.pilot:
        return crossing > settings.points  # those steps would cost more than the M full evaluations of a fit
    faint = np.zeros(len(x), dtype=bool)
    for gradient in np.abs(prior.c.gradient[prior(x) > MAY_BIND]):
        if not gradient.any():
            faint |= crossing > FLAT_STEPS
        elif np.linalg.norm(gradient * steps) < FAINT and not gradient[barred].any():
            faint |= gradient > 0
    return faint
