"""Results for programs: one strict JSON object, and a sweep as CSV."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from itertools import chain
from math import isfinite
from typing import Any

from scipy.special import ndtri

from rbo_cli.estimators.estimate import Estimate
from rbo_cli.evaluation.elsewhere.sheets import for_excel
from rbo_cli.report.blocks import visible
from rbo_cli.report.numbers import elements
from rbo_cli.report.summaries.verdicts import basis
from rbo_cli.studies.results import Assessment, CaseResult, CaseResults, Front, Solution, Sweep, SweepPoint

FORMAT = 2
LEFT_OUT = {(Solution, "surrogate"), (Estimate, "given_probability")}  # for plots; in the result itself
LEFT_OUT |= {(Assessment, "subject"), (Solution, "subject"), (CaseResults, "subject"), (Front, "spent")}
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]+([eE][-+]?[0-9]+)?%?")  # which a spreadsheet takes for no formula


def to_json(result: object, **more: object) -> str:
    return json.dumps({"format": FORMAT} | _plain(result) | _plain(more), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """Return the value in JSON's own types, with null for NaN and the infinities."""
    match value:
        case float():
            return value if isfinite(value) else None
        case None | str() | int():
            return value
        case Mapping():
            return {key: _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case SweepPoint():
            return {"value": value.value} | _plain(value.solution)
        case CaseResult():
            return {"name": value.name, "exit_code": value.exit_code, "message": value.message} | (
                _plain(value.result) or {}
            )
    if not is_dataclass(value):
        return _plain(value.tolist())  # numpy's scalars and arrays
    names = [field.name for field in fields(value) if (type(value), field.name) not in LEFT_OUT]
    return {name: _plain(getattr(value, name)) for name in names + ["calls"] * isinstance(value, Sweep | CaseResults)}


def to_csv(sweep: Sweep) -> str:
    """Return a row for each point, at full precision."""
    rows = [_cells(point.solution) for point in sweep.points]
    header = list(dict.fromkeys(title for row in rows for title in row))
    swept = f"constant.{sweep.parameter}" if sweep.parameter in header else sweep.parameter
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, [swept, *header]))
    for point, row in zip(sweep.points, rows, strict=True):
        writer.writerow(map(_inert, [point.value, *map(row.get, header)]))
    return for_excel(text.getvalue())


def rows_to_csv(result: Assessment | CaseResults) -> str:
    """Returns the user's own table with each row's figures beside it.

    A result with no table is one row of figures, or over a life one for each step, with the curves before the figures.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    if isinstance(result, Assessment):
        cells, curves = _cells(result), dict(_curves(result))
        steps = zip(*curves.values(), strict=True) if curves else [()]
        writer.writerow(map(_inert, [*curves, *cells]))
        writer.writerows(map(_inert, [*step, *cells.values()]) for step in steps)
        return for_excel(text.getvalue())
    table = result.subject.cases
    assert table
    rows = [_cells(case.result) if case.result else {"exit_code": case.exit_code} for case in result.cases]
    ours = [*dict.fromkeys(chain(["status", "exit_code"], *rows)), "message"]
    writer.writerow(map(_inert, [*(f"case.{title}" if title in ours else title for title in table.header), *ours]))
    for own, row, case in zip(table.cells, rows, result.cases, strict=True):
        typed = [cell if _SIGNED_NUMBER.fullmatch(cell) else _inert(cell) for cell in own]
        figures = [*map(row.get, ours[:-1]), case.message if case.exit_code else ""]
        writer.writerow([*typed, *[""] * (len(table.header) - len(own)), *map(_inert, figures)])
    return for_excel(text.getvalue())


def _curves(result: Assessment) -> Iterator[tuple[str, list[Any]]]:
    """Yields the columns that change from step to step. Those of an estimate that is not trusted are left out."""
    for name, state in result.limit_states.items():
        if not (state.trusted and (found := state.over_time)):
            continue
        yield "t", found.t
        for kind in ("cumulative", "rate", "period_rate")[: None if found.per else -1]:
            pf, intervals = getattr(found, kind), getattr(found, f"{kind}_interval")
            yield f"{name}.{kind}", pf
            yield f"{name}.{kind}_low", [low for low, _ in intervals]
            yield f"{name}.{kind}_high", [high for _, high in intervals]
            yield f"{name}.{kind}_beta", [float(-ndtri(each)) if 0 < each < 1 else None for each in pf]


def _cells(solution: Assessment) -> dict[str, object]:
    cells: dict[str, object] = {"status": solution.status, "exit_code": solution.exit_code, "cost": solution.cost}
    cells |= {f"design.{name}": value for name, value in elements(solution.design).items()}
    for name, state in solution.limit_states.items():
        low, high = state.interval or (None, None)
        figures = {"pf": state.pf, "low": low, "high": high, "beta": state.beta}
        checked = {**(figures if state.trusted else dict.fromkeys(figures)), "verdict": state.verdict}
        cells |= {f"{name}.{title}": value for title, value in checked.items()}
    cells |= {"calls.search": solution.calls.search, "calls.check": solution.calls.check}
    cells |= {f"{name}.basis": basis(state) for name, state in solution.limit_states.items()}
    cells |= {f"cost.{name}": value for name, value in solution.costs.items()}
    for name, state in solution.limit_states.items():
        cells |= {f"{name}.worst_case.{constant}": value for constant, value in (state.worst_case or {}).items()}
    lasting = {name: state.over_time for name, state in solution.limit_states.items() if state.over_time}
    cells |= {f"{name}.met_until": found.met_until for name, found in lasting.items()}
    for name, spread in solution.outputs.items():
        found = {title: getattr(spread, title) for title in ("mean", "std", "below", "above", "cpk")}
        cells |= {f"output.{name}.{title}": value for title, value in {**found, **spread.fractiles}.items()}
    if solution.cost_interval:
        cells |= dict(zip(("cost_low", "cost_high"), solution.cost_interval, strict=True))
    for text, rule in solution.constraints.items():
        cells |= {f"{text}.value": rule.value, f"{text}.verdict": rule.verdict}
    return cells


def _inert(cell: object) -> object:
    """Return the cell, with an apostrophe before any text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + visible(cell)
