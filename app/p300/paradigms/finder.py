"""From markers to flashes and selections, one marker at a time. A file is a stream that has ended.

``add`` says at once what a marker is and whether a selection begins with it, from the markers so
far. ``finish`` says it again for all of them, with hindsight.
"""

import math
from collections import Counter
from collections.abc import Hashable
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.recording import Marker
from p300.errors import InputError
from p300.paradigms.codes import check_codes, mend_codes
from p300.paradigms.ends import Edge, Ends
from p300.paradigms.gaps import CUES, MOST_ROUNDS, Gaps, check_lengths, lengths, split
from p300.paradigms.paradigm import Paradigm

NAMED = 0  # The code of a flash that names its own symbols.
Kind: TypeAlias = Literal["flash", "split", "ignored", "unknown", "echo"]

_ECHO_SECONDS = 0.02
_ECHOES = (
    "{} markers repeat their code within 20 ms, as from a bouncing trigger. Each such flash was "
    "counted once."
)
# A marker's row. A plain tuple, which the garbage collector stops visiting.
_KEY, _CODE, _SECONDS, _NUMBER, _STATED, _COUNTED, _SEEN = range(7)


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
    """One recording's or stream's markers.

    Args:
        rounds: After so many rounds a selection ends, unless pauses show that it is longer.
        live: The markers come from a stream. In a file, ``rounds`` counts only without times.

    Attributes:
        ends: A stream tells it of all else that ends a selection.
        warnings: By their cause, what a stream should be told now.
    """

    def __init__(
        self, paradigm: Paradigm, rounds: int | None = None, *, live: bool = False
    ) -> None:
        self.warnings: dict[str, str] = {}
        self.ends = Ends(paradigm, rounds, self.warnings)
        self._paradigm, self._rounds, self._live = paradigm, rounds, live
        self._known = frozenset(paradigm.codes)
        self._rows: list[tuple[float, ...]] = []
        self._counts: Counter[int] = Counter()
        self._mended: dict[int, int] = {}
        self._named: list[int] = []  # the keys of flashes that name their symbols
        self._last_seen: dict[Hashable, float] = {}
        self._echoes = 0

    def kind(self, marker: Marker) -> Kind:
        """What a marker is to the paradigm. It changes nothing."""
        if marker.symbols is not None:
            return "flash"
        if self._paradigm.is_split(marker):
            return "split"
        if (code := self._paradigm.code_of(marker)) in self._known or code in self._mended:
            return "flash"
        return "ignored" if code in self._paradigm.ignore else "unknown"

    def add(self, key: int, marker: Marker) -> tuple[Kind, int, Edge | None]:
        """Give the marker's kind, a flash's code, and what has ended before it."""
        kind, ends = self.kind(marker), self.ends
        code = self._paradigm.code_of(marker) if marker.symbols is None else NAMED
        if kind == "split":
            ends.state()
            return kind, 0, "end"
        if code is None:
            return kind, 0, None
        shown, time = marker.symbols or code, math.nan if marker.seconds is None else marker.seconds
        since, self._last_seen[shown] = time - self._last_seen.get(shown, math.nan), time
        if kind != "ignored" and abs(since) <= _ECHO_SECONDS < max(ends.gaps, default=1):
            self._echoes += 1  # The same EEG counted twice would pass for twice the evidence.
            self.warnings.setdefault("echoes", _ECHOES.format("Some"))
            return "echo", 0, None
        if marker.symbols:
            self._named.append(key)
        else:
            self._counts[code] += 1
        if self._live and (kind == "unknown" or len(self._rows) == max(60, 6 * len(self._known))):
            self.check_codes(missing=kind != "unknown")
        number = -1 if marker.selection is None else marker.selection
        edge = ends.add(code, time, number) if kind == "flash" else None
        self._rows.append((key, code, time, number, ends.stated, ends.counted, ends.seen))
        return kind, NAMED if marker.symbols else self._mended.get(code, code), edge

    def check_codes(self, *, missing: bool = True) -> None:
        """Bring ``warnings`` up to date with the codes so far."""
        if not self._mended:
            self._mended, mended = mend_codes(self._counts, self._paradigm)
            if mended:
                self.warnings["mended"] = f"{mended} The summary corrects the flashes so far."
        if missing and len(self._rows) >= 2 * len(self._known):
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
        paradigm = self._paradigm
        rows = np.fromiter(chain.from_iterable(self._rows), float).reshape(len(self._rows), -1)
        coded = ~np.isin(rows[:, _KEY], self._named)
        if mended:
            rows[coded, _CODE] = [mended.get(code, code) for code in rows[coded, _CODE].tolist()]
        foreign = coded & ~np.isin(rows[:, _CODE], paradigm.codes)
        rows, others = rows[~foreign], set(rows[foreign, _KEY].astype(int).tolist())
        single = single or not paradigm.symbols
        is_split = not (single or paradigm.split.by == "recording" or rows[:, _NUMBER].min() >= 0)
        has_gaps = is_split and np.isfinite(np.diff(rows[:, _SECONDS])).any()
        gaps = Gaps(paradigm, rows[:, _SECONDS], rows[:, _CODE]) if has_gaps else None
        if gaps and (cues := gaps.cues()).any():
            warnings.append(CUES.format(cues.sum()))
            rows = rows[~cues]
            gaps = Gaps(paradigm, rows[:, _SECONDS], rows[:, _CODE])
        renumbered, stated, counted, seen = (np.diff(rows[:, _NUMBER:], axis=0) != 0).T
        numbered = (rows[1:, _NUMBER] >= 0) & (rows[:-1, _NUMBER] >= 0)
        stated, ends = np.where(numbered, renumbered, stated), seen & (not single)
        if is_split:
            ends, doubts = self._split(gaps, stated, counted)
            ends = np.where(numbered, renumbered, ends)
            if not (self._live and self.ends.stated and (ends == stated).all()):
                doubts += check_lengths(paradigm, ends, gaps)
            warnings += doubts
        keys, codes = rows[:, [_KEY, _CODE]].astype(np.int64).T
        selections, as_live = np.cumsum(np.r_[0, ends]), bool((ends == seen).all())
        return Found(keys, codes, rows[:, _SECONDS], selections, warnings, others, as_live)

    def _split(self, gaps: Gaps | None, stated: Bools, counted: Bools) -> tuple[Bools, list[str]]:
        paradigm = self._paradigm
        if paradigm.split.by == "pause" and not (gaps or self._live):
            taken = (
                f"every {self._rounds} rounds were" if self._rounds else "the whole recording was"
            )
            return counted, [
                f"The markers carry no times, so pauses cannot be seen, and {taken} taken as one "
                "selection. Give the paradigm a split by repetitions to set this."
            ]
        ends, doubts = split(paradigm, gaps, stated, self.ends.cut_short > 0)
        if self._live and paradigm.split.by == "pause":
            # Counting stands unless something shows that the client flashed more rounds.
            too_long = lengths(ends).max() > MOST_ROUNDS * len(self._known)
            ends = ends | (counted & (too_long or not (ends.any() or self.ends.overran)))
        return ends, doubts

    def _checked(self, mended: dict[int, int]) -> list[str]:
        counts = Counter(self._paradigm.codes if self._named else ())  # Then no code need occur.
        for code, count in self._counts.items():
            counts[mended.get(code, code)] += count
        numbered = set() if self._live else {row[_CODE] for row in self._rows if row[_NUMBER] >= 0}
        streamed = self._live or bool(numbered and numbered <= {NAMED, *self._known})
        return check_codes(counts, self._paradigm, streamed=streamed)
