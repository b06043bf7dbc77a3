"""Takes whatever electrodes and seconds the epochs have."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.any_cap.background import Background
from p300.decoding.any_cap.cap import choose_channels
from p300.decoding.any_cap.fit import AnyFit, Given
from p300.decoding.any_cap.screening import FLAT, Screening, left_out_warning, power_of
from p300.decoding.any_cap.timing import Timing
from p300.decoding.belief import Search
from p300.decoding.fit import Sound
from p300.decoding.quality import QualityWatch
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import NOT_FINITE
from p300.models.memory import Memory
from p300.models.model import Model

ALL_FLAT = "flat signal on every channel"
_NEEDED = (0.2, 0.4)  # the seconds after a flash without which an epoch is of no use
_WHOLE = (0.0, 0.5)  # Of a longer epoch, this part must be sound. The rest may be made up.


class AnyIntake:
    """See ``Intake``.

    Args:
        bad: Positions in ``channels`` to leave out.
        delay: A known delay in seconds, or None to infer it.
        reach: The samples, counted from the marker, that the epochs usually have.
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str],
        sfreq: float,
        bad: Sequence[int],
        delay: float | None,
        reach: tuple[int, int],
        memory: Memory | None,
    ) -> None:
        self._model, self._sfreq = model, sfreq
        self._picks, left_out = choose_channels(channels, bad)
        self.channels = tuple(channels[index] for index in self._picks)
        in_order = self._picks == list(range(len(self._picks)))  # Then a slice spares a copy.
        self._rows = slice(len(self._picks)) if in_order else np.array(self._picks)
        if model.manifest.preprocessing.is_prepared(sfreq):
            self._cosines = model.cosines(sfreq, (0, 0)).delayed(delay or 0)
            self.span = self._whole = (0, len(self._cosines.matrix))
            self.shortest = self.span[1]
        else:
            self._fit_span(reach, shift=round((delay or 0) * sfreq))
        known = memory.after(model.memory) if memory else model.memory
        self._given = Given(self.channels, left_out, self._cosines, delay, known)
        self._watch = QualityWatch(self._faults)
        self.new_warnings = self._watch.news

    def cut(self, recording: Recording, onsets: Ints) -> tuple[Floats, list[str | None]]:
        window, whole = ((a / self._sfreq, b / self._sfreq) for a, b in (self.span, self._whole))
        epochs = cut_epochs(recording, onsets, self._picks, window, whole)
        return self._signal(epochs.data, epochs.reasons)

    def take(self, epoch: Floats, onset: int) -> tuple[Floats, str | None]:
        own = epoch[self._rows, onset + self.span[0] : onset + self.span[1]]
        if lacking := len(self._cosines.matrix) - own.shape[1]:
            own = np.pad(own, ((0, 0), (0, lacking)), "edge")
        signal, reason = self._cosines.one(own), None
        if signal is None:
            (signal,), (reason,) = self._signal(own[None].astype(np.float32), [None])
        self._watch.add(signal)
        return signal, reason

    def fit(self, sound: Sound, before: Search | None = None) -> AnyFit:
        background = Background(self._model, self.channels, self._cosines, sound)
        timing = Timing.shown_by(before) if before else None
        return AnyFit(self._model, self._given, background, timing)

    def for_model(self, model: Model) -> Self:
        other = copy(self)
        other._model = model
        return other

    def recording_warnings(self, recording: Recording, onsets: Ints) -> list[str]:
        """None: its fit judges the channels by all epochs."""
        return []

    def _signal(self, epochs: Floats, reasons: list[str | None]) -> tuple[Floats, list[str | None]]:
        """Also gives a reason to each epoch in which no channel is alive."""
        signal = self._cosines(epochs)
        for index in np.flatnonzero(~(np.abs(signal[..., 0]) > 0).any(axis=1)):
            why = NOT_FINITE if np.isnan(signal[index]).any() else ALL_FLAT
            reasons[index] = reasons[index] or why
        return signal, reasons

    def _fit_span(self, reach: tuple[int, int], shift: int) -> None:
        sfreq, adaptation = self._sfreq, self._model.manifest.adaptation
        assert adaptation
        wanted, needed, whole = (
            [sample + shift for sample in sample_span(window, sfreq)]
            for window in (adaptation.window, _NEEDED, _WHOLE)
        )
        self.span = first, last = max(wanted[0], reach[0]), min(wanted[1], reach[1])
        self.shortest, self._whole = needed[1], (max(first, whole[0]), min(last, whole[1]))
        if first > needed[0] or last < needed[1]:
            raise InputError(
                f"The epochs reach from {first / sfreq:.3g} to {last / sfreq:.3g} s, and a "
                f"response needs at least {needed[0] / sfreq:.2g} to {needed[1] / sfreq:.2g} s. "
                "Cut them from -0.2 s to 1.0 s."
            )
        self._cosines = self._model.cosines(sfreq, (first - shift, last - shift))

    def _faults(self, signal: Floats) -> list[str]:
        power = power_of(signal)
        if not (power > 0).any():
            return [left_out_warning(label, FLAT) for label in self.channels]
        return [
            left_out_warning(self.channels[c], f) for c, f in Screening.of(power).faults.items()
        ]
