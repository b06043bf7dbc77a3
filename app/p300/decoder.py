"""The one decoder behind uploads, streams and every published figure.

It joins ``p300.decoding``, which reads the EEG, to ``p300.language``, which knows the text.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding import offline
from p300.decoding.flash_epochs import FlashEpochs
from p300.decoding.live import StreamDecoder
from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, Result
from p300.decoding.setup import Setup
from p300.eeg.recording import Recording, StatedPrior
from p300.errors import InputError
from p300.language.letters import LetterPrior, letter_prior
from p300.language.text import Text, selected, with_typed
from p300.models.memory import Memory
from p300.models.model import Model, check_model
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.reading.through_mne.objects import Eeg, as_recording

Stated = Mapping[int, StatedPrior]  # by selection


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
        self.model = check_model(model)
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

    @cached_property
    def language(self) -> LetterPrior:
        return letter_prior(self.paradigm, self.options.language, self.options.language_text)

    def decode(self, recording: Eeg) -> Result:
        """Decode a whole recording. The result's warnings begin with the recording's own.

        Raises:
            InputError: The markers do not fit the paradigm, no channel can be used, or every epoch
                is rejected.
        """
        return decode_again(self, as_recording(recording, self.paradigm), None)

    def decode_live(self, recording: Eeg) -> list[Decision]:
        """The decisions that a stream of this recording would have made at once."""
        recording = as_recording(recording, self.paradigm)
        stated, epochs = _stated(recording, self.paradigm), FlashEpochs.of(self._setup, recording)
        _, decisions = offline.replay(self._setup, epochs, partial(self.prior, stated))
        return with_typed(decisions, stated, self.language)

    def window(self, sfreq: float) -> tuple[float, float]:
        """The seconds around each marker that a continuous stream should cut."""
        return self._setup.window(sfreq)

    def live(
        self, channels: Sequence[str], sfreq: float, tmin: float, stated: Stated | None = None
    ) -> StreamDecoder:
        """Start decoding a stream whose epochs begin ``tmin`` seconds from their stimulus.

        ``stated`` is read as each selection begins, so the caller may add to it.
        """
        prior = partial(self.prior, {} if stated is None else stated)
        live = StreamDecoder(self._setup, prior, channels, sfreq, -round(tmin * sfreq))
        self.model.warm_up()
        return live

    def prior(self, stated: Stated, earlier: Sequence[Decision]) -> Floats:
        """For the selection after these: the prior that was stated, or else the letter prior."""
        if (given := stated.get(len(earlier))) is None:
            return self.language.after(selected(earlier))
        total = sum(given.probabilities.values())
        return np.array([given.probabilities.get(s, 0.0) / total for s in self.paradigm.symbols])


def decode_again(decoder: Decoder, recording: Recording, used: Bools | None) -> Result:
    """From the flashes that an earlier result ``used``, which spares finding its stops again."""
    stated = _stated(recording, decoder.paradigm)
    result = offline.decode(decoder._setup, recording, partial(decoder.prior, stated), used)
    decisions = tuple(with_typed(result.decisions, stated, decoder.language))
    return replace(result, decisions=decisions, text=str(Text.of(decoder.paradigm, decisions)))


def _stated(recording: Recording, paradigm: Paradigm) -> Stated:
    """Priors mean nothing under a paradigm with other symbols."""
    symbols = set(paradigm.symbols)
    return {p.selection: p for p in recording.priors if symbols.issuperset(p.probabilities)}
