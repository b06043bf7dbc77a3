"""Simulated people with a very clear response, and plain ways to stream them."""

import json
import struct
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import numpy as np

from p300.decoder import Decoder
from p300.decoding.options import DecodeOptions
from p300.eeg.epochs import cut_epochs
from p300.models.shipped import default_model_name, load_shipped
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.streaming import journal
from p300.streaming.messages import Epoch
from p300.streaming.progress import Layout
from p300.streaming.session import LiveSession

DIGITS, SPELLER = "guess-the-number", "speller-6x6"
ROUNDS = 6
_model = cache(load_shipped)


class Flash(NamedTuple):
    seq: int
    code: int
    data: np.ndarray
    time: float
    sample: int

    @property
    def binary(self):
        return struct.pack("<II", self.seq, self.code) + self.data.astype("<f4").tobytes()

    @property
    def json(self):
        return {"type": "epoch", "seq": self.seq, "code": self.code, "data": self.data.tolist()}

    def epoch(self, **extra):
        return Epoch(self.seq, self.code, self.data, **extra)


class Person:
    """``flashes`` holds them all, and ``letters`` the same by selection."""

    def __init__(self, paradigm, text, **options):
        options = {"repetitions": ROUNDS, "amplitude": 3.0} | options
        self.paradigm, self.text = paradigm, text
        self.recording = recording = simulate(paradigm, text, **options)
        markers = [marker for marker in recording.markers if marker.code]
        onsets = np.array([marker.sample for marker in markers])
        epochs = cut_epochs(recording, onsets, range(len(recording.channels)), (-0.2, 1.0)).data
        self.flashes = [
            Flash(seq, marker.code, data, marker.seconds, marker.sample)
            for seq, (marker, data) in enumerate(zip(markers, epochs, strict=True))
        ]
        size = len(self.flashes) // max(len(text), 1)
        self.letters = [self.flashes[n : n + size] for n in range(0, len(self.flashes), size)]

    def start(self, **fields):
        layout = {"channels": self.recording.channels, "sfreq": self.recording.sfreq, "tmin": -0.2}
        return {"type": "start", "paradigm": self.paradigm, **layout, **fields}

    def decoder(self, paradigm=None, **options):
        paradigm = parse_paradigm(paradigm or self.paradigm)
        return Decoder(_model(default_model_name(paradigm)), paradigm, DecodeOptions(**options))

    def session(self, paradigm=None, *, mode="epochs", abstain=False, **options):
        layout = Layout(self.recording.channels, self.recording.sfreq, -0.2, mode, abstain)
        return LiveSession(self.decoder(paradigm, **options), layout)


@cache
def person(paradigm=SPELLER, text="CAT", **options):
    return Person(paradigm, text, **options)


def feed(session, *messages, waited=0.0):
    """The replies of a session without any transport."""
    return [reply for message in messages for reply in session.take(message, waited)]


def rebuilt(session, fresh):
    """``fresh`` as a resume would leave it, by way of the stored journal."""
    entries, stops = journal.unpack(journal.pack(session.journal)), set(session.stops.values())
    fresh.recall(entries, session.progress(0), session.decisions, stops)
    return fresh


def course(session):
    return session.used, session.late, session.stops, session.text


def only(kind, replies):
    return [reply for reply in replies if isinstance(reply, kind)]


class Talk:
    """A client that knows only the wire's messages. ``seen`` holds all that it has read."""

    def __init__(self, send, receive):
        self._send, self._receive, self.seen = send, receive, []

    def send(self, *messages):
        for message in messages:
            self._send(json.dumps(message) if isinstance(message, dict) else message)

    def next(self, kind):
        """The next message of this type. An error on the way there fails the test."""
        while True:
            self.seen.append(message := json.loads(self._receive()))
            if message["type"] == kind:
                return message
            assert message["type"] != "error", message

    def ask(self, message, kind):
        self.send(message)
        return self.next(kind)

    def all(self, kind):
        return [message for message in self.seen if message["type"] == kind]

    def spell(self, letter):
        self.send(*(flash.binary for flash in letter))
        return self.ask({"type": "decide"}, "decision")

    def end(self):
        return self.ask({"type": "end"}, "summary")


@contextmanager
def talk(client):
    """To the application in this process."""
    with client.websocket_connect("ws://127.0.0.1/v1/stream") as socket:
        send = {str: socket.send_text, bytes: socket.send_bytes}
        yield Talk(lambda frame: send[type(frame)](frame), socket.receive_text)


@contextmanager
def dial(server):
    """To a real server."""
    from websockets.sync.client import connect

    with connect(f"{server.ws_url}/v1/stream", proxy=None, max_queue=None) as socket:
        yield Talk(socket.send, lambda: socket.recv(120))
