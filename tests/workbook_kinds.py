"""Five workbooks that calculate in different ways, and the comparison of their outputs with LibreOffice's."""

from typing import NamedTuple

import numpy as np
import openpyxl
from openpyxl.worksheet.table import Table
from workbook_files import calculated, save

from rbo_cli import load
from rbo_cli.running import block


class Kind(NamedTuple):
    inputs: dict[str, tuple[float, float]]  # the range of each cell on the sheet In
    outputs: list[str]  # formulas for the sheet Out
    sheets: dict
    names: dict | None = None
    finish: object = None


def rows(table, top=1):
    return {f"{c}{top + k}": cell for k, row in enumerate(table) for c, cell in zip("ABCDEFGH", row, strict=False)}


def with_table(book):
    book["Parts"].add_table(Table(displayName="Parts", ref="A1:D5"))


KINDS = {
    # Lookups, interpolation, units and branches: a steel column to a code.
    "column": Kind(
        {"A1": (2, 9), "A2": (200, 900), "A3": (20, 640)},
        [
            "=chi*area*fy/10/load",
            "=IF(slender<0.2,1,IF(slender<1,2,3))+ROUNDUP(load/70,0)+CEILING(length,0.25)",
            '=CONVERT(length,"m","ft")*IFERROR(SQRT(length-5),0)',
            "=FORECAST(In!A3,OFFSET(Fire!B1,MATCH(In!A3,Fire!A1:A5)-1,0,2),OFFSET(Fire!A1,MATCH(In!A3,Fire!A1:A5)-1,0,2))",
        ],
        {
            "Sections": rows([(0, "HE 140", 43, 3.58), (400, "HE 180", 65.3, 4.57), (650, "HE 220", 91, 5.59)]),
            "Fire": rows([(20, 1), (400, 1), (500, 0.78), (600, 0.47), (700, 0.23)]),
            "Steps & checks": {
                "A1": "=VLOOKUP(load,Sections!A1:D20,3,TRUE)",
                "A2": "=INDEX(Sections!D1:D3,MATCH(A1,Sections!C1:C3,0))",
                "A3": "=length*100/(A2+LOOKUP(load,Sections!A1:A3,Sections!D1:D3))*2/(PI()*SQRT(210000/fy))",
                "A4": "=0.5*(1+49%*(A3-0.2)+A3^2)",
                "A5": "=MIN(1,1/(A4+SQRT(A4^2-A3^2)))",
            },
        },
        {"length": "In!$A$1", "load": "In!$A$2", "fy": "355"}
        | {name: f"'Steps & checks'!$A${row}" for name, row in (("area", 1), ("slender", 3), ("chi", 5))},
    ),
    # Array formulas: three springs, solved by their stiffness matrix.
    "springs": Kind(
        {"A1": (50, 200), "A2": (20, 90), "A3": (-10, 30)},
        ["=K!F1", "=K!F3", "=MDETERM(K!A1:C3)", "=K!G1", "=SUMPRODUCT((K!F1:F3>0)*K!E1:E3*K!F1:F3)+1"],
        {
            "K": rows([("=In!A1+In!A2", "=-In!A2", 0), ("=B1", "=In!A2+40", -40), (0, -40, 40)])
            | {"E1": 5, "E2": "=In!A3", "E3": 2, "F1:F3": "=MMULT(MINVERSE(A1:C3),E1:E3)"}
            | {"G1:G1": "=MAX(ABS(F1:F3-AVERAGE(F1:F3)))"}
        },
    ),
    # Steps in time, filled down: a damped mass under a pulse. Each row takes its own cell of the range `time`.
    "oscillator": Kind(
        {"A1": (4, 9), "A2": (0.01, 0.2), "A3": (0.5, 2)},
        ["=MAX(Steps!C1:C200)", "=Steps!C200", "=SQRT(SUMSQ(Steps!C1:C200)/COUNT(Steps!C1:C200))"],
        {
            "Steps": rows(
                [(0, 0, 0)]
                + [
                    (
                        f"=A{k}+0.02",
                        f"=B{k}+0.02*(EXP(-((time-In!$A$3)^2))-2*In!$A$2*In!$A$1*B{k}-In!$A$1^2*C{k})",
                        f"=C{k}+0.02*B{k + 1}",
                    )
                    for k in range(1, 200)
                ]
            )
        },
        {"time": "Steps!$A$1:$A$200"},
    ),
    # A table with references by name, conditional sums and statistics: a stack of parts.
    "stack": Kind(
        {"A1": (-20, 80), "A2": (9.8, 10.2)},
        [
            '=SUMIF(Parts[side],"housing",Parts[hot])-SUMIFS(Parts[hot],Parts[side],"shaft")',
            "=_xlfn.STDEV.S(Parts[hot])+PERCENTILE(Parts[hot],0.3)+LARGE(Parts[hot],2)",
            "=_xlfn.NORM.S.DIST((In!A2-10)/0.1,TRUE)+NORMSINV(In!A2/11)+ERF(In!A1/100)",
            '=SLOPE(Parts[hot],Parts[size])*COUNTIF(Parts[hot],">10")',
        ],
        {
            "Parts": rows(
                [("side", "size", "alpha", "hot")]
                + [
                    (*part, "=Parts[[#This Row],[size]]*(1+Parts[[#This Row],[alpha]]*(In!$A$1-20))")
                    for part in (("housing", 45.5, 2.3e-5), ("shaft", "=In!A2", 1.2e-5), ("shaft", 20, 1.2e-5))
                ]
                + [("shaft", 15, 1.9e-5, "=B5*(1+C5*(In!$A$1-20))")]
            )
        },
        finish=with_table,
    ),
    # Money, dates and text, summed across sheets: the cost of a pump over its life.
    "costs": Kind(
        {"A1": (0.01, 0.09), "A2": (800, 2000), "A3": (0, 700)},
        [
            "=NPV(In!A1,Flows!A1:A6)+PMT(In!A1/12,60,-SUM(North:South!A1))",
            "=IRR(Flows!B1:B7)",
            '=YEAR(DATE(2020,3,1)+In!A3)+MONTH(DATE(2020,3,1)+In!A3)+VALUE(MID("DN"&ROUND(In!A2/10,0),3,9))',
            "=-(In!A1*In!A2)^2+(1+In!A1)%+CHOOSE(MOD(INT(In!A3),3)+1,1,10,100)",
        ],
        {
            "Flows": rows([(f"=In!$A$2*1.02^{k}", f"=A{k}" if k else -5000) for k in range(7)]),
            "North": {"A1": "=In!A2*2"},
            "Middle": {"A1": 700},
            "South": {"A1": "=LN(In!A2)*100"},
        },
    ),
}


