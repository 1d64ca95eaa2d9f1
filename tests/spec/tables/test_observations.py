import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbo_cli
from rbo_cli.spec.tables.observations import DataColumns, observations
from rbo_cli.spec.tables.table import TableError, read_table
from rbo_cli.studies.inspection.describe import describe

FOUR = "id,f\n1,41.2\n2,36.8\n3,44.5\n4,39.1\n"
VALUES = (41.2, 36.8, 44.5, 39.1)


@pytest.fixture
def tests(tmp_path):
    def tests(text, **keys):
        (path := tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return observations(read_table(path, "f"), DataColumns("f", **keys))

    return tests


def test_censored_grouped_and_missing_together(tests):
    text = "f;n;end\n1,5;2;broke\n99,00;5;broke\nn/a;1;\n2,5;0;broke\n3;3;Run out\n4;1;susp.\n"
    found = tests(text, censored={"end": ["run-out", "susp."]}, counts="n", missing=["99", "n/a"])
    assert (found.values, found.bounds, found.warnings) == ((1.5, 1.5), (3, 3, 3, 4), ())


@pytest.mark.parametrize(
    "text",
    [
        FOUR + "# tested on 3 May\n",
        "#YY  f    DIR\n#yr  m/s  degT\n1990 41.2 10\n1991 36.8 350\n1992 44.5 35\n1993 39.1 7\n",
        "# gauge 7\nagency\tdate\tf\n5s\t10d\t8s\n"
        + "".join(f"USGS\t199{k}-03-01\t{z}\n" for k, z in enumerate(VALUES)),
        FOUR.replace("f\n", "f\n-,-\n"),
        "#id,f\na,41.2\nb,36.8\nc,44.5\nd,39.1\n",
        "f\nMPa\n41.2\n36.8\n44.5\n39.1\n",
        "id  E     f\n1   30    41.2\n2         36.8\n3   32    44.5\n    33    39.1\n",
        "wind,f\nN,41.2\nS,36.8\nSE,44.5\nS,39.1\n",
        "number,f\n7,41.2\n8,36.8\n9,44.5\n10,39.1\n",
    ],
)
def test_what_is_plain_gets_no_warning(tests, text):
    found = tests(text)
    assert (found.values, found.warnings) == (VALUES, ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FOUR + "#5,28.5\n", "`#5` starts with #, so row 6"),
        ("f\n41.2\n#NV\n36.8\n", "`#NV` starts with #, so row 3"),
        ("f\n41.2\n########\n36.8\n", "row 3"),
        (FOUR + "Keskmine,40.4\n", "row 6, column `f`: `40.4` is the mean"),
        (FOUR + ",161.6\n", "`161.6` is the sum"),
        ("f\n41.2\n36.8\n44.5\n39.1\n\n40.4\n3.3\n", "row 7, column `f`: `40.4` is the mean"),
        (FOUR + "Mean of batch B,52.0\n", "the row `Mean of batch B` counts as a test"),
        ("id,f\n1,41.2\n2,\n3,36.8\n", "`f` is empty in row 3"),
        ("id f E\n1 41.2 30\n2 31\n3 44.5 32\n", "fewer cells than columns in row 3"),
        ("f\n1.234\n987\n1.150\n", "if 1234 is meant"),
        ("id;f\na;1,234\nb;987\n", "if 1234 is meant"),
        ("f\n4.3\n99.0\n5.2\n99\n", "give `missing: 99`"),
        ("f\n4.3\n-999\n5.2\n", "give `missing: -999`"),
        ("f,Anzahl\n24,12\n27,31\n", "give `counts: Anzahl`"),
        ("f,h\n24,12\n26,31\n28,24\n30,3\n", "give `counts: h`"),
        ("f,end\n400,broke\n900,Durchläufer\n", "give `censored: {end: Durchläufer}`"),
        ("f,event\n400,1\n900,0\n", "give `censored: {event: MARK}`"),
        ("lot,id,f\nA,1,41.2\nA,2,36.8\nA,,39.0\nB,1,44.5\nB,2,39.1\nB,,41.8\nC,1,35\nC,2,50\n", "remove rows 4 and 7"),
        ("id,f\nA,41.2\nB,36.8\nC,44.5\n5% fractile,33.2\n", "the row `5% fractile` counts"),
        ("id,f\nAll,40.8\nA,41.2\nB,36.8\nC,44.5\n", "the row `All` counts"),
        (FOUR + "\nRequired,30\n", "the row `Required` counts"),
        ("id,f,remark\n1,41.2,\n2,36.8,\n3,,crumbled\n", "`f` is empty in row 4"),
        ("f,unit\n41.2,MPa\n5.7,ksi\n36.8,MPa\n", "holds `MPa` and `ksi`"),
        (
            "f\n3.2\n-1\n4.1\n2.9\n3.6\n-1\n2.6\n",
            "give `missing: -1`",
        ),
        ("f\n3.2\n1e20\n4.1\n2.9\n3.6\n2.6\n", "in row 3"),
        ("f\n990\n1\n1040\n965\n1012\n978\n", "in row 3"),
        ("f,qual\n400,\n900,>\n", "give `censored: {qual: '>'}`"),
        ("f,note\n400,crack\n900,test stopped\n", "give `censored: {note: test stopped}`"),
        ("f,code\n" + "".join(f"{k * k},{8 * (k > 8) or ''}\n" for k in range(1, 12)), "give `censored: {code: 8}`"),
        ("f\n400\n1000\n620\n1000\n1000\n", "1000, stands 3 times"),
    ],
)
def test_no_row_is_dropped_or_taken_for_a_test_in_silence(tests, text, words):
    (warning,) = tests(text).warnings
    assert words in warning


