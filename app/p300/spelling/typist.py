"""What selections type. ``Run`` asks a typist for each selection's grid and prior."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from p300.language.letters import COMPLETIONS
from p300.language.text import Text
from p300.spelling.grids import BACKSPACE, FILLERS, SPACE, Grid
from p300.spelling.task import Task
from p300.streaming.priors import Priors


class Typist(ABC):
    """All attributes are those of the present selection.

    Attributes:
        chances: The prior of each symbol that can be selected.
        types: What a symbol types, where that is not the symbol itself.
        offers: The words that cells show in place of their symbols.
        wakes: While it sleeps, the cell to look at.
        spoken: What the last selection asked to have spoken.
        phrases: The person's saved phrases.
    """

    grid: Grid
    chances: Mapping[str, float]
    types: Mapping[str, str]
    offers: Mapping[str, str]
    wakes: str | None = None
    spoken: str | None = None
    phrases: tuple[str, ...] = ()

    @property
    @abstractmethod
    def text(self) -> str:
        """As it is shown."""

    @abstractmethod
    def take(self, symbol: str | None, posterior: Mapping[str, float]) -> None:
        """End the selection with this symbol. None means that nobody attended to it."""

    @abstractmethod
    def next_toward(self, text: str) -> str | None:
        """What a person would select who wants this text, mends errors and takes completions."""


class PlainTypist(Typist):
    """Types the symbols as they are, on one grid, from an empty text."""

    def __init__(self, task: Task, history: str = "") -> None:
        self.grid, self._task, self._paradigm = task.grid, task, task.paradigm
        self._priors, self._text = Priors(task.paradigm, task.options, history), Text(task.paradigm)
        self._words: list[str] = []
        self._predict()

    @property
    def text(self) -> str:
        if self._task.kind == "board":
            return " ".join(self._words)
        return str(self._text).replace(SPACE, " ")

    def take(self, symbol: str | None, posterior: Mapping[str, float]) -> None:
        if symbol:
            before = str(self._text)
            self._text.take(symbol, self.types.get(symbol))
            if symbol == BACKSPACE:
                del self._words[-1:]
            elif str(self._text) != before:
                self._words.append(symbol)
            self._predict()

    def next_toward(self, text: str) -> str | None:
        symbols, typed = self._paradigm.spell(text), str(self._text)
        goal = "".join(symbols)
        if typed in (goal, goal + SPACE):
            return None
        if not goal.startswith(typed):
            return self._paradigm.backspace
        fitting = (s for s in self.offers if (goal + SPACE).startswith(typed + self.types[s]))
        return next(fitting, self._paradigm.spell(goal[len(typed) :])[0])

    def _predict(self) -> None:
        symbols = [symbol for symbol in self._paradigm.symbols if symbol not in FILLERS]
        self.chances, self.types, self.offers = dict.fromkeys(symbols, 1.0), {}, {}
        if prior := self._priors.predict(0, str(self._text)):
            self.types, self.offers = (
                prior.types,
                {
                    symbol: word.upper()
                    for symbol, word in self._priors.offered(prior, str(self._text)).items()
                },
            )
            in_use = (s for s in symbols if s in self.offers or s not in COMPLETIONS)
            self.chances = {symbol: prior.probabilities[symbol] for symbol in in_use}
