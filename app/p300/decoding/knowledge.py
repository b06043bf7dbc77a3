"""Learns a person from their selections, in steps short enough to take between two flashes."""

from collections import deque
from collections.abc import Iterable, Iterator

from p300.decoding.belief import Readings
from p300.decoding.observer import Observer, Sound
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally


class Knowledge:
    """What ``selections`` tell of the person whom ``observer`` was fitted to on ``fitted``.

    Attributes:
        unread: The selections that it has yet to read. More may be added at any time.
    """

    def __init__(
        self, setup: Setup, observer: Observer, fitted: Sound, selections: Iterable[Sound]
    ) -> None:
        self.observer, self.unread, self._setup = observer, deque(selections), setup
        self._readings: Readings | None = None
        self._steps = self._learn(fitted)

    def step(self) -> bool:
        """Do a millisecond or two of the work, and tell whether all is done."""
        if next(self._steps, True) and self.unread:
            self._read(self.unread.popleft())
        return self._readings is not None and self._settled and not self.unread

    @property
    def readings(self) -> Readings:
        """Of all selections. It finishes the work first."""
        while not self.step():
            pass
        assert self._readings is not None
        return self._readings

    def _learn(self, fitted: Sound) -> Iterator[bool]:
        self._settled = False
        observed = self.observer.observe(fitted.signal, fitted.trials)
        for self._readings in self.observer.expect(fitted, observed, live=True):  # noqa: B020
            yield False
        assert self._readings is not None
        while self.unread:
            self._read(self.unread.popleft())
            yield False
        for selection in range(self._readings.selections if self._readings.selections > 1 else 0):
            self._readings.reread(selection)
            yield False
        self._settled = True

    def _read(self, sound: Sound) -> None:
        assert self._readings is not None
        observed = self.observer.observe(sound.signal, sound.trials)
        tally = Tally(self._readings.prior, sound.shown.shape[1]).add(
            observed, self._setup.sizes_in(sound)
        )
        self._readings.extend(self.observer.to_read(tally))
