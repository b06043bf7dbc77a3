"""Reads a manifest: the table, in CSV or JSON, that gives each file its subject and true text.

A study and a training set are described by the same table.
"""

from collections.abc import Mapping
from typing import Any

import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading.source import Source
from p300.reading.table import column_key, find_table, read_table
from p300.reading.text import decode_text, printable
from p300.validation import describe

# What people call each column. The first that a table has counts.
_COLUMNS = {
    "file": ("file", "filename", "file_name", "path", "recording"),
    "subject": ("subject", "subject_id", "participant", "participant_id", "person"),
    "condition": ("condition", "group", "task"),
    "group": ("group",),
    "paradigm": ("paradigm",),
    "expected": ("expected", "true_text", "truth", "text", "word"),
}


class Listed(BaseModel):
    """One recording of a manifest. What is left blank is None."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, str_strip_whitespace=True)

    file: str = Field(min_length=1, max_length=1024)
    subject: str | None = Field(None, max_length=128)
    condition: str | None = Field(None, max_length=128)
    group: str | None = Field(None, max_length=128)
    paradigm: str | Mapping[str, Any] | None = None
    expected: str | None = Field(None, max_length=10_000)

    @field_validator("file")
    @classmethod
    def _with_slashes(cls, name: str) -> str:
        return printable(name).replace("\\", "/")

    @field_validator("subject", "condition", "group", "paradigm", "expected")
    @classmethod
    def _blank_is_none(cls, value: Any) -> Any:
        return (printable(value) if isinstance(value, str) else value) or None


def read_manifest(
    source: Source, limits: Limits = DEFAULT_LIMITS
) -> tuple[list[Listed], list[str]]:
    """The rows of a table with a column ``file``, or of a JSON list; and what had to be assumed."""
    limits.check("text_bytes", source.size, str(source))
    warnings: list[str] = []
    if source.key.suffix == ".json" or _first_character(source) == "[":
        records = [(f"Entry {n}", entry) for n, entry in enumerate(_json_list(source), 1)]
    else:
        table = find_table(source, _names_files) or read_table(source, "file")
        records = [(f"Line {line}", _renamed(cells)) for line, cells in table.records(limits)]
        warnings = table.warnings
    rows = []
    for place, record in records:
        try:
            rows.append(Listed.model_validate(record))
        except ValidationError as error:
            raise InputError(f"{place} of {source} cannot be used: {describe(error)}.") from None
    if not rows:
        raise InputError(f"{source} lists no recordings. Give it a row for each file.")
    return rows, warnings


def is_manifest(source: Source) -> bool:
    """Whether a file that lies among recordings is one. A study's own output is not."""
    if source.key.suffix not in (".csv", ".tsv", ".txt"):
        return source.key.name == "manifest.json" and _first_character(source) == "["
    table = find_table(source, _names_files)
    keys = {column_key(name) for name in table.header} if table else set()
    return len(_renamed(dict.fromkeys(keys, ""))) > 1 and not {"model", "error"} <= keys


def _names_files(keys: list[str]) -> bool:
    """A title such as ``Recording`` is no header: beside the file, it names another column."""
    named = _renamed(dict.fromkeys(keys, ""))
    return "file" in keys or ("file" in named and len(named) > 1)


def _renamed(cells: Mapping[str, str]) -> dict[str, str]:
    found = {field: [n for n in names if n in cells] for field, names in _COLUMNS.items()}
    if "condition" not in cells:  # Then a column "group" serves as the condition.
        del found["group"]
    return {field: cells[names[0]] for field, names in found.items() if names}


def _first_character(source: Source) -> str:
    return decode_text(source.read(256), "cp1252").lstrip()[:1]


def _json_list(source: Source) -> list[Any]:
    try:
        entries = orjson.loads(decode_text(source.read()))
    except orjson.JSONDecodeError as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    if not isinstance(entries, list):
        raise InputError(f"{source} must hold a JSON list, with an object for each recording.")
    return entries
