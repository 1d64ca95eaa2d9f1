"""Sizes from stock, and rows of tables."""

import numpy as np
import pytest

from rbo_cli import InputError

JOINT = """\
design:
  n: {bounds: [0.1, 0.75], step: 0.1}
  d: {values: [20, 12, 16, 12, 24]}
  beam: {table: beams.csv}
  t: {bounds: [5, 30]}
random:
  P: {dist: normal, mean: beam.h, std: 1}
cost: beam.mass + beam.grade
limit_states:
  f: {g: n * d * t * beam.W_el - P}
"""
BEAMS = """\
Name;h;W el [cm³];mass (kg/m);grade;unread;note
IPE 200;200;194,3;22,4;355;1;stock
HEA 140;133;155,4;24,7;355;2;
IPE 220;220;252;26,2;355;3;on order
"""


@pytest.fixture(autouse=True)
def beams(tmp_path):
    (tmp_path / "beams.csv").write_text(BEAMS, encoding="utf-8")


def test_the_options(read):
    problem = read(JOINT)
    assert problem.choices["n"].options.tolist() == [[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]]
    assert problem.choices["d"].options.tolist() == [[12, 16, 20, 24]]
    assert list(problem.design) == ["n", "d", "beam", "beam.h", "beam.W_el", "beam.mass", "t"]
    assert problem.bounds[:, 3].tolist() == [133, 220]
    assert problem.stated(problem.start) == {"n": 0.4, "d": 16, "beam": "HEA 140", "t": 17.5}
    assert problem.cost_at(problem.start) == 24.7 + 355
    assert problem.joint(problem.start).from_normal(np.zeros((1, 1))) == 133


def test_a_model_that_takes_a_row_reads_all_its_numbers(read, tmp_path):
    (tmp_path / "m.py").write_text("def f(beam): return 0\n")
    problem = read(JOINT + "  e: {g: out}\nmodels: {m: {python: 'm.py:f', inputs: [beam], outputs: [out]}}")
    assert problem.inputs("e") == {"beam.h", "beam.W_el", "beam.mass", "beam.unread"}


def test_the_upper_bound_is_a_size_despite_rounding(read):
    assert read(JOINT.replace("0.75", "0.7")).design["n"].upper == 0.7


def test_bounds_narrow_the_values(read):
    assert read(JOINT.replace("values", "bounds: [13, 20], values")).choices["d"].options.tolist() == [[16, 20]]


def test_the_nearest_design_that_exists(read):
    problem = read(JOINT)
    x = np.array([0.26, 99, 1.6, 0, 0, 0, 7.7])
    expected = [0.3, 24, 2, 220, 252, 26.2, 7.7]
    assert problem.nearest(x).tolist() == expected
    assert problem.nearest(np.c_[x, problem.start]).T.tolist() == [expected, problem.start.tolist()]


def test_a_design_is_read_as_it_is_stated(read):
    problem = read(JOINT)
    x = problem.design_from({"n": 0.1 + 0.2, "beam": "ipe220"})
    assert problem.stated(x) == {"n": 0.3, "d": 16, "beam": "IPE 220", "t": 17.5}
    assert (problem.design_from(problem.stated(x)) == x).all()
    for stated, words in (({"d": 17}, "16 or 20"), ({"beam": "IPE 240"}, "no row"), ({"beam.h": 200}, "not a design")):
        with pytest.raises(InputError, match=words):
            problem.design_from(stated)


