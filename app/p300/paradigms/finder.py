"""From markers to flashes and selections, one marker at a time. A file is a stream that has ended.

``add`` says at once what a marker is and whether a selection begins with it, from the markers so
far. ``finish`` says it again for all of them, with hindsight.
"""

import math
from collections import Counter, deque
from collections.abc import Hashable
from statistics import median
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.recording import Marker
from p300.errors import InputError
from p300.paradigms.codes import check_codes, mend_codes
from p300.paradigms.paradigm import Paradigm
from p300.paradigms.pauses import (
    LONG_PAUSE,
    MOST_ROUNDS,
    ROUND_PAUSES,
    Gaps,
    most_cues,
)

NAMED = 0  # The code of a flash that names its own symbols.
Kind: TypeAlias = Literal["flash", "split", "ignored", "unknown", "echo"]
Edge: TypeAlias = Literal["end", "cues"]  # The flashes so far were a selection, or only cues.

_ECHO_SECONDS, _REACTION_SECONDS = 0.02, 2.5
_ECHOES = (
    "{} markers repeat their code within 20 ms, as from a bouncing trigger. Each such flash was "
    "counted once."
)
_CUES = "{} markers stand apart from the flashes, as cues with the same codes do, and were ignored."


class Found(NamedTuple):
    """One entry for each flash.

    Attributes:
        keys: As given to ``add``.
        others: The keys of markers with codes that are no flashes.
        as_live: Whether ``add`` had begun the selections at the same flashes.
    """

    keys: Ints
    codes: Ints
    seconds: Floats
    selections: Ints
    warnings: list[str]
    others: set[int]
    as_live: bool


