"""Follows the stamps that came on time, and so tells when each next sample is due."""

import numpy as np

from p300.arrays import Floats
from p300.clock.stamps import Habits, ends_of_bursts

_HABITS_SECONDS, _RELEARNED_SECONDS, _PROMPT_SECONDS = 10.0, 3.0, 2.0
_JITTER = 0.02  # seconds; a later stamp was held up
_DRIFT = 0.001  # by which the measured period may be off


class Baseline:
    """Takes numbered samples, and moves only on `update`, so that their chunks do not matter.

    Attributes:
        rates: The rate that the stamps showed, every few seconds.
    """

    def __init__(self, numbers: Floats, stamps: Floats, sfreq: float) -> None:
        """Start from a feed's first samples, which are yet to be added."""
        self._sfreq, self.habits = sfreq, Habits.of(numbers, stamps, sfreq)
        self.rates: list[float] = []
        self._past, self._new = np.empty((2, 0)), list[Floats]()
        self._unlearned = 0
        lags = stamps - numbers * self.habits.period
        prompt = lags <= lags.min() + self.habits.tolerance
        ends = prompt & ends_of_bursts(stamps, self.habits.period)
        self._prompt = np.array([numbers, stamps])[:, ends if ends.any() else prompt]
        self._fit()

    def lags(self, numbers: Floats, stamps: Floats) -> Floats:
        """How much later these stamps are than the earliest of the last half second."""
        return np.asarray(stamps - self._earliest - (numbers - self._number) * self.habits.period)

    def tolerance(self, numbers: Floats) -> Floats:
        return np.asarray(
            self.habits.tolerance + _DRIFT * np.abs(numbers - self._number) / self._sfreq
        )

    def times(self, numbers: Floats) -> Floats:
        """When these samples were taken, free of jitter."""
        return np.asarray(self._usual + (numbers - self._number) * self.habits.period)

    def add(self, numbers: Floats, stamps: Floats) -> None:
        self._new.append(np.array([numbers, stamps]))

    def update(self, upcoming: float) -> None:
        """Take up what was added. ``upcoming`` is the next sample's stamp."""
        if not self._new:
            return
        new, self._new = np.hstack(self._new), []
        lags, tolerance = self.lags(*new), self.tolerance(new[0])
        prompt = (lags <= tolerance) & (lags >= -2 * tolerance)
        prompt &= ends_of_bursts(np.append(new[1], upcoming), self.habits.period)[:-1]
        self._past = np.hstack([self._past, new])[:, -round(_HABITS_SECONDS * self._sfreq) :]
        self._unlearned += new.shape[1]
        known = self._past.shape[1]
        if known >= 1.5 * self._sfreq and self._unlearned >= min(
            _RELEARNED_SECONDS * self._sfreq, known / 4
        ):
            self.habits, self._unlearned = Habits.of(self._past[0], self._past[1], self._sfreq), 0
            self.rates.append(1 / self.habits.period)
        self._prompt = np.hstack([self._prompt, new[:, prompt]])
        self._prompt = self._prompt[:, -self._recent(_PROMPT_SECONDS, 6) :]
        self._fit()

    def shift(self, seconds: float, number: float | None = None) -> None:
        """The stamps go on so much later. After a gap, they do so from the sample ``number``."""
        self._past[1] += seconds
        self._prompt[1] += seconds
        if number is not None:
            skipped = number - self._number
            self._prompt += np.array([[skipped], [skipped * self.habits.period]])
        self._fit()

    def _recent(self, seconds: float, packets: int) -> int:
        """How many prompt samples lie in so many last seconds or packets, whichever is longer."""
        numbers = self._prompt[0]
        reach = max(seconds * self._sfreq, packets * self.habits.packet)
        own = np.unique(numbers // self.habits.packet)[-packets:][0] * self.habits.packet
        return int(((numbers > numbers[-1] - reach) | (numbers >= own)).sum())

    def _fit(self) -> None:
        numbers, stamps = self._prompt
        self._number = float(numbers[-1])
        due = stamps - (numbers - self._number) * self.habits.period
        self._earliest = float(due[-self._recent(_PROMPT_SECONDS / 4, 3) :].min())
        due = np.sort(due[due <= self._earliest + _JITTER])
        self._usual = float(due[len(due) // 6])  # The very least is an outlier.
