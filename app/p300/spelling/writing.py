"""How a text changes when something is added to it: its capitals, spaces and punctuation.

A line break is where the text was cleared. Only what follows the last one is shown.
"""

import re

MARKS = ".,?!:;"

_SENTENCE_START = re.compile(r"(^|\n|[.?!] )\s*$")
_SENTENCE = re.compile(r"\S.*?(?:[.?!]+(?=\s|$)|$)")
_TAIL = 200  # characters: no rule looks further back


def shown(text: str) -> str:
    return text.rpartition("\n")[2]


def starts_sentence(text: str) -> bool:
    return _SENTENCE_START.search(text[-_TAIL:]) is not None


def with_letters(text: str, letters: str, language: str | None) -> str:
    """Add a letter, or the rest of a word with its space."""
    if re.search(rf"\d[{MARKS}]$", text[-2:]):  # It was no decimal point after all.
        text += " "
    if starts_sentence(text):
        letters = _capital(letters[0], language) + letters[1:]
    for character in letters:
        text = (text if character.isalpha() else _ended(text, language)) + character
    return text


def with_sign(text: str, sign: str, language: str | None) -> str:
    """Add a space, a digit or punctuation. A mark after a digit gets no space, as in 10:30."""
    text = _ended(text, language) if sign in f" '{MARKS}" else text
    if sign in MARKS:
        text = text.rstrip(" ")
        return text + sign + ("" if text[-1:].isdigit() else " ")
    return text if sign == " " and text[-1:] in " \n" else text + sign


def with_phrase(text: str, phrase: str) -> str:
    return f"{with_sign(text, ' ', None)}{phrase} "


def without_word(text: str) -> str:
    """Without its last word, and the punctuation and spaces after that."""
    return text[:-_TAIL] + re.sub(r"\S* *\Z", "", text[-_TAIL:], count=1)


def sentences_from(text: str, place: int) -> str:
    """The shown sentences that reach beyond a place in the text, or else the last one."""
    found = list(_SENTENCE.finditer(text, text.rfind("\n") + 1))
    wanted = [each for each in found if len(each[0].rstrip()) + each.start() > place]
    return " ".join(each[0].rstrip() for each in wanted or found[-1:])


def _ended(text: str, language: str | None) -> str:
    """English writes the word "I" with a capital."""
    is_i = language == "en" and re.search(r"(^|\s)i\Z", text[-2:])
    return f"{text[:-1]}I" if is_i else text


def _capital(letter: str, language: str | None) -> str:
    return "İ" if (letter, language) == ("i", "tr") else letter.upper()
