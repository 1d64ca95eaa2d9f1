"""A file means the same however it was saved."""

import re
import textwrap

import pytest
from problem_texts import TIE, edited, meaning

from rbo_cli import InputError, load
from rbo_cli.spec.gallery import examples

SAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "big-endian mark": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "two marks": lambda text: f"\ufeff\ufeff{text}",
    "cp1252": lambda text: f"# Maße ±5 µm…\n{text}".encode("cp1252"),
    "cp1251": lambda text: f"# Нагрузка\n{text}".encode("cp1251"),
    "shift-jis": lambda text: f"# 表示ソフト\n{text}".encode("shift-jis"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "end-of-file mark": lambda text: f"{text}\x1a",
    "no last line end": str.rstrip,
    "trailing tabs": lambda text: text.replace("\n", " \t\n"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "zero-width spaces": lambda text: text.replace(":", "\u200b:"),
    "tabs": lambda text: re.sub(r"(?m)^(  )+", lambda match: "\t" * (len(match[0]) // 2), text),
    "fence": lambda text: f"\n```yaml\n{text}```\n",
    "indented fence": lambda text: textwrap.indent(f"~~~\n{text}~~~\n", "    "),
    "document marks": lambda text: f"---\n{text}---\n",
    "pasted signs": lambda text: text.replace(" - ", " − ").replace("  − ", "  - ").replace(" * ", " × "),
    "dots and squares": lambda text: text.replace(" * ", "·").replace("^2", "²"),
    "upper-case distributions": lambda text: re.sub(r"(?<=dist: )\w+", lambda match: match[0].upper(), text),
    "quoted numbers": lambda text: re.sub(r"(?<=: )[\d.e]+(?=[,}])", lambda match: f'"{match[0]}"', text),
    "leading zeros": lambda text: re.sub(r"(?<=: )(?=\d)", "0", text),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("name", ["cantilever", "column_buckling", "side_impact"])
def test_saved_again(read, name, form):
    clean = load(examples()[name])
    assert meaning(read(SAVED[form](clean.source))) == meaning(clean)


@pytest.mark.parametrize("form", ["utf-16", "crlf", "cr", "tabs"])
def test_lines_keep_their_numbers(refusal, form):
    assert refusal(SAVED[form](edited("- P", "- Q")))[0].startswith("16: ")


def test_descriptions_in_legacy_code_pages(read):
    assert read(f"{TIE}description: Maße ±5 µm".encode("cp1252")).description == "Maße ±5 µm"
    assert read(f"# coding: cp1251\n{TIE}description: Тяга".encode("cp1251")).description == "Тяга"
    assert read(f"# coding: cp1251\n{TIE}description: Тяга").description == "Тяга"  # since saved again as UTF-8


@pytest.mark.parametrize(
    ("text", "page"),
    [("Тяга из стали под нагрузкой", "cp1251"), ("钢拉杆的可靠性设计", "gbk"), ("引張棒の設計", "cp932")],
)
def test_a_description_in_another_script(read, text, page):
    problem = read(f"{TIE}description: {text}".encode(page))
    assert problem.description == text
    assert meaning(problem) == meaning(read(TIE))


def test_text_outside_a_fence_is_not_dropped(read):
    assert read(f"```\n{TIE}```\nsolver: {{seed: 4}}\n").settings.seed == 4


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("", "1: the file is empty"),
        ("# only a comment\n", "1: the file is empty"),
        (b"PK\x03\x04\x14\x00", r"1: `\x03` is not a character of text"),
        (edited("    max_pf", "\tmax_pf"), "17: this line is indented with a tab"),
    ],
    ids=range(4),
)
def test_unreadable(refusal, content, start):
    assert refusal(content)[0].startswith(start)


def test_any_folder_name(tmp_path):
    folder = tmp_path / "my [büro] $HOME 設計"
    folder.mkdir()
    (folder / "rod.yaml").write_text(edited("name: tie\n", ""))
    assert load(str(folder / "rod.yaml")).name == "rod"


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "missing.yaml"):
        with pytest.raises(InputError, match="give a problem file's path"):
            load(path)
