"""EDF+, BDF, GDF and FIF. MNE reads them, once we have checked what it would take on trust."""

from collections.abc import Callable

from p300.reading.libraries import for_library
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.through_mne import edf, fif, gdf

__all__ = ["read_through_mne"]


def read_through_mne(source: Source, request: Request) -> Parsed:
    survey: Callable[[Source, Request], object]
    if source.key.suffix in (".fif", ".gz"):
        survey, read, suffix = fif.survey, fif.read_fif, "fif"
    elif source.key.suffix == ".gdf":
        survey, read, suffix = gdf.survey, gdf.read_gdf, "gdf"
    else:  # the two differ in sample width, and the first byte tells more surely than the name
        survey, read = edf.survey, edf.read_edf
        suffix = "bdf" if source.read(1) == edf.BDF else "edf"
    with for_library(source, f"recording.{suffix}", request, lambda s: survey(s, request)) as path:
        return read(Source.of(source.name, path), path, request)
