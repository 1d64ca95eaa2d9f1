"""A workbook as a model: the numbers that it gives, and what is refused because they could differ from Excel's."""

import io
import math
import pickle
import random
import zipfile

import numpy as np
import pytest
from openpyxl.chart import LineChart, Reference
from openpyxl.formatting.rule import CellIsRule
from workbook_files import edit, needs_libreoffice, save
from workbook_kinds import compare

from rbo_cli import load
from rbo_cli.errors import InputError, ModelError
from rbo_cli.running import block
from rbo_cli.spec.workbooks import book as books


@pytest.fixture
def model(tmp_path):
    """Returns the model of a workbook in which x is S!A1, saved as 2, and y is S!B1."""

    def make(cells=None, names=None, finish=None, sheets=None, change=None, **keys):
        file = tmp_path / "book.xlsx"
        if cells is not None:
            save(file, {"S": {"A1": 2} | cells, **(sheets or {})}, names, finish)
        if change:
            edit(file, lambda _, data: data.replace(*change))
        keys = {"workbook": str(file), "inputs": {"x": "S!A1"}, "outputs": {"y": "S!B1"}} | keys
        random = {"x": {"dist": "normal", "mean": 2, "std": 1}, "v": {"size": 2, "dist": "normal", "mean": 0, "std": 1}}
        found = load({"random": random, "models": {"m": keys}, "limit_states": {"g": {"g": "x"}}}).models["m"]
        block.warm_up(found, False)
        return found

    return make


def at(model, *values):
    result = block.run(model, [list(map(float, values))], None, False)
    return result.faults.get(0) or result.outputs[0]


def refusal(model, *arguments, **keys):
    with pytest.raises((InputError, ModelError)) as caught:
        model(*arguments, **keys)
    return str(caught.value)


@pytest.mark.slow
@needs_libreoffice
def test_five_kinds_of_workbook_agree_with_libreoffice_at_changed_inputs(tmp_path):
    for name, (_, ours, theirs) in compare(tmp_path, points=2, seed=1).items():
        assert not np.allclose(*theirs), name
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("cells", "names", "at_5"),
    [
        ({"B1": ("=-(A1*3)^2", 36)}, {}, 225),  # Excel's minus binds more tightly than its power
        ({"B1": ("=half*twice", 2)}, {"half": "0.5", "twice": "S!$A$1+S!$A$1"}, 5),
        ({"B1": ("=k*A1", 6)}, {"k": "7", "S!k": "3"}, 15),
        ({"B1": ("=sq(A1)", 4)}, {"sq": "_xlfn.LAMBDA(_xlpm.t,_xlpm.t^2)"}, 25),
        ({"B1": ("=_xlfn.LET(_xlpm.t,A1+1,_xlpm.t*ABS(_xlpm.t))", 9)}, {}, 36),
        ({"B1": ("=MAX(xs*2,0)", 4), "A2": 100}, {"xs": "S!$A$1:$A$2"}, 10),  # its own row of the range
        ({"B1": ("=SUM(first:last)", 5), "A2": 3}, {"first": "S!$A$1", "last": "S!$A$2"}, 8),
        ({"B1": ('=INDIRECT("C"&A1)', 1), "C2": 1, "C5": ("=A1*7", 14)}, {}, 35),
        ({"B1": ("=OFFSET(C1,A1,0)", 1), "C3": 1, "C6": ("=A1*7", 14), "F1": ("=mine()", 1)}, {}, 35),
        ({"B1": ('=SUMIF(A1:A2,">0",C1)', 5), "A2": 1, "C1": 1, "C2": ("=A1*2", 4)}, {}, 11),
        ({"B1": ("=SUMPRODUCT(ISNUMBER(C1:C4)*(A1-2))+1", 1), "C1": "t", "C3": 0, "C4": 7}, {}, 7),
        ({"B1": ("=SUMPRODUCT(ROUND(C1:C2*A1,0)+MOD(C1:C2,1))", 4.7), "C1": 0.3, "C2": 1.4}, {}, 9.7),
        ({"B1": ("=INDEX(C1:C9,ROUND(MAX(A1:A2),0))", 1), "C2": 1, "C5": 4}, {}, 4),
        ({"B1": ("=MAX(C:C)+VLOOKUP(1,C:D,2,0)", 9), "C2": 1, "D2": 7, "C9": ("=A1", 2)}, {}, 12),
        ({"B1": ("=SUBTOTAL(9,A1:A3)", 3), "A2": 1, "A3": ("=SUBTOTAL(9,A2:A2)", 1)}, {}, 6),
        ({"B1": ("=A1*SUM(_xlfn.ANCHORARRAY(C1))", 6), "C1:C2": ("={1;2}", 1), "C2": 2}, {}, 15),
        ({"B1": ("=A1*VLOOKUP(1,C1:E1,3,0)", 6), "C1": 1, "D1": ("=mine()", 1), "E1": 3}, {}, 15),
        ({"B1": ("= +A1 *\n 2 + Sheet", 5)}, {"Sheet": "1"}, 11),
        ({"B1": ("=A1+ROW(C3)", 5), "C3": ("=mine()", 1)}, {}, 8),
        ({"B1": ("=IFERROR(C1,A1)", 2), "C1": "#N/A"}, {}, 5),
        ({"B1": ("=A1+C1", 2), "C1": ("=0.3-0.1-0.2", 0)}, {}, 5),
        ({"B1": ("=A1+LEN(LEFT(C1,2))", 4), "C1": ('="d="&1/3', "d=0.333333333333333")}, {}, 7),
        ({"B1": ("=SUM(_xlfn.ANCHORARRAY(C1))", 6), "C1:C2": ("=A1*{1;2}", 2), "C2": 4}, {}, 15),
        ({"B1": ("=D2", 4), "D1:D2": ("=A1*{1;2}", 2), "D2": 4}, {}, 10),
    ],
)
def test_formulas_mean_what_they_do_in_excel(model, cells, names, at_5):
    assert at(model(cells, names), 5) == [pytest.approx(at_5)]


