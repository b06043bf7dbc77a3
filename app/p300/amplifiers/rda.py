"""Reads BrainVision Recorder's Remote Data Access feed, in the layout that FieldTrip documents.

Everything is little-endian and packed. A message is a GUID, its whole size, its type, and then:

- start: the number of channels, the µs between samples, each channel's µV per unit as a double,
  and the channels' names, each ended by a zero byte;
- data: the block's number, its samples and its markers; the values, all channels of one sample
  together; and the markers. A marker is its size, its position within this block, its length,
  its channel, and its type and text, each ended by a zero byte.
"""

import math
import socket
import struct
from collections.abc import Iterator, Sequence

import numpy as np

from p300.amplifiers.arrival import Delay
from p300.amplifiers.feed import Block, Item, Notice, Tag, channel_names, decoded
from p300.arrays import Floats
from p300.eeg.recording import stimulus_code
from p300.errors import InputError, UnavailableError

_GUID = bytes.fromhex("8e45584396c9864caf4a98bbf6c91450")
_HEADER = struct.Struct("<16sII")
_START_FIELDS = struct.Struct("<Id")
_DATA_FIELDS = struct.Struct("<III")
_MARKER_FIELDS = struct.Struct("<IiIi")
_START, _STOP = 1, 3
_SAMPLE_TYPES = {2: "<i2", 4: "<f4"}
_LARGEST_MESSAGE = 64 * 2**20
_CONNECT_SECONDS, _SILENT_SECONDS = 10, 30


class RdaFeed:
    """Connects, and waits until the Recorder shows data. It ends when the Recorder stops."""

    channels: tuple[str, ...]

    def __init__(self, host: str, port: int, channels: Sequence[str] | None = None) -> None:
        self._source = f"{host} port {port}"
        try:
            self._socket = socket.create_connection((host, port), _CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            raise UnavailableError(
                f"No Recorder answers at {self._source}: {error}. Start it, and enable Remote "
                "Data Access in its preferences."
            ) from None
        self._socket.settimeout(None)
        self._file = self._socket.makefile("rb")
        try:
            self._read_start(next(body for kind, body in self._messages() if kind == _START))
            self.channels = channel_names(self.channels, channels)
        except BaseException:
            self.close()
            raise
        self._socket.settimeout(_SILENT_SECONDS)

    def close(self) -> None:
        self._file.close()
        self._socket.close()

    def __iter__(self) -> Iterator[Item]:
        sample, expected, first, delay = 0, None, True, Delay()
        for kind, body in self._messages():
            if kind in (_STOP, _START):  # A new start may bring other channels.
                return
            if kind not in _SAMPLE_TYPES:  # such as a keep-alive
                continue
            number, data, tags = self._read_data(kind, body)
            if expected is not None and number != expected:
                lost = (number - expected) % 2**32
                sample += max(1, data.shape[1]) * (lost if lost < 2**31 else 1)
                yield Notice(f"Block {number} came where {expected} was due, so some EEG is lost.")
            yield from (tag._replace(sample=max(0, sample + tag.sample)) for tag in tags)
            stop = sample + data.shape[1]
            delay.add((stop - 1) / self.sfreq)  # RDA has no stamps.
            yield Block(sample, data, np.arange(sample, stop) / self.sfreq + delay.least)
            sample = stop
            # The first block's number may be any, so the count begins with the second.
            expected, first = None if first else (number + 1) % 2**32, False

    def _messages(self) -> Iterator[tuple[int, bytes]]:
        while True:
            guid, size, kind = _HEADER.unpack(self._read(_HEADER.size))
            if guid != _GUID or not _HEADER.size <= size <= _LARGEST_MESSAGE:
                raise self._damaged("a message that is not RDA")
            yield kind, self._read(size - _HEADER.size)

    def _read(self, size: int) -> bytes:
        try:
            if len(read := self._file.read(size)) == size:
                return read
            cause = "it closed the connection"
        except OSError as error:
            cause = str(error)
        raise UnavailableError(f"The Recorder at {self._source} was lost: {cause}. Start it again.")

    def _read_start(self, body: bytes) -> None:
        try:
            count, interval = _START_FIELDS.unpack_from(body)
            self._resolutions = np.frombuffer(body, "<f8", count, _START_FIELDS.size)[:, None]
        except (struct.error, ValueError):
            raise self._damaged("a start message that is cut short") from None
        names = body[_START_FIELDS.size + self._resolutions.nbytes :].split(b"\0")[:-1]
        scales = (interval, *self._resolutions.flat)
        if not (0 < count <= len(names) and all(0 < abs(s) < math.inf for s in scales)):
            raise self._damaged("a start message without channels, a rate or resolutions")
        self.channels, self.sfreq = tuple(map(decoded, names[:count])), 1e6 / interval

    def _read_data(self, kind: int, body: bytes) -> tuple[int, Floats, list[Tag]]:
        """The block's number, its EEG, and its markers, counted from the block's start."""
        tags, channels = [], len(self.channels)
        try:
            number, samples, markers = _DATA_FIELDS.unpack_from(body)
            values = np.frombuffer(body, _SAMPLE_TYPES[kind], samples * channels, _DATA_FIELDS.size)
            offset = _DATA_FIELDS.size + values.nbytes
            for _ in range(markers):
                size, position, _, _ = _MARKER_FIELDS.unpack_from(body, offset)
                texts = body[offset + _MARKER_FIELDS.size : offset + size].split(b"\0")
                marker_type, text = map(decoded, texts[:2])
                code = stimulus_code(text) if marker_type.lower() == "stimulus" else None
                tags.append(Tag(position, text or marker_type, code))
                offset += size
        except (struct.error, ValueError):
            raise self._damaged("a data message that is cut short") from None
        return number, values.reshape(samples, channels).T * self._resolutions, tags

    def _damaged(self, what: str) -> InputError:
        return InputError(f"{self._source} sent {what}. Check that the Recorder has this port.")
