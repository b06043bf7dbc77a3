"""Tells which format a file has, by its name and, where a name says too little, by its start."""

from typing import Literal

from p300.errors import InputError
from p300.reading.bids import SIDECARS
from p300.reading.brainvision.companions import COMPANION_SUFFIXES, HEADER_SUFFIXES
from p300.reading.headsets import find_layout
from p300.reading.source import Source

Format = Literal["brainvision", "edf", "fif", "gdf", "eeglab", "bvrf", "xdf", "bci2000", "csv"]

_BY_ENDING: dict[str, Format] = {
    **dict.fromkeys(HEADER_SUFFIXES, "brainvision"),
    ".edf": "edf",
    ".bdf": "edf",
    ".fif": "fif",
    ".fif.gz": "fif",
    ".gdf": "gdf",
    ".set": "eeglab",
    ".bvrh": "bvrf",
    ".xdf": "xdf",
    ".xdfz": "xdf",
    ".xdf.gz": "xdf",
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
COMPANIONS = {
    "brainvision": COMPANION_SUFFIXES,
    "eeglab": (".fdt",),
    "bvrf": (".bvrd", ".bvrm", ".bvri"),
}
COMPANION_ENDINGS = tuple(suffix for suffixes in COMPANIONS.values() for suffix in suffixes)


def format_of(source: Source) -> Format | None:
    """None for a file that is no recording, or only a companion of one."""
    name = source.key.name
    if known := next((kind for end, kind in _BY_ENDING.items() if name.endswith(end)), None):
        return known
    try:
        if name.endswith(".dat") and source.read(10).startswith((b"HeaderLen=", b"BCI2000V=")):
            return "bci2000"
        if name.endswith(_TABLE_SUFFIXES) and not name.endswith(SIDECARS):
            return "csv" if find_layout(source) else None
    except InputError:  # a damaged member of a zip
        pass
    return None
