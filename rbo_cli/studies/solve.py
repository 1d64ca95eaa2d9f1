"""The cheapest design that meets the targets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rbo_cli.evaluation.journal.replay import starting_over
from rbo_cli.events import Observer, ignore
from rbo_cli.studies.conclusion.ending import ended, with_outputs
from rbo_cli.studies.conclusion.solution import solution_of
from rbo_cli.studies.loop.design import design
from rbo_cli.studies.loop.state import Run, SolveState
from rbo_cli.studies.results import Solution
from rbo_cli.studies.setup import options
from rbo_cli.studies.setup.options import Notes, Source, first
from rbo_cli.studies.setup.pace import Pace
from rbo_cli.studies.setup.plan import Plan


@starting_over
def solve(
    problem: Source,
    *,
    method: str | None = None,
    sampler: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    start: Mapping[str, Any] | None = None,
    starts: int | None = None,
    tolerance: float | None = None,
    max_calls: int | None = None,
    check_calls: int | None = None,
    batch: int | None = None,
    observer: Observer = ignore,
    **execution: Any,
) -> Solution:
    """Returns the cheapest design that a search finds, with its check on points that the search never saw.

    An option left at None comes from the file's `solver` section, or else suits the problem. The design is shown to
    be safe only when the result's `exit_code` is 0. `execution` takes the other options of `Plan`, such as `max_time`
    and `pilot`, and those of `Execution`.
    """
    problem = options.loaded(problem)
    budgets = {"max_calls": max_calls, "check_calls": check_calls}
    plan = Plan.of(problem, method, sampler, samples, tolerance=tolerance, batch=batch, **budgets, **execution)
    if problem.ranges:
        from rbo_cli.studies.ranges.design import for_all_values  # other problems do not wait for it

        return for_all_values(problem, solve, plan, seed, start, starts, observer)
    notes = Notes(observer, Pace(plan.max_time))
    x, starts = options.design(problem, "start", start), options.whole("starts", first(starts, 1))
    request = {"study": "solve", "start": x.tolist(), "starts": starts, **plan.request}
    with options.paced_session(problem, options.seed(problem, seed), request, notes, plan) as session:
        run = Run.of(problem, plan, session, notes)
        state = design(run, SolveState(x), starts)
        solution = with_outputs(solution_of(run, state), session, notes, plan.for_outputs)
    return ended(replace(solution, notes=tuple(notes.texts)), session, notes.pace)  # a session ends with notes