@pytest.mark.parametrize(
    "keys", [[1, 2, 3, None, None, None, None], ["a", "b", "c", 1, 3], [1, 2, 2, 2, 2, 3], [1, None, 2, None, None, 3]]
)
@pytest.mark.parametrize(
    "formula",
    [
        "MATCH(A1,C:C)",
        "VLOOKUP(A1,C1:D9,2,A1>0)",
        "LOOKUP(A1,C1:D9)",
        "LOOKUP(2,1/(ISNUMBER(C1:C9)*(C1:C9<=A1)),D1:D9)",
        "VLOOKUP(A1,OFFSET(C1,0,0,9,2),2)",
    ],
)
def test_a_lookup_passes_over_gaps_and_headers_and_takes_the_last_of_equals(model, keys, formula):
    def last(x):
        return max(row for row, key in enumerate(keys, 1) if isinstance(key, int) and key <= x)

    table = {f"C{row}": key for row, key in enumerate(keys, 1)} | {f"D{row}": row for row in range(1, 10)}
    found = model(table | {"B1": (f"={formula}", last(2))})
    assert [at(found, x) for x in (1, 1.5, 2.5, 3, 9)] == [[last(x)] for x in (1, 1.5, 2.5, 3, 9)]
    assert "#N/A" in at(found, 0.5)


def test_a_formula_that_excel_stores_once_for_many_cells(model):
    cells = {"B1": ("=A1*$A$1", 4), "A2": 3, "B2": ("=copy", 6), "C1": ("=#BUSY!", 1), "C2": ("=again", 1)}
    file = model(cells).file
    for old, new in [
        (b">A1*$A$1<", b' t="shared" si="0" ref="B1:B2">A1*$A$1<'),
        (b">copy<", b' t="shared" si="0"><'),
        (b">#BUSY!<", b' t="shared" si="1" ref="C1:C2">#BUSY!<'),
        (b">again<", b' t="shared" si="1"><'),
    ]:
        edit(file, lambda _, data, old=old, new=new: data.replace(old, new))
    assert at(model(outputs={"y": "S!B1:B2"}), 5) == [25, 15]


def test_without_the_extra(model, monkeypatch):
    monkeypatch.setattr(books, "find_spec", lambda _: None)
    assert "install the extra [excel]" in refusal(model, {"B1": ("=A1", 2)})


def test_brackets_survive_in_random_formulas(model):
    rng = random.Random(1)

    def formula(depth):
        if not depth:
            return rng.choice([("A1", lambda x: x), ("1.5", lambda x: 1.5)])
        (a, f), (b, g) = formula(depth - 1), formula(rng.randrange(depth))
        return rng.choice(
            [
                (f"({a})-({b})", lambda x: f(x) - g(x)),
                (f"({a})*({b})", lambda x: f(x) * g(x)),
                (f"-({a})^2", lambda x: f(x) ** 2),
                (f"({a}+0)%", lambda x: f(x) / 100),
                (f"({a})/(1+({b})^2)", lambda x: f(x) / (1 + g(x) ** 2)),
            ]
        )

    made = [formula(4) for _ in range(100)]
    found = model({f"B{k}": (f"={text}", f(2)) for k, (text, f) in enumerate(made, 1)}, outputs={"y": "S!B1:B100"})
    assert at(found, 0.7) == pytest.approx([f(0.7) for _, f in made])


