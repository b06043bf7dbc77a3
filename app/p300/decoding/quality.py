"""Spots electrodes that are flat, saturated or noisy, in a signal that is known to be in µV."""

from collections.abc import Sequence

import numpy as np

from p300.arrays import Floats

_FLAT_UV = 0.1  # standard deviation within an epoch
_NOISY_UV = 100.0
_NOISY_RATIO = 5.0  # against the median channel
_PINNED_SHARE = 0.15  # of an epoch's samples, at its highest or lowest value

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


def fault_warning(channel: str, fault: str) -> str:
    return f"Channel {channel} is {fault}. {_ADVICE.get(fault, 'Check its electrode.')}"
