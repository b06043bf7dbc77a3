"""The prior of each of a live session's selections."""

from p300.decoding.options import DecodeOptions
from p300.eeg.recording import StatedPrior
from p300.language.keyboard import Keyboard
from p300.language.letters import COMPLETIONS, letter_prior
from p300.language.text import edited
from p300.language.words import last_word
from p300.paradigms.paradigm import Paradigm

_UNIFORM = 0.1  # the share spread evenly, so that any symbol can be typed
_BACKSPACE = 0.05


class Priors:
    """The language model's answers change as it learns, so each is kept as a stated prior.

    Args:
        history: What the subject has typed before. None if no prior is to be predicted.

    Attributes:
        stated: By selection, whether the client stated it or the language model did.
    """

    def __init__(self, paradigm: Paradigm, options: DecodeOptions, history: str | None) -> None:
        self.stated: dict[int, StatedPrior] = {}
        self._paradigm, self._history = paradigm, history
        self._keyboard, self._model = Keyboard(paradigm.symbols), None
        if history is not None:
            # This refuses a language that shares no letters with the paradigm.
            letter_prior(paradigm, options.language, options.language_text)
            self._model = self._keyboard.model(options.language, options.language_text)

    def offers(self, selection: int, text: str) -> dict[str, str]:
        """The whole word that each completion stands for in a selection after this text."""
        return self.offered(self.stated[selection], text) if selection in self.stated else {}

    def offered(self, prior: StatedPrior, text: str) -> dict[str, str]:
        types = prior.types
        return {
            symbol: last_word(self._plain(edited(text, types[symbol])).rstrip())
            for symbol in COMPLETIONS
            if types.get(symbol)
        }

    def predict(self, selection: int, text: str) -> StatedPrior | None:
        """The language model's prior, unless the selection has one."""
        if not self._model or selection in self.stated:
            return None
        paradigm, text = self._paradigm, self._plain(text)
        chances, offers = self._keyboard.prior(text, self._model.predict(text, self._history or ""))
        even = _UNIFORM / len(paradigm.symbols)
        chances = {s: (1 - _UNIFORM) * chances.get(s, 0.0) + even for s in paradigm.symbols}
        if paradigm.backspace and text:
            chances[paradigm.backspace] += _BACKSPACE / (1 - _BACKSPACE)
        types = {symbol: "" for symbol in COMPLETIONS if symbol in chances}
        types |= {symbol: self._keyboard.spelled(offer) for symbol, offer in offers.items()}
        return StatedPrior(selection, chances, types)

    def _plain(self, text: str) -> str:
        return text.replace(self._keyboard.symbols.get(" ", " "), " ")
