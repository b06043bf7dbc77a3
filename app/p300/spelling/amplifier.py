"""Keeps an amplifier connected, from a thread of its own."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple, Self, TypeAlias

from p300.amplifiers.feed import Block, Feed, Notice
from p300.eeg.channels import electrodes, listed
from p300.errors import InputError, P300Error

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0


class Cap(NamedTuple):
    """The channels that name electrodes. Blocks with just these follow."""

    channels: tuple[str, ...]
    sfreq: float


class Absent(NamedTuple):
    """No amplifier is connected, and why."""

    reason: str


News: TypeAlias = Cap | Absent | Block | Notice


class Amplifier:
    """Connects again whenever its feed ends. Sample numbers go on, and skip the time between."""

    def __init__(self, connect: Callable[[], Feed]) -> None:
        self._connect = connect
        self._listeners: list[Callable[[News], object]] = []
        self._state: list[News] = [Absent("Looking for the amplifier…")]
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._persist, name="p300-amplifier", daemon=True)
        self._last: Block | None = None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_RETRY_SECONDS)  # A feed that is silent cannot be interrupted.

    @contextmanager
    def listening(self, listener: Callable[[News], object]) -> Iterator[None]:
        """Tell the listener how things stand, and then all news. It must not wait."""
        with self._lock:
            self._listeners.append(listener)
            for news in self._state:
                listener(news)
        try:
            yield
        finally:
            with self._lock:
                self._listeners.remove(listener)

    def _persist(self) -> None:
        while not self._closing.is_set():
            try:
                with closing(self._connect()) as feed:
                    self._read(feed)
                self._tell(Absent("The amplifier has stopped. Start it again."))
            except P300Error as error:
                self._tell(Absent(str(error)))
            except Exception:
                log.exception("The amplifier's feed failed.")
                self._tell(Absent("The amplifier's feed failed. The terminal shows why."))
            self._closing.wait(_RETRY_SECONDS)

    def _read(self, feed: Feed) -> None:
        picks = [index for index, name in enumerate(electrodes(feed.channels)) if name]
        if not picks:
            raise InputError(
                f"The amplifier's channels, {listed(feed.channels)}, name no electrodes. Name them "
                "with --channels, such as Fz,Cz,Pz."
            )
        self._tell(Cap(tuple(feed.channels[index] for index in picks), feed.sfreq))
        offset = None
        for item in feed:
            if self._closing.is_set():
                return
            if isinstance(item, Notice):
                self._tell(item)
            elif isinstance(item, Block) and len(stamps := item.stamps):
                if offset is None:
                    offset = self._number_at(stamps[0], feed.sfreq) - item.sample
                self._last = Block(item.sample + offset, item.data[picks], stamps)
                self._tell(self._last)

    def _number_at(self, stamp: float, sfreq: float) -> int:
        if self._last is None:
            return 0
        lost = max(1, round((stamp - float(self._last.stamps[-1])) * sfreq) - 1)
        return self._last.sample + len(self._last.stamps) + lost

    def _tell(self, news: News) -> None:
        with self._lock:
            if isinstance(news, Cap | Absent):
                self._state = [news]
            elif isinstance(news, Notice):
                self._state[1:] = [news]
            for listener in self._listeners:
                listener(news)