def test_an_input_that_reaches_no_output_is_refused(model):
    with pytest.raises(InputError, match=r"no output depends on v\[1\], in S!A2"):
        model({"A2": 0, "B1": ("=A1*2", 4)}, inputs={"x": "S!A1", "v[1]": "S!A2"})


def test_what_no_output_depends_on_does_not_matter(model):
    def finish(book):
        chart = LineChart()
        chart.add_data(Reference(book["S"], 1, 1, 1, 2))
        book["S"].add_chart(chart)
        book.create_chartsheet("Chart").add_chart(LineChart())
        book["S"].conditional_formatting.add("A1:XFD1048576", CellIsRule(operator="lessThan", formula=["0"]))
        book.calculation.iterate = True

    others = {"C1": ("=mine(A1)", 3), "C2": ("=[1]Other!A1", 3), "C3": ("=1/0", "#DIV/0!"), "C4": "=C4+RAND()"}
    found = model({"B1": ("=A1*k", 6), **others}, {"Z!k": "9", "S!k": "3", "lost": "#REF!"}, finish, {"Z": {}})
    assert at(found, 5) == [15]
    assert len(pickle.loads(found.extract).formulas) == 1


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("=IF(A1>9,IFERROR(traffic(A1),0),A1)", "traffic: a macro"),
        ("=IF(A1>9,_xll.Steam(A1),A1)", "Steam: a macro, an add-in"),
        ("=IFERROR(_xlfn.AGGREGATE(9,6,A1),A1)", "AGGREGATE"),
        ("=IFERROR(SIN(1,2),A1)", "cannot calculate SIN(1,2)"),
        ("=IFERROR([1]Loads!A1,A1)", "another workbook"),
        ("=IFERROR('C:\\jobs\\[loads.xlsx]Roof 1'!A1,A1)", "another workbook"),
        ("=IFERROR([1]!steam(1),A1)", "another workbook"),
        ("=IFERROR(linked,A1)", "another workbook"),
        ("=IFERROR(unheard,A1)", "does not define"),
        ("=A1+0*RAND()", "RAND"),
        ("=IFERROR(SUM(A1:INDEX(A1:A3,2)),2)", "use OFFSET"),
        ("=SUM(A1:A3 A1:A2)", "intersects"),
        ("=A1+0*moving", "moves with its cell"),
        ("=A1+0*endless", "defined by itself"),
        ("=A1+0*C1", "#CIRC!"),
        ("=A1*0.95", "saved as 2 and is calculated as 1.9"),
        ("=A1*1.00001", "calculated as 2.00002"),
    ],
)
def test_what_could_differ_from_excel_is_refused_with_its_cell(model, formula, words):
    names = {"linked": "[1]Loads!$A$1", "moving": "S!A2", "endless": "endless+1"}
    said = refusal(model, {"B1": ("=IF(A1>9,C1,A1)", 2), "C1": (formula, 2)}, names)
    assert "S!C1" in said
    assert words in said


def test_settings_that_the_library_lacks_are_refused(model):
    circle = {"B1": ("=(A1+C1)/2", 2), "C1": ("=B1", 2)}
    assert "circular" in refusal(model, circle, change=(b"<calcPr", b'<calcPr iterate="1"'))
    assert "as displayed" in refusal(model, {"B1": ("=A1", 2)}, change=(b"<calcPr", b'<calcPr fullPrecision="0"'))


def test_a_workbook_that_was_never_calculated_is_refused(model):
    assert "no saved value" in refusal(model, {"B1": "=A1"})
    assert "no saved value" in refusal(model, {"B1": ("=A1-2", 0)})  # as XlsxWriter saves every formula


def test_a_range_whose_size_follows_an_input_is_refused(model):
    cells = {"B1": ("=SUM(C:C)", 3), "C1:C2": ("=_xlfn.SEQUENCE(A1)", 1), "C2": 2}
    assert "more or fewer cells" in refusal(model, cells)


