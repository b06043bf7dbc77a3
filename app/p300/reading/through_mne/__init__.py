"""EDF+, BDF, GDF and FIF. MNE reads them, once we have checked what it would take on trust.

MNE is imported only when such a file arrives, because it is slow to load.
"""

from p300.reading.libraries import for_library
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.through_mne import edf, fif, gdf

__all__ = ["read_through_mne"]


def read_through_mne(source: Source, request: Request) -> Parsed:
    import mne  # noqa: F401  (it sets its logger's level on import, which must come first)

    if source.key.suffix in (".fif", ".gz"):
        read, suffix = fif.read_fif, "fif"
    elif source.key.suffix == ".gdf":
        read, suffix = gdf.read_gdf, "gdf"
    else:  # the two differ in sample width, and the first byte tells more surely than the name
        read, suffix = edf.read_edf, "bdf" if source.read(1) == edf.BDF else "edf"
    with for_library(source, f"recording.{suffix}", request.limits, "mne") as path:
        return read(Source.of(source.name, path), path, request)
