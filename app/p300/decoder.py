"""The one decoder behind uploads, streams and every published figure.

It joins ``p300.decoding``, which reads the EEG, to ``p300.language``, which knows the text.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from p300.arrays import Bools, Floats
from p300.decoding import offline
from p300.decoding.live import LiveDecoder
from p300.decoding.options import DecodeOptions
from p300.decoding.result import Decision, Result
from p300.decoding.setup import Setup
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.language.letters import LetterPrior, letter_prior
from p300.models.memory import Memory
from p300.models.model import Model
from p300.paradigms.paradigm import Paradigm, parse_paradigm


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

    @cached_property
    def language(self) -> LetterPrior:
        return letter_prior(self.paradigm, self.options.language, self.options.language_text)

    def decode(self, recording: Recording) -> Result:
        """Decode a whole recording. The result's warnings begin with the recording's own.

        Raises:
            InputError: The markers do not fit the paradigm, no channel can be used, or every epoch
                is rejected.
        """
        return self._with_text(offline.decode(self._setup, recording, self._prior))

    def decode_live(self, recording: Recording) -> list[Decision]:
        """The decisions that a stream of this recording would have made at once."""
        return offline.decode_live(self._setup, recording, self._prior)

    def window(self, sfreq: float) -> tuple[float, float]:
        """The seconds around each marker that a continuous stream should cut."""
        return self._setup.window(sfreq)

    def live(self, channels: Sequence[str], sfreq: float, tmin: float) -> LiveDecoder:
        """Start decoding a stream whose epochs begin ``tmin`` seconds from their stimulus."""
        live = LiveDecoder(self._setup, self._prior, channels, sfreq, -round(tmin * sfreq))
        self.model.warm_up()
        return live

    def _prior(self, earlier: Sequence[Decision]) -> Floats:
        return self.language.after(_selected(earlier))

    def _with_text(self, result: Result) -> Result:
        return replace(result, text="".join(self.language.typed(_selected(result.decisions))))


def decode_again(decoder: Decoder, recording: Recording, used: Bools) -> Result:
    """From the flashes that an earlier result ``used``, which spares finding its stops again."""
    return decoder._with_text(offline.decode(decoder._setup, recording, decoder._prior, used))


def _selected(decisions: Sequence[Decision]) -> list[str]:
    return [decision.symbol for decision in decisions if not decision.abstained]
