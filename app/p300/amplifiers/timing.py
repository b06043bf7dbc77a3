"""Runs a feed through the clock as it comes, and puts its samples and markers on our time."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from p300.amplifiers.arrival import Conversion, Delay
from p300.amplifiers.feed import Block, Item, Notice, Tag, now
from p300.arrays import Floats
from p300.clock import Clock, MarkerClock, Placer, Run
from p300.clock.faults import UNMATCHED

_MEMORY_SECONDS = 60.0
_DOUBT_SECONDS = 2.0  # for which EEG is held back at first, if its stamps may be by another clock
_FAR_SECONDS = 10.0  # A marker so far outside the EEG comes from another clock.
# The delays in seconds at which stamps are believed. A device's calendar is often a little off,
# but LSL matches its clocks, so that a delay by those may be true.
_BY_CALENDAR, _BY_LSL, _SUSPECT = (-0.05, 0.15), (-0.3, 30.0), 0.3


class StampedMarker(NamedTuple):
    """``time`` is on our clock, if the stream's own is right, and ``sent`` is as it was sent."""

    label: str
    code: int | None
    time: float
    sent: float


class Timing:
    """Takes stamped samples and markers, and gives a feed's items.

    Args:
        markers: The name of their stream, for notices.
    """

    def __init__(self, sfreq: float, markers: str = "") -> None:
        self._clock, self._placer = Clock(sfreq), Placer(sfreq, _MEMORY_SECONDS)
        self._marker_clock, self._name = MarkerClock(self._placer, markers), markers
        self._conversion, self._delay, self._marker_delay = Conversion(), Delay(), Delay()
        self._held, self._waiting = list[Run](), deque[tuple[StampedMarker, float]]()
        self._offset: float | None = None  # how far the EEG's clock is behind, if it is its own
        self._doubt_ends = self._first = math.inf
        self._told: set[str] = set()

    def mark(self, markers: Iterable[StampedMarker]) -> None:
        for marker in markers:
            self._marker_delay.add(marker.time)
            self._waiting.append((marker, now()))

    def add(
        self, data: Floats, stamps: Floats, counts: Floats | None = None, shift: float = 0.0
    ) -> Iterator[Item]:
        """Take ``data`` (channels, samples), which may be empty, as `Clock.add` does.

        Args:
            shift: From the stamps' clock to ours, unless they are Unix times.
        """
        if len(stamps):
            times = self._conversion(stamps, shift)
            if runs := list(self._clock.add(data, times, counts, stamps)):
                self._held += runs
                self._delay.add(float(runs[-1].times[-1]))
                yield from self._match_clocks()
        if self._offset is not None or now() >= self._doubt_ends:
            yield from self._release()

    def finish(self) -> Iterator[Item]:
        """Give what is still held back."""
        self._held += self._clock.finish()
        yield from self._release(final=True)
        if left := len(self._waiting):
            yield Notice(f"{left} markers came after the last EEG, and are left out.")

    def _match_clocks(self) -> Iterator[Notice]:
        """Follow the EEG's arrival, once its stamps have shown that they are not by our clock."""
        delay = self._delay.least
        least, most = _BY_CALENDAR if self._conversion.by_calendar else _BY_LSL
        believed = least <= delay <= most
        self._doubt_ends = min(self._doubt_ends, now() + (0 if believed else _DOUBT_SECONDS))
        if self._offset is not None:
            self._offset = delay
        elif not believed and self._delay.is_steady:
            self._offset = delay
            yield Notice(
                f"The amplifier's clock is {abs(delay):,.2f} s "
                f"{'behind' if delay > 0 else 'ahead of'} this machine's, so its EEG is timed by "
                "when it arrives."
            )
        elif delay > _SUSPECT and "delay" not in self._told and self._delay.is_steady:
            yield from self._once(
                f"The EEG arrives {delay:.2f} s after its stamps. If it is not that late, it is "
                f"stamped by a clock of its own, and {UNMATCHED}. Stamp it by LSL's local_clock.",
                "delay",
            )

    def _release(self, final: bool = False) -> Iterator[Item]:
        runs, self._held = self._held, []
        yield from map(Notice, self._clock.faults.news())
        for run in runs:
            self._first = min(self._first, float(run.times[0]))
            self._placer.add_run(run)
            yield from self._tags()
            yield Block(run.sample, run.data, run.times + (self._offset or 0.0))
        yield from self._tags(final)

    def _tags(self, final: bool = False) -> Iterator[Tag | Notice]:
        """The waiting markers that the EEG has caught up with."""
        while self._waiting and np.isfinite(self._first):
            (label, code, time, sent), came = self._waiting[0]
            offset, delay = self._offset or 0.0, self._marker_delay.least
            if abs(delay) < abs(delay - offset):  # They are by our clock, and not by the EEG's.
                time -= offset
            ready = self._marker_clock.is_ready(time, final)
            ahead = time - max(now() - offset, self._placer.latest) > _FAR_SECONDS
            # The EEG's stamps may have jumped ahead too, and be held back for that.
            ahead &= final or now() - came > _DOUBT_SECONDS
            if (ahead and not ready) or not time > self._first - _FAR_SECONDS:
                yield from self._once(
                    f"Markers of {self._name} lie far outside the EEG, and are left out: "
                    f"{UNMATCHED}. Let both programs stamp by LSL's local_clock."
                )
            elif not ready:
                return
            else:
                place = self._placer.place(self._marker_clock.time(time), sent)
                for warning in self._marker_clock.warnings:
                    yield from self._once(warning)
                if place.sample < 0:
                    yield Notice(f"Marker {label!r} is older than the first EEG, and is left out.")
                else:  # One in a gap goes on too, and the service rejects its epoch.
                    yield Tag(place.sample, label, code)
            self._waiting.popleft()

    def _once(self, text: str, kind: str = "") -> Iterator[Notice]:
        if (kind or text) not in self._told:
            self._told.add(kind or text)
            yield Notice(text)