def compare(folder, points, seed):
    """Returns for each kind its model, and rbo's and LibreOffice's outputs at so many random changes of its inputs."""
    rng, files, inputs = np.random.default_rng(seed), [], {}
    for name, kind in KINDS.items():
        inputs[name] = rng.uniform(*np.transpose(list(kind.inputs.values())), (points + 1, len(kind.inputs))).tolist()
        for k, values in enumerate(inputs[name]):
            sheets = {"In": dict(zip(kind.inputs, values, strict=True)), "Out": rows(zip(kind.outputs)), **kind.sheets}
            files.append(save(folder / f"{name}{k}.xlsx", sheets, kind.names, kind.finish))
    calculated(files, folder / "saved")
    found = {}
    for name, kind in KINDS.items():
        first, *changed = (folder / "saved" / f"{name}{k}.xlsx" for k in range(points + 1))
        keys = {"workbook": str(first), "inputs": {"x": f"In!A1:A{len(kind.inputs)}"}}
        keys["outputs"] = {"y": f"Out!A1:A{len(kind.outputs)}"}
        random = {"x": {"size": len(kind.inputs), "dist": "normal", "mean": 0, "std": 1}}
        model = load({"random": random, "models": {"m": keys}, "limit_states": {"g": {"g": "y[1]"}}}).models["m"]
        theirs = [[cell.value for cell in openpyxl.load_workbook(file, data_only=True)["Out"]["A"]] for file in changed]
        found[name] = model, np.array(block.run(model, inputs[name][1:], None, False).outputs), np.array(theirs)
    return found
