"""Reads FIF epochs through MNE."""

import io

import numpy as np

from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.limits import Limits
from p300.reading.source import Source

MNE_SUFFIXES = (".fif",)


def read_through_mne(source: Source, limits: Limits) -> Recording:
    import mne

    epochs = mne.read_epochs(source.path or io.BytesIO(source.read()), verbose="error")
    sfreq, length = float(epochs.info["sfreq"]), len(epochs.times)
    labels = {value: name for name, value in epochs.event_id.items()}
    zero = round(-epochs.tmin * sfreq)
    markers = [
        Marker(n * length + zero, labels[v], stimulus_code(labels[v]), sample / sfreq)
        for n, (sample, _, v) in enumerate(epochs.events.tolist())
    ]
    data = (np.concatenate(epochs.get_data(), axis=1) * 1e6).astype(np.float32)
    breaks = tuple(range(length, data.shape[1], length))
    return Recording(data, tuple(epochs.ch_names), sfreq, tuple(markers), "segmented", breaks)
