"""A stream's journal: everything that it accepted, in order, so that it can be rebuilt.

A batch is a uint32 length, that much JSON, and then the float32 samples of its entries. The JSON
holds the format's number. A new layout takes a new number, and the old one stays readable.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import orjson

from p300.eeg.recording import StatedPrior
from p300.errors import ConflictError
from p300.streaming.messages import FLOAT, Decide, End, Epoch, Mark, Samples


@dataclass(slots=True)
class Pause:
    """The epochs stopped arriving for a while, which nothing in the messages themselves shows."""


Entry: TypeAlias = Epoch | Samples | Mark | StatedPrior | Decide | Pause | End

_FORMAT = 2  # Format 1 is the same without priors.
_LENGTH = struct.Struct("<I")
_KINDS: dict[str, type[Any]] = {
    "epoch": Epoch,
    "samples": Samples,
    "marker": Mark,
    "prior": StatedPrior,
    "decide": Decide,
    "pause": Pause,
    "end": End,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def pack(entries: Sequence[Entry]) -> bytes:
    described, signals = [], []
    for entry in entries:
        values = {name: getattr(entry, name) for name in entry.__slots__}
        if (data := values.get("data")) is not None:
            values["data"] = data.shape
            signals.append(np.ascontiguousarray(data, FLOAT).data)
        described.append((_NAMES[type(entry)], values))
    header = orjson.dumps({"format": _FORMAT, "entries": described})
    header += b" " * (-len(header) % FLOAT.itemsize)  # Keeps the samples aligned.
    return b"".join([_LENGTH.pack(len(header)), header, *signals])


def unpack(batch: bytes) -> Iterator[Entry]:
    """The entries' samples are views of ``batch``."""
    offset = _LENGTH.size + _LENGTH.unpack_from(batch)[0]
    header = orjson.loads(batch[_LENGTH.size : offset])
    if header["format"] > _FORMAT:
        raise ConflictError("A newer release stored this stream. Upgrade p300 to go on with it.")
    for name, values in header["entries"]:
        if shape := values.get("data"):
            values["data"] = np.frombuffer(batch, FLOAT, shape[0] * shape[1], offset).reshape(shape)
            offset += values["data"].nbytes
        yield _KINDS[name](**values)
