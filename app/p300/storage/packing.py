"""Arrays as safetensors, with JSON for the rest: open formats that outlive any library.

Each JSON part holds its format's number. A new layout takes a new number, and the old one
stays readable.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from safetensors.numpy import load, save

from p300.decoding.result import EpochScores
from p300.eeg.recording import BadInterval, Marker, Recording, StatedPrior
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
    if epochs.shown is not None:
        arrays["shown"] = np.ascontiguousarray(epochs.shown, np.bool_)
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
        shown=arrays["shown"].astype(np.float64) if "shown" in arrays else None,
    )


def pack_recording(recording: Recording, folder: Path) -> dict[str, Path]:
    """Write the files for a recording that never had any, such as a stream's. Nothing is rounded.

    The library would copy the signal twice, so its simple format is written here, row by row.
    """
    description = {key: value for key, value in vars(recording).items() if key != "data"}
    text = orjson.dumps({"format": _FORMAT, **description}, option=orjson.OPT_SERIALIZE_NUMPY)
    (folder / _DESCRIPTION).write_bytes(text)
    data = recording.data
    tensor = {"dtype": "F32", "shape": data.shape, "data_offsets": (0, 4 * data.size)}
    header = orjson.dumps({"microvolts": tensor})
    header += b" " * (-len(header) % 8)
    with (folder / _SIGNAL).open("wb") as file:
        file.write(len(header).to_bytes(8, "little") + header)
        file.writelines(np.ascontiguousarray(row, "<f4").data for row in data)
    return {name: folder / name for name in (_SIGNAL, _DESCRIPTION)}


def unpack_recording(files: Mapping[str, Path]) -> Recording:
    description = _describe(files[_DESCRIPTION].read_bytes())
    with files[_SIGNAL].open("rb") as file:
        header = orjson.loads(file.read(int.from_bytes(file.read(8), "little")))
        data = np.fromfile(file, "<f4").reshape(header["microvolts"]["shape"])
    for marker in description["markers"]:
        marker["symbols"] = tuple(marker["symbols"]) if marker.get("symbols") else None
    return Recording(
        data=data,
        channels=tuple(description["channels"]),
        sfreq=description["sfreq"],
        markers=tuple(Marker(**marker) for marker in description["markers"]),
        kind=description["kind"],
        breaks=tuple(description["breaks"]),
        bad=tuple(BadInterval(**interval) for interval in description["bad"]),
        simulated=description["simulated"],
        warnings=tuple(description["warnings"]),
        priors=tuple(StatedPrior(**prior) for prior in description.get("priors", ())),
    )


def _describe(text: bytes) -> dict[str, Any]:
    description: dict[str, Any] = orjson.loads(text)
    if description["format"] != _FORMAT:
        raise ConflictError(
            f"This was stored in format {description['format']} by a newer release. Upgrade p300."
        )
    return description