def test_a_macro_within_reach_of_offset_stops_the_run_or_is_refused(model):
    cells = {"C3": 1, "C6": ("=mine()", 1)}
    with pytest.raises(ModelError, match="#N/IMPL!"):
        at(model(cells | {"B1": ("=OFFSET(C1,A1,0)", 1)}), 5)
    assert "S!C6" in refusal(model, cells | {"B1": ("=IFERROR(OFFSET(C1,A1,0),0)", 1)})


@pytest.mark.parametrize(
    ("formula", "shown"),
    [("=SQRT(A1+2)", "#NUM!"), ('=IF(A1>0,A1,"n/a")', "n/a"), ("=IF(A1>0,A1,TRUE)", "True"), ('=IF(A1>0,A1,"")', "''")],
)
def test_an_output_that_is_no_number_fails_its_point_alone(model, formula, shown):
    result = block.run(model({"B1": (formula, 2)}), [[-9.0], [2.0], [math.nan]], None, False)
    assert shown in result.faults[0]
    assert "S!B1" in result.faults[0]
    assert (result.outputs[1], list(result.faults)) == ([2], [0, 2])


def test_vectors_names_and_labels(model):
    cells = {"A3": "Span", "B3": "L =", "C3": 1, "E3": "Loads", "E4": 3, "A5": ("=C3+E4", 4), "A6": ("=C3*E4", 3)}
    found = model(cells, {"y": "S!$A$5:$A$6"}, inputs={"v": ["c3", "=S!$E$4"]}, outputs=["y"])
    assert (found.outputs, at(found, 2, 5)) == (("y[1]", "y[2]"), [7, 10])
    assert vars(found.cells["v[1]"]) == {"cell": "S!C3", "label": "Span L", "saved": 1}
    assert found.cells["v[2]"].label == "Loads"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"inputs": {"x": "S!B1"}}, "S!B1 holds the formula"),
        ({"inputs": {"x": "S!C1"}}, "holds `steel`"),
        ({"inputs": {"x": "S!A9"}}, "S!A9 is empty"),
        ({"inputs": {"x": "S!D1"}}, "no formula leads"),
        ({"inputs": {"x": "A1"}}, "several sheets"),
        ({"inputs": {"x": "T!A1"}}, "no sheet `T`"),
        ({"inputs": ["x"]}, "neither a cell nor a defined name"),
        ({"inputs": {"v": "S!A1"}}, "a cell for each element"),
        ({"inputs": {"x": "S!A1", "v": "S!A1:A2"}}, "also the cell of x"),
        ({"inputs": {"z": "S!A1"}}, "`z`"),
        ({"outputs": {"y": "S!C1"}}, "with a number"),
        ({"outputs": {"y": "S!B1:B2"}}, "S!B2 is empty"),
        ({"outputs": {"y": "S!A1"}}, "holds no formula"),
        ({"outputs": {"y": "S!B:B"}}, "1,048,576 cells"),
        ({"outputs": {"y": 3}}, "neither a cell"),
        ({"seed": "stream"}, "no use for this"),
    ],
)
def test_a_wrong_cell_is_one_error(model, keys, words):
    said = refusal(model, {"B1": ("=A1", 2), "C1": "steel", "D1": 1, "A2": 1}, sheets={"Notes": {}}, **keys)
    assert words in said
    assert "\n" not in said


def test_files_that_cannot_be_read(model, tmp_path, monkeypatch):
    file = model({"B1": ("=A1", 2)}).file
    whole, other = file.read_bytes(), io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for data, words in [
        (whole[: len(whole) // 2], "damaged"),
        (b"", "damaged"),
        (books.COMPOUND + "EncryptedPackage".encode("utf-16-le"), "is encrypted"),
        (books.COMPOUND, "old .xls"),
        (other.getvalue(), ".ods"),
    ]:
        file.write_bytes(data)
        assert words in refusal(model)
    assert "damaged" in refusal(model, {"B1": ("=A1", 2)}, change=(b"sheetData>", b"sheetData"))
    monkeypatch.setattr(books, "WORKBOOK_SIZE", 2 * len(whole))
    assert "over the limit" in refusal(model, {"B1": ("=A1", 2), "C1": "x" * 30_000})


def test_a_damaged_byte_is_an_error_or_harmless(model):
    file, rng = model({"B1": ("=A1*3", 6)}).file, random.Random(1)
    whole = file.read_bytes()
    for place in rng.sample(range(len(whole)), 40):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        try:
            assert at(model(), 5) == [15]
        except InputError as error:
            assert "book.xlsx" in str(error)
