"""One live session: takes a client's messages, and gives the replies."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from p300.decoding.decoder import Decoder
from p300.decoding.result import Decision
from p300.eeg.channels import find_channels
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.streaming.checks import Checks, meaning
from p300.streaming.cutter import Cut, Cutter
from p300.streaming.journal import Entry, Pause
from p300.streaming.messages import Decide, End, Epoch, Mark, Message, Peek, Samples
from p300.streaming.progress import Layout, Progress
from p300.streaming.replies import Failed, Posterior, Score, Warned
from p300.streaming.selections import SLOW, Rhythm, Selections, Steps

LOST = "its EEG was lost before it was sent"
_FLASHES = (Epoch, Mark)  # `Epoch | Mark` would build a union for every epoch.
_NO_FLASH = {"split": "not a flash: it ends a selection", "ignored": "not a flash of this paradigm"}
_GAP = "Some samples were never sent. Epochs that reach into a gap are rejected."
_OVERLAP = "Some samples were sent twice, and counted once. Sample numbers must keep rising."
_REUSED = "A seq came again with another code, and was ignored. Give every flash a seq of its own."


class LiveSession:
    """Deterministic: the entries that it adds to ``journal`` rebuild it, through ``recall``.

    Attributes:
        journal: What it has accepted since the caller last emptied this list.
        answers: Each seq's score and reason, once it has them.
    """

    def __init__(self, decoder: Decoder, layout: Layout, limits: Limits = DEFAULT_LIMITS) -> None:
        self.decoder, self.layout = decoder, layout
        self.front_end = front_end = decoder.model.front_end(layout.sfreq)
        self._picks = find_channels(layout.channels, front_end.channels)
        if layout.mode == "epochs":
            self.live = decoder.live(layout.channels, layout.sfreq, layout.tmin)
        else:
            self.live = decoder.live(front_end.channels, layout.sfreq, front_end.window[0])
            self._cutter = Cutter(len(self._picks), layout.sfreq, front_end.window)
        self.selections = Selections(decoder, self.live, layout.abstain)
        self.journal: list[Entry] = []
        self.answers: dict[int, tuple[float | None, str | None]] = {}
        self.warnings: tuple[str, ...] = ()
        self.ended = False
        self._checks = Checks(layout, self.live.span.stop, limits)
        self._meaning = lru_cache(maxsize=256)(partial(meaning, decoder.paradigm))
        self._codes: dict[int, int | str] = {}  # for every accepted seq
        self._seq: int | None = None
        self._repeated: int | None = None  # the seq of the message before, if it was a repeat
        self._decided_after: set[int | None] = set()
        self._arrivals, self._waited = Rhythm(decoder.paradigm), 0.0
        self._last_onset: int | None = None
        self._finite = True
        self._posterior: tuple[int, dict[str, float]] = (0, {})  # for which selection

    def take(self, message: Message, waited: float = 0.0) -> Steps:
        """Act on a message. An ``InputError`` comes before any step, and changes nothing.

        Args:
            waited: How many seconds the client kept the server waiting for it.
        """
        self._waited += waited
        if isinstance(message, _FLASHES):
            yield from self._take_flash(message)
        elif isinstance(message, Samples):
            yield from self._take_samples(message)
        elif isinstance(message, Peek):
            if self.live.slow_to_judge:
                yield SLOW
            number = len(self.selections.decisions)
            yield Posterior.of(self.live.posterior(), number, self.selections.text())
        elif isinstance(message, End):
            yield from self._accept(message)
        elif not self.decoder.paradigm.symbols:
            raise InputError(
                f"Paradigm {self.decoder.paradigm.name!r} has no symbols to decide on."
            )
        elif self._repeated is None or self._repeated not in self._decided_after:
            if self.layout.mode == "continuous":
                self._cutter.check_room()
            yield from self._accept(message)
        for warning in self.live.new_warnings():
            self.warnings = tuple(dict.fromkeys((*self.warnings, warning)))
            yield Warned(warning)

    def recall(
        self, entries: Iterable[Entry], progress: Progress, decisions: Sequence[Decision]
    ) -> None:
        """Rebuild a new session from what was stored of it."""
        self.selections.recalled = set(progress.stops)
        for entry in entries:
            for _ in self._apply(entry):
                pass
        self.live.new_warnings()
        self.selections.recalled, self.selections.decisions = None, tuple(decisions)
        self.warnings = progress.warnings

    @property
    def can_show_posterior(self) -> bool:
        paradigm = self.decoder.paradigm
        return bool(paradigm.symbols) and self.live.pending >= len(paradigm.codes)

    def show_posterior(self) -> Steps:
        """Bring the posterior in ``progress`` up to date."""
        if self.live.slow_to_judge:
            yield SLOW
        self._posterior = (len(self.selections.decisions), self.live.posterior().probabilities)

    def progress(self, messages: int) -> Progress:
        selections, (number, posterior) = self.selections, self._posterior
        return Progress(
            messages,
            self._seq,
            selections.stops,
            posterior if number == len(selections.decisions) else {},
            self.live.pending,
            selections.flashes[-1][1] if selections.flashes else None,
            selections.used,
            selections.rejected,
            self.warnings,
        )

    def _take_flash(self, message: Epoch | Mark) -> Steps:
        seq = message.seq
        code = self._meaning(message.code, getattr(message, "label", None))
        if seq in self._codes:
            self._repeated, self._waited = seq, 0.0
            if code != self._codes[seq]:
                yield from self._warn(_REUSED)
            if seq in self.answers:
                yield Score(seq, *self.answers[seq], repeated=True)
            return
        self._checks.check(message)
        if isinstance(message, Mark):
            self._cutter.check_room()
        elif message.time is None and message.selection is None:
            by = self.decoder.paradigm.split.by
            in_flight = self.selections.in_flight and by in ("pause", "recording")
            if in_flight and self._arrivals.is_pause(self._waited):
                yield from self._accept(Pause())
            self._arrivals.gaps.append(self._waited)
        self._waited = 0.0
        yield from self._accept(message)

    def _take_samples(self, block: Samples) -> Steps:
        self._checks.check(block)
        if (known := self._cutter.stop - block.sample) > 0:
            yield from self._warn(_OVERLAP)
            block = Samples(self._cutter.stop, block.data[:, known:])
        if not block.data.size:
            return
        if 0 < self._cutter.stop < block.sample:
            yield from self._warn(_GAP)
        finite = np.isfinite(block.data[self._picks]).all(axis=1)
        if self._finite and not finite.all():
            yield Failed(
                422,
                f"The block at sample {block.sample} holds NaN or infinity on channel "
                f"{self.front_end.channels[finite.argmin()]}. It is kept, and the epochs that "
                "touch such samples are rejected. Check the amplifier.",
            )
        self._finite = bool(finite.all())
        yield from self._accept(block)

    def _accept(self, entry: Entry) -> Steps:
        self.journal.append(entry)
        return self._apply(entry)

    def _apply(self, entry: Entry) -> Steps:
        for step in self._flash(entry) if isinstance(entry, _FLASHES) else self._other(entry):
            if isinstance(step, Score):
                self.answers[step.seq] = (step.score, step.reason)
            yield step

    def _other(self, entry: Samples | Decide | Pause | End) -> Steps:
        continuous = self.layout.mode == "continuous"
        if isinstance(entry, Samples):
            self._checks.count(entry)
            block = Samples(entry.sample, entry.data[self._picks])
            yield from self._cuts(self._cutter.add_samples(block))
            if self._last_onset is not None and self.selections.ends_at(
                (self._cutter.quiet_until - self._last_onset) / self.layout.sfreq
            ):
                yield from self.selections.close()
        elif isinstance(entry, Decide):
            self._decided_after.add(self._seq)
            yield from (
                self._cuts(self._cutter.add_decide()) if continuous else self.selections.decide()
            )
        else:
            self.ended = isinstance(entry, End)
            if continuous:
                yield from self._cuts(self._cutter.drain())
            yield from self.selections.close()

    def _flash(self, entry: Epoch | Mark) -> Steps:
        code = self._codes[entry.seq] = self._meaning(entry.code, getattr(entry, "label", None))
        self._checks.count(entry)
        self._seq, self._repeated = entry.seq, None
        if isinstance(code, str):
            yield Score(entry.seq, None, _NO_FLASH[code])
        if code == "ignored":
            return
        if isinstance(entry, Mark):
            yield from self._cuts(self._cutter.add_marker(entry, None if code == "split" else code))
        elif code == "split":
            yield from self.selections.close()
        else:
            epoch = LOST if entry.data is None else entry.data
            yield from self.selections.add(entry.seq, code, epoch, entry.time, entry.selection)

    def _cuts(self, due: Iterator[Cut | Decide]) -> Steps:
        for item in due:
            if isinstance(item, Decide):
                yield from self.selections.decide()
            elif item.code is None:
                yield from self.selections.close()
            else:
                mark = item.mark
                self._last_onset = mark.sample
                time = mark.sample / self.layout.sfreq if mark.time is None else mark.time
                yield from self.selections.add(
                    mark.seq, item.code, item.epoch, time, mark.selection
                )

    def _warn(self, warning: str) -> Steps:
        if warning not in self.warnings:
            self.warnings += (warning,)
            yield Warned(warning)
