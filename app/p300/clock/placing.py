"""Finds the sample that a marker's stamp falls on."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.clock.faults import UNMATCHED
from p300.clock.numbering import Run

_SAME_SECONDS = 1e-7
_BACK_SECONDS, _FAR_BACK_SECONDS = 0.02, 1.0
_AWAITED_SECONDS = 5.0  # of EEG, in which its stamps may yet jump back as the markers' did


class Place(NamedTuple):
    """``recorded`` is False before the first sample, after the last, and in a gap."""

    sample: int
    recorded: bool


class _Stretch(NamedTuple):
    sample: int
    times: Floats
    sent: Floats | None = None
    last_stamp: float = -math.inf


class Placer:
    """Knows when each sample was taken.

    Args:
        memory: The seconds that a feed keeps.

    Attributes:
        latest: The newest sample's time.
        steps: When the EEG's clock was set, and by how many seconds.
    """

    def __init__(self, sfreq: float, memory: float = math.inf) -> None:
        self.latest, self.steps = -math.inf, list[tuple[float, float]]()
        self._sfreq, self._memory = sfreq, memory
        self._starts, self._stretches = list[float](), list[_Stretch]()

    def add(self, sample: int, times: Floats) -> None:
        """Take samples in a row, from the number ``sample`` on."""
        self._add(_Stretch(sample, times))

    def add_run(self, run: Run) -> None:
        last_stamp = np.fmax.reduce(run.times + run.late, initial=-math.inf)
        sent = np.where(run.late > 1 / self._sfreq, run.sent, np.nan)
        self._add(_Stretch(run.sample, run.times, sent, float(last_stamp)))
        if run.step:
            self.steps.append((float(run.times[0]), run.step))

    def place(self, time: float, sent: float = math.nan) -> Place:
        """``sent`` is the marker's stamp as it was sent, if it may be a sample's too."""
        if (twin := self._twin(time, sent)) is not None:
            return Place(twin, True)
        at = max(bisect_right(self._starts, time + 0.5 / self._sfreq) - 1, 0)
        sample, times, *_ = self._stretches[at]
        nearest = int(np.abs(times - time).argmin())
        beyond = round(np.clip((time - times[nearest]) * self._sfreq, -1e15, 1e15))
        after = self._stretches[at + 1 : at + 2]
        if 0 < nearest < len(times) - 1:
            return Place(sample + nearest, True)
        if time > times[-1] and beyond and after and after[0].sample == sample + len(times):
            return Place(after[0].sample, True)  # The stamps were corrected here.
        recorded = abs(beyond) <= 1
        return Place(sample + nearest + (0 if recorded else beyond), recorded)

    def _twin(self, time: float, sent: float) -> int | None:
        """The one late sample whose stamp was ``sent``, as that of an amplifier's own trigger is.

        Stamps in whole milliseconds can be equal by chance, and have no twins.
        """
        if not math.isfinite(sent) or abs(math.remainder(sent, 0.001)) < 1e-6:
            return None
        found: list[int] = []
        for at in range(bisect_right(self._starts, time) - 1, -1, -1):
            sample, times, stamps, last_stamp = self._stretches[at]
            if stamps is None or (last_stamp < time - 0.01 and times[-1] < time - 1):
                break
            found += (sample + np.flatnonzero(np.abs(stamps - sent) < _SAME_SECONDS)).tolist()
        return found[0] if len(found) == 1 else None

    def _add(self, stretch: _Stretch) -> None:
        start, self.latest = float(stretch.times[0]), float(stretch.times[-1])
        # Where the stamps were corrected backwards, the newer ones hold.
        later = bisect_right(self._starts, start)
        self._starts[later:], self._stretches[later:] = [start], [stretch]
        if (old := bisect_right(self._starts, start - self._memory)) > 100:
            del self._starts[:old], self._stretches[:old]


class MarkerClock:
    """Puts one stream's stamps, in the order in which they were sent, on the EEG's time.

    Where the EEG's clock was set, the markers' may have been set with it, or not. Only a like
    jump among their own stamps shows that it was.

    Attributes:
        warnings: What could not be known.
    """

    def __init__(self, placer: Placer, name: str) -> None:
        self.warnings: list[str] = []
        self._placer, self._name = placer, name
        self._last, self._set, self._passed = -math.inf, 0.0, 0

    def is_ready(self, stamp: float, final: bool = False) -> bool:
        """Whether the EEG has come far enough for `time` to be sure. ``final`` is at its end."""
        time = stamp - self._set
        if time >= self._last - _BACK_SECONDS:
            ahead = self._placer.steps[self._passed :]
            return time - sum(max(step, 0) for _, step in ahead) <= self._placer.latest
        awaited = self._last + min(_AWAITED_SECONDS, 10 * (self._last - time))
        return final or len(self._placer.steps) > self._passed or self._placer.latest >= awaited

    def time(self, stamp: float) -> float:
        time = stamp - self._set
        for when, step in self._placer.steps[self._passed :]:
            if step < 0:
                with_it = time < self._last - _BACK_SECONDS and time - step >= when - _BACK_SECONDS
            else:
                with_it = time - step >= when - _BACK_SECONDS
            if not with_it and time < when:
                break
            self._passed += 1
            if with_it:
                self._set, time = self._set + step, time - step
            if not with_it or step > 0:
                self._warn(
                    f"The clock of the markers {self._name} was taken {'' if with_it else 'not '}"
                    f"to have jumped with the EEG's. If that is wrong, {UNMATCHED}, and later "
                    f"markers are {abs(step):.2f} s off."
                )
        if time < self._last - _FAR_BACK_SECONDS:
            self._warn(
                f"The stamps of the markers {self._name} jump back, and the EEG's do not. If their "
                f"clock was set, {UNMATCHED} from there on."
            )
        self._last = time
        return time

    def _warn(self, text: str) -> None:
        self.warnings += [text] * (text not in self.warnings)
