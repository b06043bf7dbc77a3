"""A recording's analysis as the bytes that the database keeps.

They can always be made again from the recording. So when the method changes, raise ``_METHOD``,
and a report will replace what an earlier release found.
"""

import numpy as np
import orjson
from safetensors.numpy import load, save

from p300.eeg.response import Response
from p300.study.entry import Analysis

_METHOD = 2
_ARRAYS = ("times", "mean", "trials", "noise", "statistics")
_TUPLES = ("channels", "band", "statistics", "reference", "eyes")


def pack(analysis: Analysis) -> bytes:
    fields = dict(vars(analysis.response)) if analysis.response else {}
    arrays = {name: np.ascontiguousarray(fields.pop(name)) for name in _ARRAYS if name in fields}
    rest = vars(analysis) | {"response": fields, "method": _METHOD}
    return save(arrays | {"rest": np.frombuffer(orjson.dumps(rest), np.uint8)})


def unpack(packed: bytes) -> Analysis | None:
    """None if it was made by another method."""
    arrays = load(packed)
    rest = orjson.loads(arrays.pop("rest").tobytes())
    if rest.get("method") != _METHOD:
        return None
    response = None
    if fields := rest["response"] | arrays:
        response = Response(**fields | {name: tuple(fields[name]) for name in _TUPLES})
    return Analysis(response, rest["no_response"], tuple(rest["right_by_rounds"]))
