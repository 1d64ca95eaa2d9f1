"""What can be learnt of a problem's models before a study: from their templates, and from one run of each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rbo_cli.errors import InputError, ModelError
from rbo_cli.evaluation.expressions import input_program
from rbo_cli.evaluation.rounding import Rounding
from rbo_cli.evaluation.trial import ModelRun, try_model
from rbo_cli.problem.dependence.joint import Joint
from rbo_cli.problem.expressions.program import Program
from rbo_cli.problem.expressions.system_function import combine
from rbo_cli.problem.problem import Problem
from rbo_cli.running.processes import ProcessPool

DIGITS = 14  # of a mean, so that 75 does not reach the solver as 74.99999999999997


@dataclass(frozen=True)
class DryRun:
    """A dry run is one call at the start design, with every random variable at its mean."""

    models: Mapping[str, ModelRun]  # up to the first that failed
    g: Mapping[str, float]  # of each limit state and system; none if a model failed

    @property
    def failed(self) -> bool:
        return any(trial.fault for trial in self.models.values())


def try_templates(problem: Problem) -> None:
    """Raise an InputError for a field that cannot hold its input's values."""
    for model in problem.models.values():
        if model.fields:
            try:
                Rounding(problem, model).try_out()
            except ModelError as error:
                raise InputError(str(error)) from None


def dry_run(problem: Problem, allow_run: bool = True) -> DryRun:
    graph, pool, trials = problem.graph, ProcessPool(crowded=False), dict[str, ModelRun]()
    point = [*problem.start, *_centre(problem.joint(problem.start))]
    values = dict(zip([*problem.design, *problem.random], np.array(point), strict=True))
    try:
        for name, model in problem.models.items():
            if not model.driver or (model.needs_permission and not allow_run):  # nor can what follows it be tried
                return DryRun(trials, {})
            given = input_program(problem, model.inputs)(values)
            inputs = dict(zip(model.inputs, map(float, given), strict=True))
            if lost := [one for one, value in inputs.items() if not np.isfinite(value)]:
                raise ModelError(f"{model.place}: model {name} cannot run at the mean: {lost[0]} is {inputs[lost[0]]}")
            trials[name] = trial = try_model(model, inputs, pool)
            if trial.fault:
                return DryRun(trials, {})
            values |= {one: np.float64(output.value) for one, output in trial.outputs.items()}
    finally:
        pool.dismiss()
    components = Program(graph, problem.components).table(values, 1)
    return DryRun(
        trials, {name: combine(problem.system_functions[name], components).item() for name in problem.targets}
    )


def _centre(joint: Joint) -> list[float]:
    """Return the means, but the median of a discrete variable, whose mean may be no value that it can take."""
    medians = joint.from_normal(np.zeros((len(joint.marginals), 1)))[:, 0]
    centres = np.where([marginal.discrete for marginal in joint.marginals], medians, joint.means())
    return [float(f"{centre:.{DIGITS}g}") for centre in centres]
