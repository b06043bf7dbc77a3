"""A conversation by EEG alone: a text that goes on from run to run, and the commands around it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from p300.errors import InputError
from p300.language.keyboard import Keyboard, Offer
from p300.language.letters import COMPLETIONS, PAUSE
from p300.language.model import Prediction
from p300.language.text import LONGEST_PHRASE, edit_between
from p300.language.words import last_word
from p300.spelling import grids, writing
from p300.spelling.grids import (
    BACKSPACE,
    CLEAR,
    DELETE_WORD,
    FILLERS,
    PHRASES,
    SAVE,
    SLEEP,
    SPACE,
    SPEAK,
    TO_LETTERS,
    TO_PHRASES,
    TO_SIGNS,
    WAKE,
    Grid,
    cells_of,
)
from p300.spelling.task import Task
from p300.spelling.typist import Typist

# Parts of the prior
_EVEN = 0.04  # spread over the grid, so that every cell can be selected
_AT_ANY_TIME = dict.fromkeys((SPEAK, DELETE_WORD, TO_PHRASES, TO_SIGNS, PAUSE, SLEEP), 0.003)
_CHANGED_MIND = 0.02  # a backspace after a selection that was right
_ENDINGS = {".": 0.3, "?": 0.15, SPEAK: 0.15}  # once the words make a whole sentence
_AFTER_A_SENTENCE = {SPEAK: 0.3, SLEEP: 0.02, TO_PHRASES: 0.03}
_WAY_BACK = 0.15  # from the signs or phrases to the letters
_ERASED_AGAIN = 0.3  # a backspace after one that erased what an earlier run typed
_RETYPED = 0.2  # A symbol that was just taken back keeps this share of its probability.


@dataclass(frozen=True)
class _Step:
    """A text as the person found it before one selection.

    Attributes:
        chances: The language model's, of letters, completions and ends of the sentence.
        passed: The words that were on offer earlier in the present word.
        doubt: The probability that the selection which led here was wrong.
    """

    text: str
    chances: Mapping[str, float] = field(default_factory=dict)
    offers: Mapping[str, Offer] = field(default_factory=dict)
    passed: frozenset[str] = frozenset()
    doubt: float = 0.0


class Talker(Typist):
    """Writes with capitals and punctuation, speaks, and sleeps. A word board only writes.

    Args:
        text: The conversation so far.
        predict: The language model, with all that it knows of the person.
    """

    def __init__(
        self, task: Task, text: str = "", predict: Callable[[str], Prediction] | None = None
    ) -> None:
        self._task, self._predict = task, predict
        self._keyboard = Keyboard(cells_of(task.grid), also="'")
        self.grid, self.phrases, self._begun_with = task.grid, task.words, text
        self._step, self._earlier = self._predicted(text), list[_Step]()
        self._spoken_up_to = len(text)
        self._prepare()

    @property
    def text(self) -> str:
        return writing.shown(self._step.text)

    def after(self, symbol: str) -> str:
        """The whole conversation as it would be after this symbol."""
        text, language = self._step.text, self._task.options.language
        if symbol == BACKSPACE:
            if self._earlier:
                return self._earlier[-1].text
            by_word = self._task.kind == "board" and self.text
            return writing.without_word(text) if by_word else text[:-1]
        if self._task.kind == "board":
            return writing.with_phrase(text, symbol) if symbol in self._task.words else text
        if offer := self._step.offers.get(symbol):
            return writing.with_letters(text, offer.ending, language)
        if phrase := self._saved.get(symbol):
            return writing.with_phrase(text, phrase + "." * phrase[-1].isalnum())
        if symbol == DELETE_WORD:
            return writing.without_word(text)
        if symbol == CLEAR:
            return text + "\n" * bool(self.text)
        if len(symbol) > 1 or symbol in FILLERS:
            return text
        if symbol.isalpha():
            return writing.with_letters(text, symbol.lower(), language)
        return writing.with_sign(text, symbol.replace(SPACE, " "), language)

    def take(self, symbol: str | None, posterior: Mapping[str, float]) -> None:
        self.spoken = None
        if symbol:
            self._write(symbol, posterior)
            self._obey(symbol)
        elif self._task.sleeps:
            self._obey(SLEEP)
        self._prepare()

    def next_toward(self, text: str) -> str | None:
        if self.wakes:
            return self.wakes
        goal = _compared(writing.with_phrase(self._begun_with, self._typable(text)))

        def reach(typed: str) -> int:
            return len(typed) if goal.startswith(_compared(typed)) else -1

        now = self._step.text
        if _compared(now).rstrip() == goal.rstrip():
            return None
        if reach(now) < 0:
            return BACKSPACE if BACKSPACE in self.chances else TO_LETTERS
        best = max(self.chances, key=lambda symbol: reach(self.after(symbol)))
        if reach(self.after(best)) > reach(now):
            return best
        return TO_SIGNS if self.grid == self._task.grid else TO_LETTERS

    @property
    def _saved(self) -> dict[str, str]:
        return dict(zip(PHRASES, self.phrases, strict=False))

    def _typable(self, text: str) -> str:
        if self._task.kind == "board":
            return " ".join(self._task.paradigm.spell(text))
        known = {" ", *(symbol.lower() for symbol in self._task.paradigm.symbols)}
        if unknown := set(text.lower()) - known:
            raise InputError(f"The text holds {min(unknown)!r}, which no grid has.")
        return " ".join(text.replace(SPACE, " ").split())

    def _write(self, symbol: str, posterior: Mapping[str, float]) -> None:
        step, text = self._step, self.after(symbol)
        if symbol == BACKSPACE and self._earlier:
            self._step = self._earlier.pop()
        elif symbol == BACKSPACE:
            self._step = replace(self._predicted(text), doubt=_ERASED_AGAIN)
        elif text != step.text:
            self._earlier.append(_if_taken_back(step, symbol, posterior))
            same_word = len(last_word(text)) == len(last_word(step.text)) + 1
            passed = step.passed | {offer.word for offer in step.offers.values()}
            self._step = self._predicted(text, passed if same_word else frozenset())
            self._step = replace(self._step, doubt=min(1 - posterior.get(symbol, 1.0), 0.5))
        self._spoken_up_to = min(self._spoken_up_to, len(text))

    def _obey(self, symbol: str) -> None:
        text = self._step.text
        if self._task.kind == "board":
            return
        if symbol == SPEAK or symbol in self._saved:
            self.spoken = self._saved.get(symbol) or writing.sentences_from(
                text, self._spoken_up_to
            )
            self._spoken_up_to = len(text)
        if symbol == SAVE:
            self.phrases += (writing.sentences_from(text, len(text)),)
        self.wakes = {SLEEP: WAKE[0], WAKE[0]: WAKE[1]}.get(symbol)
        self.grid = self._grid_after(symbol)

    def _grid_after(self, symbol: str) -> Grid:
        """A number may have more digits. After any other sign, the letters come back."""
        if self.wakes:
            return grids.ASLEEP
        if symbol == TO_PHRASES:
            return grids.phrases(len(self.phrases))
        in_a_number = self.grid == grids.SIGNS and re.search(r"\d\S?\Z", self._step.text[-2:])
        stays = in_a_number and symbol != TO_LETTERS
        return grids.SIGNS if symbol == TO_SIGNS or stays else self._task.grid

    def _predicted(self, text: str, passed: frozenset[str] = frozenset()) -> _Step:
        if not self._predict:
            keys = self._task.words if self._task.kind == "board" else self._keyboard.letters
            return _Step(text, dict.fromkeys(keys, 1 / len(keys)))
        prediction = self._predict(text)
        chances, offers = self._keyboard.prior(text, prediction, passed)
        if writing.starts_sentence(text):
            endings = _AFTER_A_SENTENCE if writing.shown(text) else {}
        else:
            word_over = chances[SPACE] if last_word(text) else 1.0
            endings = {s: p * word_over * prediction.sentence_end for s, p in _ENDINGS.items()}
        if last_word(text):
            chances[SPACE] -= sum(endings.values())
        return _Step(text, chances | endings, offers, passed)

    def _prepare(self) -> None:
        step, cells = self._step, [cell for cell in cells_of(self.grid) if self._can_select(cell)]
        likely = {**_AT_ANY_TIME, **step.chances}
        if self.grid != self._task.grid:
            likely = dict.fromkeys(cells, 1 / len(cells)) | {TO_LETTERS: _WAY_BACK}
        back = (_CHANGED_MIND + step.doubt) * (BACKSPACE in cells)
        total = sum(likely.get(cell, 0.0) for cell in cells)
        self.chances = {
            cell: (1 - back) * likely.get(cell, 0.0) / total
            + back * (cell == BACKSPACE)
            + _EVEN / len(cells)
            for cell in cells
        }
        self.types = {cell: edit_between(step.text, self.after(cell)) for cell in cells}
        offers = {symbol: self._as_typed(symbol) for symbol in step.offers} | self._saved
        if step.text.endswith("\n") or len(self.after(BACKSPACE)) > len(step.text):
            offers[BACKSPACE] = "undo"
        self.offers = {cell: offers[cell] for cell in cells if cell in offers}

    def _can_select(self, cell: str) -> bool:
        if self.wakes:
            return cell == self.wakes
        if cell == SAVE:
            sentence = writing.sentences_from(self._step.text, len(self._step.text))
            is_new = sentence not in self.phrases and 0 < len(sentence) <= LONGEST_PHRASE
            return is_new and len(self.phrases) < self._task.most_phrases
        if cell in COMPLETIONS:
            return cell in self._step.offers
        return cell not in FILLERS or cell in self._task.words

    def _as_typed(self, completion: str) -> str:
        """With its capital, if it will get one."""
        return self.after(completion).rstrip()[-len(self._step.offers[completion].word) :]


def _if_taken_back(step: _Step, symbol: str, posterior: Mapping[str, float]) -> _Step:
    """Then the person probably meant one of the symbols that came close."""
    others = {other: p for other, p in posterior.items() if other != symbol}
    total = 2 * sum(others.values()) or 1.0
    chances = {s: p * (_RETYPED if s == symbol else 1) / 2 for s, p in step.chances.items()}
    doubt = step.doubt / 2 + others.pop(BACKSPACE, 0.0) / total
    chances |= {other: chances.get(other, 0.0) + p / total for other, p in others.items()}
    return replace(step, chances=chances, doubt=doubt)


def _compared(text: str) -> str:
    """Without the capitals and spaces that come by themselves."""
    return re.sub(rf" ?([{writing.MARKS}]) ?", r"\1", text.replace("İ", "i").lower())
