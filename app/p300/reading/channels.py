"""A file's channels: their units, and leaving some out."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from p300.eeg.recording import BadInterval, Recording
from p300.errors import InputError
from p300.reading.options import SFREQ_RANGE
from p300.reading.source import Source
from p300.reading.text import listing


def checked_sfreq(source: Source, sfreq: float) -> float:
    if not SFREQ_RANGE[0] <= sfreq <= SFREQ_RANGE[1]:
        raise InputError(f"{source} gives a sampling rate of {sfreq:g} Hz. Export it again.")
    return float(sfreq)


def no_eeg(source: Source) -> InputError:
    return InputError(f"{source} holds no EEG: it has no channel or no sample. Export it again.")


def unknown_unit(names: Sequence[str]) -> str:
    return (
        f"Channels that name no unit or an unknown one were taken as µV: {listing(names)}. "
        "Amplitudes may be off by a factor."
    )


def not_voltage(names: Sequence[str]) -> str:
    return (
        f"Channels whose unit is no voltage: {listing(names)}. They keep their own unit, and no "
        "model will use them."
    )


def without_voltage(recording: Recording, rows: Sequence[int]) -> Recording:
    """Keep models from the channels in ``rows``, which measure something else."""
    if not rows:
        return recording
    warning = not_voltage([recording.channels[row] for row in rows])
    bad = (*recording.bad, *(BadInterval(0, recording.samples, row) for row in rows))
    return replace(recording, bad=bad, warnings=(*recording.warnings, warning))


def without_channels(recording: Recording, names: Collection[str]) -> Recording:
    kept = [row for row, name in enumerate(recording.channels) if name not in names]
    if not kept:
        raise InputError("The recording holds triggers and no EEG. Export both together.")
    rows = {None: None} | {old: new for new, old in enumerate(kept)}
    leading = kept[-1] == len(kept) - 1  # as is usual, and then the EEG need not be copied
    return replace(
        recording,
        data=recording.data[: len(kept)] if leading else recording.data[kept],
        channels=tuple(recording.channels[row] for row in kept),
        bad=tuple(replace(b, channel=rows[b.channel]) for b in recording.bad if b.channel in rows),
        bad_channels=tuple(name for name in recording.bad_channels if name not in names),
    )
