"""Swear words and slurs, which a speller should not put in a person's mouth.

They can always be spelled. Plain words for the body and its care are not listed, since people who
use a communication aid need them. The lists are model-written, and outside English they hold only
the commonest words.
"""

import re
from functools import cache
from pathlib import Path


def is_profane(word: str, language: str | None) -> bool:
    """A model of a user's own text has no language, and holds only words that they chose."""
    return language is not None and _pattern(language).fullmatch(word.casefold()) is not None


@cache
def _pattern(language: str) -> re.Pattern[str]:
    lines = Path(__file__).with_name("profanity.txt").read_text("utf-8").splitlines()
    words = [
        word
        for languages, _, listed in (line.partition(":") for line in lines)
        if {"all", language} & set(languages.split())
        for word in listed.split()
    ]
    return re.compile(f"({'|'.join(words).casefold().replace('*', '.*')})('s)?")
