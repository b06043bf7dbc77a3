"""Finds the one recording among the given files, and hands it to its format's reader."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading import archive
from p300.reading.brainvision import read_brainvision
from p300.reading.brainvision.companions import COMPANION_SUFFIXES, HEADER_SUFFIXES
from p300.reading.checks import checked, several_recordings
from p300.reading.options import ReadOptions
from p300.reading.source import Source
from p300.reading.text import listing
from p300.reading.through_mne import MNE_SUFFIXES, read_through_mne


def read_files(
    files: Mapping[str, bytes | Path],
    limits: Limits = DEFAULT_LIMITS,
    options: ReadOptions | None = None,
    codes: Collection[int] = (),
) -> Recording:
    """Read one recording: BrainVision, EDF+, BDF or FIF, as separate files or zipped.

    Args:
        files: Each file's name as its sender gave it, and its content or the place where that
            lies. Nothing else is opened, and the result holds no file open.

    Raises:
        InputError: The files are not one readable recording.
        LimitError: They exceed ``limits``.
    """
    sources = [Source.of(name, content) for name, content in files.items()]
    return read_sources(sources, limits, options, codes)


def read_sources(
    given: Sequence[Source],
    limits: Limits = DEFAULT_LIMITS,
    options: ReadOptions | None = None,
    codes: Collection[int] = (),
) -> Recording:
    """As `read_files`, for files that may lie in an open zip."""
    with ExitStack() as stack:
        sources = _unpacked(given, limits, stack)
        headers = [s for s in sources if s.key.suffix in HEADER_SUFFIXES]
        others = [s for s in sources if s.key.suffix in MNE_SUFFIXES]
        if others and len(headers + others) > 1:
            raise several_recordings(headers + others)
        if others:
            return checked(read_through_mne(others[0], limits))
        if headers:
            return checked(read_brainvision(headers, sources, limits))
        raise _no_recording(sources)


def _unpacked(given: Sequence[Source], limits: Limits, stack: ExitStack) -> list[Source]:
    limits.check("upload_bytes", sum(source.size for source in given), "The upload")
    sources: list[Source] = []
    unpacked = 0
    for source in given:
        if source.is_litter:
            continue
        if archive.is_zip(source):
            inside = [s for s in archive.members(source, limits, stack) if not s.is_litter]
            unpacked += sum(member.size for member in inside)
            sources += inside
        else:
            sources.append(source)
        limits.check("files", len(sources), "The upload")
        limits.check("unpacked_bytes", unpacked, "The upload")
    counts = Counter(source.key for source in sources)
    if twins := [source.name for source in sources if counts[source.key] > 1]:
        raise InputError(f"Files have the same name: {listing(twins)}. Send each file once.")
    return sorted(sources, key=lambda source: source.key)


def _no_recording(sources: list[Source]) -> InputError:
    names = listing([source.name for source in sources])
    suffixes = {source.key.suffix for source in sources}
    if suffixes & set(COMPANION_SUFFIXES):
        return InputError(
            f"The header file (.vhdr) is missing: there is only {names}. Send the header, the "
            "marker file and the data file together."
        )
    if ".zip" in suffixes:
        return InputError(f"A zip inside a zip is not opened: {names}. Send the inner zip.")
    return InputError(
        f"There is no recording in {names or 'the upload, which is empty'}. Send BrainVision "
        "files (.vhdr, .vmrk and .eeg), an .edf, .bdf or .fif file, or a zip of them."
    )
