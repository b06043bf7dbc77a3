"""The syntax that headers and marker files share: sections of ``key=value`` lines.

`configparser` will not do: real files hold free text, stray lines and unescaped characters.
"""

import io
import math
import re
from collections.abc import Iterator

from p300.limits import Limits
from p300.reading.source import Source
from p300.reading.text import decode_text, printable

NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(NUMBER)
_CODE_PAGE = re.compile(rb"Codepage *= *(?:cp|windows)?-?(125[0-8]|874|93[26]|949|950)\b", re.I)
_LONGEST_LINE = 4096


def read_text(source: Source, limits: Limits) -> str:
    """Decode as Unicode whatever is valid as such, since editors leave ``Codepage`` stale."""
    limits.check("text_bytes", source.size, str(source))
    content = source.read()
    declared = _CODE_PAGE.search(content, 0, 4096)
    return decode_text(content, legacy=f"cp{int(declared[1]) if declared else 1252}")


def entries(text: str) -> Iterator[tuple[int, str, str, str]]:
    """Yield each line's number, section, key and value. Sections and keys are in lower case."""
    section = ""
    for number, whole in enumerate(io.StringIO(text, newline=None), 1):
        line = whole[:_LONGEST_LINE].strip().strip("\x00\x1a\ufeff")
        if line.startswith("[") and "]" in line:
            section = "".join(line[1 : line.index("]")].split()).lower()
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            yield number, section, key.rstrip().lower(), value.strip()


def parse_number(text: str) -> float | None:
    """Read a finite number with a decimal point or a decimal comma, or give None."""
    if not _NUMBER.fullmatch(text := text.strip()):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


def unescape(field: str) -> str:
    return printable(field.replace("\\1", ","))
