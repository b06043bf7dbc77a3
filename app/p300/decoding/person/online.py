"""Learns the person of a stream anew, again and again as their epochs grow."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

from p300.arrays import consecutive
from p300.decoding.features import CosineExtractor, Features
from p300.decoding.person.learning import learn
from p300.decoding.person.person import Person
from p300.decoding.setup import Setup

_KEPT_EPOCHS = 1200  # of finished selections
_LONGEST_WAIT = 480  # epochs from one learning to the next
_LAG = 6  # epochs from the start of a learning until its result is used


class OnlineLearner:
    """It learns at the first epoch, after 8, 32 and 96, and then whenever they have doubled.

    Each result is taken up at a fixed epoch, so the answers do not depend on how long it took.

    Args:
        executor: Learns in the background. Without one, a result is computed when it is due.

    Attributes:
        longest_selection: Only its last so many epochs count, so that a rest slows no stream.
    """

    def __init__(self, setup: Setup, extractor: CosineExtractor, executor: Executor | None) -> None:
        self._setup, self._extractor, self._executor = setup, extractor, executor
        self.longest_selection = max(_LONGEST_WAIT, 20 * len(setup.paradigm.codes))
        self._selections: list[Features] = []
        self._attending: list[float] = []  # for each of those
        self._epochs, self._next_start, self._due = 0, 8, 0
        self._result: Callable[[], Person]
        self._unread: list[Features] = []  # selections that ended since the last learning began
        self._person: Person

    def add(self, present: list[Features]) -> Person:
        """The person to go by, now that the present selection has one more of these epochs."""
        self._epochs += 1
        if self._epochs == 1:
            self._person = self._learn([], present)
        elif self._epochs == self._next_start:
            work = partial(self._learn, list(self._selections), list(present))
            self._result = self._executor.submit(work).result if self._executor else work
            self._due, self._unread = self._epochs + _LAG, []
            self._next_start += min(max(self._epochs, min(3 * self._epochs, 64)), _LONGEST_WAIT)
        elif self._epochs == self._due:
            self._person = self._result()
            for selection in self._unread:
                self._read(selection)
        return self._person

    def end(self, selection: Features, attending: float) -> None:
        """Take a finished selection. A long rest is forgotten first, and else the oldest."""
        self._read(selection)
        self._unread.append(selection)
        self._selections.append(selection)
        self._attending.append(attending)
        while sum(map(len, self._selections[1:])) >= _KEPT_EPOCHS:
            forgotten = next((n for n, share in enumerate(self._attending) if share < 0.5), 0)
            del self._selections[forgotten], self._attending[forgotten]

    def _read(self, selection: Features) -> None:
        person = self._person
        self._person = person.after(person.contrast(person.observe(selection)))

    def _learn(self, finished: list[Features], present: list[Features]) -> Person:
        """The present selection's epochs show the noise. Its codes are not used."""
        features, selections = Features.join(finished + present), consecutive(map(len, finished))
        _, best = learn(self._setup, self._extractor, features, selections)
        return best.steps[-1]