@pytest.mark.parametrize(
    "row", ["Mean value,40.4", "SD,3.3", "Grand Total,161.6", "Mittelwert,40", "Écart-type,3.3", "Mean strength,40.4"]
)
def test_a_summary_is_refused(tests, row):
    with pytest.raises(TableError, match=r"row 6.*marks a summary"):
        tests(FOUR + row)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"censored": {"end": ["runaway"]}}, "no row has `runaway`"),
        ({"counts": "share"}, "row 2, column `share`: 0.4 is no count"),
        ({"counts": "f"}, "both the values and their counts"),
    ],
)
def test_keys_that_do_not_fit_the_file_are_refused(tests, keys, words):
    with pytest.raises(TableError, match=words):
        tests("f,share,end\n1,0.4,broke\n2,0.6,run-out\n", **keys)


def test_a_test_that_gave_no_number_does_not_become_the_header(tmp_path):
    (path := tmp_path / "t.csv").write_text("f\n\nfailed\n41.2\n36.8\n44.5\n")
    with pytest.raises(TableError, match="row 3"):
        observations(read_table(path), DataColumns())


@pytest.mark.parametrize("draw", [lambda rng: rng.normal(40, 4, 8), lambda rng: rng.lognormal(12, 1.5, 8)])
def test_ordinary_samples_are_seldom_doubted(tests, draw):
    rng = np.random.default_rng(1)
    rows = (zip(draw(rng), rng.choice(["A", "B"], 8), strict=True) for _ in range(300))
    assert sum(bool(tests("f,lab\n" + "".join(f"{f:.2f},{lab}\n" for f, lab in own)).warnings) for own in rows) <= 6


def test_a_catalogue_with_axes_and_powers_of_ten_under_its_header(write):
    write("name;Wpl;Wpl;Iy♦\n;y-y;z-z;mm4\n;x10^3;x10^3;×10⁴\nA;220,6;44,6;1 943\nB;366,6;73,9;3 892\n", "t.csv")
    problem = rbo_cli.load(
        write("""design: {b: {table: t.csv}}
random: {M: {dist: normal, mean: 50, std: 2}}
cost: b.Iy + b.Wpl_y_y
limit_states: {only: {g: b.Wpl_z_z - M, min_beta: 3}}""")
    )
    assert rbo_cli.solve(problem, seed=1).cost == pytest.approx(3892 + 366.6)


def test_a_warning_reaches_the_description_and_the_result(write):
    write(FOUR + "#5,28.5\n", "t.csv")
    problem = rbo_cli.load(write("random: {R: {dist: normal, data: t.csv}}\nlimit_states: {only: {g: R - 30}}"))
    (warning,) = describe(problem).warnings
    assert warning.startswith("random.R.data: t.csv: `#5`")
    assert warning in rbo_cli.reliability(problem, estimator="form").notes


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.sampled_from(["1", "2.5", "99", "", "#3", "SD", "m", "S", "1/2"]), max_size=3), max_size=7),
    st.sampled_from(",; "),
)
def test_any_table_is_read_or_refused(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(separator.join, [["id", "f", "n"], *rows])), encoding="utf-8")
    try:
        assert len(observations(read_table(path, "f"), DataColumns("f")).values) <= len(rows)
    except TableError as error:
        assert "; " in str(error)
