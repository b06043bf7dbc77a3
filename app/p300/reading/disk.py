"""Finds the files that belong together on the user's own disk."""

from collections.abc import Collection
from pathlib import Path

from pydantic import ValidationError

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading import bids
from p300.reading.brainvision.averages import split_name
from p300.reading.brainvision.companions import HEADER_SUFFIXES, candidates
from p300.reading.brainvision.header import read_header
from p300.reading.formats import COMPANION_ENDINGS, COMPANIONS, format_of, stray_data_file
from p300.reading.options import ReadOptions
from p300.reading.placeholders import refuse_placeholder
from p300.reading.source import Source
from p300.reading.text import quote
from p300.reading.upload import read_files
from p300.validation import describe

_BIDS_DEPTH = 4  # eeg, session, subject, root


def read_path(
    path: str | Path,
    limits: Limits = DEFAULT_LIMITS,
    *,
    trigger_channel: str | None = None,
    sfreq: float | None = None,
    eeg_stream: str | None = None,
    codes: Collection[int | str] = (),
) -> Recording:
    """Read the recording that a file belongs to, or the only one in a folder.

    Args:
        trigger_channel: The channel, column or XDF stream that holds the stimulus codes.
        sfreq: The sampling rate in Hz, for a CSV or text file that does not state it.
        eeg_stream: The stream that holds the EEG, for an XDF file with several.
        codes: The paradigm's codes, by which the trigger channel is found if none is named.
    """
    try:
        options = ReadOptions(trigger_channel=trigger_channel, sfreq=sfreq, eeg_stream=eeg_stream)
        return read_files(gather(path), limits, options, codes)
    except ValidationError as error:
        raise InputError(f"The options cannot be used: {describe(error)}.") from None
    except PermissionError:
        raise _forbidden(Path(path)) from None


def gather(path: str | Path) -> dict[str, Path]:
    """Name a file and its companions, ready for `read_files` or for an upload.

    Any file of a recording brings the others, and one average brings its whole set. A folder brings
    its EEG files. Companions are looked for in the same folder only, but for BIDS tables.
    """
    path = Path(path)
    try:
        if path.is_dir():
            found = [s for s in _files_in(path) if format_of(s) or _is_companion(s)]
        elif path.is_file():
            found = _with_companions(Source.of(path.name, path), path.parent)
            found += _sidecars(found[0], path.absolute().parent)
        else:
            raise InputError(f"There is no file {quote(path.name)}. Check its name and folder.")
    except PermissionError:
        raise _forbidden(path) from None
    return {source.name: source.path for source in found if source.path}


def folder_sources(folder: Path) -> list[Source]:
    """Every file in a folder and below, named by its path from there."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return [Source.of(file.relative_to(folder).as_posix(), file) for file in files]


def _is_companion(source: Source) -> bool:
    return source.key.name.endswith((*COMPANION_ENDINGS, *bids.SIDECARS, ".zip"))


def _with_companions(given: Source, folder: Path) -> list[Source]:
    """The files of the recording, the main one first."""
    kind = format_of(given)
    if kind not in COMPANIONS and (kind or given.key.suffix not in COMPANION_ENDINGS):
        return [given]
    sources = _files_in(folder)
    namesakes = [s for s in sources if s.key.stem == given.key.stem]
    owners = [s for s in namesakes if given.key.suffix in COMPANIONS.get(format_of(s) or "", ())]
    main = given if kind else next(iter(owners), given)
    if main.key.suffix not in HEADER_SUFFIXES:
        suffixes = COMPANIONS.get(format_of(main) or "", ())
        return [
            main,
            *(s for s in namesakes if s.key.suffix in suffixes),
            *stray_data_file(main, sources),
        ]

    refuse_placeholder(main)
    headers = [read_header(main, DEFAULT_LIMITS)]
    name, label = split_name(main)
    if headers[0].averaged and label:
        others = [s for s in sources if s.key.suffix in HEADER_SUFFIXES and s.key != main.key]
        siblings = [read_header(s, DEFAULT_LIMITS) for s in others if split_name(s)[0] == name]
        headers += [header for header in siblings if header.averaged]
    return [s for header in headers for s in (header.source, *candidates(header, sources))]


def _sidecars(main: Source, folder: Path) -> list[Source]:
    """The BIDS tables beside the file or, within a data set, in the nearest folder above."""
    folders = [folder, *folder.parents][:_BIDS_DEPTH] if "sub" in bids.entities(main.name) else []
    roots = [n for n, f in enumerate(folders) if (f / "dataset_description.json").is_file()]
    found: dict[str, Source] = {}
    for place in folders[: roots[0] + 1] if roots else [folder]:
        tables = [Source.of(file.name, file) for file in place.glob("*.tsv") if file.is_file()]
        for kind in bids.SIDECARS:
            if table := bids.sidecar(main, kind, tables):
                found.setdefault(kind, table)
    return list(found.values())


def _files_in(folder: Path) -> list[Source]:
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith("._")]
    return [Source.of(file.name, file) for file in files if file.is_file()]


def _forbidden(path: Path) -> InputError:
    return InputError(f"You may not read {quote(path.name)} or a file of it. Check permissions.")
