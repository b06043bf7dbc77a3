"""Tells which format a file has, by its name and, where a name says too little, by its start."""

from collections.abc import Sequence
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


def format_of(source: Source, as_0_2: bool = False) -> Format | None:
    """None for a file that is no recording, or only a companion of one."""
    name = source.key.name
    if known := next((kind for end, kind in _BY_ENDING.items() if name.endswith(end)), None):
        return known
    try:
        if name.endswith(".dat") and source.read(10).startswith((b"HeaderLen=", b"BCI2000V=")):
            return "bci2000"
        if name.endswith(_TABLE_SUFFIXES) and not name.endswith(SIDECARS):
            return "csv" if find_layout(source, as_0_2) else None
    except InputError:  # a damaged member of a zip
        pass
    return None


def stray_data_file(main: Source, folder: Sequence[Source]) -> list[Source]:
    """A folder's one .fdt file that is named like no dataset, for the one dataset that has none.

    Renaming a dataset's files leaves the old name inside it.
    """
    sets, data = (
        {s.key.stem: s for s in folder if s.key.suffix == end} for end in (".set", ".fdt")
    )
    strays = [data[stem] for stem in data.keys() - sets.keys()]
    alone = main.key.suffix == ".set" and sets.keys() - data.keys() == {main.key.stem}
    return strays if alone and len(strays) == 1 else []
