"""Step 1: from each epoch to its features, which are the weights of its slow cosines."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints, Rows
from p300.decoding.channels import FLAT, ChannelCheck, choose_channels, fault_warning, power_of
from p300.decoding.setup import Setup
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import NOT_FINITE

ALL_FLAT = "flat signal on every channel"
_NEEDED = (0.2, 0.4)  # the seconds after a flash without which an epoch is of no use
_UNBROKEN = (0.0, 0.5)  # These seconds must be recorded. Beyond them, the last sample is held.
_CHUNK_SAMPLES = 2**18  # Epochs are cut a megabyte at a time, which stays in the processor's cache.

Reasons = list[str | None]
"""For each epoch, why it is rejected, or None."""


@dataclass(frozen=True, eq=False)
class Features(Rows):
    """Some epochs, with what their flashes showed.

    Attributes:
        values: Shape (epochs, channels, features).
        trials: How many trials each epoch is the average of.
        shown: Shape (epochs, symbols), 1 where the flash showed the symbol.
        seconds: When it flashed, or NaN.
    """

    values: Floats
    trials: Floats
    shown: Floats
    seconds: Floats


class Extractor(ABC):
    """Takes the epochs of one cap and sampling rate to features.

    Attributes:
        picks, channels: The positions and the names of the channels that it reads.
        left_out: Each other channel, with the reason.
        span: The samples that it reads, counted from the marker.
        shortest: The sample, counted likewise, that a stream's epoch must reach.
        unbroken: The seconds that must hold no pause or bad interval. None means the whole span.
    """

    picks: list[int]
    channels: tuple[str, ...]
    left_out: dict[str, str]
    span: tuple[int, int]
    shortest: int
    unbroken: tuple[float, float] | None = None

    @abstractmethod
    def __call__(self, epochs: Floats) -> tuple[Floats, Reasons]:
        """From (epochs, channels, samples) to (epochs, channels, features)."""

    @abstractmethod
    def channel_warnings(self, epochs: Floats) -> list[str]:
        """The faults that most of these (epochs, channels, samples) show."""

    def recording_warnings(self, recording: Recording, onsets: Ints) -> list[str]:
        """Faults of the channels that learning the person will not come upon."""
        return []

    def from_recording(self, recording: Recording, onsets: Ints) -> tuple[Floats, Reasons]:
        """Cut an epoch at each of these samples, and give its features."""
        window = self.span[0] / recording.sfreq, self.span[1] / recording.sfreq
        step = max(1, _CHUNK_SAMPLES // (len(self.picks) * (self.span[1] - self.span[0])))
        values, reasons = [], Reasons()
        for start in range(0, len(onsets), step):
            epochs = cut_epochs(recording, onsets[start:][:step], self.picks, window, self.unbroken)
            own, rejected = self(epochs.data)
            values.append(own)
            reasons += [uncut or why for uncut, why in zip(epochs.reasons, rejected, strict=True)]
        return np.concatenate(values), reasons

    def crop(self, epoch: Floats, onset: int) -> Floats:
        """What it reads of an epoch (all channels, samples) whose marker is at ``onset``."""
        own = epoch[self.picks, onset + self.span[0] : onset + self.span[1]]
        if lacking := self.span[1] - self.span[0] - own.shape[1]:
            own = np.pad(own, ((0, 0), (0, lacking)), "edge")
        return own.astype(np.float32, copy=False)


class CosineExtractor(Extractor):
    """Reads whatever electrodes and seconds the epochs have.

    Args:
        bad: The positions in ``labels`` to leave out.
        reach: The samples, counted from the marker, that the epochs usually have.
    """

    def __init__(
        self,
        setup: Setup,
        labels: Sequence[str],
        sfreq: float,
        bad: Collection[int],
        reach: tuple[int, int],
    ) -> None:
        model, delay = setup.model, setup.delay or 0
        self.picks, self.left_out = choose_channels(labels, bad)
        self.channels = tuple(labels[index] for index in self.picks)
        if model.manifest.preprocessing.is_prepared(sfreq):
            self.cosines = model.cosines(sfreq, (0, 0)).delayed(delay)
            self.shortest = len(self.cosines.matrix)
            self.span, self.unbroken = (0, self.shortest), (0, self.shortest / sfreq)
            return
        shift = round(delay * sfreq)
        wanted, needed, unbroken = (
            [sample + shift for sample in sample_span(window, sfreq)]
            for window in (model.adaptation.window, _NEEDED, _UNBROKEN)
        )
        self.span = first, last = max(wanted[0], reach[0]), min(wanted[1], reach[1])
        if first > needed[0] or last < needed[1]:
            raise InputError(
                f"The epochs reach from {first / sfreq:.3g} to {last / sfreq:.3g} s, and a "
                f"response needs at least {needed[0] / sfreq:.2g} to {needed[1] / sfreq:.2g} s. "
                "Cut them from -0.2 s to 1.0 s."
            )
        self.shortest = needed[1]
        self.unbroken = max(first, unbroken[0]) / sfreq, min(last, unbroken[1]) / sfreq
        self.cosines = model.cosines(sfreq, (first - shift, last - shift))

    def __call__(self, epochs: Floats) -> tuple[Floats, Reasons]:
        """An epoch is rejected only if no channel is alive in it."""
        values, reasons = self.cosines(epochs), Reasons([None] * len(epochs))
        for index in np.flatnonzero(~(np.abs(values[..., 0]) > 0).any(axis=1)):
            reasons[index] = NOT_FINITE if np.isnan(values[index]).any() else ALL_FLAT
        return values, reasons

    def channel_warnings(self, epochs: Floats) -> list[str]:
        power = power_of(self.cosines(epochs))
        if not (power > 0).any():
            return [fault_warning(label, FLAT) for label in self.channels]
        faults = ChannelCheck.of(power).faults
        return [fault_warning(self.channels[row], fault) for row, fault in faults.items()]


def commonest(reasons: Reasons) -> str:
    """The most frequent reasons for rejection, each with its count."""
    counts = Counter(reason for reason in reasons if reason)
    return "; ".join(f"{count} × {reason}" for reason, count in counts.most_common(3))
