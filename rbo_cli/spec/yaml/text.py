"""From a file's bytes, however they were saved, to text. Every line keeps its number."""

import json
import re
import textwrap
from pathlib import Path

from rbo_cli.errors import InputError
from rbo_cli.spec import limits
from rbo_cli.spec.faults import Faults, quote

_CODING = re.compile(rb"\A(?:.*\n)?[ \t]*#.*?\b(?:en)?coding[:=][ \t]*([-\w]+)")
# Bytes that are not UTF-8, as Python escapes them, and what they are in the commonest legacy code page.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_NOT_WESTERN = re.compile("[^\x00-\x7f\udca0]{3,}")  # accents come singly or in pairs, other scripts in runs
LOST = "\ufffd"  # stands for a character of a code page that cannot be told
_LINE_END = re.compile("\r\r\n|\r\n|[\r\x85\u2028\u2029]")
_INVISIBLE = str.maketrans(
    dict.fromkeys("\f\xa0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " ")
    | dict.fromkeys("\xad\u200b\u200e\u200f\u202a\u202b\u202c\u2060\ufeff", "")
    | dict.fromkeys(map(chr, range(0x80, 0xA0)), LOST)
)
_FENCE = re.compile(r"^(?:```|~~~).*$", re.MULTILINE)
_SYMBOLS = re.compile(r"[^\x00-\x7f\w]+")
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read_text(path: Path, faults: Faults) -> tuple[str, set[str]]:
    """The file's tidied text, and the characters in it that are only a guess at a legacy code page."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_SIZE + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{faults.file}: {cause}; give a problem file's path (`rbo example` writes one)") from None
    if len(data) > limits.FILE_SIZE:
        faults.stop(1, f"the file is over the limit of {limits.FILE_SIZE:,} bytes; move bulky data into a model")
    text = "".join(map(_without_garble, _decode(data, faults).splitlines(keepends=True)))
    guessed = {LOST, *(_WESTERN[code] for code in map(ord, set(text)) if code in _WESTERN)}
    return _tidy(text.translate(_WESTERN), faults), guessed


def _decode(data: bytes, faults: Faults) -> str:
    encoding: str = json.detect_encoding(data)  # by byte-order mark or zero bytes: YAML's rule is the same as JSON's
    if encoding == "utf-8" and (declared := _CODING.match(data[:400])) and not _is_utf8(data):
        encoding = declared[1].decode()
    try:
        return data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except (ValueError, LookupError):
        faults.stop(1, f"the file cannot be read as {quote(encoding)} text; save it as UTF-8")


def _is_utf8(data: bytes) -> bool:
    return data.decode("utf-8", "ignore").encode() == data


def _without_garble(line: str) -> str:
    """Read as Western, a line in another script's code page would come out as wrong letters. Mark them as lost."""
    if any(ord(letter) in _WESTERN for run in _NOT_WESTERN.findall(line) for letter in run):
        return re.sub("[^\x00-\x7f\udca0]+", LOST, line)
    return line


def _tidy(text: str, faults: Faults) -> str:
    text = _LINE_END.sub("\n", text.rstrip("\x00\x1a")).translate(_INVISIBLE)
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
