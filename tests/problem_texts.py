"""A small problem that uses most of the file format, and ways to vary and compare it."""

from dataclasses import astuple

import numpy as np

from rbo_cli.problem.expressions.program import Program

TIE = """\
name: tie
constants: {load: 1500, scatter: 0.02}
design:
  d: {start: 8, bounds: [2, 30]}
random:
  Y: {dist: lognormal, mean: 240, cov: 0.07}
  P: {dist: gumbel, mean: load, std: 200}
  D: {dist: normal, mean: d, std: scatter}
correlation: [[Y, P, -0.1]]
define:
  capacity: Y * D^2 / 8
cost: d * d
constraints: [d >= 3]
limit_states:
  yields:
    g: capacity - P
    max_pf: 0.001
"""


def edited(old, new, text=TIE):
    assert text.count(old) == 1
    return text.replace(old, new)


def meaning(problem):
    """Every number that a run depends on, with g at one point off the mean."""
    z = problem.joint(problem.start).from_normal(np.linspace(-2, 1, len(problem.random))[:, None])[:, 0]
    values = problem.named(problem.start) | dict(zip(problem.random, z, strict=True))
    sides = [side for constraint in problem.constraints for side in (constraint.small, constraint.large)]
    return (
        [astuple(variable) for variable in problem.design.values()],
        z.tolist(),
        problem.cost_at(problem.start),
        problem.compile(sides)(values),
        Program(problem.graph, problem.components)(values),
        list(problem.targets.values()),
        problem.settings,
    )
