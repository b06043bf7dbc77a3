"""Keeps one session connected, from a thread of its own."""

import random
import socket as tcp
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeAlias
from urllib.parse import urlsplit

import orjson
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from p300 import errors
from p300.client.outbox import Outbox
from p300.errors import ConflictError, InputError, LimitError, P300Error, UnavailableError
from p300.streaming.replies import (
    Abstained,
    Decided,
    Failed,
    Posterior,
    Ready,
    Score,
    Stored,
    Summary,
    Warned,
    read_reply,
)

Event: TypeAlias = Score | Decided | Abstained | Posterior | Warned | Failed

_OUTBOX_BYTES = 64 * 2**20
_FIRST_WAIT, _LONGEST_WAIT = 0.05, 2.0
_PING_SECONDS = 10
_STUCK_MS = 40_000  # Longer than the server stops reading while it waits for its database.
_FINAL_CLOSES = {1008: P300Error, 1009: LimitError}
_ERRORS = {
    404: errors.NotFoundError,
    409: ConflictError,
    413: LimitError,
    422: InputError,
    429: UnavailableError,
    502: UnavailableError,
    503: UnavailableError,
    504: UnavailableError,
}


def stream_url(url: str) -> str:
    """The stream's address, from the service's."""
    try:
        parts = urlsplit(url)
        scheme = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}.get(parts.scheme)
        usable = parts.hostname and parts.port != 0
    except ValueError:
        scheme = usable = None
    if not (scheme and usable):
        raise InputError(
            f"{url!r} is no address of a service. Give one like http://127.0.0.1:8000."
        )
    path = parts.path.rstrip("/").removesuffix("/v1/stream")
    return f"{scheme}://{parts.netloc}{path}/v1/stream"


