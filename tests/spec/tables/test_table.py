import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbo_cli.spec.tables import cells
from rbo_cli.spec.tables.table import TableError, read_table

CLEAN = "specimen,strength\n1,41.2\n2,1036.8\n3,-44\n"
VALUES = (41.2, 1036.8, -44)


@pytest.fixture
def table(tmp_path):
    def table(content, column=None):
        (path := tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, column)

    return table


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,\n")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "|", ";", " , ", "   ")),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Prüfung am 3. Mai, Labor 2\n\n".encode("cp1252") + CLEAN.encode(),
        "Strength,\n" + CLEAN,
        "# tests\n# of May\n# " + CLEAN,
        "Project,Bridge\nSamples,3\n\n" + CLEAN,
        CLEAN.replace("strength\n", " STRENGTH\xa0\n[-],[MPa]\n"),
        CLEAN.replace("1036.8", '"1,036.8"').replace("-", "−") + "4,\nTested in May\n",
        "specimen;strength\n1;41,2\n2;1.036,8\n3;-44\n",
        "strength\n41,2\n1 036,8\n-44\n",
        '"strength"\n"41,2"\n"1036,8"\n"-44"',
    ],
)
def test_a_file_as_people_save_it(table, content):
    assert table(content, "strength").filled("strength").numbers("strength") == VALUES


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "41.2\n1036.8\n-44",
        "f\n４１．２\n1036.8\n-44",
        "Tests\n\nf at 28 days\n41.2\n1036.8\n-44",
        "Tests in May\nf\n41,2\n1036,8\n-44",
        "id,f\na,41.2\nb,1036.8\nc,-44",
    ],
)
def test_one_column_of_numbers_needs_no_name(table, content):
    found = table(content)
    assert found.numbers(found.only_column("column")) == VALUES


def test_a_name_in_another_code_page_is_found(table):
    assert table("Прочность\n41,2\n".encode("cp1251"), "прочность").numbers("прочность") == (41.2,)


def test_a_unit_may_be_left_off_a_name_unless_it_tells_columns_apart(table):
    found = table("pga [g],m (kg),m (lb),h [mm],h\n1,2,3,4,5\n")
    assert [found.numbers(name) for name in ("pga", "m (lb)", "h")] == [(1,), (3,), (5,)]
    with pytest.raises(TableError, match=r"choose from `m \(kg\)` or `m \(lb\)`"):
        found.find("m")


def test_a_number_names_a_column_only_in_the_header(table):
    assert table("mix,7,28\nA,20.5,31.5\n", "28").numbers("28") == (31.5,)
    assert table("1,41.2\n2,36.8\n", "2").numbers("2") == (41.2, 36.8)
    with pytest.raises(TableError, match="no column `2`"):
        table(CLEAN, "2").numbers("2")


def test_text_cells_and_names_that_differ_by_case(table):
    found = table("Sections\nname,h,H\nIPE 200,200,1.234\nHEA180,171,2.5\n")
    assert (found.texts("name"), found.rows) == (("IPE 200", "HEA180"), (3, 4))
    assert (found.numbers("h"), found.numbers("H"), found.is_numeric("name")) == ((200, 171), (1.234, 2.5), False)


def test_other_columns_tell_the_decimal_mark(table):
    assert table("a\tf\n0,5\t1,234\n").numbers("f") == (1.234,)
    assert table("a\tf\n0.5\t1,234\n").numbers("f") == (1234,)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("f\n41.2\nbroken\n", "row 3, column `f`: `broken` is not a number"),
        ("f\nn/a\n41.2\n", "row 2, column `f`: `n/a` is not"),
        *((f"cube strength\n{cell}\n41.2\n", "row 2") for cell in ("inf", "about 41", "broken", "-", "(39)")),
        ("f\ncracked\n41.2\n", "row 2"),
        ("f\n<30\n41.2\n", "row 2, column `f`: `<30` is not"),
        ("f\n41.2 MPa\n36.8\n", "row 2"),
        ("id,f\na,broken\nb,41.2\nc,36.8\n", "row 2, column `f`: `broken` is not"),
        ("f\n41.2\n#N/A\n", "row 3"),
        ("id,f\nA1,F\nA2,41.2\nA3,36.8\n", "row 2, column `f`: `F` is not"),
        ("f\n1,234\n2,345\n", "row 2, column `f`: the mark in `1,234` may be for decimals or for thousands"),
        ("id;f\na;1.234\n", "row 2, column `f`: the mark"),
        ("id;f\na;1.2\nb;1,3\n", "row 3, column `f`: `1,3` has another decimal mark"),
        ("id,f\na,41,2\n", "row 2: it has 3 cells"),
        ("f, MPa\n41,2\n36,8\n", "`41,2` may be one number or two"),
        ("41,2\n36,8\n", "may be one number or two"),
        ('id,f\n"a,1\nb,2\nc,3\nd,4\n', "row 2: a quote is not closed"),
        ("a,b\n1.5,2\n", "several columns; choose a or b with column"),
        ("f,f\n1.5,2\n", "2 columns named `f`"),
        ("f\n", "no rows"),
        (" \n", "is empty"),
        (b"PK\x03\x04", "is damaged"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(table, content, words):
    with pytest.raises(TableError) as caught:
        found = table(content)
        found.numbers(found.only_column("column"))
    assert words in str(caught.value)


@pytest.mark.parametrize(("limit", "words"), [("DATA_SIZE", "3 bytes"), ("DATA_ROWS", "3 rows")])
def test_limits(table, monkeypatch, limit, words):
    monkeypatch.setattr(cells, limit, 3)
    with pytest.raises(TableError, match=f"over the limit of {words}"):
        table("x\n" + "1\n" * (cells.TOP_ROWS + 3))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.text('12.,;\t\n "#f(-é', max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(text, encoding="utf-8")
    try:
        found = read_table(path)
        assert len(found.numbers(found.only_column("column"))) <= text.count("\n") + 1
    except TableError as error:
        assert "; " in str(error)
