"""Puts a run's flashes on the EEG's samples, and streams both to the service."""

from collections import deque
from collections.abc import Callable

from p300.amplifiers.feed import Block, now
from p300.client import Event, Stream
from p300.clock import Placer
from p300.eeg.recording import StatedPrior
from p300.spelling.amplifier import Cap
from p300.spelling.service import Service
from p300.spelling.task import Task

# Of EEG after the page last wanted a flash. The cell "pause" rests for less, and so leaves no gap.
_KEPT_SECONDS = 40.0
_PATIENCE_SECONDS = 120.0


class Recorder:
    """One session's stream.

    Attributes:
        unscored: The seqs of the flashes that the service has not answered.
        has_skipped: Whether the EEG of a long pause was left out.
    """

    def __init__(
        self,
        service: Service,
        task: Task,
        cap: Cap,
        simulated: bool,
        on_event: Callable[[Event], object],
    ) -> None:
        self.stream = Stream(
            service.url,
            task.paradigm.model_dump(mode="json"),
            cap.channels,
            cap.sfreq,
            api_key=service.key,
            patience=_PATIENCE_SECONDS,
            on_event=on_event,
            **task.stream_options(simulated),
        )
        self.unscored: set[int] = set()
        self.has_skipped = False
        self._codes = {frozenset(shown): code for code, shown in task.paradigm.flashes.items()}
        self._coded = task.in_rounds and not task.sleeps
        self._placer = Placer(cap.sfreq, _PATIENCE_SECONDS)
        self._waiting = deque[tuple[float, list[str], int]]()
        self._first: int | None = None
        self._wanted = now()

    def keep_recording(self) -> None:
        self._wanted = now()

    def state(self, prior: StatedPrior) -> None:
        self.stream.set_prior(prior.selection, prior.probabilities, prior.types)

    def add_flash(self, time: float, symbols: list[str], selection: int) -> None:
        self._waiting.append((time, symbols, selection))

    def add_block(self, block: Block) -> None:
        self._first = block.sample if self._first is None else self._first
        block = block._replace(sample=block.sample - self._first)
        self._placer.add(block.sample, block.stamps)
        # A decision waits for the markers before it, so each is held until its epoch is complete.
        complete = self._placer.latest - self.stream.ready.window[1]
        while self._waiting and self._waiting[0][0] <= complete:
            time, symbols, selection = self._waiting.popleft()
            marker = self._codes.get(frozenset(symbols), symbols) if self._coded else symbols
            sample = max(0, self._placer.place(time).sample)
            self.unscored.add(self.stream.send_marker(marker, sample, selection=selection))
        if now() - self._wanted < _KEPT_SECONDS:
            self.stream.send_samples(block.data, block.sample)
        else:
            self.has_skipped = True
