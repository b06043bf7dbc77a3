"""Picks a header's data file and marker file from among the given files.

A header's pointers are only ever compared with given names, never opened. They go stale when
files are renamed, so a file named like the header stands in for one that is not there.
"""

from p300.errors import InputError
from p300.reading.brainvision.header import Header
from p300.reading.source import Source, name_key
from p300.reading.text import listing, quote

HEADER_SUFFIXES = (".vhdr", ".ahdr")
MARKER_SUFFIXES = (".vmrk", ".amrk")
DATA_SUFFIXES = (".eeg", ".dat", ".avg", ".seg")
COMPANION_SUFFIXES = MARKER_SUFFIXES + DATA_SUFFIXES


def candidates(header: Header, sources: list[Source]) -> list[Source]:
    """Every file that could be the header's data or markers."""
    return [
        *_matches(header, header.data_file, DATA_SUFFIXES, sources),
        *_matches(header, header.marker_file, MARKER_SUFFIXES, sources),
    ]


def data_file(header: Header, sources: list[Source], warnings: list[str]) -> Source:
    return _pick(header, "data", header.data_file, DATA_SUFFIXES, sources, warnings)


def marker_file(header: Header, sources: list[Source], warnings: list[str]) -> Source | None:
    """None if the header names no marker file and none lies beside it."""
    if not header.marker_file and not _matches(header, "", MARKER_SUFFIXES, sources):
        warnings.append(f"{header.source} names no marker file (.vmrk), and none came with it.")
        return None
    return _pick(header, "marker", header.marker_file, MARKER_SUFFIXES, sources, warnings)


def _pointed_name(header: Header, pointer: str) -> str:
    """The pointer without its folders. ``$b`` stands for the header's own name."""
    return pointer.replace("\\", "/").rpartition("/")[2].replace("$b", header.source.stem)


def _matches(
    header: Header, pointer: str, suffixes: tuple[str, ...], sources: list[Source]
) -> list[Source]:
    """The files that the pointer names, or else share the header's name; best first."""
    own = header.source.key
    pointed = name_key(_pointed_name(header, pointer))
    others = [s for s in sources if s.key.suffix not in HEADER_SUFFIXES]
    named = [s for s in others if s.key.name == pointed.name]
    namesakes = [s for s in others if s.key.stem == own.stem and s not in named]
    alike = [s for s in namesakes if s.key.suffix == pointed.suffix]
    found = named + (alike or [s for s in namesakes if s.key.suffix in suffixes and not named])
    return [s for s in found if s.key.parent == own.parent] or found


def _pick(
    header: Header,
    role: str,
    pointer: str,
    suffixes: tuple[str, ...],
    sources: list[Source],
    warnings: list[str],
) -> Source:
    found = _matches(header, pointer, suffixes, sources)
    pointed = _pointed_name(header, pointer)
    if not found:
        raise InputError(
            f"The {role} file {quote(pointed or header.source.stem + suffixes[0])} is missing: "
            f"{header.source} needs it. Send the header, the marker file (.vmrk) and the data "
            "file together, under the names that the header gives."
        )
    named = [s for s in found if s.key.name == name_key(pointed).name]
    if len(named or found) > 1:
        raise InputError(
            f"The {role} file of {header.source} could be any of "
            f"{listing([s.name for s in named or found])}. Send only the right one."
        )
    if len(found) > 1:
        warnings.append(
            f"{header.source} names {found[0]} as its {role} file, so {found[1]} was not read. "
            "If the files were copied or renamed, correct the header."
        )
    elif pointed and not named:
        warnings.append(
            f"{header.source} names the {role} file {quote(pointed)}; {found[0]} was read instead."
        )
    return found[0]
