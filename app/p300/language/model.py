"""The built-in language model. It predicts the next word, and from that the next character.

Each source of counts refines the one before it: word frequencies, then everyday sentences, and
the person's own text, with ever more words of context. A source keeps what it has seen often, and
hands the rest of the probability to those before it (Pitman-Yor smoothing).
"""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from p300.language.lexicon import Lexicon
from p300.language.profanity import is_profane
from p300.language.trigrams import Trigrams, context_of, count_trigrams
from p300.language.words import LONGEST_WORD, STOP, last_word, without_accent, words_of
from p300.languages import ALPHABETS

HISTORY = 50_000  # characters of a person's own text that count: over 50 hours of typing
WORDS = 24  # in a prediction

_LISTED_WORDS = 60_000
_UNLISTED, _UNLISTED_IN_A_TEXT = 0.02, 0.3
# By the words of context: what is taken off each count, and how many counts a source needs
# before it weighs as much as those before it.
_SENTENCES = {0: (0.8, 3000.0), 1: (0.8, 3.0), 2: (0.8, 1.0)}
_OWN = {0: (0.3, 1500.0), 1: (0.5, 30.0), 2: (0.5, 5.0), 4: (0.3, 1.0)}
# French and its neighbours join these to the next word. The word lists have them without the '.
_ELIDED = {
    "ca": "d l m n s t",
    "fr": "c d j l m n s t qu jusqu lorsqu puisqu",
    "it": "c d l all dall dell nell sull quest",
}
# The German list has ss for every ß. These are the common stems that are written with one.
_SHARP_S = re.compile(
    "(stra|gro|grö|gru|grü|fu|fü|spa|sü|blo|sto|mä|[lhgn]ie|hei|lei|bei|rei|wei|äu)ss"
    "(?!t[aäoöüur]|tel|ch|p)|(^|dr)auss(?=e[nr])|mass(?=nahm|stab)|^(sa|verga|so)ss"
)


@dataclass(frozen=True)
class Prediction:
    """What comes after a text.

    Attributes:
        characters: The probability of each next one, in lower case. The space stands for
            whatever ends a word.
        words: The likeliest first, each with the probability that it is the word being typed.
            After a space, these are next words.
        sentence_end: The probability that the sentence is over, if its last word is.
        word_so_far: The probability that the model gave to the present word's letters.
    """

    characters: dict[str, float]
    words: dict[str, float]
    sentence_end: float = 0.0
    word_so_far: float = 1.0


