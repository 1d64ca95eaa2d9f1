"""One solve: search and check on each stage of the methods, until one settles the problem."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from rbo_cli.estimators.task import SENSIBLE_CALLS
from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Forecast, Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers import METHODS, stages_of
from rbo_cli.solvers.search import Outcome, finish
from rbo_cli.solvers.structure import targeted
from rbo_cli.studies.conclusion.stricter import stricter_cost
from rbo_cli.studies.loop.check import first_margin
from rbo_cli.studies.loop.sampling import sampling_for, with_margin
from rbo_cli.studies.loop.searching import from_starts, search
from rbo_cli.studies.loop.state import Run, Sampling, SolveState, Steps
from rbo_cli.studies.loop.verification import checked_at, verify, with_explanation, with_runners_up
from rbo_cli.studies.setup.allowance import Allowance, Unaffordable
from rbo_cli.studies.setup.plan import is_noisy
from rbo_cli.surrogates import checks_named


def design(run: Run, state: SolveState, starts: int = 1) -> SolveState:
    """Returns the last state of a solve, whatever ends it.

    The first state gives the start, and may hold what another run learnt.
    """
    run.space.calibrate(state.x)
    allowance = Allowance(run.session, run.plan.max_time)
    try:
        try:
            for step in _climb(run, state, starts, allowance):
                state = step
        except Unaffordable as stop:
            state = replace(state, status="unresolved", to_settle=stop.remaining)
        except BudgetSpent:
            state = _out_of_calls(run, state, allowance)
        state = with_runners_up(run, with_explanation(run, state))
        return replace(state, stricter_cost=stricter_cost(run, state))
    except KeyboardInterrupt:
        return replace(state, status="interrupted")


def search_alone(run: Run, start: Array) -> tuple[SolveState, Outcome]:
    """Returns the state and the outcome of one search that aims at the targets themselves, with no check."""
    run.space.calibrate(start)
    return finish(search(run, _with_stages(run, SolveState(start)), start, targeted(run.problem)))


def _with_stages(run: Run, state: SolveState) -> SolveState:
    """Returns the state with its stages, which are chosen now if it has none."""
    if state.stages:
        return state
    methods = run.plan.methods(run.session, run.searching, run.notes)
    return _staged(run, state, methods, is_noisy(run.session, "at the start"))


def _staged(run: Run, state: SolveState, methods: list[str], noisy: bool) -> SolveState:
    """Returns the state with the stages of these methods, and the sampling that the problem needs."""
    checks = partial(checks_named, session=run.session, batch=run.plan.batch, spare_seconds=run.plan.spare_seconds)
    sampling = sampling_for(run, state.x, METHODS[methods[0]].on_surrogates, noisy)
    stages = tuple(stage for method in methods for stage in stages_of(method, sampling.estimator, checks))
    return _sampled(replace(state, stages=stages), sampling)


def _sampled(state: SolveState, sampling: Sampling) -> SolveState:
    """Returns the state with this sampling, whose margin every stage takes."""
    return replace(state, stages=tuple(with_margin(stage, sampling) for stage in state.stages), sampling=sampling)


def _for_noise(run: Run, state: SolveState) -> SolveState:
    """Returns the state with the same methods staged anew, for a model that has proved not to be repeatable."""
    return _staged(run, state, list(dict.fromkeys(stage.method for stage in state.stages)), noisy=True)


def _climb(run: Run, state: SolveState, starts: int, allowance: Allowance) -> Iterator[SolveState]:
    """Yields the states of each stage in turn, until one settles the problem or the allowance ends."""
    yield (state := _with_stages(run, state))
    checks = [stage.check for stage in state.stages]
    for index in allowance.climb(checks, (run.searching, run.checking), run.notes):
        if index and not checks[index].calls and state.stages[index].method != state.stage.method:
            method = state.stages[index].method
            run.notes(Note(f"turning to {method}, as the last method found no design that passes the check"))
            run.notes(Forecast(method, METHODS[method].usual_calls))
        state = replace(state, stage_index=index)
        state = yield from _on_stage(run, state, 1 if index else starts, allowance)
        yield state
        if state.status not in ("stalled", "unresolved"):
            break


def _on_stage(run: Run, state: SolveState, starts: int, allowance: Allowance) -> Steps:
    """Yields the states of one stage's searches and checks, and returns the last."""
    slow_model, random_model = METHODS[state.stage.method].on_surrogates, state.sampling.random_model
    if slow_model and state.stage_index and not (state.stage.surrogate or random_model):  # it has left its surrogates
        state = _sampled(state, sampling_for(run, state.x, on_surrogate=False, noisy=False))
    margin = run.plan.margin or state.stage.check.margin or first_margin(run.checking.left, run.limits)
    yield (state := replace(state, margin=margin, optima=(), refused=(), outcome=None, checked=None))
    state = yield from from_starts(run, state, starts)
    if not random_model and is_noisy(run.session, "after the search"):
        return (yield from _on_stage(run, _for_noise(run, state), starts, allowance))
    if random_model and slow_model and not state.stage_index:
        allowance.require(SENSIBLE_CALLS, [run.checking])
    return (yield from verify(run, state))


def _out_of_calls(run: Run, state: SolveState, allowance: Allowance) -> SolveState:
    """Returns the last state of a search whose budget is spent. The check's may still show its design safe."""
    state = replace(state, status="budget")
    if not state.stages:
        return state
    if not state.sampling.random_model and run.session.noisy:
        state = _for_noise(run, state)
    if not state.safe:
        converged = state.outcome is None and state.optima and state.optima[0].status == "converged"
        state, _ = checked_at(run, state, state.optima[0].x if converged else state.x, last=True)
    calls = state.stage.check.calls
    return replace(state, to_settle=allowance.remaining(calls) if calls else None)
