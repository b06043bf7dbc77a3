"""The letter prior of files, and of the streams of release 0.2.0. It reads only the present word.

Those sessions keep no record of their completions, so what this module offers must never change.
"""

import heapq
import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.language.words import without_accent
from p300.paradigms.paradigm import Paradigm

PAUSE = "<pause>"  # types nothing
COMPLETIONS = tuple(f"<word {n}>" for n in range(1, 10))  # each types the rest of a likely word

_ORDER = 4  # letters of context
_ENGLISH_WORDS, _ENGLISH_TOKENS = 20_000, 100_000
_UNIFORM = 0.1  # the share spread evenly, so that any symbol can be typed
_BACKSPACE = 0.05
_NOTICED = 0.8  # how often a person takes a word that is offered, and does not spell on
_LONGEST_WORD = 24
_SPACE = " "


class _Vocabulary:
    """Words with their counts.

    Letter sequences are counted when they are asked for. A table of them all would take a
    thousand times the memory of a text in a large alphabet.
    """

    def __init__(self, counts: Mapping[str, int]) -> None:
        self.counts, self._sorted = counts, sorted(counts)
        text = _SPACE + "".join(word + _SPACE for word in counts)
        points, self._text = np.unique(
            np.frombuffer(text.encode("utf-32-le"), "<u4"), return_inverse=True
        )
        self.alphabet = {chr(point): index for index, point in enumerate(points.tolist())}
        self._weights = np.repeat([0, *counts.values()], [1, *(len(word) + 1 for word in counts)])

    def following(self, context: str, letters: Sequence[str]) -> Iterator[Floats]:
        """How often each letter follows the last 0, 1, 2, … letters of the context."""
        places = np.arange(1, len(self._text))
        wanted = [self.alphabet.get(letter, -1) for letter in letters]
        for length in range(len(context) + 1):
            if length:
                before = self._text[places - length]
                places = places[before == self.alphabet.get(context[-length], -1)]
            seen = np.bincount(self._text[places], self._weights[places], len(self.alphabet) + 1)
            yield seen[wanted].astype(np.float64)

    def starting_with(self, prefix: str) -> list[str]:
        first, last = (bisect_left(self._sorted, prefix + end) for end in ("", "\U0010ffff"))
        return self._sorted[first:last]


class LetterPrior:
    """A character n-gram model over words, with Witten-Bell smoothing. Without words, uniform."""

    def __init__(self, paradigm: Paradigm, vocabulary: _Vocabulary | None = None) -> None:
        self._paradigm, self._vocabulary = paradigm, vocabulary
        self._letters = [letter_of(symbol) for symbol in paradigm.symbols]
        self._symbols = dict(zip(self._letters[::-1], paradigm.symbols[::-1], strict=True))
        self._slots = [slot for slot in COMPLETIONS if slot in paradigm.symbols]
        self._likeliest = lru_cache(maxsize=1024)(self._find_likeliest)

    def typed(self, selected: Sequence[str]) -> list[str]:
        """The text, as symbols. A backspace takes back one selection, even a whole completion."""
        typed: list[str] = []
        for symbol in self._paradigm.typed([symbol for symbol in selected if symbol != PAUSE]):
            if symbol in self._slots and self._vocabulary:
                typed += self._offers(_last_word(typed)).get(symbol, ())
            else:
                typed.append(symbol)
        return typed

    def rest(self, selected: Sequence[str], completion: str) -> str:
        """What a completion types after these selections."""
        return "".join(self.typed([*selected, completion])[len(self.typed(selected)) :])

    def after(self, selected: Sequence[str]) -> Floats:
        """The probability of each of the paradigm's symbols, after those selected so far."""
        symbols = self._paradigm.symbols
        uniform = np.ones(len(symbols)) / max(len(symbols), 1)
        if self._vocabulary is None:
            return uniform
        typed = self.typed(selected)
        word, prior = _last_word(typed), uniform
        for counts in self._vocabulary.following((_SPACE + word)[-_ORDER:], self._letters):
            if kinds := np.count_nonzero(counts):
                prior = (counts + kinds * prior) / (counts.sum() + kinds)
        for slot, (offered, share) in zip(self._slots, self._likeliest(word), strict=False):
            next_letter = self._letters.index(offered[len(word)])
            moved = _NOTICED * min(share, prior[next_letter])
            prior[next_letter] -= moved
            prior[symbols.index(slot)] += moved
        prior = (1 - _UNIFORM) * prior + _UNIFORM * uniform
        if self._paradigm.backspace is not None and typed:
            prior *= 1 - _BACKSPACE
            prior[symbols.index(self._paradigm.backspace)] += _BACKSPACE
        return prior

    def _offers(self, prefix: str) -> dict[str, list[str]]:
        """What each completion would add: the rest of its word, and a space."""
        end = _SPACE if _SPACE in self._symbols else ""
        return {
            slot: [self._symbols[letter] for letter in word[len(prefix) :] + end]
            for slot, (word, _) in zip(self._slots, self._likeliest(prefix), strict=False)
        }

    def _find_likeliest(self, prefix: str) -> list[tuple[str, float]]:
        """Longer words that the grid can spell, with their share of all that begin like this."""
        if not (self._vocabulary and self._slots):
            return []
        counts, words = self._vocabulary.counts, self._vocabulary.starting_with(prefix)
        total, letters = sum(counts[word] for word in words), set(self._letters)
        fitting = (
            w for w in words if len(prefix) < len(w) <= _LONGEST_WORD and letters.issuperset(w)
        )
        best = heapq.nlargest(len(self._slots), fitting, key=counts.__getitem__)
        return [(word, counts[word] / total) for word in best]


def letter_prior(
    paradigm: Paradigm, language: str | None = None, language_text: str | None = None
) -> LetterPrior:
    """The prior of a language or of a text. With neither, it is uniform."""
    letters = frozenset(map(letter_of, paradigm.symbols))
    if language_text:
        vocabulary = _from_text(language_text, letters)
    elif language:
        vocabulary = _from_language(language)
    else:
        return LetterPrior(paradigm)
    if sum(letter.isalpha() for letter in letters & vocabulary.alphabet.keys()) < 2:
        raise InputError(
            f"The language prior shares no letters with paradigm {paradigm.name!r}. Leave the "
            "prior out, or give a text in the paradigm's alphabet."
        )
    return LetterPrior(paradigm, vocabulary)


def letter_of(symbol: str) -> str:
    """What a symbol is to a language model."""
    return _SPACE if symbol in ("_", "␣") or symbol.lower() == "space" else symbol.lower()


def _last_word(typed: Sequence[str]) -> str:
    return "".join(map(letter_of, typed[-_LONGEST_WORD:])).rpartition(_SPACE)[2]


@lru_cache(maxsize=4)
def _from_language(language: str) -> _Vocabulary:
    import wordfreq

    frequencies = wordfreq.get_frequency_dict(language, "small")
    words = filter(str.isalpha, wordfreq.top_n_list(language, _ENGLISH_WORDS, "small"))
    return _Vocabulary({word: max(1, round(frequencies[word] * _ENGLISH_TOKENS)) for word in words})


@lru_cache(maxsize=4)
def _from_text(text: str, letters: frozenset[str]) -> _Vocabulary:
    """Count a text's words. An accented letter that the grid lacks counts as its base letter."""
    text = unicodedata.normalize("NFC", text).lower()
    plain = {ord(c): without_accent(c) for c in set(text) - letters}
    return _Vocabulary(Counter(re.findall(r"[^\W_]+", text.translate(plain))))
