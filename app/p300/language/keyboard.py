"""Turns a prediction into a prior over the symbols of a grid, and chooses the words to offer."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from p300.language.letters import COMPLETIONS, letter_of
from p300.language.model import LanguageModel, Prediction, built_in, from_text
from p300.language.words import last_word, without_accent

_NOTICED = 0.9  # how often a person takes the word that they want when it is offered
_NARROWING = 12  # One more letter makes a word about this many times as likely.
_WORTH_READING = 0.002  # The fewest selections that an offer must save, on average.


class Offer(NamedTuple):
    """A word on the grid, and the letters that it still lacks."""

    word: str
    rest: str

    @property
    def ending(self) -> str:
        """What it types. A word such as the French "l'" is joined to the next."""
        return self.rest + ("" if self.word.endswith("'") else " ")


class Keyboard:
    """The letters and completions among a grid's symbols.

    Args:
        also: Characters that an offered word may have, though the grid lacks them.

    Attributes:
        symbols: For each character that the grid has, in lower case, its symbol.
    """

    def __init__(self, symbols: Sequence[str], also: str = "") -> None:
        self.symbols = {letter_of(symbol): symbol for symbol in reversed(symbols)}
        self._in_words = {*self.symbols, *also}
        self._completions = [symbol for symbol in COMPLETIONS if symbol in symbols]

    @property
    def letters(self) -> list[str]:
        """The symbols of its letters, and of the space."""
        return [s for c, s in self.symbols.items() if len(c) == 1 and (c.isalpha() or c == " ")]

    def model(self, language: str | None, language_text: str | None) -> LanguageModel | None:
        if language_text:
            letters = sorted(c for c in self.symbols if len(c) == 1 and c.isalpha())
            return from_text(language_text, "".join(letters))
        return built_in(language) if language else None

    def prior(
        self, text: str, prediction: Prediction, passed: Collection[str] = ()
    ) -> tuple[dict[str, float], dict[str, Offer]]:
        """The probability of each letter and completion, and what each completion offers.

        Args:
            passed: Words that were on offer while the present word was typed. The person would
                probably have taken theirs.
        """
        characters, words = dict(prediction.characters), dict[Offer, float]()
        begun = last_word(text)
        if begun in passed:
            characters[" "] *= 1 - _NOTICED
        for word, chance in prediction.words.items():
            # In French, the word after "l'" is one of its own.
            rest = word.removeprefix(begun if word.startswith(begun) else begun.partition("'")[2])
            if rest and rest[0] in characters and self._in_words >= set(word):
                if word in passed:
                    characters[rest[0]] -= _NOTICED * chance
                    chance *= 1 - _NOTICED
                words[Offer(word, rest)] = chance

        saving = {o: p * _selections_saved(o, p / characters[o.rest[0]]) for o, p in words.items()}
        worth = [offer for offer in words if saving[offer] >= _WORTH_READING]
        best = sorted(worth, key=saving.__getitem__, reverse=True)[: len(self._completions)]
        best.sort(key=words.__getitem__, reverse=True)
        offers = dict(zip(self._completions, best, strict=False))
        chances = {symbol: _NOTICED * words[offer] for symbol, offer in offers.items()}
        for symbol, offer in offers.items():
            characters[offer.rest[0]] -= chances[symbol]
        for character, chance in characters.items():
            if key := self.symbols.get(character) or self.symbols.get(without_accent(character)):
                chances[key] = chances.get(key, 0.0) + max(chance, 0.0)
        total = sum(chances.values()) or 1
        return {symbol: chance / total for symbol, chance in chances.items()}, offers

    def spelled(self, offer: Offer) -> str:
        """The rest of its word and a space, in the grid's own symbols."""
        return "".join(self.symbols.get(character, "") for character in offer.ending)


def _selections_saved(offer: Offer, share: float) -> float:
    """If it is offered now, and not once more letters have made it likely.

    The flashes needed for a word hardly depend on how it is split into selections, but each
    selection adds a rest and a chance to err. So the words to offer are those that save the most.

    Args:
        share: Its probability once its next letter is typed.
    """
    return min(len(offer.rest), 1 - math.log(max(share, 1e-9), _NARROWING))
