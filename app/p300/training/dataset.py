"""Reads a manifest: a JSON list of recordings, each with its subject, paradigm and true text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.reading import read_path
from p300.reading.text import decode_text
from p300.validation import describe


@dataclass(frozen=True, eq=False)
class Example:
    """A recording with its truth. ``name`` tells the user which one a message is about."""

    recording: Recording
    paradigm: Paradigm
    expected: str | None
    subject: str
    name: str = ""


class _Entry(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    file: str
    subject: str
    paradigm: str | Mapping[str, Any]
    expected: str | None = None


def read_manifests(paths: Iterable[Path]) -> list[Example]:
    """Read manifests, or folders that hold a ``manifest.json``. Files are relative to it."""
    return [example for path in paths for example in _read_manifest(path)]


def _read_manifest(path: Path) -> list[Example]:
    path = path / "manifest.json" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no manifest at {path}. Give a JSON file, or its folder.")
    try:
        entries = TypeAdapter(list[_Entry]).validate_json(decode_text(path.read_bytes()))
    except ValidationError as error:
        raise InputError(f"The manifest {path} cannot be used: {describe(error)}.") from None
    if not entries:
        raise InputError(f"The manifest {path} lists no recordings.")
    examples = []
    for entry in entries:
        try:
            recording = read_path(path.parent / entry.file.replace("\\", "/"))
            paradigm = parse_paradigm(entry.paradigm)
        except InputError as error:
            raise InputError(f"{entry.file}: {error}") from None
        examples.append(Example(recording, paradigm, entry.expected, entry.subject, entry.file))
    return examples
