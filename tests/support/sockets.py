"""Streams through the ``client`` fixture, for tests that only need a streamed session."""

import itertools
from contextlib import contextmanager


@contextmanager
def stream(client, opening):
    """Give the socket, with the server's first answer as its ``ready``."""
    with client.websocket_connect("ws://127.0.0.1/v1/stream") as socket:
        socket.send_json(opening)
        socket.ready = wait_for(socket, "ready")
        yield socket


def send(socket, selections):
    """Send each selection's flashes, and have it decided."""
    seqs = itertools.count()
    for flashes in selections:
        for flash in flashes:
            socket.send_bytes(flash._replace(seq=next(seqs)).binary)
        socket.send_json({"type": "decide"})
        wait_for(socket, "decision", "abstention")


def end(socket):
    socket.send_json({"type": "end"})
    return wait_for(socket, "summary")


def wait_for(socket, *kinds):
    while (message := socket.receive_json())["type"] not in kinds:
        assert message["type"] != "error", message
    return message
