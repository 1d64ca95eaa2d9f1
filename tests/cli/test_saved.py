"""A saved result as the next command's design, and a sweep that holds it."""

import json

import pytest

SAMPLE = ("--estimator", "mc", "--samples", "1e4", "--seed", 1, "--json")


def test_a_saved_design_is_assessed_changed_and_swept(rbo, cantilever, tmp_path):
    first = rbo("reliability", cantilever, "--at", "w=2.2,t=2.3", *SAMPLE)
    (tmp_path / "r.json").write_text(first.out, encoding="utf-16")  # as PowerShell saves it
    assert rbo("reliability", cantilever, "--at", "r.json", "--at", "t=2", *SAMPLE).json["design"] == {"w": 2.2, "t": 2}
    swept = rbo("sweep", cantilever, "--at", "r.json", "--vary", "sigma=0.1,0.3", "--report", "page.html", *SAMPLE)
    same, wider = (point["limit_states"]["deflection"] for point in swept.json["points"])
    assert same == first.json["limit_states"]["deflection"]
    assert (swept.code, same["verdict"], wider["verdict"]) == (1, "met", "violated")
    assert "not shown safe at 1 of 2 values" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("number", [1, 2])
def test_either_format_is_read(rbo, cantilever, write, number):
    write(json.dumps({"format": number, "design": {"w": 2.2, "t": 2.3}}), "r.json")
    assert rbo("reliability", cantilever, "--at", "r.json", *SAMPLE).json["design"] == {"w": 2.2, "t": 2.3}


@pytest.mark.parametrize(
    ("saved", "words"),
    [({"design": {"w": 2}}, "it has no t"), ({"points": []}, "no single design"), (None, "No such file")],
)
def test_a_file_with_no_whole_design_is_refused(rbo, cantilever, write, saved, words):
    if saved:
        write(json.dumps(saved), "r.json")
    done = rbo("reliability", cantilever, "--at", "r.json")
    assert done.code == 2 and words in done.err
