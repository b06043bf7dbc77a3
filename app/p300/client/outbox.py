"""Keeps a client's messages until the server has stored them."""

import threading
from collections.abc import Iterator

from p300.errors import ConflictError, P300Error


class Outbox:
    """Messages are numbered from 0, as the server counts them. Safe to share between threads."""

    def __init__(self, capacity: int) -> None:
        self.stored = 0
        self._capacity, self._bytes = capacity, 0
        self._frames: dict[int, str | bytes] = {}
        self._connection = 0
        self._refusal: P300Error | None = None
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._frames)

    @property
    def sealed(self) -> bool:
        return self._refusal is not None

    def put(self, frame: str | bytes) -> None:
        """Waits only while the outbox is full."""
        with self._changed:
            self._changed.wait_for(lambda: self._refusal or self._bytes < self._capacity)
            if self._refusal:
                raise self._refusal
            self._frames[self.stored + len(self._frames)] = frame
            self._bytes += len(frame)
            self._changed.notify_all()

    def confirm(self, stored: int) -> None:
        with self._changed:
            if not self.stored <= stored <= self.stored + len(self._frames):
                raise ConflictError(
                    f"The server holds {stored} messages, and had confirmed {self.stored}. Its "
                    "database was restored, or another client wrote. Start a new stream."
                )
            self._bytes -= sum(len(self._frames.pop(n)) for n in range(self.stored, stored))
            self.stored = stored
            self._changed.notify_all()

    def unstored(self) -> Iterator[str | bytes]:
        """For one connection: what is unstored now, and all later messages, until ``hang_up``."""
        return self._from(self.stored, self._connection)

    def hang_up(self) -> None:
        with self._changed:
            self._connection += 1
            self._changed.notify_all()

    def refuse(self, error: P300Error) -> None:
        """Make every later ``put`` raise this."""
        with self._changed:
            self._refusal = self._refusal or error
            self._changed.notify_all()

    def _from(self, number: int, connection: int) -> Iterator[str | bytes]:
        while True:
            with self._changed:
                while self._connection == connection and number not in self._frames:
                    self._changed.wait()
                if self._connection != connection:
                    return
                frame = self._frames[number]
            yield frame
            number += 1
