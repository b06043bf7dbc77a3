"""Traces to watch, and each electrode's quality."""

import math
from collections import deque
from typing import Any

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from p300.arrays import Floats
from p300.eeg.channels import electrode, position
from p300.eeg.electrode_check import State, electrode_states
from p300.spelling.amplifier import Cap

_BAND, _TRACE_RATE = (1.0, 25.0), 64  # Hz
_JUDGED_SECONDS = 3


class Monitor:
    """Takes every block, (channels, samples) in µV."""

    def __init__(self, cap: Cap) -> None:
        self.cap = cap
        self._step, self._phase = max(1, round(cap.sfreq / _TRACE_RATE)), 0
        band = np.minimum(_BAND, np.array([0.1, 0.4]) * cap.sfreq)
        self._filter = butter(2, band, "bandpass", fs=cap.sfreq, output="sos")
        self._state: Floats | None = None
        self._recent, self._samples = deque[Floats](), 0
        self._second = max(2, round(cap.sfreq))

    def describe(self) -> dict[str, Any]:
        """The electrodes, seen from above: the nose is at y = 1, and the right ear at x = 1."""
        electrodes = []
        for label in self.cap.channels:
            name = electrode(label) or label
            x, y, z = position(name)
            radius = math.acos(max(-1, min(1, z))) / (math.pi / 2) / (math.hypot(x, y) or 1)
            electrodes.append({"label": label, "name": name, "x": x * radius, "y": y * radius})
        rate = self.cap.sfreq / self._step
        return {"electrodes": electrodes, "sfreq": self.cap.sfreq, "trace_rate": rate}

    def add(self, data: Floats) -> None:
        self._recent.append(np.nan_to_num(data, posinf=0, neginf=0))
        self._samples += data.shape[1]
        while self._samples - self._recent[0].shape[1] >= _JUDGED_SECONDS * self._second:
            self._samples -= self._recent.popleft().shape[1]

    def trace(self) -> list[list[float]]:
        """The last block, filtered and thinned out."""
        data = self._recent[-1]
        if self._state is None:  # Else the electrodes' offsets would ring for seconds.
            self._state = sosfilt_zi(self._filter)[:, None] * data[:, :1]
        filtered, self._state = sosfilt(self._filter, data, zi=self._state)
        kept = filtered[:, self._phase :: self._step]
        self._phase = (self._phase - data.shape[1]) % self._step
        points: list[list[float]] = kept.round(1).tolist()
        return points

    def quality(self) -> list[State] | None:
        """Each channel's state over the last seconds. None at first."""
        if not (seconds := min(self._samples // self._second, _JUDGED_SECONDS)):
            return None
        data = np.hstack(self._recent)[:, -seconds * self._second :]
        return electrode_states(np.stack(np.hsplit(data, seconds)), self.cap.sfreq)
