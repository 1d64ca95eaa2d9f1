"""One solve: search and check on each rung of the methods' ladder, until one settles the problem."""

from collections.abc import Iterator
from dataclasses import replace

from rbo_cli.evaluation.evaluator import BudgetSpent
from rbo_cli.events import Forecast, Note
from rbo_cli.problem.arrays import Array
from rbo_cli.solvers import METHODS, rungs_of
from rbo_cli.solvers.search import Outcome, finish
from rbo_cli.solvers.structure import targeted
from rbo_cli.studies.allowance import Allowance
from rbo_cli.studies.check import first_margin
from rbo_cli.studies.run import Run, Standing, Steps
from rbo_cli.studies.searching import from_starts, search
from rbo_cli.studies.verification import checked_at, explained, verify


def design(run: Run, standing: Standing, starts: int = 1) -> Standing:
    """The last standing, whatever ends the run. The first gives the start, and may hold what another run learnt."""
    run.space.calibrate(standing.x)
    allowance = Allowance(run.session, run.plan.max_time)
    try:
        try:
            for step in _climb(run, standing, starts, allowance):
                standing = step
        except BudgetSpent:
            standing = _out_of_calls(run, standing, allowance)
        return explained(run, standing)
    except KeyboardInterrupt:
        return replace(standing, status="interrupted")


def search_alone(run: Run, start: Array) -> tuple[Standing, Outcome]:
    """One search, aimed at the targets themselves."""
    run.space.calibrate(start)
    return finish(search(run, _with_ladder(run, Standing(start)), start, targeted(run.problem)))


def _with_ladder(run: Run, standing: Standing) -> Standing:
    if standing.ladder:
        return standing
    methods = run.plan.methods(run.session, run.searching, run.notes)
    ladder = [rung for method in methods for rung in rungs_of(method, run.session, run.plan.batch)]
    return replace(standing, ladder=tuple(ladder))


def _climb(run: Run, standing: Standing, starts: int, allowance: Allowance) -> Iterator[Standing]:
    yield (standing := _with_ladder(run, standing))
    standing = yield from _on_rung(run, standing, starts)
    for height, rung in enumerate(standing.ladder[1:], 1):
        if standing.status not in ("stalled", "unresolved"):
            break
        if rung.check.calls and not allowance.grant(rung.check.calls, (run.searching, run.checking)):
            standing = replace(standing, status="unresolved", to_settle=allowance.remaining(rung.check.calls))
            break
        purpose = rung.check.purpose or f"{rung.method}, as the last method found no design that passes the check"
        run.notes(Note(f"turning to {purpose}"))
        run.notes(Forecast(rung.method, rung.check.calls or METHODS[rung.method].usual_calls))
        standing = yield from _on_rung(run, replace(standing, height=height), 1)
    yield standing


def _on_rung(run: Run, standing: Standing, starts: int) -> Steps:
    margin = standing.rung.check.margin or first_margin(run.checking.left, run.limits)
    yield (standing := replace(standing, margin=margin, optima=(), refused=(), outcome=None, checked=None))
    standing = yield from from_starts(run, standing, starts)
    return (yield from verify(run, standing))


def _out_of_calls(run: Run, standing: Standing, allowance: Allowance) -> Standing:
    """The search's budget is spent, but the check's may still show the best design safe."""
    standing = replace(standing, status="budget")
    if not standing.ladder:
        return standing
    if not standing.safe:
        converged = standing.outcome is None and standing.optima and standing.optima[0].status == "converged"
        standing, _ = checked_at(run, standing, standing.optima[0].x if converged else standing.x, last=True)
    calls = standing.rung.check.calls
    return replace(standing, to_settle=allowance.remaining(calls) if calls else None)
