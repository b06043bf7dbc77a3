"""Tells where one selection ends and the next begins, and decides each."""

from collections import deque
from collections.abc import Collection, Iterator
from enum import Enum
from statistics import median
from typing import Final, TypeAlias

from p300.arrays import Floats
from p300.decoding.decoder import Decoder
from p300.decoding.live import LiveDecoder
from p300.decoding.result import Decision
from p300.paradigms.paradigm import Paradigm
from p300.paradigms.pauses import pause_seconds
from p300.streaming.replies import Abstained, Decided, Failed, Reply, Score


class Hint(Enum):
    SLOW = "The next step may take milliseconds. An event loop should take it in a thread."


SLOW: Final = Hint.SLOW
Steps: TypeAlias = Iterator[Reply | Hint]
# seq, code, time, selection, used. A plain tuple, which the garbage collector stops visiting.
Flash: TypeAlias = tuple[int, int, float | None, int, bool]

_USUAL_GAPS = 15


class Rhythm:
    """The recent gaps between flashes, against which a pause stands out."""

    def __init__(self, paradigm: Paradigm) -> None:
        self._paradigm = paradigm
        self._shortest_pause = paradigm.split.pause or pause_seconds(0.0)
        self.gaps: deque[float] = deque(maxlen=_USUAL_GAPS)

    def is_pause(self, gap: float) -> bool:
        if gap <= self._shortest_pause:
            return False
        if not self.gaps:
            return self._paradigm.split.pause is not None
        return gap > (self._paradigm.split.pause or pause_seconds(median(self.gaps)))


class Selections:
    """A selection is open, then decided, then over. Flashes between the last two are in flight.

    Attributes:
        stops: After how many flashes the decoder's stop rule called for each of its decisions.
        recalled: While a stream is rebuilt, the stops to follow in place of that rule.
    """

    def __init__(self, decoder: Decoder, live: LiveDecoder, abstain: bool) -> None:
        self.flashes: list[Flash] = []
        self.decisions: tuple[Decision, ...] = ()
        self.stops: tuple[int, ...] = ()
        self.recalled: Collection[int] | None = None
        self.used = self.rejected = 0
        self._live, self._abstain = live, abstain
        self._paradigm, self._options = decoder.paradigm, decoder.options
        split = self._paradigm.split
        rounds = None if split.by == "recording" else split.repetitions or self._options.round_limit
        self._length = rounds * len(self._paradigm.codes) if rounds else None
        self._has_stop_rule = bool(self._options.stop_at or self._options.round_limit)
        self._rhythm = Rhythm(self._paradigm)
        self._time: float | None = None
        self._number: int | None = None
        self._count = 0  # the present selection's flashes, those in flight included
        self._over = False
        self._unasked = False  # The last decision came by itself, so a `decide` may still follow.

    @property
    def in_flight(self) -> bool:
        return self._live.decided and not self._over

    def text(self, decisions: int | None = None) -> str:
        """What is typed, or was after this many decisions."""
        symbols = [d.symbol for d in self.decisions[:decisions] if not d.abstained]
        return "".join(self._paradigm.typed(symbols))

    def verdict(self, selection: int) -> Decided | Abstained:
        decision = self.decisions[selection]
        kind = Abstained if decision.abstained else Decided
        return kind.of(decision, selection, self.text(selection + 1))

    def add(
        self, seq: int, code: int, epoch: Floats | str, time: float | None, number: int | None
    ) -> Steps:
        """Take a flash with its epoch, or with the reason why it has none.

        Args:
            number: The client's own count of selections. Where given, it overrules all else.
        """
        live = self._live
        if self._begins(time, number) and self._paradigm.symbols:
            yield from self.close()
            live.next_selection()
            self._count, self._over, self._unasked = 0, False, False
        if live.slow_to_add:
            yield SLOW
        scored = (
            live.miss(code, epoch, time) if isinstance(epoch, str) else live.add(code, epoch, time)
        )
        self.flashes.append((seq, code, time, live.selection, not live.decided))
        self._count += 1
        self.used += not live.decided
        self.rejected += scored.score is None and not live.decided
        yield Score(seq, scored.score, scored.reason)
        if self._has_stop_rule and live.pending:
            yield from self._stop_if_due()
        if self._count == self._length:
            yield from self.close()

    def ends_at(self, gap: float) -> bool:
        """Whether this many seconds without a flash end the present selection."""
        return self._heeds_pauses() and self._rhythm.is_pause(gap)

    def close(self) -> Steps:
        """End the present selection, and decide it if that is still to do."""
        if self._live.pending and self._paradigm.symbols:
            yield from self._decide()
        self._over = self._live.decided

    def decide(self) -> Steps:
        """The client's ``decide``. After a decision that came by itself, it sends no second one."""
        if not (self._live.pending or self._unasked):
            yield Failed(422, "There is nothing to decide. Send this selection's epochs first.")
        yield from self.close()
        self._unasked = False

    def _begins(self, time: float | None, number: int | None) -> bool:
        begins = self._over
        if time is not None and self._time is not None:
            gap = abs(time - self._time)
            begins = begins or self.ends_at(gap)
            self._rhythm.gaps.append(gap)
        if number is not None and self._number is not None:
            begins = number != self._number
        self._time, self._number = time, number
        return begins

    def _heeds_pauses(self) -> bool:
        by = self._paradigm.split.by
        return not self._over and (by == "pause" or (by == "recording" and self._live.decided))

    def _stop_if_due(self) -> Steps:
        live, options = self._live, self._options
        if self.recalled is not None:
            due = len(self.flashes) in self.recalled
        else:
            judging = live.pending >= options.min_rounds * len(self._paradigm.codes)
            if options.stop_at is not None and judging and live.slow_to_judge:
                yield SLOW
            due = live.due
        if due:
            self.stops += (len(self.flashes),)
            yield from self._decide()

    def _decide(self) -> Steps:
        if self._live.slow_to_judge:
            yield SLOW
        self.decisions += (self._live.decide(self._abstain),)
        self._unasked = True
        yield self.verdict(len(self.decisions) - 1)
