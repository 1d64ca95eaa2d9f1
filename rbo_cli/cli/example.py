"""`rbo example`."""

import os
import shutil
import sys
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

from typer import Argument

import rbo_cli
from rbo_cli.errors import InputError


def _names() -> list[str]:
    from rbo_cli.spec.gallery import examples

    return list(examples())


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", autocompletion=_names, help="The one to write.")] = None,
) -> None:
    """List the bundled problems, or write one out.

    It is written into the current folder, and nothing is overwritten.

    \b
    Examples:
      rbo example
      rbo example cantilever
    """
    from rbo_cli.report.blocks import Facts, Text
    from rbo_cli.report.terminal.screen import Screen
    from rbo_cli.spec.gallery import examples

    gallery, screen = examples(), Screen(sys.stdout)
    if name is None:
        listing = Facts({name: rbo_cli.load(file).description for name, file in gallery.items()})
        screen.show([listing, Text("Write one out with: rbo example NAME")])
        return
    source = gallery.get(name.removesuffix(".yaml"))
    if source is None:
        nearest = get_close_matches(name, gallery, n=1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(gallery)}"
        raise InputError(f"there is no example '{name}'; {hint}")
    written = _write(source)
    screen.show([Text(f"Wrote {written}"), Text(f"Next: rbo check {written}")])


def _write(source: Path) -> Path:
    """Write the example out, and return its problem file. One with a model comes as a folder."""
    from tempfile import TemporaryDirectory

    from rbo_cli.evaluation.output_files import write_whole

    in_folder = source.parent.name == source.stem
    target = Path(source.stem if in_folder else source.name)
    if os.path.lexists(target):
        raise InputError(f"{target} already exists, and is left as it is; move it away, or use another folder")
    try:
        if in_folder:
            with TemporaryDirectory(prefix=".rbo-", dir=".") as drafts:
                left_out = shutil.ignore_patterns("__pycache__", "*.journal*")
                shutil.copytree(source.parent, Path(drafts) / target, ignore=left_out).rename(target)
        else:
            write_whole(target, source.read_bytes())
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror or error}") from None
    return target / source.name if in_folder else target
