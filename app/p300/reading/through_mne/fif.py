"""Reads FIF files of raw data or of epochs.

Left alone, MNE opens whatever path a file names as its next part, and follows a loop of tags
for ever. So the tags are walked here first.
"""

import os
import struct
from collections import Counter
from pathlib import Path
from typing import IO, Any

from p300.errors import InputError
from p300.limits import Limits
from p300.reading.parsed import Parsed, Request
from p300.reading.source import Source
from p300.reading.through_mne.convert import Column, from_epochs, from_raw
from p300.reading.through_mne.library import quiet_mne

_TAG = struct.Struct(">iIii")  # kind, type, size, and where the next tag is
_FILE_ID, _DIRECTORY_POINTER, _BLOCK_START, _CHANNEL_INFO = 100, 101, 104, 203
_INFO_BLOCK, _CHANNEL_COUNT = 101, 200
_MARKER_BYTES = {
    (3810, 3568): 4,
    (361, 3561): 12,
}  # the annotations' onsets, and the epochs' events
_DATA, _VALUE_BYTES = (300, 302), {2: 2, 3: 4, 4: 4, 16: 2}  # a raw buffer and epochs; by type
_OTHER_FILE = {117, 118}  # its number, its name
_RAW_BLOCKS = {102, 112, 119}
_EPOCHS_BLOCKS = {122, 373}
_MOST_TAGS = 2_000_000
# By FIF's codes. Every unit but volts and none is another quantity, for which tesla stands here.
_UNITS = {107: "V", -1: "", 0: ""}
_SUMMED_TRIGGERS = ("STI101", "STI 014", "Status")  # each holds the bits of the other lines


def read_fif(source: Source, path: Path, request: Request) -> Parsed:
    blocks = survey(source, request)
    if blocks & _EPOCHS_BLOCKS:
        with quiet_mne() as mne:
            epochs = mne.read_epochs(path, proj=False, preload=False)
            try:
                return parsed_epochs(source, epochs, request)
            finally:
                for part in epochs._raw:  # MNE has no other way to close its file.
                    part.fid.close()
    if blocks & _RAW_BLOCKS:
        with quiet_mne() as mne:
            return parsed_raw(source, mne.io.read_raw_fif(path, allow_maxshield="yes"), request)
    raise InputError(
        f"{source} holds neither raw data nor epochs. Send a file saved from MNE's Raw or Epochs, "
        "not from Evoked."
    )


def parsed_raw(source: Source, raw: Any, request: Request) -> Parsed:
    stim = [n for n, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
    triggers = [Column(n, raw.ch_names[n], 1) for n in stim]
    named = [column for column in triggers if request.names(column.name)]
    triggers = named or [c for c in triggers if c.name in _SUMMED_TRIGGERS][:1] or triggers
    return from_raw(source, raw, _columns(raw), triggers, request.limits, [])


def parsed_epochs(source: Source, epochs: Any, request: Request) -> Parsed:
    return from_epochs(source, epochs, _columns(epochs), request.limits, [])


def _columns(instance: Any) -> list[Column]:
    channels = zip(instance.info["chs"], instance.get_channel_types(), strict=True)
    return [
        Column(n, channel["ch_name"], 1e6 if unit == "V" else 1, unit)
        for n, (channel, kind) in enumerate(channels)
        if kind != "stim"
        for unit in [_UNITS.get(channel["unit"], "T")]
    ]


def survey(source: Source, request: Request) -> set[int]:
    """Check the file and its limits, and give the kinds of its blocks."""
    with source.open() as stream:
        kinds, blocks = _tags(source, stream, request.limits)
    if _OTHER_FILE & kinds.keys():
        raise InputError(
            f"{source} is one part of a split FIF file, and other parts are never opened. Save "
            "it as one file, with fewer channels or a lower sampling rate if need be."
        )
    request.limits.check("channels", kinds[_CHANNEL_INFO])
    return blocks


def _tags(source: Source, stream: IO[bytes], limits: Limits) -> tuple[Counter[int], set[int]]:
    """Count the kinds of tags that MNE will see, and collect the kinds of blocks."""
    damaged = InputError(f"{source} is truncated, damaged or not a FIF file. Copy it again.")

    def tag_at(position: int) -> tuple[int, int, int, int, int]:
        """A tag's kind, type and size, its successor, and its first four bytes as a number."""
        stream.seek(position)
        content = stream.read(_TAG.size + 4)
        if len(content) < _TAG.size:
            raise damaged
        kind, type_, size, following = _TAG.unpack_from(content)
        if not 0 <= size <= source.size - position - _TAG.size:
            raise damaged
        value = int.from_bytes(content[_TAG.size :], signed=True)
        return kind, type_, size, following, value

    tags: dict[int, tuple[int, int]] = {}
    position = block = samples = 0
    present = stream.seek(0, os.SEEK_END)
    while 0 <= position != source.size:
        if position in tags or len(tags) > _MOST_TAGS:
            raise damaged
        if present < min(position + _TAG.size, source.size):  # Only the file's start is here.
            limits.check("samples", samples * source.size // position)
        kind, type_, size, following, value = tag_at(position)
        tags[position] = kind, value
        block = value if kind == _BLOCK_START else block
        if kind == _CHANNEL_COUNT and block == _INFO_BLOCK:
            limits.check("channels", value)
        elif kind in _DATA and block in _RAW_BLOCKS | _EPOCHS_BLOCKS:
            samples += size // _VALUE_BYTES.get(type_ & 0xFFFF, 8)
        elif (block, kind) in _MARKER_BYTES:
            limits.check("markers", size // _MARKER_BYTES[block, kind])
        position = following or position + _TAG.size + size
    opening = [tag for _, tag in zip(range(2), tags.values(), strict=False)]
    if [kind for kind, _ in opening] != [_FILE_ID, _DIRECTORY_POINTER]:
        raise damaged

    kinds = Counter(kind for kind, _ in tags.values())
    if (directory := opening[1][1]) > 0:  # MNE then believes the directory, not the tags
        size = tag_at(directory)[2]
        if size > _MOST_TAGS * _TAG.size:
            raise damaged
        stream.seek(directory + _TAG.size)
        kinds |= Counter(entry[0] for entry in _TAG.iter_unpack(stream.read(size)))
    return kinds, {value for kind, value in tags.values() if kind == _BLOCK_START}
