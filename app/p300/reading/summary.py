"""Figures that let a user see at a glance whether a recording was read as they expect."""

import numpy as np

from p300.eeg.recording import Recording

_BLOCK = 2**16
_SECONDS_SAMPLED = 60


def typical_stds(recording: Recording) -> list[float]:
    """Each channel's standard deviation in µV within a second: the median over the recording.

    Unlike that of the whole channel, it shows the EEG's size despite drift and artefacts.
    """
    if not recording.samples:
        return [0.0] * len(recording.channels)
    length = min(max(round(recording.sfreq), 2), recording.samples)
    count = min(_SECONDS_SAMPLED, recording.samples // length)
    starts = np.linspace(0, recording.samples - length, count).astype(int)
    with np.errstate(all="ignore"):
        stds = [recording.data[:, s : s + length].std(axis=1, dtype=np.float64) for s in starts]
    finite = (row[np.isfinite(row)] for row in np.transpose(stds))
    return [float(np.median(row)) if len(row) else 0.0 for row in finite]


def channel_stds(recording: Recording) -> list[float]:
    """Each channel's standard deviation in µV, over its finite samples; 0 if it has none.

    Blocks are merged by their means and spreads (Chan's rule), so that memory stays small and a
    DC offset costs no precision.
    """
    stds = []
    for row in recording.data:
        count, mean, squares = 0, 0.0, 0.0
        for start in range(0, len(row), _BLOCK):
            block = row[start : start + _BLOCK]
            finite = np.isfinite(block)
            values = (block if finite.all() else block[finite]).astype(np.float64)
            if not len(values):
                continue
            own = float(values.mean())
            values -= own
            share = len(values) / (count + len(values))
            squares += (
                float(np.square(values, out=values).sum()) + (own - mean) ** 2 * count * share
            )
            mean += (own - mean) * share
            count += len(values)
        stds.append((squares / count) ** 0.5 if count else 0.0)
    return stds
