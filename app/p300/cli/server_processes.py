"""Keeps several server processes running behind one port, for ``p300 serve --workers``.

They are replicas of each other, and so share all that matters through the database.
"""

import logging
import multiprocessing
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from p300.errors import P300Error
from p300.streaming.counters import Counters
from p300.web.processes import Processes

if TYPE_CHECKING:
    from multiprocessing.connection import _ConnectionBase as Pipe

log = logging.getLogger(__name__)

# Serves on the socket. Once ready, it calls the last argument, which returns when it is to stop.
Serve: TypeAlias = Callable[[socket.socket, Processes, Callable[[], None]], None]

_spawn = multiprocessing.get_context("spawn")
_RESTART_SECONDS = 1.0


class _Child:
    """One process. It stops when its pipe closes, and so also when its parent is killed."""

    def __init__(
        self, serve: Serve, listener: socket.socket, index: int, counters: Any, folder: Path
    ) -> None:
        self._arguments = serve, listener, index, counters, folder
        self._counters, self._folder = counters[index], folder
        self.start()

    def start(self) -> None:
        self.pipe, theirs = _spawn.Pipe()
        self.process = _spawn.Process(target=_run, args=(theirs, *self._arguments))
        self.process.start()
        theirs.close()

    def replace(self) -> None:
        from prometheus_client.multiprocess import mark_process_dead

        self.pipe.close()
        self.process.join()
        log.error("A server process ended with %s, and is replaced.", self.process.exitcode)
        self._counters.open = 0
        with suppress(OSError):  # On Windows, another process may be reading the file.
            mark_process_dead(self.process.pid, self._folder)  # type: ignore[no-untyped-call]
        time.sleep(_RESTART_SECONDS)
        self.start()


def keep_running(
    serve: Serve, listener: socket.socket, count: int, folder: Path, on_ready: Callable[[], None]
) -> None:
    """Run ``count`` processes until a signal comes. ``folder`` is for their metrics."""
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)  # Its client reads this on import.
    counters, children = _spawn.RawArray(Counters, count), list[_Child]()
    with _listeners(listener, count) as listeners:
        try:
            for index, own in enumerate(listeners):
                children.append(_Child(serve, own, index, counters, folder))
            try:
                for child in children:
                    child.pipe.recv()
            except (EOFError, OSError):
                raise P300Error("A server process could not start. The log says why.") from None
            on_ready()
            while True:
                ended = wait([child.process.sentinel for child in children], timeout=1)
                for child in children:
                    if child.process.sentinel in ended:
                        child.replace()
        finally:
            for child in children:
                child.pipe.close()
            for child in children:
                child.process.join()


@contextmanager
def _listeners(first: socket.socket, count: int) -> Iterator[Sequence[socket.socket]]:
    """On one socket, whichever process is quickest takes most streams. Linux can deal them out.

    The first socket was bound without SO_REUSEPORT, so a port that is taken has been refused.
    """
    with ExitStack() as stack:
        listeners = [first] * count
        if sys.platform == "linux":
            first.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            for index in range(1, count):
                listeners[index] = stack.enter_context(socket.socket(first.family))
                listeners[index].setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                listeners[index].setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
                listeners[index].bind(first.getsockname())
                listeners[index].listen()
        yield listeners


def _run(
    pipe: "Pipe[Any, Any]",
    serve: Serve,
    listener: socket.socket,
    index: int,
    counters: Any,
    folder: Path,
) -> None:
    def wait_for_parent() -> None:
        with suppress(EOFError, OSError):
            pipe.send("ready")
            pipe.recv()

    try:
        serve(listener, Processes(index, list(counters), folder), wait_for_parent)
    except KeyboardInterrupt:
        pass  # Ctrl-C reaches the parent too.
    except P300Error as error:
        log.error("%s", error)
        sys.exit(1)
