"""A prior on the next symbol, from the letters before it."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.paradigms.paradigm import Paradigm

_ORDER = 4  # letters of context
_ENGLISH_WORDS, _ENGLISH_TOKENS = 20_000, 100_000
_UNIFORM = 0.1  # the share spread evenly, so that any symbol can be typed
_BACKSPACE = 0.05
_SPACE = " "

NextLetters = dict[str, Counter[str]]


class LetterPrior:
    """A character n-gram model over words, with Witten-Bell smoothing. Without counts, uniform."""

    def __init__(self, paradigm: Paradigm, counts: NextLetters | None = None) -> None:
        self._paradigm, self._counts = paradigm, counts
        self._letters = [_letter(symbol) for symbol in paradigm.symbols]

    def after(self, selected: Sequence[str]) -> Floats:
        """The probability of each of the paradigm's symbols, after those selected so far."""
        symbols = self._paradigm.symbols
        uniform = np.ones(len(symbols)) / max(len(symbols), 1)
        if self._counts is None:
            return uniform
        typed = self._paradigm.typed(list(selected))
        word = _SPACE + "".join(map(_letter, typed[-_ORDER:])).rpartition(_SPACE)[2]
        prior = uniform
        for length in range(min(_ORDER, len(word)) + 1):
            seen = self._counts.get(word[len(word) - length :], Counter())
            counts = np.array([seen[letter] for letter in self._letters], dtype=np.float64)
            if kinds := np.count_nonzero(counts):
                prior = (counts + kinds * prior) / (counts.sum() + kinds)
        prior = (1 - _UNIFORM) * prior + _UNIFORM * uniform
        if self._paradigm.backspace is not None and typed:
            prior *= 1 - _BACKSPACE
            prior[symbols.index(self._paradigm.backspace)] += _BACKSPACE
        return prior


def letter_prior(
    paradigm: Paradigm, language: str | None = None, language_text: str | None = None
) -> LetterPrior:
    """The prior of a language or of a text. With neither, it is uniform."""
    letters = frozenset(map(_letter, paradigm.symbols))
    if language_text:
        counts = _from_text(language_text, letters)
    elif language:
        counts = _from_language(language)
    else:
        return LetterPrior(paradigm)
    if sum(letter.isalpha() for letter in letters & counts.get("", {}).keys()) < 2:
        raise InputError(
            f"The language prior shares no letters with paradigm {paradigm.name!r}. Leave the "
            "prior out, or give a text in the paradigm's alphabet."
        )
    return LetterPrior(paradigm, counts)


def _letter(symbol: str) -> str:
    return _SPACE if symbol in ("_", "␣") or symbol.lower() == "space" else symbol.lower()


@lru_cache(maxsize=1)
def _from_language(language: str) -> NextLetters:
    import wordfreq

    frequencies = wordfreq.get_frequency_dict(language, "small")
    words = [
        word for word in wordfreq.top_n_list(language, _ENGLISH_WORDS, "small") if word.isalpha()
    ]
    return _count((word, max(1, round(frequencies[word] * _ENGLISH_TOKENS))) for word in words)


@lru_cache(maxsize=4)
def _from_text(text: str, letters: frozenset[str]) -> NextLetters:
    """Count a text's words. An accented letter that the grid lacks counts as its base letter."""
    text = unicodedata.normalize("NFC", text).lower()
    plain = "".join(c if c in letters else unicodedata.normalize("NFD", c)[0] for c in text)
    return _count(Counter(re.findall(r"[^\W_]+", plain)).items())


def _count(words: Iterable[tuple[str, int]]) -> NextLetters:
    counts: NextLetters = defaultdict(Counter)
    for word, times in words:
        padded = _SPACE + word + _SPACE
        for end in range(1, len(padded)):
            for start in range(max(0, end - _ORDER), end + 1):
                counts[padded[start:end]][padded[end]] += times
    return dict(counts)
