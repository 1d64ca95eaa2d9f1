import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbo_cli
from rbo_cli.spec.tables.observations import DataColumns, observations
from rbo_cli.spec.tables.table import TableError, read_table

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
    assert (found.values, found.bounds) == ((1.5, 1.5), (3, 3, 3, 4))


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
        "id,f\n1,41.2\n2,\n3,36.8\n4,44.5\n5,39.1\n",
        "id f remark\n1 41.2\n2 36.8 wet\n3 44.5\n4 39.1\n",
        "id f\n1 41.2\n# moved to lab 2\n2 36.8\n#checked\n3 44.5\n4 39.1\n",
        "id,f,remark\n1,41.2,\n2,36.8,max load reached\n3,44.5,\n4,39.1,above the limit\n",
        "unit,state,f\nA,TX,41.2\nB,CA,36.8\nC,TX,44.5\nA,CA,39.1\n",
        "kind,f\nmax,41.2\nmax,36.8\nmax,44.5\nmax,39.1\n",
        "cured,f\n10 min,41.2\n20 min,36.8\n30 min,44.5\n40 min,39.1\n",
        "number,frequency,f\n3,10,41.2\n17,30,36.8\n9,10,44.5\n40,5,39.1\n",
        "tester,f\nMax,41.2\nAnna,36.8\nMax,44.5\nAnna,39.1\n",
        "id,f\nA1,41.2\nA2,36.8\nA3,44.5\n\nB1,39.1\n",
        "site,f\nLeeds,41.2\nYork,36.8\nHull,44.5\n\nBath,39.1\n",
        "id,f,status\n1,41.2,ok\n2,36.8,OK\n3,44.5,\n4,39.1,good\n",
        "id,f,remark\n1,41.2,\n2,36.8,small void at the edge\n3,44.5,\n4,39.1,\n",
        "number,f\n7,41.2\n8,36.8\n9,44.5\n10,39.1\n",
    ],
)
def test_what_is_plain_is_read(tests, text):
    assert tests(text).values == VALUES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FOUR + "#5,28.5\n", "row 6: `#5` starts with #"),
        ("f\n41.2\n#NV\n36.8\n", "row 3: `#NV` starts with #"),
        ("f\n41.2\n########\n36.8\n", "row 3"),
        (FOUR + "Keskmine,40.4\n", "row 6: `40.4` is the mean"),
        (FOUR + ",161.6\n", "`161.6` is the sum"),
        ("f\n41.2\n36.8\n44.5\n39.1\n\n40.4\n3.3\n", "rows 7 and 8: `40.4` is the mean"),
        (FOUR + "Mean of batch B,52.0\n", "row 6: `Mean of batch B` marks a summary"),
        ("id f E\n1 41.2 30\n2 31\n3 44.5 32\n", "row 3: there are fewer cells than columns"),
        ("f\n1.234\n987\n1.150\n", "if 1234 is meant"),
        ("id;f\na;1,234\nb;987\n", "if 1234 is meant"),
        ("f\n4.3\n99.0\n5.2\n99\n", "give `missing: 99`"),
        ("f\n4.3\n-999\n5.2\n", "give `missing: -999`"),
        ("f,Anzahl\n24,12\n27,31\n", "give `counts: Anzahl`"),
        ("f,h\n24,12\n26,31\n28,24\n30,3\n", "give `counts: h`"),
        ("f,end\n400,broke\n900,Durchläufer\n", "give `censored: {end: Durchläufer}`"),
        ("f,event\n400,1\n900,0\n", "give `censored: {event: MARK}`"),
        (
            "lot,id,f\nA,1,41.2\nA,2,36.8\nA,,39.0\nB,1,44.5\nB,2,39.1\nB,,41.8\nC,1,35\nC,2,50\n",
            "rows 4 and 7",
        ),
        ("id,f\nA,41.2\nB,36.8\nC,44.5\n5% fractile,33.2\n", "`5% fractile` marks"),
        ("id,f\nAll,40.8\nA,41.2\nB,36.8\nC,44.5\n", "`All` marks"),
        (FOUR + "\nRequired,30\n", "`Required` marks"),
        ("id,f,remark\n1,41.2,\n2,36.8,\n3,,crumbled\n", "row 4: `f` is empty beside `crumbled`"),
        ("f,unit\n41.2,MPa\n5.7,ksi\n36.8,MPa\n", "holds `MPa` and `ksi`"),
        (
            "f\n3.2\n-1\n4.1\n2.9\n3.6\n-1\n2.6\n",
            "give `missing: -1`",
        ),
        ("f\n3.2\n1e20\n4.1\n2.9\n3.6\n2.6\n", "row 3: 1"),
        ("f\n990\n1\n1040\n965\n1012\n978\n", "row 3: 1"),
        ("f,qual\n400,\n900,>\n", "give `censored: {qual: '>'}`"),
        ("f,note\n400,crack\n900,test stopped\n", "give `censored: {note: test stopped}`"),
        ("f,code\n" + "".join(f"{k * k},{8 * (k > 8) or ''}\n" for k in range(1, 12)), "give `censored: {code: 8}`"),
        ("f\n412\n1000\n637\n1000\n1000\n", "1000, stands 3 times"),
        ("f\n412345\n2e6\n1637120\n2e6\n98310\n", "2000000, stands 2 times"),
        ("f\n412\n18230\n-999\n6371\n", "give `missing: -999`"),
        ("f\n41\n43\n0\n39\n44\n40\n", "give `missing: 0`"),
        ("f\n41.2\n36.8\n445\n39.1\n43.0\n38.2\n", "row 4: 445 is of another size"),
        ("f\n41.2\n36.8\n5.9\n39.1\n6.2\n38.2\n43.0\n44.1\n", "rows 4 and 6: 5.9 is of another size"),
        ("f\n41.2\n36.8\n-44.5\n39.1\n43.0\n38.2\n", "row 4: -44.5 is of another size"),
        ("f\n41.2\n36.8\n44.5\n39.2\n40.425\n", "row 6: `40.425` is the mean"),
        ("f\n41.2\n36.8\n44.5\n39.1\n161.6\n", "row 6: `161.6` is the sum"),
        ("id,f\nA,41.2\nB,36.8\nC,44.5\nD,39.1\nKeskmine,40.4\n", "row 6: `40.4` is the mean"),
        ("id,f\n1,41.2\n2,36.8\nLot mean,39\n3,44.5\n4,39.1\nLot mean,41.8\n", "rows 4 and 7: `Lot mean` marks"),
        ("id;f\n1;41,2\n2;36,8\nMittel Serie 1;39,0\n3;44,5\n4;39,1\n", "row 4"),
        ("f\n41.2\n36.8\n4.45\n39.1\n43.0\n38.2\n45.3\n35.4\n", "row 4: 4.45 is of another size"),
        (FOUR + "\nTemperature,30\nHumidity,32\n", "rows 7 and 8: `Temperature` is not named as"),
        (FOUR + "\nDays at 20 C,28\n", "row 7: `Days at 20 C` is not named as"),
        (FOUR + "fck,34.0\n", "row 6: `fck` is not named as"),
        (FOUR.replace("f\n", "f\nLSL,30\nUSL,50\n"), "rows 2 and 3: `LSL` is not named as"),
        ("lab,f\nnorth,41.2\nnorth,36.8\nsouth,44.5\nsouth,39.1\n\nHumidity,32\n", "row 7: `Humidity`"),
        ("lab,f\nnorth,41.2\nnorth,36.8\nMax,41.2\nsouth,44.5\nsouth,39.1\nMax,44.5\n", "`Max` marks"),
        *(
            (f"f,{heading}\n41.2,{usual}\n36.8,{mark}\n44.5,{usual}\n39.1,{usual}\n", "row 3: ")
            for heading, usual, mark in [
                ("status", "ok", "rejected"),
                ("status", "ok", "grip slipped"),
                ("valid", "yes", "no"),
                ("use", "1", "0"),
                ("remark", "", "void"),
                ("note", "", "discard - grip slip"),
            ]
        ),
        (FOUR + "n,4\n", "row 6: `n` marks"),
        ("f,note\n41.2,\n30,<\n", "row 3: a value with `<`"),
        ("f,lkm\n32,2\n34,5\n36,5\n38,2\n", "give `counts: lkm`"),
        ("f,ühik\n41.2,MPa\n5.7,ksi\n36.8,MPa\n", "holds `MPa` and `ksi`"),
        ("f,n\n41,3\n38,5\n44,3\n", "give `counts: n`"),
        ("f,tulos\n" + "".join(f"{min(k, 9)},{'ehjä' if k > 8 else 'murtui'}\n" for k in range(12)), "{tulos: ehjä}"),
        *(
            (FOUR + row, "row 6: `")
            for row in ("Mean value,40.4", "SD,3.3", "Total,161.6", "Mittelwert,40", "Écart-type,3.3", "Mean f,40.4")
        ),
    ],
)
def test_a_doubt_stops_the_reading_until_the_file_is_checked(tests, text, words):
    with pytest.raises(TableError) as caught:
        tests(text)
    (doubt,) = str(caught.value).splitlines()
    assert words in doubt and "row" in doubt and "`checked: true`" in doubt
    assert tests(text, checked=True).values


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


