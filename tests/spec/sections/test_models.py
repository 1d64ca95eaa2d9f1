import pytest

PROBLEM = """\
random: {{x: {{dist: normal, mean: 0, std: 1}}}}
limit_states: {{g: {{g: y}}}}
models:
  m:
    inputs: [x]
    outputs: [y]
    {}
"""


@pytest.fixture(autouse=True)
def files(tmp_path):
    texts = {"m.py": "", "deck": "{{x}}", "typo": "*\n{{X}}", "format": "{{x:F10.3}}", "plain": "x"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)


def test_paths_start_at_the_problem_file(read, tmp_path):
    model = read(PROBLEM.format("command: [python3, m.py, deck, other]\n    templates: [deck]")).models["m"]
    assert model.arguments == ["python3", str(tmp_path / "m.py"), "deck", "other"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (["timeout: 1"], "none of python, command, exchange and workbook"),
        (["python: m.py"], "write it like beam.py:tip"),
        (["python: n.py:f"], "no file `n.py`"),
        (["python: m.py:f", "templates: [deck]"], "only a `command` model takes this"),
        (["command: [cat]", "vectorized: true"], "only a `python` model takes this"),
        (["command: []"], "the command is empty"),
        (["command: ccx -i beam"], "write [ccx, -i, beam]"),
        (["command: [cat, '>', out]"], "no shell to act on `>`"),
        (["command: [./run.sh]"], "no file `./run.sh`"),
        (["command: [cat]", "timeout: 0"], "positive number of seconds"),
        (["command: [cat]", "retries: 1.5"], "whole number"),
        (["command: [cat]", "on_failure: skip"], "choose from stop or count"),
        (["command: [cat]", "files: [.]"], "holds the problem file"),
        (["command: [cat]", "templates: [typo]"], "typo:2: `X` is not among the model's inputs"),
        (["command: [cat]", "templates: [format]"], "format:1: `F10.3` is not a format"),
        (["command: [cat]", "templates: [plain]"], "has no field"),
        (["command: [cat]", "templates: {../deck: deck}"], "not a file in the point's own folder"),
        (["command: [cat]", "read: {z: {after: z}}"], "not among the model's outputs"),
        (["command: [cat]", "read: {y: {file: /result}}"], "not a file in the point's own folder"),
        (["command: [cat]", "read: {y: {field: 0}}"], "no field 0"),
        (["command: [cat]", "read: {y: {pattern: 'y = .*'}}"], "exactly one group"),
        (["command: [cat]", "read: {y: {pattern: '(y'}}"], "not a regular expression"),
        (["command: [cat]", "read: {y: {line: 0}}"], "no line 0"),
        (["command: [cat]", "read: {y: {line: 1, after: y}}"], "given together"),
        (["command: [cat]", "read: {y: {count: 3}}"], "it is 3, and the output has the size 1"),
        (["command: [cat]", "threads: 0"], "1 or more"),
        (["command: [cat]", "exit_codes: [0, 256]"], "from 0 to 255"),
        (["command: [cat]", "env: {A=1}"], "cannot name a variable"),
        (["command: [cat]", "read: {y: {pattern: (.), down: 1}}"], "given together"),
    ],
)
def test_a_fault_names_its_line_and_cause(refusal, keys, said):
    (message,) = refusal(PROBLEM.format("\n    ".join(keys)))
    assert said in message
    assert message.startswith("4: " if "none of" in said else f"{6 + len(keys)}: ")


@pytest.mark.parametrize(
    ("inputs", "field", "said"),
    [
        ("A", "A[4]", "deck:1: there is no `A[4]`: `A` has 3 elements"),
        ("A", "A", "deck:1: `A` holds 3 numbers, and a field takes one; write it like {{A[1]}}"),
        ("x", "A[1]", "deck:1: `A[1]` is not among the model's inputs"),
        ("x, A[1]", "x", "`A[1]` is an element of a vector; list all of `A`"),
    ],
)
def test_a_vector_goes_in_whole_and_into_a_template_by_element(refusal, tmp_path, inputs, field, said):
    (tmp_path / "deck").write_text(f"{{{{{field}}}}}")
    text = PROBLEM.format("command: [cat]\n    templates: [deck]").replace("[x]", f"[{inputs}]")
    (message,) = refusal(text + "constants: {A: [1, 2, 3]}")
    assert said in message
