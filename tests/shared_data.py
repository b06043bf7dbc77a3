"""Finds the real EEG that some tests need. It is not part of the project."""

import json
import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("P300_TEST_DATA", Path(__file__).resolve().parents[2] / "shared/data"))

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="no real EEG: set P300_TEST_DATA (docs/maintainers/data.md)"
)


def manifest(folder):
    """The entries of a folder's manifest, each with its `path`. Empty without the data."""
    if not DATA.is_dir():
        return []
    entries = json.loads((DATA / folder / "manifest.json").read_text(encoding="utf-8"))
    return [entry | {"path": DATA / folder / entry["file"]} for entry in entries]
