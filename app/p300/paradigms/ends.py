"""Where selections end, as far as the flashes so far can tell. ``gaps`` has the last word."""

import math
from collections import deque
from statistics import median
from typing import Literal, TypeAlias

from p300.paradigms.gaps import CUES, LONG_PAUSE, MOST_ROUNDS, ROUND_PAUSES, most_cues
from p300.paradigms.paradigm import Paradigm

Edge: TypeAlias = Literal["end", "cues"]  # The flashes so far were a selection, or only cues.

_SHORT_PAUSE, _PAUSE = 0.5, 0.75  # seconds that can end whole rounds, and any flashes
_REACTION_SECONDS = 2.5  # from an early stop to the last flash of a client that heeds it


class Ends:
    """In doubt a selection goes on, since its end types a symbol.

    Args:
        rounds: After so many rounds a selection ends, until the client is seen to flash more.

    Attributes:
        over: The present selection has ended, so the next flash begins another.
        stated, counted, seen: How many ends the client gave, counting gave, and there were in all.
        cut_short: Above 0 if the client mostly stops flashing in mid-round after an early stop.
        overran: Whole rounds came past the counted length, where counting cannot explain them.
    """

    def __init__(self, paradigm: Paradigm, rounds: int | None, warnings: dict[str, str]) -> None:
        self._paradigm, self._round, self._warnings = paradigm, len(paradigm.codes), warnings
        self._by = paradigm.split.by if paradigm.symbols else None
        rounds = paradigm.split.repetitions or (rounds if self._by == "pause" else None)
        self._length = rounds * self._round if rounds else None
        self.over = self.overran = False
        self.stated = self.counted = self.seen = self.cut_short = 0
        self.gaps: deque[float] = deque(maxlen=15)
        self._recent: deque[int] = deque(maxlen=self._round)
        self._time, self._number, self._stopped_at = math.nan, -1, -math.inf
        # Flashes in the selection, since the last pause, and since the last end but by counting.
        self._count = self._since_pause = self._run = 0
        # What the client has shown of its habits.
        self._pause, self._round_pause, self._longest = math.inf, 0.0, 0
        self._in_rounds = self._varies = False

    def add(self, code: int, time: float, number: int) -> Edge | None:
        """Take a flash, with NaN or -1 for a time or number that it lacks. Say what it ends."""
        gap = abs(time - self._time)
        edge, is_pause = self._ended_by(gap), self._is_pause(gap)
        if number >= 0 and self._number >= 0:
            edge, self.over = "end" if number != self._number else None, False
        if edge == "cues":
            self._warnings.setdefault("cues", CUES.format("Some"))
            self._run = 0
        elif edge:
            self._varies |= self._count % self._round == 0 and self._count < self._longest
            self._longest = max(self._longest, self._count)
            self._pause = gap if is_pause else self._pause
            self.cut_short += self._count % self._round != 0 if self._is_reacting() else -1
            self._end_run()
        elif self.over:
            edge = "end"
            self.counted += self._count == self._length
        elif is_pause and gap > _PAUSE and self._since_pause == self._round:
            self._round_pause = gap
            if self._by == "pause" and not self._paradigm.split.pause and number < 0:
                self._warnings.setdefault("rounds", ROUND_PAUSES)
        if edge:
            self.seen += edge == "end"
            self._count, self._stopped_at = 0, -math.inf
        if not math.isnan(gap):
            self.gaps.append(gap)
        self._time, self._number = time, number
        self._count, self._run = self._count + 1, self._run + 1
        self._since_pause = 1 if edge or is_pause else self._since_pause + 1
        self._recent.append(code)
        if self._count == self._round and not self._in_rounds:
            self._in_rounds = len(set(self._recent)) == self._round
        self.over = self._count == self._length
        return edge

    def state(self) -> None:
        """The client or a split marker says that the selection is over."""
        self.stated += 1
        self._end_run()

    def stop_early(self) -> None:
        """The selection is decided. Its client may soon stop flashing, even in mid-round."""
        self._stopped_at = self._time

    def wait(self, seconds: float) -> Edge | None:
        """No flash has come for so long, or ever if infinite. Say what that ends."""
        if self.over or (self._number >= 0 and seconds < LONG_PAUSE):
            return None
        if (edge := self._ended_by(seconds)) == "end" and seconds < math.inf:
            self._end_run()
        return edge if self.over or (seconds == math.inf and self.seen) else None

    def _ended_by(self, gap: float) -> Edge | None:
        if stated_pause := self._paradigm.split.pause:
            return "end" if gap > stated_pause else None
        if self._by is None or not self._is_pause(gap):
            return None
        if self._by == "recording":
            return "end" if self._stopped_at > -math.inf and gap > _PAUSE else None
        if 0 < self._run <= most_cues(self._paradigm) and not self._is_reacting():
            return "cues" if gap > _PAUSE else None
        return "end" if gap > self._shortest_end() else None

    def _shortest_end(self) -> float:
        """How long a pause must be, here, to end the selection."""
        size, count, reacting = self._round, self._count, self._is_reacting()
        if self._by != "pause":  # Only a count that lost markers have left short.
            is_short = count % size and count > 0.7 * (self._length or math.inf)
            return LONG_PAUSE if is_short else math.inf
        after_loss = self._since_pause < count
        whole = len(set(self._recent)) == size and (count % size == 0 or after_loss)
        if self._round_pause and self._since_pause <= size:
            # A broken round may have lost a second.
            return min(1.3 * self._round_pause + (not whole), self._round_pause + LONG_PAUSE)
        if count == size and not (self.over or reacting):  # Rounds may have pauses between them.
            return min(LONG_PAUSE, 0.8 * self._pause)
        if whole and (count >= self._longest or self._varies):
            return _SHORT_PAUSE
        if self._pause < math.inf:
            usual = self._pause * (0.7 if whole or reacting else 0.9)
            return max(min(usual, 1.25 * LONG_PAUSE), _SHORT_PAUSE if whole else _PAUSE)
        return LONG_PAUSE if self._in_rounds and not reacting else _PAUSE

    def _is_pause(self, gap: float) -> bool:
        return gap > _SHORT_PAUSE and bool(self.gaps) and gap > 3 * median(self.gaps)

    def _is_reacting(self) -> bool:
        return self._time - self._stopped_at < _REACTION_SECONDS

    def _end_run(self) -> None:
        """An end that was not counted shows how many rounds the client really flashes."""
        length, run, size = self._length, self._run, self._round
        if self._by == "pause" and length and length < run <= MOST_ROUNDS * size:
            self._length, self.overran = None, run % size == 0 and run % length != 0
            self._warnings["length"] = (
                f"The client flashed {run / size:.3g} rounds for one selection, and a symbol was "
                f"typed every {length // size}. From here on, a selection lasts until a pause or a "
                "decide. Flash only as many rounds as the stream may use."
            )
        self._run, self.over = 0, True
