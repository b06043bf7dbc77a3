"""One run of a task, from Start to its end. It does no I/O, so a benchmark can drive it too."""

from collections import deque
from collections.abc import Collection, Mapping

import numpy as np

from p300.arrays import Bools, Floats
from p300.eeg.recording import StatedPrior
from p300.spelling.grids import FILLERS, WAKE, cells_of, lines_of
from p300.spelling.groups import SECOND, chosen_group, shuffled_rounds
from p300.spelling.stopping import Pace
from p300.spelling.task import Task
from p300.spelling.typist import PlainTypist, Typist

_LEAST_CHANCE = 1e-6  # so that the decoder's rounding rules no symbol out
# With fewer, a clear response may select the likeliest symbol of a group, whichever was meant.
_FEWEST_RESPONSES = 3
_WAKES_AT = {WAKE[0]: 0.9, WAKE[1]: 0.995}
# It sleeps once its patience is over, and the decoder finds attention less probable than this.
_AWAY = 0.1
# Flashes. The first cell's selection ends only so that none grows for hours.
_PATIENCE_ASLEEP = {WAKE[0]: 1650, WAKE[1]: 80}


class Run:
    """Chooses the flashes, and when to stop. Its typist knows what the symbols mean.

    Attributes:
        selection: The present selection's number. Those that typed nothing count too.
        selected: The symbols selected so far, backspaces and completions among them.
        best, confidence: The leading symbol, and the probability that the person attends to it.
        is_sure: Whether that is enough. No more flashes are needed until the decision has come.
    """

    # The present selection
    _prior: Floats
    _has_asked: bool

    def __init__(self, task: Task, rng: np.random.Generator, typist: Typist | None = None) -> None:
        self.task, self.paradigm, self.typist = task, task.paradigm, typist or PlainTypist(task)
        self.selection = 0
        self.selected: list[str] = []
        self.cues = self.paradigm.spell(task.text.strip()) if task.kind == "copy" else ()
        self._rng, self._recent, self._pace = rng, deque[Bools](maxlen=SECOND), Pace()
        self._begin()

    @property
    def done(self) -> bool:
        goal = {"copy": len(self.cues), "number": 1}.get(self.task.kind)
        return len(self.selected) == goal

    @property
    def cue(self) -> str | None:
        """The symbol that a person who copies should look at."""
        return next(iter(self.cues[len(self.selected) :]), None)

    @property
    def prior(self) -> StatedPrior:
        """The present selection's, for the decoder."""
        return StatedPrior(self.selection, dict(self.typist.chances), dict(self.typist.types))

    def next_flash(self) -> list[str]:
        """No symbols at all, if every group must rest."""
        if self.task.in_rounds and not self.typist.wakes:
            group = next(self._rounds)
        else:
            unscored = self._flashes[self._scored :]
            chances = self._prior if self.typist.wakes else self._chances
            chances = np.where(self._fillers, 1 / len(cells_of(self.typist.grid)), chances)
            group = chosen_group(chances, unscored, list(self._recent), self._rng)
        return [symbol for symbol, lit in zip(self.paradigm.symbols, group, strict=True) if lit]

    def shown(self, symbols: Collection[str], counts: bool = True) -> None:
        """Note a flash. It ``counts`` if the decoder gets it for the present selection."""
        self._recent.append(self._among(symbols))
        if counts and symbols:
            self._flashes.append(self._recent[-1])

    def weigh(self, probabilities: Mapping[str, float], attending: float, rounds: float) -> bool:
        """Take the posterior after so many rounds. Gives True, once, when it is time to decide."""
        self._scored = round(rounds * len(self.paradigm.codes))
        # Where the person does not attend, the posterior is still the prior. That selects nothing.
        attended = self._in_order(probabilities) - (1 - attending) * self._prior
        self._chances = attended.clip(_LEAST_CHANCE) * (self._prior > 0)
        if self._has_asked:
            return False
        self.best = self.paradigm.symbols[self._chances.argmax()]
        self.confidence = min(float(self._chances.max()), 1.0)
        if self.task.kind == "number":  # There the stream decides when to stop.
            return False
        self.is_sure = rounds >= self.task.min_rounds and self._is_enough()
        is_away = attending < _AWAY and self._scored >= self._patience()
        self._has_asked = self.is_sure or (is_away and self.task.sleeps)
        return self._has_asked

    def take(
        self, symbol: str | None, probabilities: Mapping[str, float] | None = None
    ) -> str | None:
        """End the selection with the decoder's symbol, or none. Gives the symbol that counts."""
        posterior, wakes = probabilities or {}, self.typist.wakes
        if symbol and not wakes:
            prior = self._prior[self.paradigm.symbols.index(symbol)]
            self._pace.add(prior, posterior.get(symbol, 1.0), self._scored)
        if wakes and not self.is_sure:  # With one symbol to choose from, any decision names it.
            symbol = None
        if symbol or not self.is_sure:  # Else a last flash cast doubt on it, and it goes on.
            self.typist.take(symbol, posterior)
        self.selected += [symbol] if symbol else []
        self.selection += 1
        self._begin()
        return symbol

    def next_toward(self, text: str) -> str | None:
        return self.cue if self.cues else self.typist.next_toward(text)

    def _is_enough(self) -> bool:
        if given := _WAKES_AT[self.typist.wakes] if self.typist.wakes else self.task.stop_at:
            return self.confidence >= given
        lit = sum(bool(flash[self._chances.argmax()]) for flash in self._flashes[: self._scored])
        return lit >= _FEWEST_RESPONSES and self.confidence >= self._pace.enough(self.best)

    def _patience(self) -> float:
        return _PATIENCE_ASLEEP[self.typist.wakes] if self.typist.wakes else self._pace.patience

    def _among(self, symbols: Collection[str]) -> Bools:
        return np.array([symbol in symbols for symbol in self.paradigm.symbols])

    def _in_order(self, probabilities: Mapping[str, float]) -> Floats:
        return np.array([probabilities.get(symbol, 0.0) for symbol in self.paradigm.symbols])

    def _begin(self) -> None:
        grid, chances = self.typist.grid, self._in_order(self.typist.chances)
        self._prior = self._chances = chances / chances.sum()
        self._fillers = self._among({*FILLERS, *WAKE} & {*cells_of(grid)}) & (chances == 0)
        lines = (
            [(cell,) for cell in cells_of(grid)] if self.task.kind == "number" else lines_of(grid)
        )
        self._rounds = shuffled_rounds(
            np.array([*map(self._among, lines)]), self._recent, self._rng
        )
        self._flashes: list[Bools] = []
        self.best, self.confidence = "", 0.0
        self._scored, self.is_sure, self._has_asked = 0, False, False
