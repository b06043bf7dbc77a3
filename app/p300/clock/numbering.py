"""Numbers a feed's samples by their stamps and its counter together.

Samples pass at once while they come when they are due. One that does not is held back with those
after it, until these tell what happened:

- their stamps catch up: they were only delayed, as in a burst or after a stall;
- they stay late, or the counter skips: samples were lost. The counter tells how many, and the
  stamps how many of its whole laps;
- they stay early, or stay late though the counter goes on: the stamps' clock was set.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.clock.backlog import COUNT, ROW, SENT, STAMP, Backlog, ends_overtaken
from p300.clock.baseline import Baseline
from p300.clock.counter import Counter
from p300.clock.faults import Faults
from p300.clock.filling import FILLED_SECONDS, filling
from p300.clock.stamps import WINDOW_SECONDS, Habits, are_computed

_SURE_WINDOWS, _MOST_WINDOWS = 4, 120  # how far ahead a change must last, and may be awaited
_CATCHING_UP = 0.03  # seconds by which the lag still falls in two windows
_SET_SECONDS = 0.25  # A smaller jump is a correction of the stamps, and they are followed.
_RESTART_SECONDS, _LONGEST_GAP = 10.0, 1e7
_EARLY_SECONDS, _EARLY_JITTER = 4.0, 0.02  # Long packets take some time to show their jitter.
_LAP_SLACK = 0.03  # seconds by which the stamps may miss what the counter tells
_WRONG_RATE = 0.02


class Run(NamedTuple):
    """Samples in a row. Between two runs, the numbers skip those of a gap.

    Attributes:
        times: When each was taken, on the stamps' clock as it ran before it was ever set.
        rows: Where each stood among all that were added. A filled one has the row before it.
        sent: What was added as ``sent`` for each. NaN for a filled one.
        late: The seconds by which each one's stamp was late.
        step: The seconds by which the stamps' clock was set just before.
    """

    sample: int
    data: Floats
    times: Floats
    rows: Ints
    sent: Floats
    late: Floats
    step: float = 0.0


class Clock:
    """Gives the same runs however the samples are cut into chunks, but for their lengths.

    Attributes:
        faults: What was wrong so far.
    """

    def __init__(self, sfreq: float) -> None:
        self.faults, self._sfreq = Faults(sfreq), sfreq
        self._window = max(2, round(WINDOW_SECONDS * sfreq))
        self._held = Backlog(sfreq, self.faults)
        self._passed = self._next = 0
        self._begun = self._stale = False
        self._set = self._step = 0.0  # by how much the clock was set, in all and just now
        self._baseline: Baseline | None = None
        self._counter: Counter | None = None
        self._last: Floats = np.empty(4)  # of the last sample that has passed
        self._before: Floats | None = None  # the samples before the held ones, back to a gap

    def add(
        self,
        data: Floats,
        stamps: Floats | None,
        counts: Floats | None = None,
        sent: Floats | None = None,
    ) -> Iterator[Run]:
        """Take ``data`` (channels, samples), and give the runs that are now known.

        Args:
            stamps: In seconds, all finite. None if the feed has none.
            counts: The amplifier's counter of samples or packets.
            sent: Anything else to keep with each sample, such as its stamp as it was sent.
        """
        self._held.add(data, stamps, counts, sent)
        return self._runs(final=False)

    def finish(self) -> Iterator[Run]:
        """Give what is still held back."""
        return self._runs(final=True)

    def _runs(self, final: bool) -> Iterator[Run]:
        period = self._baseline.habits.period if self._baseline else None
        if not self._held or (self._held.added < _SURE_WINDOWS * self._window and not final):
            return
        if not (self._held.tidy(period, final) and (self._begun or self._begin(final))):
            return
        frame = 2 * self._window
        while self._held:
            passed, rest = self._passed, frame - self._passed % frame
            if count := self._as_due(rest):
                yield self._pass(count)
            else:
                yield from self._judge(final)
            if self._passed == passed:
                break
            self._stale |= self._passed - passed >= rest
        if self._baseline and len(rates := self._baseline.rates) >= (1 if final else 8):
            rate = float(np.median(rates if final else rates[-20:]))
            self.faults.rate = rate if abs(rate / self._sfreq - 1) > _WRONG_RATE else None

    def _begin(self, final: bool) -> bool:
        """Learn the feed's habits from its first second, or from more if that is a backlog."""
        for windows in range(_SURE_WINDOWS, _MOST_WINDOWS + 1, 2):
            stamps, counts = self._held.marks[:2, : windows * self._window]
            if (ended := len(stamps) < windows * self._window) and not final:
                return False
            self._counter, self._last = Counter.of(counts), self._held.marks[:, 0].copy()
            if (positions := self._positions(len(stamps))) is not None:
                positions[0] -= 1
                self._held.put_in_order(positions)
                if windows == _SURE_WINDOWS and not ended and ends_overtaken(positions):
                    continue
            self._last[STAMP] = -np.inf
            if np.isnan(stamps[0]):
                break
            numbers = self._numbers(self._claims(len(stamps)))
            lags = stamps - numbers * Habits.of(numbers, stamps, self._sfreq).period
            if ended or windows == _MOST_WINDOWS or not self._catching_up(lags):
                self._baseline = Baseline(numbers, stamps, self._sfreq)
                break
        self._begun = True
        return True

    def _claims(self, count: int) -> Floats:
        """The samples that the counter misses before each held one. NaN after its restart."""
        counts = self._held.marks[COUNT, :count]
        if not self._counter:
            return np.zeros(len(counts))
        return self._counter.lost(np.r_[self._last[COUNT], counts])

    def _numbers(self, claims: Floats) -> Floats:
        """The numbers of held samples, believing the counter as to short losses."""
        short = np.where(claims <= FILLED_SECONDS * self._sfreq, claims, 0)
        return np.asarray(self._next + np.arange(len(claims)) + np.cumsum(short))

    def _as_due(self, most: int) -> int:
        """How many held samples surely follow the last one, with none lost among them."""
        doubtful = self._claims(most) != 0
        if not (baseline := self._baseline):
            return _first(doubtful)
        if self._stale:
            baseline.update(self._held.marks[STAMP, 0])
            self._stale = False
        numbers = self._next + np.arange(len(doubtful), dtype=float)
        lags = baseline.lags(numbers, self._held.marks[STAMP, :most]) / baseline.tolerance(numbers)
        prompt = lags[: _first(doubtful | (lags < -2))] <= 1
        return len(prompt) - _first(prompt[::-1])

    def _judge(self, final: bool) -> Iterator[Run]:
        """Find out what happened before the first held sample, if enough have come to tell."""
        for windows in range(1, _MOST_WINDOWS + 1):
            count = windows * self._window
            if (ended := len(self._held) < count) and not final:
                return
            if windows <= _SURE_WINDOWS and (positions := self._positions(count)) is not None:
                if self._held.put_in_order(positions):
                    yield from self._judge(final)
                    return
                if windows < _SURE_WINDOWS and not ended and ends_overtaken(positions):
                    continue
            claims = self._claims(count)
            if not (baseline := self._baseline):
                yield from self._resume(claims[0] if claims[0] < _LONGEST_GAP else math.nan)
                return
            claims[0], claim = 0, float(claims[0])
            if ended and not claim and len(self._held) < baseline.habits.packet:
                yield self._pass(len(self._held))  # A packet that was cut short only seems late.
                return
            numbers = self._numbers(claims)
            lags = baseline.lags(numbers, self._held.marks[STAMP, :count])
            tolerance = baseline.tolerance(numbers)
            last = ended or windows == _MOST_WINDOWS

            if lags[0] < -2 * tolerance[0]:
                back = np.abs(lags) <= tolerance
                if claim == 0 and not claims[: _first(back) + 1].any() and back[-1]:
                    yield self._pass(_first(back))  # only a few stamps were wrong
                    return
            else:
                # What comes after the next jump back says nothing of this.
                stop = _first(lags < -2 * tolerance)
                lags, last = lags[:stop], last or stop < len(lags)
                expected = claim * baseline.habits.period
                # At a feed's end, late samples have had no chance to catch up.
                due = (
                    np.abs(lags - expected) <= tolerance[:stop] + 5 * ended * baseline.habits.jitter
                )
                if due.any() and lags.min() >= expected - 2 * tolerance[0]:
                    if claim:
                        yield from self._resume(claim)
                    else:
                        yield self._pass(min(_first(due) + 1, _first(claims != 0)))
                    return
                # A burst that something else cut short says nothing of the clock.
                brief = _first(np.abs(lags - lags[0]) > _SET_SECONDS)
                if self._counter and not claim and lags[0] < _SET_SECONDS and brief < len(claims):
                    yield self._pass(min(brief, _first(claims != 0)))
                    return
            sure = count >= max(_SURE_WINDOWS * self._window, 3 * baseline.habits.packet)
            if last or (sure and not self._catching_up(lags)):
                yield from self._settle(baseline, lags, claim)
                return

    def _catching_up(self, lags: Floats) -> bool:
        """Whether these lags are still falling, or were until another stall began."""
        recent = 2 * self._window
        if len(lags) > recent and lags[-recent:].min() < lags[:-recent].min() - _CATCHING_UP:
            return True
        first, last = np.flatnonzero(lags <= lags.min() + _CATCHING_UP / 3)[[0, -1]]
        if first <= self._window or last - first >= self._window:
            return False
        return len(rest := lags[last + 1 :]) < 2 * recent or self._catching_up(rest)

    def _positions(self, count: int) -> Floats | None:
        """Where the last sample and the held ones belong, if the counter or the stamps tell."""
        marks = np.c_[self._last, self._held.marks[:, :count]]
        if self._counter:
            self._counter.lost(marks[COUNT])  # It may be about to start over for the first time.
            return self._counter.positions(marks[COUNT])
        # Stamps that jitter can be out of order while their samples are not.
        if not self._baseline:
            steps = np.diff(positions := marks[STAMP] * self._sfreq)
            return positions if np.mean(np.abs(steps - 1) < 0.3) > 0.8 else None
        habits = self._baseline.habits
        exact = habits.packet == 1 and habits.jitter < habits.period
        return marks[STAMP] / habits.period if exact else None

    def _settle(self, baseline: Baseline, lags: Floats, claim: float) -> Iterator[Run]:
        """The lag has changed for good, or the counter says so."""
        habits, counter = baseline.habits, self._counter
        jump = float(lags.min())
        lost = min(jump, _LONGEST_GAP) / habits.period
        slack = (2 * habits.tolerance + 0.001 * abs(jump)) / habits.period + 1
        counted, early = claim, self._passed < _EARLY_SECONDS * self._sfreq
        early &= are_computed(self._held.marks[STAMP, : self._window])
        # A counter that starts over just here may have been restarted.
        goes_on = not claim and self._held.marks[COUNT, 0] >= self._last[COUNT]
        if counter and (laps := (lost - claim) / counter.lap) > 0.5:
            counted += round(laps) * counter.lap

        if counter and abs(counted - lost) <= max(slack, _LAP_SLACK * self._sfreq * bool(counted)):
            lost = counted
        elif counter and claim <= FILLED_SECONDS * self._sfreq and (goes_on or lost < claim):
            lost = claim  # The counter is right, and the stamps' clock was set.
        elif jump < -2 * habits.tolerance:
            lost = math.nan if counter or jump < -_RESTART_SECONDS else 0
        elif jump <= max(habits.tolerance, _EARLY_JITTER * early):
            lost = 0
        elif self._held.marks[STAMP, 0] - self._last[STAMP] - habits.period < habits.tolerance / 2:
            lost = 0  # The stamps crept away, as a program's do that sleeps between samples.
        else:
            packets = round(lost / habits.packet) * habits.packet
            near = abs(packets - lost) <= min(habits.jitter / habits.period + 1, 6)
            lost = packets if packets and near else round(lost)
            # After a stall, the late samples may come from before the loss or from after it.
            unsure = _first(lags <= jump + habits.tolerance)
            if lost > FILLED_SECONDS * self._sfreq and unsure > self._window + 2 * habits.packet:
                self._held.take(unsure)
                lost += unsure
                jump += unsure * habits.period

        skipped = 1 if math.isnan(lost) else lost
        step = jump - skipped * habits.period
        baseline.update(self._held.marks[STAMP, 0])
        if not lost <= FILLED_SECONDS * self._sfreq:
            baseline.shift(step, self._next + skipped)
        elif abs(step) > habits.tolerance:
            baseline.shift(step)
        if abs(step) > max(slack * habits.period, _EARLY_JITTER):
            self.faults.steps.append(step)
            if abs(step) > _SET_SECONDS:
                self._set, self._step = self._set + step, step
        yield from self._resume(lost)

    def _resume(self, lost: float) -> Iterator[Run]:
        """Go on after so many lost samples, or after a restart if that is NaN."""
        if not lost <= FILLED_SECONDS * self._sfreq:
            self.faults.gaps.append(0.0 if math.isnan(lost) else lost / self._sfreq)
            self._next, self._before = self._next + (1 if math.isnan(lost) else round(lost)), None
        elif (count := round(lost)) and self._before is not None:
            self.faults.filled += count
            marks = np.full((4, count), np.nan)
            marks[ROW] = self._last[ROW]
            yield self._run(filling(self._before, self._held.data[:, 0], count, self._sfreq), marks)
        yield self._pass(1)

    def _pass(self, count: int) -> Run:
        data, marks = self._held.take(count)
        self._last, self._passed = marks[:, -1], self._passed + count
        if self._baseline:
            self._baseline.add(self._next + np.arange(count, dtype=float), marks[STAMP])
        return self._run(data, marks)

    def _run(self, data: Floats, marks: Floats) -> Run:
        numbers = self._next + np.arange(data.shape[1], dtype=float)
        times = self._baseline.times(numbers) if self._baseline else numbers / self._sfreq
        rows, late = marks[ROW].astype(np.int64), marks[STAMP] - times
        run = Run(self._next, data, times - self._set, rows, marks[SENT], late, self._step)
        joined = data if self._before is None else np.hstack([self._before, data])
        self._next, self._step = self._next + len(numbers), 0.0
        self._before = joined[:, -max(1, round(FILLED_SECONDS * self._sfreq)) :]
        return run


def _first(found: Bools) -> int:
    """The position of the first that is true, or else the length."""
    return int(found.argmax()) if found.any() else len(found)
