"""Finds the files that belong together on the user's own disk."""

from pathlib import Path

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading.brainvision.averages import split_name
from p300.reading.brainvision.companions import COMPANION_SUFFIXES, HEADER_SUFFIXES, candidates
from p300.reading.brainvision.header import read_header
from p300.reading.source import Source, name_key
from p300.reading.text import quote
from p300.reading.through_mne import MNE_SUFFIXES
from p300.reading.upload import read_files

_KNOWN_SUFFIXES = (*HEADER_SUFFIXES, *COMPANION_SUFFIXES, *MNE_SUFFIXES, ".zip")


def read_path(path: str | Path, limits: Limits = DEFAULT_LIMITS) -> Recording:
    """Read the recording that a file belongs to, or the only one in a folder."""
    try:
        return read_files(gather(path), limits)
    except PermissionError:
        raise _forbidden(Path(path)) from None


def gather(path: str | Path) -> dict[str, Path]:
    """Name a file and its companions, ready for `read_files` or for an upload.

    Any BrainVision file brings its header, markers and data, and one average brings its whole
    set. A folder brings its EEG files. Companions are looked for in the same folder only.
    """
    path = Path(path)
    try:
        if path.is_dir():
            files = _files_in(path)
            return {n: p for n, p in files.items() if name_key(n).suffix in _KNOWN_SUFFIXES}
        if not path.is_file():
            raise InputError(f"There is no file {quote(path.name)}. Check its name and folder.")
        if name_key(path.name).suffix not in (*HEADER_SUFFIXES, *COMPANION_SUFFIXES):
            return {path.name: path}
        return _with_companions(path)
    except PermissionError:
        raise _forbidden(path) from None


def folder_sources(folder: Path) -> list[Source]:
    """Every file in a folder and below, named by its path from there."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return [Source.of(file.relative_to(folder).as_posix(), file) for file in files]


def _with_companions(path: Path) -> dict[str, Path]:
    folder = _files_in(path.parent)
    sources = [Source.of(name, file) for name, file in folder.items()]
    headers = [s for s in sources if s.key.suffix in HEADER_SUFFIXES]
    key = name_key(path.name)
    own = [s for s in headers if s.key == key] or [s for s in headers if s.key.stem == key.stem]
    if not own:
        return {path.name: path}
    wanted = [read_header(own[0], DEFAULT_LIMITS)]
    name, label = split_name(own[0])
    if wanted[0].averaged and label:
        siblings = [s for s in headers if s is not own[0] and split_name(s)[0] == name]
        wanted += [h for s in siblings if (h := read_header(s, DEFAULT_LIMITS)).averaged]
    found = [s for header in wanted for s in (header.source, *candidates(header, sources))]
    return {source.name: folder[source.name] for source in found}


def _files_in(folder: Path) -> dict[str, Path]:
    files = sorted(folder.iterdir())
    return {file.name: file for file in files if file.is_file() and not file.name.startswith("._")}


def _forbidden(path: Path) -> InputError:
    return InputError(f"You may not read {quote(path.name)} or a file of it. Check permissions.")
