"""Parses the text that a BCI2000 file starts with: its sizes, its states and its parameters."""

import re
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.source import Source
from p300.reading.text import decode_text, quote

_KINDS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"(\S+) +([0-9]{1,4}) +\S+ +([0-9]{1,9}) +([0-7])")
_COUNT = re.compile(r"[0-9]{1,10}")
_CLOSING = {"{": "}", "[": "]", "(": ")", "<": ">"}


class State(NamedTuple):
    """Where a state lies among the bytes that follow each sample."""

    byte: int
    bit: int
    bits: int


@dataclass(frozen=True)
class Header:
    """``parameters`` holds the words after each name, encoded. One value is a list of one."""

    source: Source
    size: int
    channels: int
    kind: str
    state_bytes: int
    states: dict[str, State]
    parameters: dict[str, list[str]]

    def value(self, name: str) -> str:
        """A single value, or the first of a list."""
        return next(iter(self.values(name)), "")

    def values(self, name: str) -> list[str]:
        """The entries of a list. Empty if there is no such parameter."""
        count, words = _dimension(self.parameters.get(name, []))
        return [_decoded(word) for word in words[:count]]

    def matrix(self, name: str) -> list[list[str]]:
        """The rows of a matrix. Empty if there is none, or if its cells are matrices themselves."""
        rows, words = _dimension(self.parameters.get(name, []))
        columns, words = _dimension(words)
        cells = words[: rows * columns]
        if not 0 < rows * columns == len(cells) or "{" in cells:
            return []
        return [list(map(_decoded, cells[n : n + columns])) for n in range(0, len(cells), columns)]

    def error(self, finding: str) -> InputError:
        return _error(self.source, finding)


def read_header(source: Source, limits: Limits) -> Header:
    first = source.read(256).partition(b"\n")[0].decode("latin-1")
    fields = {key.lower(): value for key, value in re.findall(r"(\w+)= *(\S+)", first)}

    def count(key: str) -> int:
        if not _COUNT.fullmatch(text := fields.get(key.lower(), "")):
            raise _error(source, f"gives no number for {key}")
        return int(text)

    size, channels, state_bytes = count("HeaderLen"), count("SourceCh"), count("StatevectorLen")
    limits.check("text_bytes", size, f"The header of {source}")
    limits.check("channels", channels)
    if max(size, state_bytes) > min(source.size, limits.text_bytes):
        raise _error(source, "is cut short")
    if (kind := fields.get("dataformat", "int16")) not in _KINDS:
        raise _error(source, f"has the unknown DataFormat {quote(kind)}")

    states, parameters = {}, {}
    for line in re.split("[\r\n]+", decode_text(source.read(size), "cp1252"))[1:]:
        words = line.partition(" //")[0].split()
        if len(words) > 2 and words[2].endswith("="):
            is_single = not words[1].endswith(("list", "matrix"))
            parameters[words[2][:-1]] = ["1"] * is_single + words[3:]
        elif match := _STATE.fullmatch(line.strip()):
            bits, byte, bit = map(int, match.groups()[1:])
            if 0 < bits <= 32 and 8 * byte + bit + bits <= 8 * state_bytes:
                states[match[1]] = State(byte, bit, bits)
    return Header(source, size, channels, _KINDS[kind], state_bytes, states, parameters)


def _error(source: Source, finding: str) -> InputError:
    return InputError(f"The BCI2000 header of {source} {finding}. Copy the file again.")


def _dimension(words: list[str]) -> tuple[int, list[str]]:
    """A length, given as a number or as labels in brackets, and the words after it."""
    if words and _COUNT.fullmatch(words[0]):
        return int(words[0]), words[1:]
    if words and (closing := _CLOSING.get(words[0])) in words:
        end = words.index(closing)
        return end - 1, words[end + 1 :]
    return 0, []


def _decoded(word: str) -> str:
    if word in ("%", "%0", "%00"):
        return ""
    return decode_text(unquote_to_bytes(word.replace("%%", "%25")), "cp1252")
