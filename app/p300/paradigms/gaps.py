"""Where selections end, once all flashes are known.

Most stimulus programs show each code once in a round, and whole rounds in a selection. So a gap
with a broken round beside it is a loss of markers, a gap after every round is no end, and a few
markers that stand alone are cues.
"""

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.paradigms.paradigm import Paradigm
from p300.paradigms.schedule import Schedule

LONG_PAUSE = 2.0  # Seconds. A gap in a selection is seldom longer.
MOST_ROUNDS = 20  # Nor is a speller's selection.
_MOST_PIECES, _MOST_CELLS = 5000, 10**7  # Beyond these, finding the schedule takes too long.
_SET_SPLIT = "If that is wrong, give the paradigm a split."
ROUND_PAUSES = f"The pauses between rounds were not taken to end a selection. {_SET_SPLIT}"
CUES = "{} markers stand apart from the flashes, as cues with the same codes do, and were ignored."


def pause_seconds(usual_gap: float) -> float:
    """A longer gap between two flashes is a pause."""
    return max(3 * usual_gap, 0.75)


def most_cues(paradigm: Paradigm) -> int:
    """How many markers it takes to show a symbol as a cue, and another as feedback."""
    return max(1, min(2 * int(paradigm.shows.sum(axis=0).max()), (len(paradigm.codes) - 1) // 2))


class Gaps:
    """The gaps between flashes. Gap ``i`` follows flash ``i``, and a mask has an entry for each."""

    def __init__(self, paradigm: Paradigm, seconds: Floats, codes: Floats) -> None:
        self._paradigm, self._codes, gaps = paradigm, codes.tolist(), np.abs(np.diff(seconds))
        self._round = max(len(set(self._codes)), len(paradigm.codes) * 3 // 4)  # if one is dead
        self.usual = float(np.nanmedian(gaps))
        self.seconds = gaps = np.nan_to_num(gaps, nan=self.usual)
        self._clock = np.r_[0, np.cumsum(gaps)]
        jitter = float(np.median(np.abs(gaps - self.usual)))
        self._breaks = gaps > self.usual + max(self.usual / 2, 6 * jitter)
        self.pauses = gaps > pause_seconds(self.usual)

    def cues(self) -> Bools:
        """For each flash: whether it stands apart from the rounds, as a cue with its code does."""
        cues, most = np.zeros(len(self._codes), bool), most_cues(self._paradigm)
        for first, last in zip(*self._pieces(self.pauses), strict=True):
            extra = (last + 1 - first) % self._round
            if last - first < most:
                cues[first : last + 1] = True
            elif self.seconds[first] < self.usual / 4 and self._breaks[first + 1 : last][:1].any():
                cues[first : first + 2] = True  # A row and a column at once.
            elif 0 < extra <= most:
                if self._breaks[first + extra - 1] and self._is_round(first + extra):
                    cues[first : first + extra] = True
                elif self._breaks[last - extra] and self._is_round(first):
                    cues[last + 1 - extra : last + 1] = True
        return cues & (cues.mean() < 1 / 3 and self._are_cues(cues))

    def ends(self, stated: Bools, stopped: bool) -> tuple[Bools, list[str]]:
        """Where selections end, with a warning for each thing that had to be assumed.

        Args:
            stated: The ends that are known.
            stopped: Selections stopped early, and so may end in mid-round.
        """
        before, after = np.zeros((2, len(self.seconds)), bool)
        for gap in np.flatnonzero(self._breaks | self.pauses).tolist():
            before[gap], after[gap] = self._is_round(gap + 1 - self._round), self._is_round(gap + 1)
        ends, warnings = self._past_rounds(self.pauses | (before & after), stated)
        if (lost := self._losses(ends, stated, before, after, stopped)).any():
            ends = ends & ~lost
            warnings.append(
                f"{lost.sum()} gaps of up to {self.seconds[lost].max():.1f} s were taken for lost "
                f"markers or rejected epochs, and not for the end of a selection. {_SET_SPLIT}"
            )
        short = self._short_pauses(ends, (before | after) & ~lost & ~ends)
        is_sure = (ends | short).sum() > 1 or (short & before & after).any()  # Not by chance.
        if short.any() and is_sure and self._equally_long(ends | short):
            ends = ends | short
        elif (self.seconds[short & before & after] > 2 * self.usual).any():
            warnings.append(
                f"{short.sum()} pauses were too short to be taken for the end of a selection, so "
                f"one selection may hold several symbols. {_SET_SPLIT}"
            )
        return ends, warnings

    def spans(self, ends: Bools) -> Floats:
        """The seconds from each selection's first flash to its last."""
        firsts, lasts = self._pieces(ends)
        return np.asarray(self._clock[lasts] - self._clock[firsts])

    def _are_cues(self, alone: Bools) -> bool:
        """Or only flashes that losses have left alone, which have a broken round beside them."""
        runs = np.flatnonzero(np.diff(alone, prepend=False, append=False)).reshape(-1, 2).tolist()
        likely = sum(
            (self.seconds[first : stop - 1] < self.usual / 4).any()
            or (
                (not first or self._is_round(first - self._round))
                and (stop == len(alone) or self._is_round(stop))
            )
            for first, stop in runs
        )
        return bool(2 * likely >= len(runs) and (alone[0] or alone[-1] or len(runs) > 2))

    def _past_rounds(self, joints: Bools, stated: Bools) -> tuple[Bools, list[str]]:
        """Where every round has a pause after it, only the longer pauses end selections."""
        firsts, lasts = self._pieces(joints)
        single = (lasts + 1 - firsts == self._round).sum() * self._round
        if joints.sum() < 2 or single < len(joints) / 3:
            return self.pauses | stated, []
        sizes = np.sort(self.seconds[joints])
        jumps = np.flatnonzero(sizes[1:] > 1.3 * sizes[:-1])
        jumps = jumps[jumps + 1 >= len(sizes) / 3]
        longest = sizes[jumps[0] if len(jumps) else -1]
        if len(jumps) or longest < LONG_PAUSE:
            passed = self.pauses & ~stated & (self.seconds <= longest)
            return (joints & (self.seconds > longest)) | stated, [ROUND_PAUSES] * bool(passed.any())
        doubt = f"Every round has a pause after it, and was taken for a selection. {_SET_SPLIT}"
        return self.pauses | stated, [doubt] * bool((self.pauses & ~stated).any())

    def _losses(
        self, ends: Bools, stated: Bools, before: Bools, after: Bools, stopped: bool
    ) -> Bools:
        """The ``ends`` that are only flashes whose markers are missing."""
        gaps, step = self.seconds, max(float(self.seconds[~self._breaks].mean()), 1e-3)
        missed = gaps / step - 1
        whole_rounds = np.abs(missed - np.round(missed / self._round) * self._round) < 0.3
        doubtful = ends & ~stated & (~(before & after) | whole_rounds)
        halved = ends.sum() == 1 and self._is_round(0) and not (before & after)[ends].any()
        if not doubtful.any() or (self._equally_long(ends) and not halved):
            return np.zeros_like(ends)
        # Selections that stop early differ in length, and each begins with a new round.
        may_differ = stopped or (ends.sum() > 1 and after[ends].all() and before[ends].mean() < 0.3)
        longest = max(1.25 * LONG_PAUSE, (self._round + 2) * step)
        size = len(self._paradigm.codes)
        if may_differ or ends.sum() > _MOST_PIECES or size * len(gaps) > _MOST_CELLS:
            return np.asarray(doubtful & (gaps < min(0.6 * float(np.median(gaps[ends])), longest)))
        slots = np.r_[0, np.cumsum(np.round(gaps / step))].astype(np.int64)
        steady = bool(gaps[~self._breaks].std() < step / 8 and gaps.min() > step / 2)
        schedule = Schedule(np.array(self._codes), slots, ends, size, steady)
        unlikely = before & after
        if not schedule.in_rounds:  # Then nothing but their length speaks against the long ones.
            unlikely |= gaps > max(longest, 0.6 * gaps.max())
        return schedule.losses(stated, unlikely, round(pause_seconds(self.usual) / step) - 1)

    def _short_pauses(self, ends: Bools, joints: Bools) -> Bools:
        """The longest of the breaks between rounds, unless far longer pauses end selections."""
        longest = self.seconds[joints].max(initial=0)
        too_long = self.spans(ends).max() > MOST_ROUNDS * self._round * self.usual
        if ends.any() and longest < self.seconds[ends].min() / 2 and not too_long:
            return np.zeros_like(ends)
        short = joints & (self.seconds > 0.7 * longest)
        firsts, lasts = self._pieces(ends | short)
        return short if np.median(lasts - firsts) >= self._round else np.zeros_like(ends)

    def _equally_long(self, ends: Bools) -> bool:
        spans = self.spans(ends)
        whole = spans[:-1] if len(spans) > 2 and spans[-1] < spans[0] else spans
        return bool(np.ptp(whole) < 1.5 * self.usual + 0.01 * whole.max())

    def _is_round(self, first: int) -> bool:
        return first >= 0 and len(set(self._codes[first : first + self._round])) == self._round

    def _pieces(self, cuts: Bools) -> tuple[Ints, Ints]:
        """The first and the last flash between each cut and the next."""
        at = np.flatnonzero(cuts)
        return np.r_[0, at + 1], np.r_[at, len(cuts)]


def lengths(ends: Bools) -> Ints:
    """The flashes in each selection, given whether one ends after each flash but the last."""
    return np.bincount(np.cumsum(np.r_[0, ends]))


def split(
    paradigm: Paradigm, gaps: Gaps | None, stated: Bools, stopped: bool
) -> tuple[Bools, list[str]]:
    """Apply the paradigm's split. The arguments and the result are those of ``Gaps.ends``."""
    rule, ends, doubts = paradigm.split, stated, list[str]()
    if gaps and rule.pause:
        ends = stated | (gaps.seconds > rule.pause)
    elif gaps and rule.by != "marker":
        ends, doubts = gaps.ends(stated, stopped)
    if not rule.repetitions:
        return ends, doubts
    length, found = rule.repetitions * len(paradigm.codes), lengths(ends)
    if ends.any() and found.max() <= length and found[:-1].min() > 0.7 * length:
        return ends, []  # The pauses agree with the count, but for lost markers.
    parts = np.cumsum(np.r_[0, stated])
    ends = ((np.arange(len(parts)) - np.searchsorted(parts, parts)) % length == 0)[1:]
    if gaps and gaps.pauses.any() and not gaps.pauses[ends & ~stated].all():
        return ends, [
            f"The flashes pause {gaps.pauses.sum()} times, and a split every {rule.repetitions} "
            "rounds does not fall on those pauses. Check the paradigm's split."
        ]
    return ends, []


def check_lengths(paradigm: Paradigm, ends: Bools, gaps: Gaps | None) -> list[str]:
    counts, size, by_pause = lengths(ends), len(paradigm.codes), paradigm.split.by == "pause"
    one_word = not ends.any() and paradigm.family == "speller"
    if by_pause and counts.max() > MOST_ROUNDS * size * (1 if one_word else 2):
        return [
            f"One selection has {counts.max() // size} rounds without a pause, and may hold "
            "several symbols. Give the paradigm a split by repetitions or by a marker."
        ]
    spans = gaps.spans(ends) if gaps else counts
    if counts.min() < size or (by_pause and spans.min() < 0.9 * spans.max()):
        return [
            f"The selections have from {counts.min()} to {counts.max()} flashes. If they should "
            "be equally long, check the paradigm's split."
        ]
    return []
