"""Serves one page: it hears the page, the amplifier and the service, one at a time."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from p300.amplifiers.demo import DemoFeed
from p300.amplifiers.feed import Block, Notice, now
from p300.client import Abstained, Decided, Event, Failed, Posterior, Score, Warned
from p300.errors import ConflictError, InputError, P300Error, UnavailableError
from p300.spelling import messages
from p300.spelling.amplifier import Absent, Amplifier, Cap, News
from p300.spelling.monitor import Monitor
from p300.spelling.predictions import Predictions
from p300.spelling.recorder import Recorder
from p300.spelling.run import Run
from p300.spelling.service import Service
from p300.spelling.talker import Talker
from p300.spelling.task import Task
from p300.spelling.typist import PlainTypist, Typist
from p300.spelling.writing import shown
from p300.streaming.session import GAP

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_SILENT_SECONDS = 1.5
_WORTH_ASKING = 0.4  # A symbol this probable will likely be selected.
_NO_NAME = "-"  # of a conversation that nobody has, so that all of a subject's text is history
_MOST_UNSCORED = 30  # flashes, of which about six are always under way

Reply: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Desk:
    """What ``p300 spell`` has set up.

    Attributes:
        service: Another machine's. None stands for the one that serves the page.
        demo: The amplifier's feed, where that is a simulated person.
        spellers: One for each page that is open, or whose run is still being stored.
    """

    amplifier: Amplifier
    own_url: str
    service: Service | None = None
    demo: DemoFeed | None = None
    spellers: set["Speller"] = field(default_factory=set)

    def close(self) -> None:
        """Finish every run, while the service is still there to store it."""
        for speller in (spellers := list(self.spellers)):
            speller.leave()
        for speller in spellers:
            speller.join()


@dataclass
class _Running:
    run: Run
    recorder: Recorder
    predictions: Predictions
    look: messages.Look | None = None


class _Heard(NamedTuple):
    """An event of the service, with the run that it belongs to."""

    run: Run
    event: Event


_Item: TypeAlias = messages.Message | News | _Heard


class Speller(threading.Thread):
    """Put the page's messages in ``inbox``, and call ``leave`` once it has gone."""

    def __init__(self, desk: Desk, service: Service, reply: Callable[[Reply], object]) -> None:
        super().__init__(name="p300-speller", daemon=True)
        self.inbox = queue.SimpleQueue[_Item | None]()
        self._desk, self._service, self._reply = desk, service, reply
        self._monitor: Monitor | None = None
        self._running: _Running | None = None
        self._copied: dict[str, Any] | None = None  # the last session with a known text
        self._job: str | None = None
        self._absent: str | None = None
        self._hold: str | None = ""
        self._heard = self._ticked = 0.0
        self._is_leaving = False

    def run(self) -> None:
        self._desk.spellers.add(self)
        self._say("hello", demo=bool(self._desk.demo), service=self._service.url)
        with self._desk.amplifier.listening(self.inbox.put):
            while self._step():
                pass
        with suppress(P300Error):
            self._finish()
        self._desk.spellers.remove(self)

    def leave(self) -> None:
        """End the session, and then the thread."""
        self._is_leaving = True
        self.inbox.put(None)

    def _step(self) -> bool:
        try:
            with suppress(queue.Empty):
                if (item := self.inbox.get(timeout=_TICK_SECONDS)) is None:
                    return False
                self._take(item)
            self._tick()
        except P300Error as error:
            self._reply(refusal(error))
        except Exception:
            log.exception("The speller failed.")
            self._reply(refusal(P300Error("The speller failed. The terminal shows why.")))
        return True

    def _take(self, item: _Item) -> None:
        match item:
            case Block():
                self._take_block(item)
            case Cap():
                self._take_cap(item)
            case Absent(reason):
                self._absent = reason
            case Notice(text):
                self._say("notice", detail=text)
            case messages.Start():
                self._start(item.task)
            case messages.Preview():
                typist = self._typist(item.task)[0]
                self._say("preview", grid=typist.grid, offers=typist.offers)
            case messages.Keep(name=name, subject=subject):
                kept = self._service.conversation(name, subject, item.changes)
                text, saved = kept["text"], {k: kept[k] for k in ("phrases", "language_text")}
                about = {"subject": subject, "cleared": text.endswith("\n")}
                self._say("conversation", text=shown(text), **saved, **about)
            case messages.Finish():
                self._finish()
            case messages.Calibrate():
                if not self._copied:
                    raise ConflictError("There is nothing to calibrate on. Copy a text first.")
                self._job = self._service.calibrate(self._copied)["id"]
            case _ if self._running:
                self._take_in_run(item, self._running)

    def _take_in_run(self, item: _Item, running: _Running) -> None:
        run = running.run
        match item:
            case messages.Next():
                running.recorder.keep_recording()
                if not run.is_sure:  # The page asks again after the decision.
                    self._say("flash", selection=run.selection, symbols=run.next_flash())
            case messages.Look():
                running.look = item
            case messages.Shown():
                self._take_flash(item, running)
            case _Heard() if item.run is run:
                self._take_event(item.event, running)

    def _take_cap(self, cap: Cap) -> None:
        before, self._monitor, self._absent = self._monitor, Monitor(cap), None
        self._say("cap", **self._monitor.describe())
        if self._running and before and before.cap != cap:
            self._finish()
            raise ConflictError("The amplifier came back with other channels, so the run ended.")

    def _take_block(self, block: Block) -> None:
        assert self._monitor  # A cap comes first.
        self._heard = now()
        self._monitor.add(block.data)
        if not self._running:
            self._say("trace", points=self._monitor.trace())
            return
        try:
            self._running.recorder.add_block(block)
        except P300Error:
            self._finish()  # The stream has stopped, and its end raises the cause.
            raise

    def _take_flash(self, flash: messages.Shown, running: _Running) -> None:
        run, demo = running.run, self._desk.demo
        if flash.time is not None and abs(flash.time - now()) > 60:
            raise InputError("The flash's time is not on the amplifier's clock. Map it with ping.")
        run.shown(flash.symbols, flash.time is not None and flash.selection == run.selection)
        if flash.time is None or not flash.symbols or not 0 <= flash.selection <= run.selection:
            return
        running.recorder.add_flash(flash.time, flash.symbols, flash.selection)
        if demo:
            wanted = running.look.symbol if running.look else run.next_toward(run.task.demo_text)
            demo.see(flash.time, run.paradigm.family, wanted in flash.symbols)

    def _take_event(self, event: Event, running: _Running) -> None:
        run, recorder = running.run, running.recorder
        if isinstance(event, Score | Failed) and event.seq is not None:
            recorder.unscored.discard(event.seq)
        match event:
            case Score():
                recorder.stream.ask_posterior()
            case Posterior() if event.selection == run.selection:
                if run.weigh(event.probabilities, event.attending, event.rounds):
                    recorder.stream.decide()
                if isinstance(run.typist, Talker) and run.confidence > _WORTH_ASKING:
                    running.predictions.ask_ahead(run.typist.after(run.best))
                self._say("progress", confidence=run.confidence)
            case Decided() | Abstained():
                self._take_decision(event, run, recorder)
            case Warned() if event.detail == GAP and recorder.has_skipped:
                pass
            case Failed() | Warned():
                self._say("notice", detail=event.detail)

    def _take_decision(self, event: Decided | Abstained, run: Run, recorder: Recorder) -> None:
        task, typist, phrases = run.task, run.typist, run.typist.phrases
        symbol = run.take(event.symbol if isinstance(event, Decided) else None, event.probabilities)
        recorder.state(run.prior)
        found = {"symbol": symbol, "confidence": event.confidence, "flashes": event.flashes}
        said = {"spoken": typist.spoken if symbol else None, "phrases": typist.phrases}
        self._say("selected", **found, **said, **_state(run))
        if task.conversation and typist.phrases != phrases:
            self._service.conversation(task.conversation, task.subject, {"phrases": typist.phrases})
        if run.done:
            self._finish()

    def _typist(self, task: Task) -> tuple[Typist, Predictions]:
        kept = {"text": "", "history": ""}
        if task.conversation or (task.subject and task.kind == "free"):
            kept = self._service.conversation(task.conversation or _NO_NAME, task.subject)
        predictions = Predictions(self._service, task, kept["history"])
        if not task.conversation:
            return PlainTypist(task, kept["history"]), predictions
        return Talker(task, kept["text"], predictions if predictions.model else None), predictions

    def _start(self, task: Task) -> None:
        if self._running:
            raise ConflictError("A run is under way. Finish it first.")
        if not self._monitor or self._absent:
            raise UnavailableError(self._absent or "No amplifier is connected yet.")
        for other in list(self._desk.spellers - {self}):
            if other._is_leaving and not self._is_leaving:
                other.join()  # After a reload, this run begins from the memory of the last.
        typist, predictions = self._typist(task)
        run = Run(task, np.random.default_rng(), typist)
        if self._desk.demo:
            run.next_toward(task.demo_text)  # A text that cannot be typed is refused now.
        recorder = Recorder(
            self._service,
            task,
            self._monitor.cap,
            simulated=bool(self._desk.demo),
            on_event=lambda event: self.inbox.put(_Heard(run, event)),
        )
        self._running, ready = _Running(run, recorder, predictions), recorder.stream.ready
        recorder.state(run.prior)
        about = {"session": ready.session, "model": ready.model, "cues": run.cues}
        self._say("started", **about, **_state(run))

    def _finish(self) -> None:
        if not self._running:
            return
        run, stream, self._running = self._running.run, self._running.recorder.stream, None
        session = None
        try:
            with closing(stream):
                session = stream.end(decide=False).session
            if run.cues:
                typed = sum(not decision["abstained"] for decision in session["live"]["decisions"])
                if typed < len(run.cues):
                    cued = "".join(run.cues[:typed]) or None
                    session = self._service.set_expected(session["id"], cued)
                self._copied = session if typed else None
        finally:
            self._say("finished", text=run.typist.text, session=session)

    def _tick(self) -> None:
        hold = self._absent
        unread = self._hold is None and not self.inbox.empty()  # EEG may be waiting its turn.
        if not hold and not unread and now() - self._heard > _SILENT_SECONDS:
            hold = "No EEG is coming from the amplifier."
        if not hold and self._running and len(self._running.recorder.unscored) > _MOST_UNSCORED:
            hold = "The service does not answer."
        if hold != self._hold:
            self._hold = hold
            self._say("hold", reason=hold)
        if now() - self._ticked < _TICK_SECONDS:
            return
        self._ticked = now()
        if self._monitor and not hold and (quality := self._monitor.quality()):
            self._say("quality", channels=quality)
        if job_id := self._job:
            self._job = None  # Should asking fail, it is not asked again.
            job = self._service.job(job_id)
            self._job = None if job["finished_at"] else job_id
            self._say("calibration", job=job)

    def _say(self, kind: str, **fields: object) -> None:
        self._reply({"type": kind, **fields})


def refusal(error: P300Error) -> Reply:
    return {"type": "error", "code": error.code, "detail": str(error)}


def _state(run: Run) -> Reply:
    seen = {name: getattr(run.typist, name) for name in ("text", "grid", "offers", "wakes")}
    return {"selection": run.selection, "cue": run.cue, **seen}