class FlashFinder:
    """Args:
        rounds: After so many rounds a selection ends, unless pauses show that it is longer.
        live: The markers come from a stream. In a file, ``rounds`` counts only without times.

    Attributes:
        over: The present selection has ended, so the next flash begins another.
        warnings: By their cause, what a stream should be told now.
    """

    def __init__(
        self, paradigm: Paradigm, rounds: int | None = None, *, live: bool = False
    ) -> None:
        self.over, self.warnings = False, dict[str, str]()
        self._paradigm, self._split, self._live = paradigm, paradigm.split, live
        self._round, self._known = len(paradigm.codes), frozenset(paradigm.codes)
        self._by = self._split.by if paradigm.symbols else None
        counted = self._split.repetitions or (rounds if self._by == "pause" else None)
        self._length = counted * self._round if counted else None
        # key, code, seconds, the client's number, and how many ends were stated, counted and seen.
        # Plain tuples, which the garbage collector stops visiting.
        self._rows: list[tuple[int, int, float, int, int, int, int]] = []
        self._counts: Counter[int] = Counter()
        self._mended: dict[int, int] = {}
        self._named: set[int] = set()  # the keys of flashes that name their symbols
        self._last_seen: dict[Hashable, float] = {}
        self._echoes = self._stated = self._counted = self._seen = 0
        self._gaps: deque[float] = deque(maxlen=15)
        self._recent: deque[int] = deque(maxlen=self._round)
        self._time, self._number = math.nan, -1
        # Flashes in the selection, since the last pause, and since the last end but by counting.
        self._count = self._since_pause = self._run = 0
        self._longest, self._varies = 0, False  # of the selections that a pause has ended
        self._in_rounds = self._cut_short = False
        self._stopped_at = -math.inf
        self._pause, self._round_pause = math.inf, 0.0  # As seen so far.

    @property
    def usual_gap(self) -> float | None:
        return median(self._gaps) if self._gaps else None

    def kind(self, marker: Marker) -> Kind:
        """What a marker is to the paradigm. It changes nothing."""
        if marker.symbols is not None:
            return "flash"
        if self._paradigm.is_split(marker):
            return "split"
        code = self._paradigm.code_of(marker)
        if code in self._known or code in self._mended:
            return "flash"
        return "ignored" if code in self._paradigm.ignore else "unknown"

    def add(self, key: int, marker: Marker) -> tuple[Kind, int, Edge | None]:
        """Give the marker's kind, a flash's code, and what has ended before it."""
        kind = self.kind(marker)
        code = NAMED if marker.symbols else self._paradigm.code_of(marker)
        if kind == "split":
            self.end_selection()
            return kind, 0, "end"
        if code is None:
            return kind, 0, None
        time = math.nan if marker.seconds is None else marker.seconds
        shown = marker.symbols or code
        since, self._last_seen[shown] = time - self._last_seen.get(shown, math.nan), time
        if kind != "ignored" and abs(since) <= _ECHO_SECONDS < max(self._gaps, default=1):
            self._echoes += 1  # The same EEG counted twice would pass for twice the evidence.
            self.warnings.setdefault("echoes", _ECHOES.format("Some"))
            return "echo", 0, None
        if marker.symbols:
            self._named.add(key)
        else:
            self._counts[code] += 1
        if self._live and (kind == "unknown" or len(self._rows) == max(60, 6 * self._round)):
            self.check_codes(missing=kind != "unknown")
        number = -1 if marker.selection is None else marker.selection
        edge = self._place(code, time, number) if kind == "flash" else None
        self._rows.append((key, code, time, number, self._stated, self._counted, self._seen))
        if kind == "flash" and self._count == self._length:
            self.over = True
        return kind, NAMED if marker.symbols else self._mended.get(code, code), edge

    def end_selection(self) -> None:
        """The client or a split marker says that the selection is over."""
        self._stated += 1
        self._end_run()

    def stop_early(self) -> None:
        """The selection is decided. Its client may soon stop flashing, even in mid-round."""
        self._stopped_at = self._time

    def wait(self, seconds: float) -> Edge | None:
        """No flash has come for so long, or ever if infinite. Say what that ends."""
        if self.over or (self._number >= 0 and seconds < 1.25 * LONG_PAUSE):
            return None
        edge = self._judge(seconds)
        self.over = edge == "end"
        return edge if self.over or (seconds == math.inf and self._seen) else None

    def check_codes(self, *, missing: bool = True) -> None:
        """Bring ``warnings`` up to date with the codes so far."""
        if not self._mended:
            self._mended, mended = mend_codes(self._counts, self._paradigm)
            if mended:
                self.warnings["mended"] = f"{mended} The summary corrects the flashes so far."
        if missing and len(self._rows) >= 2 * self._round:
            try:
                doubts = self._checked(self._mended)
            except InputError as error:
                doubts = [str(error)]
            if doubts:
                self.warnings.setdefault("codes", " ".join(doubts))

    def finish(self, *, single: bool = False) -> Found:
        """Raises ``InputError`` for the codes of another design. ``single``: split nowhere."""
        mended, warning = mend_codes(self._counts, self._paradigm)
        warnings = [*filter(None, [warning]), *self._checked(mended)]
        warnings += [_ECHOES.format(self._echoes)] if self._echoes else []
        table = np.array(self._rows)
        named = np.isin(table[:, 0], list(self._named))
        table[~named, 1] = [mended.get(code, code) for code in table[~named, 1].tolist()]
        is_flash = named | np.isin(table[:, 1], self._paradigm.codes)
        table, others = table[is_flash], set(table[~is_flash, 0].astype(int).tolist())
        gaps = None if single or self._by in (None, "recording") else self._gaps_of(table)
        if gaps and (cues := gaps.cues() & (table[:, 3] < 0)).any():
            warnings.append(_CUES.format(cues.sum()))
            table = table[~cues]
            gaps = self._gaps_of(table)
        renumbered, stated, counted, seen = (np.diff(table[:, 3:], axis=0) != 0).T
        numbered = (table[1:, 3] >= 0) & (table[:-1, 3] >= 0)
        stated = np.where(numbered, renumbered, stated)
        if single or self._by is None:
            ends = np.zeros_like(stated)
        elif self._by == "recording" or numbered.all():
            ends = np.where(numbered, renumbered, seen)
        else:
            ends, doubts = self._split_again(gaps, stated, counted)
            ends = np.where(numbered, renumbered, ends)
            warnings += doubts
            if not (self._live and self._stated and (ends == stated).all()):
                warnings += self._check_lengths(ends, gaps)
        keys, codes = table[:, :2].astype(np.int64).T
        selections = np.cumsum(np.r_[0, ends])
        as_live = bool((ends == seen).all())
        return Found(keys, codes, table[:, 2], selections, warnings, others, as_live)

    def _place(self, code: int, time: float, number: int) -> Edge | None:
        gap = abs(time - self._time)
        edge = self._judge(gap) if gap > 0.5 or self._split.pause else None
        if number >= 0 and self._number >= 0:
            edge = "end" if number != self._number else None
            self.over = False
        if edge == "cues":
            self.warnings.setdefault("cues", _CUES.format("Some"))
        elif edge:
            self._cut_short |= self._is_reacting() and self._count % self._round != 0
            self._varies |= self._count % self._round == 0 and self._count < self._longest
            self._longest = max(self._longest, self._count)
            self._pause = gap if gap > 0.5 else self._pause
            self._end_run()
        elif self.over:
            edge = "end"
            self._counted += self._count == self._length
        elif gap > 0.75 and self._since_pause == self._round and self._is_pause(gap):
            self._round_pause = gap
            if self._by == "pause" and not self._split.pause and number < 0:
                self.warnings.setdefault("rounds", ROUND_PAUSES)
        if edge:
            self._seen += edge == "end"
            self._count, self.over, self._stopped_at = 0, False, -math.inf
            self._run *= edge == "end"
        if edge or (gap > 0.5 and self._is_pause(gap)):
            self._since_pause = 0
        if not math.isnan(gap):
            self._gaps.append(gap)
        self._time, self._number = time, number
        self._count, self._since_pause = self._count + 1, self._since_pause + 1
        self._run += 1
        self._recent.append(code)
        if self._count == self._round and not self._in_rounds:
            self._in_rounds = len(set(self._recent)) == self._round
        return edge

    def _judge(self, gap: float) -> Edge | None:
        """What a gap after the last flash ends. In doubt it waits, since an end types a symbol."""
        by, size, reacting = self._by, self._round, self._is_reacting()
        if self._split.pause:
            return "end" if gap > self._split.pause else None
        if by is None or not self._is_pause(gap):
            return None
        if by != "recording" and 0 < self._run <= most_cues(self._paradigm) and not reacting:
            return "cues" if gap > 0.75 else None
        whole = len(set(self._recent)) == size
        whole = whole and (self._count % size == 0 or self._since_pause < self._count)
        if by == "recording":
            ends = self._stopped_at > -math.inf and gap > 0.75
        elif by != "pause":  # A count that lost markers have left short.
            ends = gap > LONG_PAUSE and self._count > 0.7 * (self._length or math.inf)
            ends = ends and self._count % size != 0
        elif self._since_pause <= size and self._round_pause:
            ends = gap > min(1.3 * self._round_pause + (not whole), self._round_pause + LONG_PAUSE)
        elif self._count == size and not (self.over or reacting):
            ends = gap > min(LONG_PAUSE, 0.8 * self._pause)
        elif whole and (self._count >= self._longest or self._varies):
            ends = True
        elif self._pause < math.inf:
            share = 0.7 if whole or reacting else 0.9
            ends = gap > min(share * self._pause, 1.25 * LONG_PAUSE) and (whole or gap > 0.75)
        else:
            ends = gap > (0.75 if reacting or not self._in_rounds else LONG_PAUSE)
        return "end" if ends else None

    def _is_reacting(self) -> bool:
        """Whether the last flash came soon enough after an early stop to be the client's last."""
        return self._time - self._stopped_at < _REACTION_SECONDS

    def _is_pause(self, gap: float) -> bool:
        return gap > 0.5 and bool(self._gaps) and gap > 3 * median(self._gaps)

    def _end_run(self) -> None:
        """An end that was not counted shows how many rounds the client really flashes."""
        length, run = self._length, self._run
        if self._by == "pause" and length and length < run <= MOST_ROUNDS * self._round:
            self._length = None
            self.warnings["length"] = (
                f"The client flashed {run / self._round:.3g} rounds for one selection, and a "
                f"symbol was typed every {length // self._round}. From here on, a selection lasts "
                "until a pause or a decide. Flash as many rounds as the stream may use."
            )
        self._run, self.over = 0, True

    def _checked(self, mended: dict[int, int]) -> list[str]:
        counts = Counter(self._paradigm.codes if self._named else ())  # Then no code need occur.
        for code, count in self._counts.items():
            counts[mended.get(code, code)] += count
        streamed = self._live or self._number >= 0
        return check_codes(counts, self._paradigm, streamed=streamed)

    def _gaps_of(self, table: Floats) -> Gaps | None:
        timed = np.isfinite(np.diff(table[:, 2])).any()
        return Gaps(self._paradigm, table[:, 2], table[:, 1].astype(np.int64)) if timed else None

    def _split_again(
        self, gaps: Gaps | None, stated: Bools, counted: Bools
    ) -> tuple[Bools, list[str]]:
        if self._by == "marker":
            return stated, []
        if gaps is None and (self._live or self._by == "repetitions"):
            ends, doubts = stated, list[str]()
        elif gaps is None:
            rounds = (self._length or 0) // self._round
            taken = f"every {rounds} rounds were" if rounds else "the whole recording was"
            return counted, [
                f"The markers carry no times, so pauses cannot be seen, and {taken} taken as one "
                "selection. Give the paradigm a split by repetitions to set this."
            ]
        elif self._split.pause:
            ends, doubts = stated | (gaps.seconds > self._split.pause), []
        else:
            ends, doubts = gaps.ends(stated, self._cut_short)
        lengths = np.bincount(np.cumsum(np.r_[0, ends]))
        if self._by == "pause":  # Counting stands where the client really flashed so many rounds.
            one_each = ends.any() and lengths.max() <= MOST_ROUNDS * self._round
            return ends | (counted & (self._live and not one_each)), doubts
        length = self._length or 0
        if ends.any() and lengths.max() <= length and lengths[:-1].min() > 0.7 * length:
            return ends, []  # They agree with the count, but for lost markers.
        parts = np.cumsum(np.r_[0, stated])
        ends = ((np.arange(len(parts)) - np.searchsorted(parts, parts)) % length == 0)[1:]
        if gaps and gaps.pauses.any() and not gaps.pauses[ends & ~stated].all():
            return ends, [
                f"The flashes pause {gaps.pauses.sum()} times, and a split every "
                f"{length // self._round} rounds does not fall on those pauses. Check the "
                "paradigm's split."
            ]
        return ends, []

    def _check_lengths(self, ends: Bools, gaps: Gaps | None) -> list[str]:
        lengths, by_pause = np.bincount(np.cumsum(np.r_[0, ends])), self._by == "pause"
        one_word = not ends.any() and self._paradigm.family == "speller"
        if by_pause and lengths.max() > MOST_ROUNDS * self._round * (1 if one_word else 2):
            return [
                f"One selection has {lengths.max() // self._round} rounds without a pause, and may "
                "hold several symbols. Give the paradigm a split by repetitions or by a marker."
            ]
        seconds = gaps.lengths(ends) if gaps else lengths
        if lengths.min() < self._round or (by_pause and seconds.min() < 0.9 * seconds.max()):
            return [
                f"The selections have from {lengths.min()} to {lengths.max()} flashes. If they "
                "should be equally long, check the paradigm's split."
            ]
        return []
