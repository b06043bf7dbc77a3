"""Arrays as safetensors, with JSON for the rest: open formats that outlive any library.

Each JSON part holds its format's number. A new layout takes a new number, and the old one
stays readable.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from safetensors.numpy import load, save

from p300.decoding.result import EpochScores
from p300.eeg.recording import BadInterval, Marker, Recording
from p300.errors import ConflictError

_FORMAT = 1
_SIGNAL, _DESCRIPTION = "signal.safetensors", "recording.json"


def pack_scores(epochs: EpochScores) -> bytes:
    """All of a session's epoch scores as one value: thousands of rows would be far slower."""
    reasons = list(dict.fromkeys(epochs.reasons))
    position = {reason: index for index, reason in enumerate(reasons)}
    description = orjson.dumps({"format": _FORMAT, "reasons": reasons})
    arrays: dict[str, NDArray[Any]] = {
        "onsets": np.ascontiguousarray(epochs.onsets, np.int64),
        "codes": np.ascontiguousarray(epochs.codes, np.uint32),
        "selections": np.ascontiguousarray(epochs.selections, np.int32),
        "scores": np.ascontiguousarray(epochs.scores, np.float64),
        "used": np.ascontiguousarray(epochs.used, np.bool_),
        "reasons": np.array([position[reason] for reason in epochs.reasons], np.uint32),
        "json": np.frombuffer(description, np.uint8),
    }
    return save(arrays)


def unpack_scores(packed: bytes) -> EpochScores:
    arrays = load(packed)
    reasons = _describe(arrays["json"].tobytes())["reasons"]
    return EpochScores(
        onsets=arrays["onsets"],
        codes=arrays["codes"].astype(np.int64),
        selections=arrays["selections"].astype(np.int64),
        scores=arrays["scores"],
        reasons=tuple(reasons[index] for index in arrays["reasons"].tolist()),
        used=arrays["used"],
    )


def pack_recording(recording: Recording) -> dict[str, bytes]:
    """The files for a recording that never had any, such as a stream's. Nothing is rounded."""
    description = {key: value for key, value in vars(recording).items() if key != "data"}
    return {
        _SIGNAL: save({"microvolts": np.ascontiguousarray(recording.data, np.float32)}),
        _DESCRIPTION: orjson.dumps(
            {"format": _FORMAT, **description}, option=orjson.OPT_SERIALIZE_NUMPY
        ),
    }


def unpack_recording(files: Mapping[str, bytes]) -> Recording:
    description = _describe(files[_DESCRIPTION])
    return Recording(
        data=load(files[_SIGNAL])["microvolts"],
        channels=tuple(description["channels"]),
        sfreq=description["sfreq"],
        markers=tuple(Marker(**marker) for marker in description["markers"]),
        kind=description["kind"],
        breaks=tuple(description["breaks"]),
        bad=tuple(BadInterval(**interval) for interval in description["bad"]),
        simulated=description["simulated"],
        warnings=tuple(description["warnings"]),
    )


def _describe(text: bytes) -> dict[str, Any]:
    description: dict[str, Any] = orjson.loads(text)
    if description["format"] != _FORMAT:
        raise ConflictError(
            f"This was stored in format {description['format']} by a newer release. Upgrade p300."
        )
    return description
