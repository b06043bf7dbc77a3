"""Spots electrodes that are flat, saturated or noisy."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from p300.arrays import Floats
from p300.eeg.channels import find_channels
from p300.eeg.epochs import cut_epochs
from p300.eeg.recording import Recording
from p300.models.frontend import MIN_SFREQ, FrontEnd
from p300.paradigms.flashes import Flashes

_FLAT_UV = 0.1  # standard deviation within an epoch
_NOISY_UV = 100.0
_NOISY_RATIO = 5.0  # against the median channel
_PINNED_SHARE = 0.15  # of an epoch's samples, at its highest or lowest value
_SAMPLED_EPOCHS = 12
_WATCH_EVERY, _WATCHED_EPOCHS = 24, 6

_ADVICE = {
    "flat": "Check that its electrode is connected, and the signal's unit.",
    "saturated": "Check its electrode and the amplifier's range.",
    "noisy": "Check its electrode's contact, and the signal's unit.",
}


def channel_faults(epochs: Floats, channels: Sequence[str]) -> dict[str, str]:
    """Name each channel's fault, if most of these (epochs, channels, samples) in µV show it."""
    epochs = epochs[(np.abs(epochs) < 1e15).all(axis=(1, 2))]
    if not len(epochs):
        return {}
    middle = len(epochs) // 2
    spread = np.sort(epochs.std(axis=2), axis=0)[middle]
    extreme = (epochs == epochs.max(2, keepdims=True)) | (epochs == epochs.min(2, keepdims=True))
    pinned = np.sort(extreme.mean(axis=2), axis=0)[middle]
    usual = max(float(np.sort(spread)[len(spread) // 2]), 1.0)
    faults = {}
    for name, deviation, share in zip(channels, spread, pinned, strict=True):
        if deviation < _FLAT_UV:
            faults[name] = "flat"
        elif share > _PINNED_SHARE:
            faults[name] = "saturated"
        elif deviation > min(_NOISY_UV, _NOISY_RATIO * usual):
            faults[name] = "noisy"
    return faults


def _sentence(channel: str, fault: str) -> str:
    return f"Channel {channel} is {fault}. {_ADVICE[fault]}"


def recording_warnings(recording: Recording, flashes: Flashes, front_end: FrontEnd) -> list[str]:
    """Judge the model's channels by a few epochs from all over the recording."""
    if recording.sfreq < MIN_SFREQ:
        return [f"Epochs at {recording.sfreq:.4g} Hz were taken as filtered and decimated already."]
    onsets = flashes.onsets[:: max(1, len(flashes.onsets) // _SAMPLED_EPOCHS)]
    picks = find_channels(recording.channels, front_end.channels)
    epochs = cut_epochs(recording, onsets, picks, front_end.window)
    whole = epochs.data[[reason is None for reason in epochs.reasons]]
    return [_sentence(*fault) for fault in channel_faults(whole, front_end.channels).items()]


class QualityWatch:
    """Checks a stream after its first few epochs and then at intervals, telling each fault once."""

    def __init__(self, channels: Sequence[str], sfreq: float) -> None:
        self.raised: list[str] = []
        self._channels, self._in_microvolts = channels, sfreq >= MIN_SFREQ
        self._recent: deque[Floats] = deque(maxlen=_WATCHED_EPOCHS)
        self._count = 0
        self._faults: dict[str, str] = {}
        self._news: list[str] = []

    def add(self, epoch: Floats) -> None:
        self._recent.append(epoch)
        self._count += 1
        if self._count % _WATCH_EVERY == _WATCHED_EPOCHS and self._in_microvolts:
            faults = channel_faults(np.stack(self._recent), self._channels)
            fresh = [
                _sentence(*fault) for fault in faults.items() if fault not in self._faults.items()
            ]
            self._news += fresh
            self.raised += [sentence for sentence in fresh if sentence not in self.raised]
            self._faults = faults

    def news(self) -> list[str]:
        news, self._news = self._news, []
        return news
