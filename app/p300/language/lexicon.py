"""How likely a word is, whatever came before it. Any string of letters has some probability."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from p300.arrays import Floats

_ORDER = 5  # An unlisted word is spelled by a model of this many letters in a row.


class Lexicon:
    """A list of words with their frequencies, and a model of spelling for all other words.

    Args:
        unlisted: The probability of a word that is not in the list.

    Attributes:
        characters: The space, which ends a word, then the apostrophe and the letters. Arrays
            over the next character have this order.
    """

    def __init__(self, frequencies: Mapping[str, float], letters: str, unlisted: float) -> None:
        self.characters, self._unlisted = " '" + letters, unlisted
        self._numbers = {character: n for n, character in enumerate(self.characters)}
        self._words = sorted(frequencies)
        self._shares = np.array([frequencies[word] for word in self._words], dtype=float)
        self._shares *= (1 - unlisted) / self._shares.sum()
        self._totals = np.r_[0, self._shares.cumsum()]
        # Each run of letters as one number, sorted, so that a search counts those that begin alike.
        self._base = len(self.characters) + 1
        text = np.array(self._numbered(f" {' '.join(self._words)} {' ' * _ORDER}"))
        runs = np.lib.stride_tricks.sliding_window_view(text, _ORDER)
        self._runs = np.sort(runs @ self._base ** np.arange(_ORDER)[::-1])

    def share(self, word: str) -> float:
        """A listed word's probability, and 0 for any other."""
        place = bisect_left(self._words, word)
        return float(self._shares[place]) if self._words[place : place + 1] == [word] else 0.0

    def following(self, prefix: str) -> Floats:
        """The probability that a word begins with ``prefix`` and then has each character."""
        listed = [self._span(prefix + character) for character in self.characters[1:]]
        shares = [self.share(prefix), *(self._totals[b] - self._totals[a] for a, b in listed)]
        spelled = self._unlisted
        for length, number in enumerate(self._numbered(prefix)):
            spelled *= self._spelling(prefix[:length])[number]
        return np.asarray(shares + spelled * self._spelling(prefix)[:-1])

    def likeliest(self, prefix: str, count: int) -> list[str]:
        """Listed words that begin with ``prefix``, in no order."""
        first, last = self._span(prefix)
        best = np.argpartition(-self._shares[first:last], min(count, last - first) - 1)[:count]
        return [self._words[first + place] for place in best]

    def _span(self, prefix: str) -> tuple[int, int]:
        return bisect_left(self._words, prefix), bisect_left(self._words, prefix + "\U0010ffff")

    def _numbered(self, text: str) -> list[int]:
        """All characters outside the alphabet share the last number."""
        return [self._numbers.get(character, self._base - 1) for character in text]

    def _spelling(self, prefix: str) -> Floats:
        """Each next character's probability in an unlisted word, with Witten-Bell smoothing."""
        context = self._numbered(f" {prefix}"[1 - _ORDER :])
        chances = np.full(self._base, 1 / self._base)
        for length in range(len(context) + 1):
            start = sum(n * self._base**age for age, n in enumerate(context[::-1][:length], 1))
            edges = (start + np.arange(self._base + 1)) * self._base ** (_ORDER - 1 - length)
            counts = np.diff(np.searchsorted(self._runs, edges))
            if kinds := np.count_nonzero(counts):
                chances = (counts + kinds * chances) / (counts.sum() + kinds)
        return chances