def test_one_of_many_unnamed_tests_may_equal_the_mean(tests):
    rows = (f"{'' if k % 4 == 3 else k},{f}\n" for k, f in enumerate([38, 42, 40, 40, 44, 39, 41, 37, 43, 36, 40, 45]))
    assert len(tests("id,f\n" + "".join(rows)).values) == 12


def test_a_catalogue_with_axes_and_powers_of_ten_under_its_header(write):
    write("name;Wpl;Wpl;Iy♦\n;y-y;z-z;mm4\n;x10^3;x10^3;×10⁴\nA;220,6;44,6;1 943\nB;366,6;73,9;3 892\n", "t.csv")
    problem = rbo_cli.load(
        write("""design: {b: {table: t.csv}}
random: {M: {dist: normal, mean: 50, std: 2}}
cost: b.Iy + b.Wpl_y_y
limit_states: {only: {g: b.Wpl_z_z - M, min_beta: 3}}""")
    )
    assert rbo_cli.solve(problem, seed=1).cost == pytest.approx(3892 + 366.6)


@pytest.mark.parametrize(
    ("constants", "entry"),
    [
        ("", "data: t.csv%s"),
        ("constants: {f: {data: t.csv}}", "data: f%s"),
        ("constants: {f: {data: t.csv%s}}", "data: f"),
    ],
)
def test_a_doubt_stops_a_problem_however_the_tests_reach_it(write, constants, entry):
    write(FOUR + "5,-999\n", "t.csv")
    text = f"{constants}\nrandom: {{R: {{dist: normal, {entry}}}}}\nlimit_states: {{only: {{g: R - 30}}}}"
    with pytest.raises(rbo_cli.InputError, match=r"t\.csv, row 6: -999"):
        rbo_cli.load(write(text % ""))
    assert rbo_cli.load(write(text % ", checked: true")).random["R"].data == (*VALUES, -999)


