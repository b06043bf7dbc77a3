"""What every recording is checked for, whatever its format."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.source import Source
from p300.reading.text import listing

SIMULATED = "This recording is simulated. It shows how the service works, not how well."
NO_STIMULI = (
    "The recording has no stimulus markers. Check that the recorder received triggers, or name "
    "other markers in the paradigm."
)


def several_recordings(sources: Sequence[Source]) -> InputError:
    return InputError(
        f"The files hold several recordings: {listing([s.name for s in sources])}. Send one at a "
        "time. Only averages named NAME-CODE.vhdr, with one NAME, make one recording together."
    )


@contextmanager
def carrying(warnings: Sequence[str]) -> Iterator[None]:
    """Add the reader's warnings to a refusal, since they often name its true cause."""
    try:
        yield
    except InputError as refusal:
        if new := [
            text
            for text in warnings
            if text not in (SIMULATED, NO_STIMULI) and text not in str(refusal)
        ]:
            raise type(refusal)(f"{refusal} The reader warned: {' '.join(new)}") from None
        raise


def checked(recording: Recording) -> Recording:
    """Order the markers, drop those that cannot count, and warn of what would skew a result."""
    warnings = [SIMULATED] if recording.simulated else []
    warnings += recording.warnings

    if twins := [name for name, count in Counter(recording.channels).items() if count > 1]:
        warnings.append(f"Duplicate channel names: {listing(twins)}. Rename them to use them.")

    rows = zip(recording.channels, recording.data, strict=True)
    if holed := [name for name, row in rows if not np.isfinite(row).all()]:
        warnings.append(
            f"Some samples of {listing(holed)} are NaN or infinite. Epochs that hold one are "
            "rejected."
        )

    samples = recording.samples
    inside = [marker for marker in recording.markers if 0 <= marker.sample < samples]
    if outside := len(recording.markers) - len(inside):
        warnings.append(
            f"Markers outside the data were left out: {outside} of {len(recording.markers)}. The "
            "data may be cut short, or the markers may belong to another recording."
        )
    distinct: dict[tuple[int, int | str], Marker] = {}
    for marker in inside:
        what = marker.label if marker.code is None else marker.code
        distinct.setdefault((marker.sample, what), marker)
    if repeated := len(inside) - len(distinct):
        warnings.append(f"Markers that repeat another at the same sample count once: {repeated}.")
    markers = tuple(sorted(distinct.values(), key=lambda marker: marker.sample))
    if not markers:
        warnings.append(NO_STIMULI)
    return replace(recording, markers=markers, warnings=tuple(dict.fromkeys(warnings)))
