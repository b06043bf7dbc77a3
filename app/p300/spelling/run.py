"""One run of a task, from Start to its end. It does no I/O, so a benchmark can drive it too."""

from collections import deque
from collections.abc import Collection, Mapping

import numpy as np

from p300.arrays import Bools
from p300.language.letters import COMPLETIONS, letter_prior
from p300.spelling.groups import chosen_group, shuffled_rounds
from p300.spelling.task import Task

_LEAST_CHANCE = 1e-6  # so that the decoder's rounding rules no symbol out
# A selection starts afresh once it has this many flashes, and less than this probability: that the
# person attends at all, or else of its best symbol. Both lie far below what would be typed.
_IDLE, _STUCK = (48, 0.1), (300, 0.3)
# The decoder expects a person to attend, but this grid flashes on while they think or talk, and
# each selection gives noise a new chance to type. So the odds that they attend are divided by
# this, and by more after a selection that typed nothing.
_DOUBT, _IDLE_DOUBT = 20, 200


class Run:
    """Chooses flashes, and keeps the text.

    Attributes:
        selection: The present selection's number. Those that typed nothing count too.
        selected: The symbols selected so far, backspaces and completions among them.
        offers: The word that each completion stands for now.
        confidence: The probability of the best symbol so far.
        is_sure: Whether that is enough. No more flashes are needed until the decision has come.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.paradigm = task, task.paradigm
        self.selection = 0
        self.selected: list[str] = []
        self.cues = self.paradigm.spell(task.text.strip()) if task.kind == "copy" else ()
        self._rng, self._recent = rng, deque[Bools](maxlen=4)
        self._prior = letter_prior(self.paradigm, task.options.language, task.options.language_text)
        self.confidence, self.is_sure, self._has_asked = 0.0, False, False
        self._doubt = _DOUBT
        self._begin()

    @property
    def text(self) -> str:
        typed = self._prior.typed(self.selected)
        return " ".join(typed) if self.task.kind == "board" else "".join(typed).replace("_", " ")

    @property
    def done(self) -> bool:
        goal = {"copy": len(self.cues), "number": 1}.get(self.task.kind)
        return len(self.selected) == goal

    @property
    def cue(self) -> str | None:
        """The symbol that a person who copies should look at."""
        return next(iter(self.cues[len(self.selected) :]), None)

    def next_flash(self) -> list[str]:
        if self.task.groups == "lines" or self.task.kind == "number":
            group = next(self._rounds)
        else:
            unscored = self._flashes[self._scored :]
            group = chosen_group(self._chances, unscored, list(self._recent), self._rng)
        return [symbol for symbol, lit in zip(self.paradigm.symbols, group, strict=True) if lit]

    def shown(self, symbols: Collection[str], counts: bool = True) -> None:
        """Note a flash. It ``counts`` if the decoder gets it for the present selection."""
        self._recent.append(np.array([symbol in symbols for symbol in self.paradigm.symbols]))
        if counts:
            self._flashes.append(self._recent[-1])

    def weigh(self, probabilities: Mapping[str, float], attending: float, rounds: float) -> bool:
        """Take the posterior after so many rounds. Gives True, once, when it is time to decide.

        That is when a symbol is sure, or else when nobody attends. A person who looks away would
        keep the selection open, and then have all that evidence to undo.
        """
        flashes = round(rounds * len(self.paradigm.codes))
        shares = np.array([probabilities.get(symbol, 0.0) for symbol in self.paradigm.symbols])
        shares /= shares.sum() or 1
        self._chances = (attending * shares).clip(_LEAST_CHANCE) * self._in_use
        self._scored = flashes
        if self._has_asked:
            return False
        self.confidence = (
            float(shares.max()) * attending / (attending + self._doubt * (1 - attending))
        )
        if (
            self.task.kind == "number"
        ):  # One who plays it attends, so the stream's own rule will do.
            return False
        self.is_sure = self.confidence >= self.task.stop_at and rounds >= self.task.min_rounds
        idle = flashes >= _IDLE[0] and attending < _IDLE[1]
        stuck = flashes >= _STUCK[0] and self._chances.max() < _STUCK[1]
        self._has_asked = bool(self.is_sure or idle or stuck)
        return self._has_asked

    def take(self, symbol: str | None) -> None:
        """End the present selection with this symbol, or with none."""
        self.selected += [symbol] if symbol else []
        self.selection += 1
        self._doubt = _DOUBT if symbol else _IDLE_DOUBT
        self._begin()

    def next_toward(self, text: str) -> str | None:
        """What a person would select who wants this text, mends errors and takes completions."""
        if self.cues:
            return self.cue
        goal, typed = list(self.paradigm.spell(text)), self._prior.typed(self.selected)
        if typed in (goal, [*goal, "_"]):
            return None
        if typed != goal[: len(typed)]:
            return self.paradigm.backspace
        for slot in self.offers:
            completed = self._prior.typed([*self.selected, slot])
            if completed == [*goal, "_"][: len(completed)]:
                return slot
        return goal[len(typed)]

    def _begin(self) -> None:
        self.offers = self._prior.completions(self.selected)
        symbols = self.paradigm.symbols
        self._in_use = np.array([s in self.offers or s not in COMPLETIONS for s in symbols])
        self._chances = self._prior.after(self.selected) * self._in_use
        self._rounds = shuffled_rounds(self.paradigm.shows > 0, self._rng)
        self._flashes: list[Bools] = []
        self._scored, self.confidence, self.is_sure, self._has_asked = 0, 0.0, False, False
