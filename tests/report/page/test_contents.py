import hashlib
import html
import re
import shlex
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from made_up import HOSTILE, estimate, solution

import rbo_cli
from rbo_cli.report.page.contents import page
from rbo_cli.report.summaries.summary import summary
from rbo_cli.studies.inspection.exhibits import exhibits

SHOWN = r"<script>alert(1)</script> [/bold] $x$ \x1b[31m"


class Page(HTMLParser):
    """The tags of a page, the addresses that it refers to, and its text by enclosing tag."""

    def __init__(self, source: str):
        super().__init__()
        self.tags, self.links, self.texts = [], [], {}
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)


@pytest.mark.parametrize(
    ("line", "sections"),
    [
        ("solve cantilever.yaml", ["The path to the design", "The search", "The problem as understood"]),
        ("reliability cantilever.yaml --at w=2.2", ["Which inputs matter", "The problem as understood"]),
        ("compare --repeats 1 --method dftr-r --samples 1e4 --workers 1", ["Error against calls"]),
        ("sweep cantilever.yaml --targets 0.1,0.01", ["The cost curve", "The problem as understood"]),
    ],
)
def test_each_command_writes_a_page_that_stands_alone(rbo, tmp_path, cantilever, line, sections):
    outcome = rbo(*line.split(), "--seed", 1, "--report", "page.html")
    found = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert (outcome.code, outcome.err) == (0, "")
    assert found.texts["h1"][0] in outcome.out
    assert re.search(r"rbo \S+, \d{4}-\d\d-\d\d$", found.texts["p"][0])
    assert set(sections) <= set(found.texts["h2"])
    assert found.texts["pre"] == [f"rbo {line} --seed 1 --report page.html"]
    assert all(link.startswith("#") for link in found.links)
    assert not any("\\" in text for text in found.texts["text"]), "a label holds a formula's source"


def test_the_command_on_the_page_reproduces_the_run(rbo, tmp_path, cantilever):
    file = (tmp_path / cantilever).rename(tmp_path / "it's a $beam; <b>.yaml").name
    first = rbo("reliability", "--at", "w = 2.1", "--json", "--report", "page.html", "--", file)
    source = (tmp_path / "page.html").read_text(encoding="utf-8")
    program, *words = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", source)[1]))
    assert (program, rbo(*words).json) == ("rbo", first.json)


def test_user_text_is_text_on_the_page_and_in_the_plots(tmp_path, cantilever):
    problem = replace(rbo_cli.load(tmp_path / cantilever), description=HOSTILE)
    state = estimate(importance={"$幅$": 0.75, "_<b>": 0.25})
    result = solution(problem=HOSTILE, limit_states={HOSTILE: state}, notes=(HOSTILE,))
    source = page(result, list(summary(result)), exhibits(problem, result), "rbo solve", "1")
    found = Page(source)
    assert not {"script", "b"} & set(found.tags)
    assert "\x1b" not in source
    assert found.texts["h1"][0].startswith(SHOWN)
    assert found.texts["p"].count(SHOWN) == 2
    assert {SHOWN, "$幅$", "_<b>"} <= set(found.texts["text"])


def test_a_run_interrupted_before_its_first_step_still_has_a_page(tmp_path, cantilever):
    result = solution(status="interrupted", limit_states={}, history=())
    found = Page(
        page(result, list(summary(result)), exhibits(rbo_cli.load(tmp_path / cantilever), result), "rbo solve", "1")
    )
    assert found.texts["h1"] == ["cantilever: interrupted; not checked"]


def test_a_vector_of_time_steps_is_plotted_against_the_time(write):
    problem = rbo_cli.load(
        write("""
        constants: {years: "linspace(0, 65, 14)"}
        random: {S: {dist: normal, mean: 0, std: 1}}
        define: {R: 4 - years / 50}
        limit_states: {state: {g: R - S}}
        """)
    )
    result = rbo_cli.reliability(problem, estimator="form")
    found = Page(page(result, list(summary(result)), exhibits(problem, result), "rbo reliability", "1"))
    assert "state by years" in found.texts["h2"]
    assert {f"state[{k}]" for k in range(1, 15)} <= set(found.texts["td"])


def test_a_checker_can_trace_a_result_to_its_files(rbo, tmp_path, write):
    write("family,label,mass,Z\nJ,J180,18,170\nJ,<b>J220,25,290\n", "s.csv")
    file = write("""
        design: {beam: {size: 2, table: s.csv, name: label}}   # </li><script>
        random: {M: {dist: normal, mean: [100, 200], std: 10}}
        cost: sum(beam.mass)
        limit_states: {bending: {g: beam.Z - M, min_beta: 3}}
        labels: {beam: [roof, <b>floor], bending: {data: s.csv, column: label}}
        """)
    result = rbo("solve", file.name, "--seed", 1, "--json", "--report", "page.html").json
    origin, found = result["provenance"], Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    digests = {name: hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in (file.name, "s.csv")}
    assert (origin["sha256"], origin["problem_text"]) == (digests, file.read_text(encoding="utf-8"))
    assert list(origin["versions"]) == ["rbo", "python", "numpy", "scipy"]
    assert {*digests.values()} <= {*found.texts["dd"]} and found.texts["pre"] == [origin["command"]]
    assert found.texts["li"] == origin["problem_text"].strip().split("\n")
    assert result["rows"] == {"beam[1]": {"mass": 18, "Z": 170}, "beam[2]": {"mass": 25, "Z": 290}}
    assert {"beam[2] <b>floor", "bending[1] J180", "290", "beta 3"} <= {*found.texts["td"]}
    assert not {"script", "b"} & set(found.tags)
