"""A recording's averages as the bytes that the database keeps. Later releases must read them."""

import numpy as np
import orjson
from safetensors.numpy import load, save

from p300.eeg.response import Response

_ARRAYS = ("times", "mean", "trials", "noise", "statistics")


def pack(response: Response) -> bytes:
    arrays = {name: np.ascontiguousarray(getattr(response, name)) for name in _ARRAYS}
    rest = {name: value for name, value in vars(response).items() if name not in _ARRAYS}
    return save(arrays | {"rest": np.frombuffer(orjson.dumps(rest), np.uint8)})


def unpack(packed: bytes) -> Response:
    arrays = load(packed)
    fields = orjson.loads(arrays.pop("rest").tobytes()) | arrays
    tuples = {name: tuple(fields[name]) for name in ("channels", "band", "statistics")}
    return Response(**fields | tuples)
