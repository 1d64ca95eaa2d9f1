"""Vectors and table rows, into a model and out of it."""

import numpy as np
import pytest

from rbo_cli.errors import ModelError

Q = np.array([[1.0, 2, 3], [10, 20, 30], [100, 200, 300]])  # as many points as elements, so that a swap would pass
EXPECTED = [*(5 * Q[::-1]).tolist(), [111, 222, 333]]


@pytest.fixture
def members(bench, write):
    def members(model):
        write("section,I,mass\nsmall,5,1\nlarge,9,2\n", "sections.csv")
        write(f"""
            design: {{beam: {{table: sections.csv, start: small}}}}
            constants: {{k: [1, 10, 100]}}
            random: {{q: {{dist: normal, mean: 0, std: 1}}}}
            define: {{Q: q * k}}
            models: {{m: {{inputs: [Q, beam], outputs: {{y: 3, total: 1}}, {model}}}}}
            limit_states: {{each: {{g: y}}, all: {{g: total}}}}
        """)
        with bench.open() as session:
            return session.components(session.problem.start, Q[:1]).tolist()

    return members


@pytest.mark.vetted
@pytest.mark.parametrize("vectorized", ["false", "true"])
def test_a_function_gets_arrays_and_records(members, write, vectorized):
    write("def f(Q, beam): return {'y': beam.I * Q[::-1], 'total': Q.sum(axis=0) * beam.mass}", "m.py")
    assert members(f"python: m.py:f, vectorized: {vectorized}") == EXPECTED


def test_a_command_gets_and_gives_json_lists(members, write):
    answer = "{'y': [v['beam']['I'] * q for q in v['Q'][::-1]], 'total': sum(v['Q'])}"
    write(f"import json, sys; v = json.load(sys.stdin); print(json.dumps({answer}))", "m.py")
    assert members("command: [python3, -S, m.py]") == EXPECTED


def test_a_template_takes_elements_and_a_reading_takes_a_column(members, write):
    write("{{beam.I}} {{Q[3]}}\n{{beam.I}} {{ Q[2] :10}}\n{{beam.I}} {{Q[1]}}\n", "deck")
    write('BEGIN {print "table"} {print NR, $1 * $2; sum += $2} END {print "sum", sum}', "m.awk")
    read = "{y: {after: table, down: 1, field: 2, count: 3}, total: {after: sum}}"
    assert members(f"command: [awk, -f, m.awk, deck], templates: [deck], read: {read}") == EXPECTED


@pytest.mark.parametrize(
    ("vectorized", "y", "total", "said"),
    [
        ("false", "Q[:2]", "1", "gave y as an array of 2 values, where 3 values were expected"),
        ("false", "1", "1", "gave y as one number, where 3 values were expected"),
        ("false", "Q", "Q", "gave total as an array of 3 values, where one number was expected"),
        ("true", "Q[:2]", "Q[0]", r"y must be an array of shape \(3, 3\).* it has shape \(2, 3\)"),
    ],
)
def test_another_size_is_refused_with_both_sizes_and_the_line(members, write, vectorized, y, total, said):
    write(f"def f(Q, beam): return {{'y': {y}, 'total': {total}}}", "m.py")
    with pytest.raises(ModelError, match=rf"problem.yaml:6: .*{said}"):
        members(f"python: m.py:f, vectorized: {vectorized}, on_failure: count")
