"""The one decoder behind uploads, streams and every published figure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300.arrays import Bools
from p300.decoding.conclusion import conclude
from p300.decoding.live import LiveDecoder
from p300.decoding.options import DecodeOptions
from p300.decoding.quality import recording_warnings
from p300.decoding.result import Result, Signal
from p300.decoding.running import RunningDecoder
from p300.decoding.setup import Setup
from p300.decoding.trials import Trials, prepare_trials, shown_by
from p300.eeg.channels import renamed
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.model import Model
from p300.paradigms.flashes import find_flashes
from p300.paradigms.language import LetterPrior
from p300.paradigms.paradigm import Paradigm, parse_paradigm


class Decoder:
    """Tells what a person meant to select. It takes no true text, so none can reach a result."""

    def __init__(
        self,
        model: Model,
        paradigm: Paradigm | str,
        options: DecodeOptions | None = None,
        memory: bytes | None = None,
    ) -> None:
        self.model = model
        self.paradigm = parse_paradigm(paradigm)
        self.options = options or DecodeOptions()
        self._setup = Setup(model, self.paradigm, self.options)
        if self.options.cuts_short and not self.paradigm.symbols:
            raise InputError(
                f"Paradigm {self.paradigm.name!r} has no symbols, and so no selections to end. "
                "Leave out stop_at, repetitions and max_rounds."
            )

    @property
    def language(self) -> LetterPrior:
        return self._setup.language

    def decode(self, recording: Recording) -> Result:
        """Decode a whole recording. The result's warnings begin with the recording's own.

        Raises:
            InputError: The markers do not fit the paradigm, a channel is missing, or every epoch
                is rejected.
        """
        recording = replace(recording, channels=renamed(recording.channels, self.options.rename))
        flashes = find_flashes(recording, self.paradigm, self.options.repetitions)
        front_end = self.model.front_end(recording.sfreq)
        trials = prepare_trials(recording, flashes, front_end)
        warnings = [*recording.warnings, *flashes.warnings]
        warnings += recording_warnings(recording, flashes, front_end)
        used = np.ones(len(flashes.codes), dtype=bool)
        if recording.kind == "averaged":
            if self.options.cuts_short:
                warnings.append("Averages hold no single flashes, so all their trials were used.")
        elif self.options.stop_at is not None:
            used = self._stop_early(trials)
        elif self.options.round_limit is not None:
            used = flashes.positions < self.options.round_limit * len(self.paradigm.codes)
        result = conclude(self._setup, trials, used & ~flashes.late, flashes.abstained)
        signal = Signal(front_end.channels)
        return replace(result, warnings=(*warnings, *result.warnings), signal=signal)

    def window(self, sfreq: float) -> tuple[float, float]:
        """The seconds around each marker that a continuous stream should cut."""
        return self.model.front_end(sfreq).window

    def live(self, channels: Sequence[str], sfreq: float, tmin: float) -> LiveDecoder:
        """Start decoding a stream whose epochs begin ``tmin`` seconds from their stimulus."""
        return LiveDecoder(self._setup, renamed(channels, self.options.rename), sfreq, tmin)

    def _stop_early(self, trials: Trials) -> Bools:
        """Mark the flashes that a live user would have seen before each selection stopped."""
        flashes, sound = trials.flashes, trials.sound
        shown, late = shown_by(self.paradigm, flashes), flashes.late
        running, used = RunningDecoder(self._setup), np.zeros(len(sound), dtype=bool)
        for selection in np.split(np.arange(len(used)), np.flatnonzero(flashes.positions == 0)[1:]):
            for index in selection[~late[selection]]:
                signal = trials.signal[index : index + 1] if sound[index] else None
                running.add(shown[index], signal, float(flashes.seconds[index]))
                used[index] = True
                if running.due:
                    break
            running.decide()
        return used
