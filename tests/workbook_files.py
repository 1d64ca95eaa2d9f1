"""Writes workbooks for the tests, and has LibreOffice calculate them."""

import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula

needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice (soffice) is not installed")


def save(path, sheets, names=None, finish=None):
    """`sheets` has each sheet's cells by reference. A pair is a formula and its saved value; a range holds an array
    formula. `finish` is given openpyxl's workbook before it is saved."""
    book, saved = openpyxl.Workbook(), {}
    book.remove(book.active)
    for index, (title, cells) in enumerate(sheets.items(), 1):
        sheet, values = book.create_sheet(title), saved.setdefault(f"xl/worksheets/sheet{index}.xml", {})
        for reference, content in cells.items():
            corner = reference.partition(":")[0]
            if isinstance(content, tuple):
                content, values[corner] = content
            sheet[corner] = ArrayFormula(reference, content) if ":" in reference else content
    for name, meaning in (names or {}).items():
        title, _, own = name.rpartition("!")
        (book[title] if title else book).defined_names[own] = DefinedName(own, attr_text=meaning)
    if finish:
        finish(book)
    book.save(path)
    return edit(path, lambda part, data: _with_values(data, saved[part]) if saved.get(part) else data)


def edit(path, change):
    """Replaces each part of the file with `change(its name, its bytes)`."""
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, data in parts.items():
            archive.writestr(part, change(part, data))
    return Path(path)


def _with_values(data, values):
    root = ElementTree.fromstring(data)
    for cell in root.iterfind(".//{*}c"):
        if (value := values.get(cell.get("r"))) is not None:
            cell.find("{*}v").text = str(value)
            cell.set("t", "n" if not isinstance(value, str) else "e" if value.startswith("#") else "str")
    return ElementTree.tostring(root)


def calculated(files, folder):
    """Returns copies of the files in `folder`, as LibreOffice saves them once it has calculated them."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder, *files]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return [folder / Path(file).name for file in files]
