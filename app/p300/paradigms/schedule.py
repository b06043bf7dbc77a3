"""Tells lost markers from pauses, by the schedule that the stimulus program seems to have kept.

Time is counted in slots of one flash. A schedule has equally long selections, each of rounds in
which no code comes twice. Of those that fit the flashes, the one that assumes the least wins.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from p300.arrays import Bools, Floats, Ints

# What each assumption costs, where one lost flash costs 1.
_RUN = 6  # that a run of flashes was lost
_TWICE = 12  # that a code came twice in a round
_ODD = 2  # for each code: that a selection ended early, or that a loss looks like an end

_LONGEST_BREAK, _MOST_LEAD = 24, 48  # slots between two rounds, and lost as a selection begins
_MOST_ROUNDS = 40
_TRIED_PIECES = 100  # So many tell how long a selection is.


class _Way(NamedTuple):
    """Selections so far. The last begins with the piece ``first``."""

    cost: float
    first: int = 0
    before: "_Way | None" = None


class Schedule:
    """For flashes with these ``codes`` and ``slots``, which ``cuts`` part into pieces.

    Args:
        size: The flashes in a round.
        steady: The flashes come so evenly that slots can be counted across a gap.

    Attributes:
        in_rounds: Whether it can tell where in its round a flash lies.
    """

    def __init__(self, codes: Floats, slots: Ints, cuts: Bools, size: int, steady: bool) -> None:
        self._at, self._size, self._slack = np.flatnonzero(cuts), size, 0 if steady else 2
        firsts = np.r_[0, self._at + 1]
        self._starts, self._stops = slots[firsts].tolist(), (slots[[*self._at, -1]] + 1).tolist()
        # A round's period is its size, and any break that follows it.
        longest = int((slots[size:] - slots[:-size]).min(initial=size + _LONGEST_BREAK))
        repeats = {
            period: np.add.reduceat(_repeats(codes, slots, period), firsts, axis=1, dtype=int)
            for period in range(size, max(longest, size) + 1)
        }
        self._period = min(repeats, key=lambda period: repeats[period].min(axis=0).sum())
        extra = repeats[self._period] - (unavoidable := repeats[self._period].min(axis=0))
        self.in_rounds = steady and unavoidable.sum() <= len(slots) / 50
        self._repeats: list[list[int]] = (extra * self.in_rounds).tolist()

    def losses(self, stated: Bools, unlikely: Bools, pause: int) -> Bools:
        """The cuts that lie within a selection.

        Args:
            stated: The gaps that are known to be ends.
            unlikely: Those that look like ends, such as between two whole rounds.
            pause: The fewest slots between two selections.
        """
        pieces, lost = len(self._starts), np.zeros_like(stated)
        # For each cut: what it costs as a loss, and the slots that it needs as an end.
        joins = np.where(stated, math.inf, _RUN + _ODD * self._size * unlikely)[self._at]
        self._joins: list[float] = (joins + self._starts[1:] - self._stops[:-1]).tolist()
        self._pauses: list[float] = [*np.where(stated, -math.inf, pause)[self._at].tolist(), 0]
        longest = max(np.subtract(self._stops, self._starts))
        fewest = max(math.ceil((longest - self._slack) / self._period), 1)
        most = min((self._stops[-1] - self._starts[0]) // self._period + 2, _MOST_ROUNDS)
        best, rounds = _Way(math.inf), 0
        for tried in range(fewest, max(most, fewest) + 1):
            if (way := self._cheapest(tried, min(pieces, _TRIED_PIECES), best)) is not best:
                best, rounds = way, tried
        if pieces > _TRIED_PIECES:
            best = self._cheapest(rounds, pieces, _Way(math.inf))
        lost[self._at] = best.cost < math.inf
        while best.first and best.before:
            lost[self._at[best.first - 1]], best = False, best.before
        return lost

    def _cheapest(self, rounds: int, pieces: int, rival: _Way) -> _Way:
        """The way through so many pieces with selections of so many rounds, or a cheaper rival."""
        # For each piece: the ways up to it, by the slot from which a selection may begin.
        ways = defaultdict[int, dict[float, _Way]](dict)
        ways[0][-math.inf] = _Way(0)
        for first, start in enumerate(self._starts[:pieces]):
            served = start + 1  # A cheaper way has tried the beginnings from here on.
            for free, before in sorted(ways.pop(first, {}).items(), key=lambda way: way[1].cost):
                earliest, budget = int(max(free, start - _MOST_LEAD)), rival.cost - before.cost
                begins = range(served - 1, earliest - 1, -1)
                # Without rounds to fit, only the room on both sides matters, so a few will do.
                for begin in begins if self.in_rounds else {*begins[::12], *begins[-1:]}:
                    for after, room, cost in self._selections(first, pieces, begin, rounds, budget):
                        if before.cost + cost < ways[after].get(room, rival).cost:
                            ways[after][room] = _Way(before.cost + cost, first, before)
                served = min(served, earliest)
        return min(ways[pieces].values(), key=lambda way: way.cost, default=rival)

    def _selections(
        self, first: int, pieces: int, begin: int, rounds: int, budget: float
    ) -> Iterator[tuple[int, float, float]]:
        """Those from slot ``begin`` on. Each gives the next one's piece and earliest slot, and its
        own cost."""
        period, repeats = self._period, self._repeats[begin % self._period]
        cost, twice = float(_loss(self._starts[first] - begin)), 0
        for last in range(first, pieces):
            stop, twice = self._stops[last], twice + repeats[last]
            cost += self._joins[last - 1] if last > first else 0
            fewest = max(math.ceil((stop - begin - self._slack) / period), 1)
            if fewest > rounds or twice > 2 or cost >= budget:
                return
            for count in {fewest, rounds}:
                end = max(begin + (count - 1) * period + self._size, stop)
                is_cut_off = count < rounds and last + 1 == pieces  # The recording just ends.
                tail = _ODD * self._size * (count < rounds)
                tail += 0 if is_cut_off else _loss(end - stop - self._slack)
                yield last + 1, end + self._pauses[last], cost + tail + _TWICE * twice


def _loss(slots: int) -> int:
    return _RUN + slots if slots > 0 else 0


def _repeats(codes: Floats, slots: Ints, period: int) -> Bools:
    """Shape (period, flashes): where a code comes again, for rounds that begin at each slot."""
    order = np.argsort(codes, kind="stable")
    rounds = (slots[order] - np.arange(period)[:, None]) // period
    again = np.zeros(rounds.shape, bool)
    again[:, order[1:]] = (np.diff(rounds) == 0) & (np.diff(codes[order]) == 0)
    return again