def test_with_a_size(read):
    design = "A: {size: 2, values: [1, 2, 4], start: [4, 1]}, beam: {size: 2, table: beams.csv, start: IPE 220}"
    random = "random: {P: {dist: normal, mean: 0, std: 1}}"
    problem = read(
        f"design: {{{design}}}\n{random}\ncost: sum(A * beam.mass)\nlimit_states: {{f: {{g: beam[2].h - P}}}}"
    )
    x = problem.design_from({"beam[2]": "HEA 140"})
    assert problem.stated(x) == {"A": [4, 1], "beam": ["IPE 220", "HEA 140"]}
    assert problem.cost_at(x) == 4 * 26.2 + 24.7
    assert problem.inputs("f") == {"beam.h[2]", "P"}
    assert set(problem.vectors) == {"A", "beam", "beam.h", "beam.mass"}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("step: 0.1", "step: 0", 2, "above 0"),
        ("step: 0.1", "step: 1", 2, "fewer than two sizes"),
        ("step: 0.1", "step: 1e-9", 2, "limit of"),
        ("step: 0.1", "step: 0.1, start: 0.25", 2, "0.2 or 0.3"),
        ("step: 0.1", "step: 0.1, values: [1, 2]", 2, "given together"),
        ("bounds: [0.1, 0.75], ", "", 2, "`bounds` is missing"),
        ("12, 16, 12, 24", "20", 3, "fewer than two sizes"),
        ("beams.csv", "beams.csv, start: IPE 999", 4, "no row"),
        ("beams.csv", "beams.csv, bounds: [0, 1]", 4, "takes no bounds"),
        ("beams.csv", "lost.csv", 4, "lost.csv"),
        ("beam.grade", "beam.note", 4, "row 2"),
        ("beam.grade", "beam", 8, "use one of its columns"),
        ("beam.grade", "beam.depth", 8, "beam.h, beam.W_el"),
        ("beam.grade", "d.mass", 8, "only a `table` variable"),
    ],
)
def test_one_slip_gives_one_message(refusal, old, new, line, words):
    (message,) = refusal(JOINT.replace(old, new))
    assert message.startswith(f"{line}: ") and words in message


def test_rows_need_names_of_their_own(refusal, tmp_path):
    (tmp_path / "beams.csv").write_text(BEAMS.replace("IPE 220", "IPE 200"), encoding="utf-8")
    (message,) = refusal(JOINT)
    assert "row 4: `IPE 200` also names row 2" in message


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Sum (kg)", "Summe", "Mean value", "Итого"])
def test_a_total_is_no_section(refusal, tmp_path, label):
    (tmp_path / "beams.csv").write_text(BEAMS.replace("IPE 220", label), encoding="utf-8")
    (message,) = refusal(JOINT)
    assert f"row 4: `{label}` sums up other rows" in message


@pytest.mark.parametrize("name", ["STD", "Max", "Total 200", "SUM-3", "Medium"])
def test_a_product_may_have_a_name_like_a_summary(read, tmp_path, name):
    (tmp_path / "beams.csv").write_text(BEAMS.replace("IPE 220", name), encoding="utf-8")
    assert name in read(JOINT).choices["beam"].names


CATALOGUE = """
design: {beam: {table: s.csv%s}}
random: {M: {dist: normal, mean: 1, std: 1}}
limit_states: {only: {g: %s - M}}
"""


@pytest.mark.parametrize(
    ("table", "key", "column", "values"),
    [
        ("family,label,Z\nJ,a,170\nJ,b,290\n", ", name: label", "Z", [170, 290]),
        ("label,mass,Z\nUnit,kg/m,10^3 mm³\na,18,170\nb,25,290\n", "", "Z", [170, 290]),
        ("LABEL,MASS\na,170\nb,290\n", "", "mass", [170, 290]),
        ("Z,label\n17.5,a\n29,b\n", "", "Z", [17.5, 29]),
        ("```csv\nlabel,Z\n,-\na\u200b,170\nb\xa0,290\n```\n", "", "Z", [170, 290]),
        ("label,T\na,5  7/8\nb,7¼\nc,3/16\nd,2.5\n", "", "T", [5.875, 7.25, 0.1875, 2.5]),
        ("label,W (el) [cm3],W (pl) [cm3]\na,146,166\nb,194,221\n", "", "W_pl", [166, 221]),
        ("label,m [kg/m],m [lb/ft]\na,15,10\nb,30,20\n", "", "m_lb_ft", [10, 20]),
    ],
)
def test_catalogues_as_published(read, tmp_path, table, key, column, values):
    (tmp_path / "s.csv").write_text(table, encoding="utf-8")
    problem = read(CATALOGUE % (key, f"beam.{column}"))
    choice = problem.choices["beam"]
    assert (choice.names[:2], choice.options[1].tolist()) == (("a", "b"), values)


@pytest.mark.parametrize(("row", "words"), [("#5,31", "`#5` starts with #"), ("Jumlah,57", "`Jumlah` sums up")])
def test_no_row_of_a_catalogue_is_dropped_or_offered_in_silence(read, tmp_path, row, words):
    (tmp_path / "s.csv").write_text(f"label,Z\na,11\nb,17\nc,29\n{row}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"row 5: {words}"):
        read(CATALOGUE % ("", "beam.Z"))
    assert read(CATALOGUE % (", checked: true", "beam.Z")).choices["beam"].names[:3] == ("a", "b", "c")
