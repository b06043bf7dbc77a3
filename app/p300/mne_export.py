"""Gives recordings, results and ERPs to MNE."""

from collections.abc import Sequence
from typing import Any

from p300.eeg.channels import electrode, not_eeg


def mne_info(channels: Sequence[str], sfreq: float) -> Any:
    """An ``mne.Info`` in which the channels that are named like electrodes have their positions."""
    import mne

    def kind(name: str) -> str:
        named = (each for each in ("eog", "ecg", "emg") if each in name.casefold())
        return next(named, "misc") if not_eeg(name) else "eeg"

    with mne.use_log_level("error"):
        info = mne.create_info(list(channels), sfreq, list(map(kind, channels)))
        if any(map(electrode, channels)):
            info.set_montage("standard_1005", match_case=False, on_missing="ignore")
    return info
