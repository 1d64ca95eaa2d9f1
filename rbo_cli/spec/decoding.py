"""The one way from a file's bytes to text, for problem files, tables and a solver's results."""

import re

import chardet

# Unicode and the code pages of Windows. Among those of DOS and mainframes, a short file is too often mistaken.
_IN_USE = chardet.EncodingEra.MODERN_WEB
_LINE_END = re.compile(r"\r\r\n|\r\n?")


def decode(data: bytes) -> str:
    """Returns the text, with a line feed for each line end and U+FFFD for each byte that is no character."""
    found = chardet.detect(data, encoding_era=_IN_USE, max_bytes=len(data) + 1)
    text = data.decode(found["encoding"] or "utf-8", errors="replace")
    return _LINE_END.sub("\n", text).replace("\ufeff", "").rstrip("\x00\x1a")
