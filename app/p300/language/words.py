"""Splits a text into words and sentences."""

import re
import unicodedata

STOP = "."  # Among words, it stands for the end of a sentence and the start of the next.
SENTENCE_ENDS = ".?!\n"
LONGEST_WORD = 24

_LETTER = r"[^\W\d_]"
_WORD = re.compile(rf"{_LETTER}+(?:'{_LETTER}*)*|\.")
_PLAIN = {**dict.fromkeys("?!\n", STOP), "\N{RIGHT SINGLE QUOTATION MARK}": "'", "İ": "i"}


def words_of(text: str) -> list[str]:
    """In lower case, with ``STOP`` first and after each sentence."""
    return _WORD.findall(re.sub(r"\.[\W\d_]*\.", STOP, f"{STOP} {_plain(text)}"))


def last_word(text: str) -> str:
    """The word that is being typed, in lower case. It is empty after a space or punctuation."""
    end = _plain(text[-2 * LONGEST_WORD :])
    word = (_WORD.findall(end) or [STOP])[-1]
    return word if word != STOP and end.endswith(word) else ""


def without_accent(letter: str) -> str:
    return unicodedata.normalize("NFD", letter)[0]


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    for character, plain in _PLAIN.items():
        text = text.replace(character, plain)
    return text.lower()
