"""One live session: takes a client's messages, and gives the replies."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import median
from typing import TypeAlias

from p300.decoder import Decoder
from p300.decoding.live import StreamDecoder
from p300.decoding.result import UNUSED, Decision
from p300.eeg.recording import StatedPrior
from p300.errors import InputError
from p300.language.text import ERASE, Text, with_typed
from p300.limits import DEFAULT_LIMITS, Limits
from p300.paradigms.ends import Edge
from p300.paradigms.finder import FlashFinder
from p300.paradigms.gaps import pause_seconds
from p300.streaming.candidates import Candidates
from p300.streaming.checks import Checks, check_prior, unknown_marker
from p300.streaming.cutter import Cut, Cutter
from p300.streaming.journal import Entry, Pause
from p300.streaming.messages import Decide, End, Epoch, Mark, Message, Query, Samples, marker_of
from p300.streaming.priors import Priors
from p300.streaming.progress import Layout, Progress
from p300.streaming.replies import Abstained, Decided, Failed, Posterior, Reply, Score, Warned

Replies: TypeAlias = Iterator[Reply]

LOST = "its EEG was lost before it was sent"
_FLASHES = (Epoch, Mark)  # `Epoch | Mark` would build a union for every epoch.
_NO_FLASH = {
    "split": "not a flash: it ends a selection",
    "ignored": "not a flash of this paradigm",
    "echo": "not a flash: it repeats the marker before it",
}
# What only a stream can be warned of. Its summary finds all else again, as for a file.
TRANSPORT_WARNINGS = GAP, _OVERLAP, _REUSED, _FAR_OFF = (
    "Some samples were never sent. Epochs that reach into a gap are rejected.",
    "Some samples were sent twice, and counted once. Sample numbers must keep rising.",
    "A seq came again with another code, and was ignored. Give every flash a seq of its own.",
    "A marker's sample lies far from all others, so it was ignored. Check the markers' clock.",
)


class LiveSession:
    """Deterministic: the entries that it adds to ``journal`` rebuild it, through ``recall``.

    A selection is open, then decided, then over. Flashes between the last two are late.

    Args:
        other: Of the other family of models. It takes over if it suits the first flashes better.
        history: What the subject has typed before, for the language model.

    Attributes:
        journal: What it has accepted since the caller last emptied this list.
        answers: Each seq's score and reason, once it has them.
        stops: For each decision that the stop rule called for, after how many flashes.
        late: The late flashes, each by its position among all markers.
        selections: For each flash, by that position, the selection that it counted for.
        edit: What its decisions do to a text that was there before. ``text`` is what they add.
    """

    def __init__(
        self,
        decoder: Decoder,
        layout: Layout,
        limits: Limits = DEFAULT_LIMITS,
        other: Decoder | None = None,
        history: str = "",
    ) -> None:
        self.layout, self.paradigm = layout, decoder.paradigm
        self.priors = Priors(self.paradigm, decoder.options, history if layout.predicts else None)
        decoders = [decoder, other] if other else [decoder]
        self._candidates = Candidates(decoders, layout, self.priors.stated)
        self.window = self._candidates.window
        self.finder = FlashFinder(self.paradigm, decoder.options.round_limit, live=True)
        self.checks = Checks(layout, self.live.min_samples, limits)
        self._cutter = None if layout.mode == "epochs" else Cutter(layout, self.window)
        self.journal: list[Entry] = []
        self.answers: dict[int, tuple[float | None, str | None]] = {}
        self.decisions: list[Decision] = []
        self.stops: dict[int, int] = {}
        self.late: set[int] = set()
        self.selections: dict[int, int] = {}
        self.edit, self.warnings, self.ended = "", tuple[str, ...](), False
        self.used = self.rejected = self._flashes = 0
        self._sent: dict[int, object] = {}  # what each accepted seq showed
        self._seq: int | None = None
        self._code: int | None = None
        self._repeated: int | None = None  # the seq of the message before, if it was a repeat
        self._decided_after: set[int | None] = set()
        self._decided = self._unasked = False  # The latter: a `decide` may still follow.
        self._recalled: Collection[int] | None = None  # stops to follow in place of the rule
        self._waits, self._waited = deque[float](maxlen=15), 0.0
        self._types = True
        self._posterior: dict[str, float] = {}
        self._predict()

    @property
    def decoder(self) -> Decoder:
        return self._candidates.decoder

    @property
    def live(self) -> StreamDecoder:
        return self._candidates.lives[0]

    @property
    def text(self) -> str:
        return self.edit.lstrip(ERASE)

    @property
    def offers(self) -> dict[str, str]:
        return self.priors.offers(len(self.decisions), self.text)

    def take(self, message: Message, waited: float = 0.0) -> Replies:
        """Act on a message. An ``InputError`` comes before any reply, and changes nothing.

        Args:
            waited: How many seconds the client kept the server waiting for it.
        """
        self._waited += waited
        if isinstance(message, _FLASHES):
            yield from self._take_marker(message)
        elif isinstance(message, Samples):
            yield from self._take_samples(message)
        elif isinstance(message, End):
            yield from self._accept(message)
        elif not self.paradigm.symbols:
            raise InputError(f"Paradigm {self.paradigm.name!r} has no symbols to decide on.")
        elif isinstance(message, Query):
            yield Posterior.of(self.live.posterior(), len(self.decisions), self.text, self.offers)
        elif isinstance(message, StatedPrior):
            check_prior(self.paradigm, message, len(self.decisions), self.checks.markers)
            yield from self._accept(message)
        elif self._repeated is None or self._repeated not in self._decided_after:
            if self._cutter:
                self._cutter.check_room()
            yield from self._accept(message)
        for warning in (*self.finder.warnings.values(), *self.live.new_warnings()):
            yield from self._warn(warning)

    def recall(
        self,
        entries: Iterable[Entry],
        progress: Progress,
        decisions: Sequence[Decision],
        stops: Collection[int],
    ) -> None:
        """Rebuild a new session from what was stored of it. What was typed stays typed.

        It follows the ``stops`` and not the stop rule, which another processor or release could
        round differently.
        """
        self._recalled = stops
        self.journal.clear()  # The stored journal has the first prior already.
        self.priors.stated.clear()
        for entry in entries:
            deque(self._apply(entry), maxlen=0)
        self.live.new_warnings()
        self._recalled, self.warnings = None, progress.warnings
        self.decisions[: len(decisions)] = decisions
        self._write()

    def verdict(self, selection: int) -> Decided | Abstained:
        decision = self.decisions[selection]
        text = str(Text.of(self.paradigm, self.decisions[: selection + 1]))
        kind = Abstained if decision.abstained else Decided
        return kind.of(decision, selection, text, self.priors.offers(selection + 1, text))

    def progress(self, messages: int, *, refresh: bool = False) -> Progress:
        """With ``refresh``, its posterior is brought up to date."""
        pending = self.live.pending
        if refresh and self.paradigm.symbols and pending >= len(self.paradigm.codes):
            self._posterior = self.live.posterior().probabilities
        counts = (pending, self._code, self.used, self.rejected)
        return Progress(messages, self._seq, self._posterior, *counts, self.warnings)

    def _take_marker(self, message: Epoch | Mark) -> Replies:
        marker, seq = marker_of(message, self.layout), message.seq
        self.paradigm.columns(marker.symbols or ())
        code, is_known = self.paradigm.code_of(marker), self.finder.kind(marker) != "unknown"
        if code is None and not is_known:
            raise unknown_marker(self.paradigm, marker)
        if is_known and seq in self._sent:
            self._repeated, self._waited = seq, 0.0
            if (marker.symbols or code) != self._sent[seq]:
                yield from self._warn(_REUSED)
            if seq in self.answers:
                yield Score(seq, *self.answers[seq], repeated=True)
            return
        self.checks.check(message)
        if self._cutter:
            self._cutter.check_room()
        elif message.time is None and message.selection is None:
            if self._decided and self._has_paused():
                yield from self._accept(Pause())
            self._waits.append(self._waited)
        self._waited = 0.0
        if not is_known:  # It is kept all the same, since its code may prove mendable.
            yield Failed.of(unknown_marker(self.paradigm, marker), seq)
        yield from self._accept(message)

    def _has_paused(self) -> bool:
        """Without times, only the arrivals show a pause. The network makes them too unsure for
        deciding, but they do show that a decided selection is over."""
        split, usual = self.paradigm.split, median(self._waits or [math.inf])
        limit = split.pause or pause_seconds(usual)
        return split.by in ("pause", "recording") and self._waited > limit

    def _take_samples(self, block: Samples) -> Replies:
        self.checks.check(block)
        assert self._cutter
        if (known := self._cutter.stop - block.sample) > 0:
            yield from self._warn(_OVERLAP)
            block = Samples(self._cutter.stop, block.data[:, known:])
        if block.data.size:
            if 0 < self._cutter.stop < block.sample:
                yield from self._warn(GAP)
            if fault := self.checks.new_fault(block):
                yield Failed.of(fault)
            yield from self._accept(block)

    def _accept(self, entry: Entry) -> Replies:
        self.journal.append(entry)
        return self._apply(entry)

    def _apply(self, entry: Entry) -> Replies:
        cutter, key = self._cutter, self.checks.markers
        if isinstance(entry, _FLASHES):
            self.checks.count(entry)
            marker = marker_of(entry, self.layout)
            kind, seq = self.finder.kind(marker), None
            if kind != "unknown":
                self._sent[entry.seq] = marker.symbols or self.paradigm.code_of(marker)
                seq = self._seq = entry.seq
                self._repeated = None
            if kind in _NO_FLASH:
                yield self._answer(entry.seq, None, _NO_FLASH[kind])
            if isinstance(entry, Epoch):
                epoch = LOST if entry.data is None else entry.data
                yield from self._flash(Cut(key, seq, marker, epoch))
            elif cutter and kind != "ignored":
                yield from self._cuts(cutter.add_marker(Cut(key, seq, marker, ""), kind == "split"))
        elif isinstance(entry, Samples):
            assert cutter
            self.checks.count(entry)
            yield from self._cuts(cutter.add_samples(entry))
            yield from self._end(self.finder.ends.wait(cutter.quiet_seconds))
        elif isinstance(entry, Decide):
            self._decided_after.add(self._seq)
            yield from self._cuts(cutter.add_decide() if cutter else [entry])
        elif isinstance(entry, StatedPrior):
            self._state_prior(entry)
        elif isinstance(entry, Pause):
            self.finder.ends.state()
        else:
            self.ended, self._types = True, entry.decide
            yield from self._cuts(cutter.drain() if cutter else ())
            yield from self._end(self.finder.ends.wait(math.inf) or "end")

    def _cuts(self, due: Iterable[Cut | Decide]) -> Replies:
        for item in due:
            if isinstance(item, Decide):
                if not (self.live.pending or self._unasked):
                    detail = "There is nothing to decide. Send this selection's epochs first."
                    yield Failed.of(InputError(detail))
                self.finder.ends.state()
                yield from self._end("end")
                self._unasked = False
            elif not item.far_off:
                yield from self._flash(item)
            else:
                if item.seq is not None and item.seq not in self.answers:
                    yield self._answer(item.seq, None, str(item.epoch))
                yield from self._warn(_FAR_OFF)

    def _flash(self, cut: Cut) -> Replies:
        """The road of one marker with its epoch: to a flash, a score, and perhaps a decision."""
        key, seq, marker, epoch, _ = cut
        kind, code, edge = self.finder.add(key, marker)
        yield from self._end(edge)
        if kind == "echo" and seq is not None:
            yield self._answer(seq, None, _NO_FLASH[kind])
        if kind != "flash":
            return
        if edge:
            self._decided = self._unasked = False
        self._flashes, self._code = self._flashes + 1, code
        score: float | None = None
        reason: str | None = UNUSED
        if self._decided:
            self.late.add(key)
        else:
            score, reason = self._candidates.add(code, epoch, marker.seconds, marker.symbols)
            self.selections[key] = len(self.decisions)
            self.used, self.rejected = self.used + 1, self.rejected + (score is None)
        if seq is not None:
            yield self._answer(seq, score, reason)
        self._candidates.narrow(self.finder.ends.gaps, ended=False)
        if self.live.pending and self._is_due():
            self.stops[len(self.decisions)] = self._flashes
            self.finder.ends.stop_early()
            yield from self._end("end")
        if self.finder.ends.over:
            yield from self._end("end")

    def _is_due(self) -> bool:
        if self._recalled is not None:
            return self._flashes in self._recalled
        return any(live.due for live in self._candidates.lives)

    def _end(self, edge: Edge | None) -> Replies:
        """Decide the present selection, unless it has no flashes or they were only cues."""
        if not (edge and self.live.pending and self.paradigm.symbols):
            return
        if edge == "cues":
            for live in self._candidates.lives:
                live.discard()
            return
        self._candidates.narrow(self.finder.ends.gaps, ended=True)
        self.finder.check_codes()
        decision = self.live.decide(self.layout.abstain)
        self.decisions.append(decision if self._types else replace(decision, abstained=True))
        self._decided = self._unasked = True
        self._posterior = {}
        self._write()
        yield self.verdict(len(self.decisions) - 1)

    def _write(self) -> None:
        """Bring the text up to date with the decisions, and predict what follows it."""
        self.decisions = with_typed(self.decisions, self.priors.stated, self.decoder.language)
        self.edit = Text.of(self.paradigm, self.decisions).edit
        if self._recalled is None:
            self._predict()

    def _predict(self) -> None:
        if prior := self.priors.predict(len(self.decisions), self.text):
            # Before the entry that led to it, which may hold the next selection's flashes too.
            self.journal.insert(0, prior)
            self._state_prior(prior)

    def _state_prior(self, prior: StatedPrior) -> None:
        self.priors.stated[prior.selection] = prior
        if prior.selection == len(self.decisions):
            for live in self._candidates.lives:
                live.set_prior(self.decoder.prior(self.priors.stated, self.decisions))

    def _answer(self, seq: int, score: float | None, reason: str | None) -> Score:
        self.answers[seq] = (score, reason)
        return Score(seq, score, reason)

    def _warn(self, warning: str) -> Replies:
        if warning not in self.warnings:
            self.warnings += (warning,)
            yield Warned(warning)
