"""Learns a person from their selections, in steps short enough to take between two flashes."""

from collections import deque
from collections.abc import Iterable, Iterator

from p300.decoding.belief import Search
from p300.decoding.fit import Fit, Sound
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally


class Knowledge:
    """What ``selections`` tell of the person whose epochs ``fitted`` gave ``fit``.

    Attributes:
        unread: The selections that it has yet to read. More may be added at any time.
    """

    def __init__(self, setup: Setup, fit: Fit, fitted: Sound, selections: Iterable[Sound]) -> None:
        self.fit, self.unread, self._setup = fit, deque(selections), setup
        self._search: Search | None = None
        self._steps = self._learn(fitted)

    def step(self) -> bool:
        """Do a millisecond or two of the work, and tell whether all is done."""
        if next(self._steps, True) and self.unread:
            self._read(self.unread.popleft())
        return self._search is not None and self._settled and not self.unread

    @property
    def search(self) -> Search:
        """Of all selections. It finishes the work first."""
        while not self.step():
            pass
        assert self._search is not None
        return self._search

    def _learn(self, fitted: Sound) -> Iterator[bool]:
        self._settled = False
        observed = self.fit.observe(fitted.signal, fitted.trials)
        for self._search in self.fit.expect(fitted, observed, live=True):  # noqa: B020
            yield False
        assert self._search is not None
        while self.unread:
            self._read(self.unread.popleft())
            yield False
        for selection in range(self._search.selections if self._search.selections > 1 else 0):
            self._search.reread(selection)
            yield False
        self._settled = True

    def _read(self, sound: Sound) -> None:
        assert self._search is not None
        observed = self.fit.observe(sound.signal, sound.trials)
        tally = Tally(self._search.prior, sound.shown.shape[1]).add(
            observed, self._setup.sizes_in(sound)
        )
        self._search.extend(self.fit.to_read(tally))
