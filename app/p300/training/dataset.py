"""Reads a manifest: a table of recordings, each with its subject, paradigm and true text."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.paradigms.guess import choose_paradigm, stated_paradigm
from p300.paradigms.paradigm import Paradigm
from p300.reading import read_path
from p300.reading.manifest import read_manifest
from p300.reading.source import Source


@dataclass(frozen=True, eq=False)
class Example:
    """A recording with its truth. ``name`` tells the user which one a message is about."""

    recording: Recording
    paradigm: Paradigm
    expected: str | None
    subject: str
    name: str = ""


def read_manifests(paths: Iterable[Path]) -> list[Example]:
    """Read manifests, or folders that hold a ``manifest.json``. Files are relative to it."""
    return [example for path in paths for example in _read_manifest(path)]


def _read_manifest(path: Path) -> list[Example]:
    path = path / "manifest.json" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no manifest at {path}. Give a CSV or JSON file, or its folder.")
    rows, _ = read_manifest(Source.of(path.name, path))
    examples = []
    for row in rows:
        try:
            if not row.subject:
                raise InputError("It has no subject, by which folds are made. Give it one.")
            recording = read_path(path.parent / row.file)
            paradigm, _ = choose_paradigm(recording, stated_paradigm(row.paradigm))
        except InputError as error:
            raise InputError(f"{row.file}: {error}") from None
        examples.append(Example(recording, paradigm, row.expected, row.subject, row.file))
    return examples