def test_constants_may_have_any_pattern_but_no_total(write):
    text = "constants: {a: {data: t.csv, column: f%s}}\nrandom: {R: {dist: normal, mean: 1, std: 1}}\n"
    text += "limit_states: {only: {g: sum(a) - R}}"
    write("case,f,count\nmin,1,5\nmax,2,7\nwind,996,2\n4,999,1\n", "t.csv")
    assert rbo_cli.load(write(text % "")).constants["a[4]"] == 999
    write(FOUR + "Total,161.6\n", "t.csv")
    with pytest.raises(rbo_cli.InputError, match="row 6: `Total` sums up other rows"):
        rbo_cli.load(write(text % ""))
    assert rbo_cli.load(write(text % ", checked: true")).constants["a[5]"] == 161.6


@pytest.mark.parametrize(("known", "possible"), [("std: 0.5", "std: 2"), ("cov: 1%", "cov: 5%")])
def test_a_known_scatter_that_the_tests_contradict_is_refused(write, known, possible):
    text = f"random: {{R: {{dist: normal, data: {list(VALUES)}, %s}}}}\nlimit_states: {{only: {{g: R - 30}}}}"
    with pytest.raises(rbo_cli.InputError, match="scatter far more"):
        rbo_cli.load(write(text % known))
    for keys in (possible, f"{known}, checked: true"):
        assert rbo_cli.load(write(text % keys)).random["R"].data == VALUES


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
