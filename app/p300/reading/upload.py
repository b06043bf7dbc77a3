"""Finds the one recording among the given files, and hands it to its format's reader."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from p300.eeg.recording import Recording
from p300.errors import InputError, P300Error
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading import archive, bids
from p300.reading.bci2000 import read_bci2000
from p300.reading.brainvision import read_brainvision
from p300.reading.bvrf import read_bvrf
from p300.reading.channels import unknown_unit
from p300.reading.checks import carrying, checked, several_recordings
from p300.reading.eeglab import read_eeglab
from p300.reading.formats import COMPANIONS, Format, format_of
from p300.reading.headsets import read_headset
from p300.reading.libraries import let_go
from p300.reading.options import ReadOptions
from p300.reading.parsed import Parsed, Request
from p300.reading.placeholders import refuse_placeholder, refuse_text
from p300.reading.source import Source
from p300.reading.text import listing
from p300.reading.through_mne import read_through_mne
from p300.reading.triggers.choice import with_stimuli
from p300.reading.xdf import read_xdf

_READERS: dict[Format, Callable[[Source, Request], Parsed]] = {
    "edf": read_through_mne,
    "fif": read_through_mne,
    "gdf": read_through_mne,
    "eeglab": read_eeglab,
    "bvrf": read_bvrf,
    "xdf": read_xdf,
    "bci2000": read_bci2000,
    "csv": read_headset,
}
_FIRST_SUFFIXES = (".vhdr", ".ahdr", ".edf", ".bdf", ".fif")
_READ_OTHERWISE_BY_0_2 = ("xdf", "csv", "eeglab", "bvrf")
_CONVERSIONS = {
    ".mat": "is a MATLAB file, which may hold anything. Import it into EEGLAB and save it with "
    "pop_saveset, or build an mne.io.RawArray with annotations from it and save that as .fif",
    ".ov": "is OpenViBE's own recording. Convert it to .csv or .gdf with openvibe-convert, or with "
    "a scenario that joins a Generic stream reader to a CSV File Writer",
    **dict.fromkeys(
        (".easy", ".nedf"),
        "is a Neuroelectrics recording. Export it as .edf from NIC, or convert it with "
        "Neuroelectrics' plugin for EEGLAB and save it as .set",
    ),
}
_HEADERS = {"brainvision": ".vhdr", "eeglab": ".set", "bvrf": ".bvrh"}


def read_files(
    files: Mapping[str, bytes | Path],
    limits: Limits = DEFAULT_LIMITS,
    options: ReadOptions | None = None,
    codes: Collection[int | str] = (),
) -> Recording:
    """Read one recording, given as separate files or zipped.

    Args:
        files: Each file's name as its sender gave it, and its content or the place where that
            lies. Nothing else is opened, and the result holds no file open.
        codes: The paradigm's stimulus codes, if known. They tell which channel is the trigger.
            The words that it gives codes to may be among them.

    Raises:
        InputError: The files are not one readable recording.
        LimitError: They exceed ``limits``.
    """
    return read_sources(_sources(files), limits, options, codes)


def read_sources(
    given: Sequence[Source],
    limits: Limits = DEFAULT_LIMITS,
    options: ReadOptions | None = None,
    codes: Collection[int | str] = (),
) -> Recording:
    """As `read_files`, for files that may lie in an open zip."""
    options = options or ReadOptions()
    return _read(replace(Request.for_codes(codes), sources=given, limits=limits, options=options))


def read_again(
    files: Mapping[str, bytes | Path], limits: Limits, reading: Mapping[str, Any]
) -> Recording:
    """Read files as they were read when they gave a recording with this ``reading``.

    That is empty for what release 0.1.0 stored, and else only where its rules give the same.
    Likewise it lacks ``rules`` for what 0.2.0 stored, and for formats that are still read so.
    """
    request = Request(
        _sources(files),
        limits,
        ReadOptions(**{key: reading[key] for key in ReadOptions.model_fields if key in reading}),
        columns=reading.get("columns", {}),
        coding=reading.get("coding"),
        as_0_1=not reading,
        as_0_2="rules" not in reading,
    )
    return replace(_read(request), reading=reading)


def _sources(files: Mapping[str, bytes | Path]) -> list[Source]:
    return [Source.of(name, content) for name, content in files.items()]


def _read(request: Request) -> Recording:
    with ExitStack() as stack:
        try:
            request = replace(request, sources=_unpacked(request.sources, request.limits, stack))
            main, kind, parsed = _parse(request)
            with carrying(parsed.recording.warnings):
                recording = _completed(main, kind, parsed, request)
        except P300Error as error:
            let_go(error)
            raise
    return checked(recording)


def _parse(request: Request) -> tuple[Source, Format, Parsed]:
    """An export often lies beside its original, so formats rank, with tables last."""
    found = {
        source: kind for source in request.sources if (kind := format_of(source, request.as_0_2))
    }
    mains = (
        [source for source in found if source.key.suffix in _FIRST_SUFFIXES]
        or [source for source, kind in found.items() if kind != "csv"]
        or list(found)
    )
    if not mains:
        raise _no_recording(request.sources)
    for source in mains:
        refuse_placeholder(source)
    if all(found[source] == "brainvision" for source in mains):
        parsed = Parsed(read_brainvision(mains, list(request.sources), request.limits))
    elif len(mains) > 1:
        raise several_recordings(mains)
    else:
        parsed = _parse_one(mains[0], found[mains[0]], request)
    # A table that is named like the main file is its data, as BrainVision's ASCII can be.
    tables = [s for s in found if found[s] == "csv" and s.key.stem == mains[0].key.stem]
    if others := [source.name for source in found if source not in (*mains, *tables)]:
        parsed = _warned(parsed, f"{mains[0]} was read, and not {listing(others)}.")
    return mains[0], found[mains[0]], parsed


def _parse_one(source: Source, kind: Format, request: Request) -> Parsed:
    try:
        return _READERS[kind](source, request)
    except InputError:
        # Only now, since several binary formats start with a header of text.
        if kind not in ("csv", "bvrf", "bci2000") and source.read(2) not in (b"0 ", b"\xffB"):
            refuse_text(source)
        raise


def _completed(main: Source, format_: Format, parsed: Parsed, request: Request) -> Recording:
    """Apply the BIDS tables, and choose the stimuli."""
    tables = [] if request.as_0_1 else request.sources
    events, channels = (bids.sidecar(main, kind, tables) for kind in bids.SIDECARS)
    for table in filter(None, (events, channels)):
        refuse_placeholder(table)
    if channels:
        parsed = bids.with_channels(parsed, channels, request.limits)
    overruled = False
    if events:
        listed = bids.with_events(parsed, events, request)
        has_events = bool(listed.recording.markers or listed.streams)
        if overruled := has_events and parsed.recording.kind == "continuous":
            parsed = listed
        else:
            reason = "the EEG is cut into epochs" if has_events else "it lists no events"
            parsed = _warned(parsed, f"{events} was not used, since {reason}.")
    for kind, used in zip(bids.SIDECARS, (events, channels), strict=True):
        if not used and (unused := [s.name for s in tables if s.key.name.endswith(kind)]):
            parsed = _warned(parsed, f"Not named like {main}, and not used: {listing(unused)}.")

    recording = with_stimuli(parsed, request, own_only=overruled)
    if (events or channels) and not recording.reading:
        recording = replace(recording, reading={"trigger_channel": "none"})
    if events or format_ in _READ_OTHERWISE_BY_0_2:
        columns = {name: list(way) for name, way in parsed.columns.items()}
        rules = {"rules": "0.3", **({"columns": columns} if columns else {})}
        recording = replace(recording, reading={**recording.reading, **rules})
    if unitless := [name for name in parsed.unitless if name in recording.channels]:
        recording = replace(recording, warnings=(*recording.warnings, unknown_unit(unitless)))
    return recording


def _warned(parsed: Parsed, warning: str) -> Parsed:
    warnings = (*parsed.recording.warnings, warning)
    return replace(parsed, recording=replace(parsed.recording, warnings=warnings))


def _unpacked(given: Sequence[Source], limits: Limits, stack: ExitStack) -> list[Source]:
    limits.check("upload_bytes", sum(source.size for source in given), "The upload")
    sources: list[Source] = []
    unpacked = 0
    for source in given:
        if source.is_litter:
            continue
        if archive.is_zip(source):
            refuse_placeholder(source)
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


def _no_recording(sources: Sequence[Source]) -> InputError:
    for source in sources:
        refuse_placeholder(source)
    names = listing([source.name for source in sources])
    suffixes = {source.key.suffix for source in sources}
    for kind, header in _HEADERS.items():
        if suffixes & set(COMPANIONS[kind]):
            return InputError(
                f"The header file ({header}) is missing: there is only {names}. Send all files of "
                "the recording together."
            )
    for source in sources:
        if advice := _CONVERSIONS.get(source.key.suffix):
            return InputError(f"{source} {advice}.")
    if ".zip" in suffixes:
        return InputError(f"A zip inside a zip is not opened: {names}. Send the inner zip.")
    if any(source.key.name.endswith(bids.SIDECARS) for source in sources):
        return InputError(f"The EEG is missing: there is only {names}. Send the *_eeg files too.")
    return InputError(
        f"There is no recording in {names or 'the upload, which is empty'}. Send BrainVision "
        "files (.vhdr, .vmrk and .eeg), an .edf, .bdf, .gdf, .fif, .set, .xdf or BCI2000 .dat "
        "file, BVRF files, a CSV file whose columns name electrodes, or a zip of them."
    )
