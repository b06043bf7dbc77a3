"""The text that selections make.

An edit is a string to append, in which each ``ERASE`` removes the character before it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import StringConstraints

from p300.decoding.result import Decision
from p300.eeg.recording import StatedPrior
from p300.language.letters import COMPLETIONS, PAUSE, LetterPrior, letter_of
from p300.paradigms.paradigm import Paradigm

ERASE = "\b"
MOST_PHRASES, LONGEST_PHRASE = 62, 200

ConversationName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Phrase = Annotated[
    str, StringConstraints(min_length=1, max_length=LONGEST_PHRASE, pattern=r"^[^\x00-\x1f]*$")
]


def edited(text: str, edit: str) -> str:
    """What the edit erases beyond the start of the text stays in front of it, as ``ERASE``."""
    first, *others = edit.split(ERASE)
    text += first
    for piece in others:
        text = (text[:-1] if text[-1:] not in ("", ERASE) else text + ERASE) + piece
    return text


def shared_start(old: str, new: str) -> int:
    """How many characters both begin with. Texts differ near their end, so it looks from there."""
    length = min(len(old), len(new))
    while not new.startswith(old[:length]):
        length -= 1
    return length


def edit_between(old: str, new: str) -> str:
    kept = shared_start(old, new)
    return ERASE * (len(old) - kept) + new[kept:]


class Text:
    """Takes one selection after another. A backspace takes one back, even a whole word.

    Attributes:
        edit: All that the selections do to a text that was there before them.
    """

    def __init__(self, paradigm: Paradigm) -> None:
        self.edit, self._backspace = "", paradigm.backspace
        self._undo: list[tuple[int, str]] = []  # how much of ``edit`` to keep, and what to add

    @classmethod
    def of(cls, paradigm: Paradigm, decisions: Iterable[Decision]) -> Self:
        text = cls(paradigm)
        for decision in decisions:
            if not decision.abstained:
                text.take(decision.symbol, decision.typed)
        return text

    def __str__(self) -> str:
        return self.edit.lstrip(ERASE)

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    def after(self, symbol: str, typed: str | None) -> str:
        """What ``edit`` would become. ``typed`` is as in a ``Decision``."""
        if typed is not None:
            return edited(self.edit, typed)
        if symbol == self._backspace:
            kept, tail = self._undo[-1] if self._undo else (len(self.edit), "")
            return self.edit[:kept] + tail
        return self.edit if symbol == PAUSE else self.edit + symbol

    def take(self, symbol: str, typed: str | None) -> None:
        before, self.edit = self.edit, self.after(symbol, typed)
        if symbol == self._backspace:
            del self._undo[-1:]
        elif self.edit != before or symbol in COMPLETIONS:  # Even one that had no word to offer.
            kept = shared_start(before, self.edit)
            self._undo.append((kept, before[kept:]))


def with_typed(
    decisions: Sequence[Decision], stated: Mapping[int, StatedPrior], letters: LetterPrior
) -> list[Decision]:
    """Each with what it ``typed``. Without a stated prior, ``letters`` completes the words."""
    found = list(decisions)
    for selection, decision in enumerate(decisions):
        typed = decision.typed
        if typed is None and selection in stated:
            typed = stated[selection].types.get(decision.symbol)
        elif typed is None and decision.symbol in COMPLETIONS:
            typed = letters.rest(selected(decisions[:selection]), decision.symbol)
        if typed != decision.typed:
            found[selection] = replace(decision, typed=typed)
    return found


def as_written(paradigm: Paradigm, text: str) -> str:
    """With spaces between words, and in place of the symbol that stands for one."""
    text = paradigm.display_text(text)
    for space in (symbol for symbol in paradigm.symbols if letter_of(symbol) == " "):
        text = text.replace(space, " ")
    return text


def selected(decisions: Iterable[Decision]) -> list[str]:
    return [decision.symbol for decision in decisions if not decision.abstained]