class LanguageModel:
    """It keeps nothing of a person, so one serves everybody, on any thread."""

    def __init__(self, lexicon: Lexicon, trigrams: Trigrams, language: str | None = None) -> None:
        self.lexicon, self._trigrams, self._language = lexicon, trigrams, language
        self._elided = {f"{word}'" for word in _ELIDED.get(language or "", "").split()}

    def predict(self, text: str, history: str = "") -> Prediction:
        """What follows ``text``, from a person who has typed ``history`` before it."""
        words, prefix = self._read(text, history)
        counted, rest = self._next_words(words, prefix)
        counted.pop(STOP, None)
        following = rest * self.lexicon.following(prefix)
        characters = dict(zip(self.lexicon.characters, following.tolist(), strict=True))
        for word, chance in counted.items():
            if (character := f"{word} "[len(prefix)]) in characters:
                characters[character] += chance
        total = sum(characters.values())
        likely = {
            word: (counted.get(word, 0.0) + rest * self.lexicon.share(word)) / total
            for word in (
                *heapq.nlargest(2 * WORDS, counted, key=counted.__getitem__),
                *self.lexicon.likeliest(prefix, 2 * WORDS),
            )
            if word != prefix and self._may_offer(word, words)
        }
        return Prediction(
            {character: chance / total for character, chance in characters.items()},
            dict(Counter(likely).most_common(WORDS)),
            self._next_words([*words, prefix] if prefix else words, STOP)[0].get(STOP, 0.0),
            total,
        )

    def is_common(self, word: str) -> bool:
        """Whether it is a word that may be offered to anybody."""
        return self.lexicon.share(word) > 0 and self._may_offer(word, [])

    def _may_offer(self, word: str, typed: list[str]) -> bool:
        """A rude word is offered only to a person who has typed it."""
        return len(word) <= LONGEST_WORD and (not is_profane(word, self._language) or word in typed)

    def _read(self, text: str, history: str) -> tuple[list[str], str]:
        """The finished words, and the beginning of the next."""
        words, prefix = words_of(f"{history}\n{text}"[-HISTORY:]), last_word(text)
        if self._elided:
            words = [part for word in words for part in self._parted(word) if part]
            prefix = self._parted(prefix)[-1]
        return words[:-1] if prefix else words, prefix

    def _parted(self, word: str) -> list[str]:
        cut = word.find("'") + 1
        return [word[:cut], word[cut:]] if word[:cut] in self._elided else [word]

    def _next_words(self, words: list[str], prefix: str) -> tuple[dict[str, float], float]:
        """What the counts give each word with this prefix, and what they leave to the lexicon."""
        counted, rest = defaultdict[str, float](float), 1.0
        for counts, discount, strength in self._sources(words):
            total = sum(counts.values()) + strength
            for word, count in counts.items():
                if word.startswith(prefix):
                    counted[word] += rest * (count - discount) / total
            rest *= (strength + discount * len(counts)) / total
        return counted, rest

    def _sources(self, words: list[str]) -> Iterator[tuple[Mapping[str, int], float, float]]:
        """The words that have followed the last ones, from the longest context to none."""
        last = words[-1]
        places = [n for n, word in enumerate(words[:-1], 1) if word == last]
        for length in sorted(_OWN, reverse=True):
            context = context_of(words, length)
            if len(context) < min(length, 3):  # The start of a sentence and two words will do.
                continue
            if length:
                alike = (n for n in places if tuple(words[n - len(context) : n]) == context)
                yield Counter(words[n] for n in alike), *_OWN[length]
            else:
                yield Counter(words[1:]), *_OWN[length]
            if length in _SENTENCES:
                yield self._trigrams.followers(context), *_SENTENCES[length]


@lru_cache(maxsize=4)
def built_in(language: str) -> LanguageModel:
    """Only English has counts of sentences. The others learn them from the person."""
    import wordfreq

    letters, elided = ALPHABETS[language], _ELIDED.get(language, "").split()
    allowed, frequencies = set(letters + "'"), dict[str, float]()
    # The file lists the words by frequency, in steps of a hundredth of a power of ten.
    for step, words in enumerate(wordfreq.read_cBpack(wordfreq.available_languages()[language])):
        for word in filter(allowed.issuperset, words if len(frequencies) < _LISTED_WORDS else ()):
            if language == "de":
                word = _SHARP_S.sub(lambda stem: stem[0][:-2] + "ß", word)
            frequencies[f"{word}'" if word in elided else word] = 10 ** (-step / 100)
    counts = Path(__file__).with_name(f"trigrams-{language}.txt")
    trigrams = Trigrams.read(counts) if counts.exists() else Trigrams({})
    return LanguageModel(Lexicon(frequencies, letters, _UNLISTED), trigrams, language)


@lru_cache(maxsize=4)
def from_text(text: str, letters: str) -> LanguageModel:
    """Of a user's text. An accented letter that ``letters`` lack counts as its base letter."""
    text = " ".join(words_of(text))
    words = text.translate({ord(c): without_accent(c) for c in set(text) - set(letters)}).split()
    lexicon = Lexicon(Counter(word for word in words if word != STOP), letters, _UNLISTED_IN_A_TEXT)
    return LanguageModel(lexicon, Trigrams(count_trigrams(words)))
