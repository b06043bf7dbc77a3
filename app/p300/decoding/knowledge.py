"""Learns a person from their selections, in steps short enough to take between two flashes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from p300.decoding.belief import Search
from p300.decoding.fit import Fit, Sound
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally


class Knowledge:
    """What ``selections`` tell of the person with the epochs ``fitted``. No work is done before it
    is asked for, by ``step`` or by a need for its result.

    Attributes:
        unread: The selections that it has yet to read. More may be added at any time.
    """

    def __init__(
        self, setup: Setup, fit: Callable[[], Fit], fitted: Sound, selections: Iterable[Sound]
    ) -> None:
        self.unread, self._setup = deque(selections), setup
        self._fit: Fit | None = None
        self._steps = self._learn(fit, fitted)

    @property
    def fit(self) -> Fit:
        while self._fit is None:
            self.step()
        return self._fit

    @property
    def search(self) -> Search:
        """Of all selections."""
        while not self.step():
            pass
        return self._search

    def step(self) -> bool:
        """Do a millisecond or two of the work, and tell whether all is done."""
        if (settled := next(self._steps, True)) and self.unread:
            self._read()
        return settled and not self.unread

    def _learn(self, make_fit: Callable[[], Fit], fitted: Sound) -> Iterator[bool]:
        fit = self._fit = make_fit()
        yield False
        for search in fit.expect(fitted, fit.observe(fitted.signal, fitted.trials), live=True):
            if search:
                self._search = search
            else:
                yield False
        while self.unread:
            yield False
            self._read()
        for selection in range(self._search.selections if self._search.selections > 1 else 0):
            yield False
            self._search.reread(selection)

    def _read(self) -> None:
        sound = self.unread.popleft()
        tally = Tally(self._search.prior, sound.shown.shape[1])
        tally.add(self.fit.observe(sound.signal, sound.trials), self._setup.sizes_in(sound))
        self._search.extend(self.fit.to_read(tally))
