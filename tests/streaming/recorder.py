"""A stand-in for BrainVision Recorder on loopback, written from FieldTrip's account of RDA."""

import itertools
import socket
import struct
import threading
import uuid
from contextlib import contextmanager, suppress

import numpy as np

GUID = uuid.UUID("4358458e-c996-4c86-af4a-98bbf6c91450").bytes_le
INT16, FLOAT32 = 2, 4


def message(kind, body=b""):
    return GUID + struct.pack("<II", 24 + len(body), kind) + body


STOP, KEEP_ALIVE = message(3), message(10_000)


def start(names, sfreq, resolutions):
    body = struct.pack(f"<Id{len(names)}d", len(names), 1e6 / sfreq, *resolutions)
    return message(1, body + b"".join(name.encode("cp1252") + b"\0" for name in names))


def data(kind, number, units, markers=()):
    """``units`` has shape (channels, samples). A marker is its position, its type and its text."""
    body = struct.pack("<III", number, units.shape[1], len(markers))
    for sample in units.T:
        body += np.asarray(sample, "<i2" if kind == INT16 else "<f4").tobytes()
    for position, marker_type, text in markers:
        texts = f"{marker_type}\0{text}\0".encode()
        body += struct.pack("<IIIi", 16 + len(texts), position, 1, -1) + texts
    return message(kind, body)


@contextmanager
def recorder(messages, pieces=(4096,)):
    """Gives the port at which one client gets these messages, cut into pieces of these sizes."""
    whole = b"".join(messages)

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            offset, sizes = 0, itertools.cycle(pieces)
            while offset < len(whole):
                offset += connection.send(whole[offset : offset + next(sizes)])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        thread.join()
