"""The epochs that a classifier is given, checked and made into a recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import mne
import numpy as np

from p300.arrays import Bools, Floats
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.through_mne.objects import loaded

_LEAST_UV = 0.01  # EEG that varies less within an epoch is in volts.


@dataclass(frozen=True, eq=False)
class EpochArray:
    """``data`` has shape (epochs, channels, samples), in µV."""

    data: Floats
    channels: tuple[str, ...]
    sfreq: float
    tmin: float
    bad_channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _, channels, samples = self.data.shape
        if channels != len(self.channels):
            raise InputError(f"X has {channels} channels, and channels names {len(self.channels)}.")
        if not (self.sfreq > 0 and 0 <= round(-self.tmin * self.sfreq) < samples):
            raise InputError(
                f"Epochs of {samples} samples at {self.sfreq:g} Hz from {self.tmin:g} s miss the "
                "stimulus. Cut them from -0.2 to 1 s, and give tmin in seconds."
            )
        if 0 < np.median(np.ptp(self.data, axis=2)) < _LEAST_UV:
            raise InputError('X seems to be in volts. Give µV, as get_data(units="uV") does.')

    @property
    def layout(self) -> str:
        """In words, what must be the same in all epochs that one fit scores."""
        zero, samples = round(-self.tmin * self.sfreq), self.data.shape[2]
        return (
            f"{', '.join(self.channels)} at {self.sfreq:g} Hz, with {samples} samples from "
            f"{-zero / self.sfreq:.3f} s"
        )

    @classmethod
    def of_mne(cls, parts: Sequence[Any]) -> Self:
        """Their EEG channels, in the order in which the epochs were given."""
        with mne.use_log_level("error"):
            parts = list(map(loaded, parts))
        first, info = parts[0], parts[0].info
        if any(
            p.ch_names != first.ch_names or not np.array_equal(p.times, first.times) for p in parts
        ):
            raise InputError("The Epochs in X differ in their channels or times. Make them alike.")
        rows = mne.pick_types(info, eeg=True, exclude=())
        if not len(rows):
            raise InputError("The Epochs have no channel of type eeg. Use set_channel_types.")
        data = np.concatenate([part.get_data(rows) for part in parts]) * 1e6
        names = tuple(first.ch_names[row] for row in rows)
        bad = tuple(name for name in info["bads"] if name in names)
        return cls(data.astype(np.float32), names, info["sfreq"], first.tmin, bad)

    def recording(self, targets: Bools) -> Recording:
        """The epochs end to end, as the flashes of an oddball."""
        count, channels, samples = self.data.shape
        zero = round(-self.tmin * self.sfreq)
        return Recording(
            self.data.swapaxes(0, 1).reshape(channels, -1),
            self.channels,
            self.sfreq,
            tuple(
                Marker(n * samples + zero, "", 1 + int(is_target))
                for n, is_target in enumerate(targets)
            ),
            kind="segmented",
            breaks=tuple(range(samples, count * samples, samples)),
            bad_channels=self.bad_channels,
        )
