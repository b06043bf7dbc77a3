"""The one decoder behind uploads, streams and every published figure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300.arrays import Bools
from p300.decoding.conclusion import conclude
from p300.decoding.live import LiveDecoder
from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, Result
from p300.decoding.setup import Setup
from p300.decoding.trials import Trials, prepare_trials, require_sound
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.memory import Memory
from p300.models.model import Model
from p300.paradigms.flashes import find_flashes
from p300.paradigms.language import LetterPrior
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.reading.checks import carrying

_PREPARED = "Epochs at {:.4g} Hz were taken as filtered and decimated already."


class Decoder:
    """Tells what a person meant to select. It takes no true text, so none can reach a result.

    Args:
        memory: An earlier result's ``memory`` of the same person, to start from.
    """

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
        self._setup = Setup(
            model, self.paradigm, self.options, Memory.from_bytes(memory) if memory else None
        )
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
            InputError: The markers do not fit the paradigm, no channel can be used, or every epoch
                is rejected.
        """
        with carrying(recording.warnings):
            trials = self._prepare(recording)
            flashes, intake = trials.flashes, trials.intake
            warnings = [*recording.warnings, *flashes.warnings]
            if self.model.manifest.preprocessing.is_prepared(recording.sfreq):
                warnings.append(_PREPARED.format(recording.sfreq))
            warnings += intake.recording_warnings(recording, flashes.onsets)
            used = ~flashes.late
            if recording.kind == "averaged":
                if self.options.cuts_short:
                    warnings.append(
                        "Averages hold no single flashes, so all their trials were used."
                    )
            elif self.options.stop_at is not None:
                used, _ = self._replay(recording, trials)
            elif self.options.round_limit is not None:
                used &= flashes.positions < self.options.round_limit * len(self.paradigm.codes)
            require_sound(
                [trials.reasons[i] for i in np.flatnonzero(used)], intake, recording.sfreq
            )
            result = conclude(self._setup, trials, used)
        return replace(result, warnings=(*warnings, *result.warnings))

    def decode_live(self, recording: Recording) -> list[Decision]:
        """The decisions that a stream of this recording would have made at once."""
        return self._replay(recording, self._prepare(recording))[1]

    def window(self, sfreq: float) -> tuple[float, float]:
        """The seconds around each marker that a continuous stream should cut."""
        manifest = self.model.manifest
        if manifest.adaptation and not manifest.preprocessing.is_prepared(sfreq):
            start, stop = manifest.adaptation.window
        else:
            start, stop = self.model.front_end(sfreq).window
        shift = round((self._setup.delay or 0) * sfreq)
        return (round(start * sfreq) + shift) / sfreq, (round(stop * sfreq) + shift) / sfreq

    def live(self, channels: Sequence[str], sfreq: float, tmin: float) -> LiveDecoder:
        """Start decoding a stream whose epochs begin ``tmin`` seconds from their stimulus."""
        live = LiveDecoder(self._setup, channels, sfreq, -round(tmin * sfreq))
        self.language  # noqa: B018 - a prior that cannot be used should fail now, not in mid-word
        self.model.warm_up()
        return live

    def _prepare(self, recording: Recording) -> Trials:
        flashes = find_flashes(recording, self.paradigm, self.options.repetitions)
        return prepare_trials(self._setup, recording, flashes)

    def _replay(self, recording: Recording, trials: Trials) -> tuple[Bools, list[Decision]]:
        """The flashes that a live user would have seen, and what was decided from them."""
        flashes, epochs, late = trials.flashes, trials.epochs, trials.flashes.late
        onset = -trials.intake.span[0]
        live = LiveDecoder(self._setup, recording.channels, recording.sfreq, onset, trials.intake)
        used, decisions = np.zeros(len(late), dtype=bool), []
        for selection in np.split(np.arange(len(used)), np.flatnonzero(flashes.positions == 0)[1:]):
            for index in selection[~late[selection]]:
                signal = trials.reasons[index] or epochs.signal[index]
                live.add_signal(epochs.shown[index], signal, float(epochs.seconds[index]))
                used[index] = True
                if live.due:
                    break
            if live.pending:
                decisions.append(live.decide())
        return used, decisions


def decode_again(decoder: Decoder, recording: Recording, used: Bools) -> Result:
    """From the flashes that an earlier result ``used``, which spares finding its stops again."""
    trials = decoder._prepare(recording)
    if len(used) != len(trials.reasons) or not (used & trials.sound).any():
        return decoder.decode(recording)  # An earlier release found other flashes.
    return conclude(decoder._setup, trials, used)
