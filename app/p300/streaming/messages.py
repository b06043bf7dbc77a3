"""What a client sends once its stream has started, and how frames are read as those messages."""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np
import orjson
from pydantic import Field, PlainValidator, TypeAdapter, ValidationError

from p300.arrays import Floats
from p300.eeg.recording import Marker, StatedPrior, stimulus_code
from p300.errors import InputError
from p300.paradigms.paradigm import MAX_SYMBOLS
from p300.streaming.progress import Layout
from p300.validation import describe

EPOCH_HEADER = struct.Struct("<II")  # seq, code
SAMPLES_HEADER = struct.Struct("<Q")  # the first sample's number
FLOAT = np.dtype("<f4")
_LARGEST = 2**53  # The last whole number that every JSON library keeps.


def _matrix(rows: Any) -> Floats:
    """Stricter than ``np.array``, which takes text for numbers, and several times as fast."""
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
        raise ValueError("give a list of samples for each channel")
    if len(lengths := {len(row) for row in rows}) > 1:
        raise ValueError(f"its shape is ragged, with {min(lengths)} to {max(lengths)} samples")
    pack = struct.Struct(f"<{len(rows[0])}f").pack
    try:
        packed = b"".join([pack(*row) for row in rows])
    except (struct.error, OverflowError):
        raise ValueError("a sample is NaN, null, too large or not a number") from None
    return np.frombuffer(packed, FLOAT).reshape(len(rows), len(rows[0]))


Seq: TypeAlias = Annotated[int, Field(strict=True, ge=-_LARGEST, le=_LARGEST)]
Count: TypeAlias = Annotated[int, Field(strict=True, ge=0, le=_LARGEST)]
Seconds: TypeAlias = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]
Matrix: TypeAlias = Annotated[Floats, PlainValidator(_matrix)]
Symbols: TypeAlias = Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_SYMBOLS)]


@dataclass(slots=True, eq=False)
class Epoch:
    """One flash with its EEG, (channels, samples) in µV, or with None if that was lost."""

    seq: Seq
    code: Count | None
    data: Matrix | None
    time: Seconds | None = None
    selection: Count | None = None
    symbols: Symbols | None = None


@dataclass(slots=True, eq=False)
class Samples:
    """A block of continuous EEG, (channels, samples) in µV, that begins at number ``sample``."""

    sample: Count
    data: Matrix


@dataclass(slots=True)
class Mark:
    """A marker in continuous EEG, given by its code, its text, or the symbols that it showed."""

    seq: Seq
    sample: Count
    code: Count | None = None
    label: Annotated[str, Field(max_length=256)] | None = None
    time: Seconds | None = None
    selection: Count | None = None
    symbols: Symbols | None = None


@dataclass(slots=True)
class Decide:
    """Ends the present selection."""


@dataclass(slots=True)
class Query:
    """Asks for the running posterior."""


@dataclass(slots=True)
class End:
    """Ends the session. What is pending is decided, or without ``decide`` is an abstention."""

    decide: Annotated[bool, Field(strict=True)] = True


Message: TypeAlias = Epoch | Samples | Mark | StatedPrior | Decide | Query | End

_READERS: dict[str, TypeAdapter[Any]] = {
    "epoch": TypeAdapter(Epoch),
    "samples": TypeAdapter(Samples),
    "marker": TypeAdapter(Mark),
    "prior": TypeAdapter(StatedPrior),
    "decide": TypeAdapter(Decide),
    "posterior": TypeAdapter(Query),
    "end": TypeAdapter(End),
}


class RefusedError(InputError):
    """A message that cannot be used, with its ``seq`` if that could be read."""

    def __init__(self, detail: str, seq: object = None) -> None:
        super().__init__(detail)
        self.seq = seq if type(seq) is int and abs(seq) <= _LARGEST else None


def marker_of(message: Epoch | Mark, layout: Layout) -> Marker:
    """As a file would hold it, but at the client's own sample number."""
    code, label, sample, time = message.code, None, 0, message.time
    if isinstance(message, Mark):
        label, sample = message.label, message.sample
        time = sample / layout.sfreq if time is None else time
    if (message.symbols is None) == (code is None and label is None):
        raise InputError("A flash needs a code, a label or its symbols. Give it one of them.")
    if code is None and label:
        code = stimulus_code(label)
    symbols = message.symbols and tuple(message.symbols)
    return Marker(sample, label or "", code, time, 1, message.selection, symbols)


def read_object(text: str) -> dict[str, Any]:
    """A text frame as a JSON object that has a ``type``."""
    try:
        try:
            fields = orjson.loads(text)
        except orjson.JSONDecodeError:
            fields = json.loads(text)  # It reads NaN, so the error can name the epoch that has it.
    except (ValueError, RecursionError) as error:
        raise InputError(f"The message is not valid JSON: {error}. Send one object.") from None
    if not isinstance(fields, dict) or not isinstance(fields.get("type"), str):
        raise InputError('The message has no type. Send a JSON object such as {"type": "decide"}.')
    return fields


def read_message(frame: str | bytes, layout: Layout) -> Message:
    return _from_json(read_object(frame)) if isinstance(frame, str) else _from_binary(frame, layout)


def _from_json(fields: Mapping[str, Any]) -> Message:
    kind = fields["type"]
    if kind in ("start", "resume"):
        raise InputError("This stream has started already. Use a new connection for another.")
    if kind not in _READERS:
        raise InputError(f"Unknown message type {kind[:40]!r}. Send one of {', '.join(_READERS)}.")
    try:
        message: Message = _READERS[kind].validate_python({"code": None, **fields})
    except ValidationError as error:
        detail = f"The {kind} message cannot be used: {describe(error)}."
        raise RefusedError(detail, fields.get("seq")) from None
    return message


def _from_binary(frame: bytes, layout: Layout) -> Epoch | Samples:
    header = EPOCH_HEADER if layout.mode == "epochs" else SAMPLES_HEADER
    channels, size = len(layout.channels), len(frame) - header.size
    if size <= 0 or size % (channels * FLOAT.itemsize):
        raise RefusedError(
            f"A binary frame of {len(frame)} bytes has the wrong shape. Send {header.size} bytes "
            f"of header, then equally many float32 samples for each of the {channels} channels.",
            header.unpack_from(frame)[0] if header is EPOCH_HEADER and size >= 0 else None,
        )
    data = np.frombuffer(frame, FLOAT, offset=header.size).reshape(channels, -1)
    if header is EPOCH_HEADER:
        seq, code = header.unpack_from(frame)
        return Epoch(seq, code, data)
    (sample,) = header.unpack_from(frame)
    if sample > _LARGEST:
        raise InputError("The block's first sample is past 2^53. Send it as little-endian uint64.")
    return Samples(sample, data)