class Link(threading.Thread):
    """Sends what is put in ``outbox``, and delivers each event once, across reconnections.

    Attributes:
        unscored: The seqs that have been sent and not answered.
    """

    def __init__(
        self,
        url: str,
        key: str | None,
        start: str,
        patience: float,
        tell: Callable[[Event], object],
    ) -> None:
        super().__init__(name="p300-stream", daemon=True)
        self.outbox = Outbox(_OUTBOX_BYTES)
        self.unscored: set[int] = set()
        self.ready: Future[Ready] = Future()
        self.summary: Future[Summary] = Future()
        self._url, self._start, self._patience, self._tell = stream_url(url), start, patience, tell
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._decisions, self._warnings = 0, set[str]()
        self._failing_since: float | None = None
        self._socket: ClientConnection | None = None
        self._closing = threading.Event()

    def close(self) -> None:
        self._closing.set()
        if socket := self._socket:
            socket.close()

    def run(self) -> None:
        try:
            summary = self._persist()
            for seq in sorted(self.unscored):
                self._tell(Score(seq, None, "its reply was lost with a connection"))
        except Exception as error:
            stopped = P300Error(f"The stream has stopped: {error!r}.")
            self.outbox.refuse(error if isinstance(error, P300Error) else stopped)
            (self.summary if self.ready.done() else self.ready).set_exception(error)
        else:
            self.outbox.refuse(ConflictError("The stream has ended. Start a new one."))
            self.summary.set_result(summary)

    def _persist(self) -> Summary:
        wait = _FIRST_WAIT
        while not self._closing.is_set():
            try:
                return self._connect()
            except UnavailableError as error:
                if not self.ready.done():
                    raise
                if self._closing.is_set():
                    break
                if self._failing_since is None:
                    self._failing_since, wait = time.monotonic(), _FIRST_WAIT
                    self._tell(Failed(503, f"{error} Trying to resume.", code=error.code))
                if time.monotonic() - self._failing_since > self._patience:
                    raise UnavailableError(
                        f"{error} Session {self.ready.result().session} was not resumed within "
                        f"{self._patience:g} s. The server keeps what it had stored."
                    ) from None
            self._closing.wait(wait * random.uniform(0.5, 1))  # Not all clients at once.
            wait = min(2 * wait, _LONGEST_WAIT)
        raise ConflictError("The stream was closed. Start a new one.")

    def _connect(self) -> Summary:
        """Raises ``UnavailableError`` for whatever another try may mend."""
        try:
            with connect(
                self._url,
                additional_headers=self._headers,
                compression=None,
                proxy=None,
                max_size=None,
                ping_interval=_PING_SECONDS,
                close_timeout=1,
            ) as self._socket:
                if self._closing.is_set():
                    raise UnavailableError("The stream was closed.")
                return self._converse(self._socket)
        except InvalidStatus as error:
            raise _refusal(error) from None
        except ConnectionClosed as error:
            if error.rcvd and error.rcvd.code in _FINAL_CLOSES:
                kind = _FINAL_CLOSES[error.rcvd.code]
                raise kind(f"The server closed the stream: {error.rcvd.reason}") from None
            raise UnavailableError("The connection was lost.") from None
        except (OSError, WebSocketException) as error:
            raise UnavailableError(
                f"No p300 service answers at {self._url}: {error}. Check that it is running."
            ) from None
        finally:
            self.outbox.hang_up()

    def _converse(self, socket: ClientConnection) -> Summary:
        if hasattr(tcp, "TCP_USER_TIMEOUT"):  # A send that is stuck holds up the pings too.
            socket.socket.setsockopt(tcp.IPPROTO_TCP, tcp.TCP_USER_TIMEOUT, _STUCK_MS)
        socket.send(self._resume() if self.ready.done() else self._start)
        greeted = False
        while True:
            reply = read_reply(orjson.loads(socket.recv()))
            if isinstance(reply, Summary):
                return reply
            if isinstance(reply, Failed) and (reply.fatal or not greeted):
                raise _ERRORS.get(reply.status, P300Error)(reply.detail, code=reply.code)
            if isinstance(reply, Ready):
                greeted = True
                self._greet(reply)
                frames = self.outbox.unstored()
                threading.Thread(target=_send_all, args=(socket, frames), daemon=True).start()
            elif isinstance(reply, Stored):
                self.outbox.confirm(reply.stored)
                self._failing_since = None
            elif reply is not None:
                self._deliver(reply)

    def _resume(self) -> str:
        resume = {"type": "resume", "session": self.ready.result().session}
        missed = {"decisions": self._decisions, "unscored": sorted(self.unscored)}
        return orjson.dumps(resume | missed).decode()

    def _greet(self, ready: Ready) -> None:
        if not self.ready.done():
            self.ready.set_result(ready)
        self.outbox.confirm(ready.stored)
        if not (self.outbox or self.outbox.sealed):
            self._failing_since = None
        for warning in ready.warnings:
            if warning not in self._warnings:
                self._deliver(Warned(warning))

    def _deliver(self, event: Event) -> None:
        if isinstance(event, Score | Failed) and event.seq is not None:
            if event.seq not in self.unscored:
                return
            self.unscored.remove(event.seq)
        elif isinstance(event, Decided | Abstained):
            self._decisions = event.selection + 1
        elif isinstance(event, Warned):
            self._warnings.add(event.detail)
        try:
            self._tell(event)
        except (OSError, UnavailableError) as error:  # Not to be taken for a lost connection.
            raise P300Error(f"on_event failed: {error}.") from error


def _send_all(socket: ClientConnection, frames: Iterator[str | bytes]) -> None:
    with suppress(ConnectionClosed):
        for frame in frames:
            socket.send(frame)


def _refusal(error: InvalidStatus) -> P300Error:
    status = error.response.status_code
    try:
        detail = orjson.loads(error.response.body)["detail"]
    except (ValueError, KeyError, TypeError):
        detail = "Check the address."
    return _ERRORS.get(status, P300Error)(f"The stream was refused with HTTP {status}. {detail}")
