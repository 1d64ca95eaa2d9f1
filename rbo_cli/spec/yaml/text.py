"""A problem file's text, without what word processors and web pages add. Every line keeps its number."""

import re
import textwrap
from pathlib import Path

from rbo_cli.errors import InputError
from rbo_cli.spec import limits
from rbo_cli.spec.decoding import decode
from rbo_cli.spec.faults import Faults, quote

_LINE_END = re.compile("[\x85\u2028\u2029]")  # to YAML
_INVISIBLE = str.maketrans(
    dict.fromkeys("\f\xa0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " ")
    | dict.fromkeys("\xad\u200b\u200e\u200f\u202a\u202b\u202c\u2060\ufeff", "")
)
_FENCE = re.compile(r"^(?:```|~~~).*$", re.MULTILINE)
_SYMBOLS = re.compile(r"[^\x00-\x7f\w]+")
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path, faults: Faults) -> str:
    """Returns the file's tidied text."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_SIZE + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{faults.file}: {cause}; give a problem file's path (`rbo example` writes one)") from None
    if len(data) > limits.FILE_SIZE:
        faults.stop(1, f"the file is over the limit of {limits.FILE_SIZE:,} bytes; move bulky data into a model")
    return _tidy(decode(data), faults)


def _tidy(text: str, faults: Faults) -> str:
    text = _LINE_END.sub("\n", text).translate(_INVISIBLE)
    if found := UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        faults.stop(line, f"{quote(found[0])} is not a character of text; remove it, or save the file as plain text")
    for run in _SYMBOLS.finditer(text):
        if len(run[0]) > limits.SYMBOL_RUN:
            line = text.count("\n", 0, run.start()) + 1
            faults.stop(line, f"a run of symbols is over the limit of {limits.SYMBOL_RUN}; shorten it")
    # Only the fence itself goes: text outside it may be part of the problem, and must not vanish.
    text = _FENCE.sub("", textwrap.dedent(text))
    # A tab has no agreed width, so tabs can stand for indentation only where no line is indented with spaces.
    only_tabs = not re.search(r"^\t* [ \t]*+[^#\n]", text, re.MULTILINE)
    indentation = r"^[ \t]++" if only_tabs else r"^[ \t]++(?=#)"
    return re.sub(indentation, lambda match: match[0].replace("\t", "  "), text, flags=re.MULTILINE)
