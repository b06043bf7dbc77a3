"""Decodes text as editors save it, and makes a file's own words safe to show."""

import codecs
import io
import re
from collections.abc import Sequence

from p300.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff]")


def unicode_encoding(start: bytes) -> str:
    """Tell UTF-8, UTF-16 and UTF-32 apart by a text's first bytes, with or without a mark."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    match [byte == 0 for byte in start[:4]]:
        case [False, True, False, True]:
            return "utf-16-le"
        case [True, False, True, False]:
            return "utf-16-be"
    return "utf-8-sig"


def decode_text(content: bytes, legacy: str | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and drop any byte-order mark.

    Bytes that are none of these are read in the ``legacy`` code page, or refused without one.
    """
    encoding = unicode_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if legacy is None:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"Line {line} is neither UTF-8 nor UTF-16 text. Save the file as UTF-8."
            ) from None
    if encoding != "utf-8-sig":
        return content.decode(encoding, errors="replace")
    # Line by line, since editing a file in another program can leave it with two encodings.
    return "".join(_decode_line(line, legacy) for line in io.BytesIO(content)).lstrip("\ufeff")


def _decode_line(line: bytes, legacy: str) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode(legacy, errors="replace")


def printable(text: str) -> str:
    """Trim a name, and turn the control characters that databases refuse into spaces."""
    return _UNPRINTABLE.sub(" ", text).strip()


def quote(text: str) -> str:
    """Put a name or value from a file into a message, at a bounded length."""
    return f"'{printable(text[:80])}{'…' if len(text) > 80 else ''}'"


def listing(names: Sequence[str]) -> str:
    """Quote the first few names, and count the rest."""
    rest = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return ", ".join(map(quote, names[:6])) + rest
