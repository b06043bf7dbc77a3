"""A simulated person behind an LSL outlet or an RDA server, run as a program.

Each line of its input is the calendar time at which the person saw their symbol light up. A
made-up response follows that by DELAY, on real EEG where the data is at hand. It tests the
plumbing, and says nothing of accuracy. The lines "off" and "on" switch the amplifier.
"""

import os
import queue
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from p300.paradigms.simulate import SPELLER_CHANNELS, background, responses
from p300.reading import read_path
from tests.shared_data import manifest
from tests.streaming import recorder

SFREQ, DELAY, AMPLITUDE = 256, 0.08, 3.0


def resting_eeg():
    for entry in manifest("bnci2015-003")[2:3]:
        recording = read_path(entry["path"])
        assert recording.sfreq == SFREQ
        assert [c.lower() for c in recording.channels] == [c.lower() for c in SPELLER_CHANNELS]
        return recording.data[:, 12 * SFREQ :]
    return background(SPELLER_CHANNELS, 200 * SFREQ, SFREQ, np.random.default_rng(0))


class Lsl:
    def __init__(self):
        assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
        import pylsl

        info = pylsl.StreamInfo("person", "EEG", 8, SFREQ, "float32", "person")
        info.set_channel_labels(list(SPELLER_CHANNELS))
        info.set_channel_units("microvolts")
        self.outlet, self.port = pylsl.StreamOutlet(info), 0

    def send(self, data):
        self.outlet.push_chunk(data.T.tolist())  # stamped on arrival

    def unplug(self):
        pass


class Rda:
    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.listener.setblocking(False)
        self.port, self.client, self.number = self.listener.getsockname()[1], None, 0

    def send(self, data):
        with suppress(BlockingIOError):
            self.client = self.listener.accept()[0]
            self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.client.sendall(recorder.start(SPELLER_CHANNELS, SFREQ, [1.0] * 8))
        if self.client:
            self.number += 1
            self.client.sendall(recorder.data(recorder.FLOAT32, self.number, data))

    def unplug(self):
        if self.client:
            self.client.close()
            self.client = None


def main(kind):
    noise, lines = resting_eeg(), queue.SimpleQueue()
    response = AMPLITUDE * responses("speller", SPELLER_CHANNELS, SFREQ)[1]
    evoked, amplifier = np.zeros_like(noise), {"lsl": Lsl, "rda": Rda}[kind]()
    reader = threading.Thread(target=lambda: list(map(lines.put, sys.stdin)), daemon=True)
    reader.start()
    origin, sent, plugged = time.time(), 0, True
    print("open at port", amplifier.port, flush=True)
    while reader.is_alive():
        time.sleep(0.03)
        while not lines.empty():
            if (line := lines.get().strip()) in ("on", "off"):
                plugged = line == "on"
                continue
            numbers = round((float(line) + DELAY - origin) * SFREQ) + np.arange(response.shape[1])
            evoked[:, numbers[numbers >= sent] % noise.shape[1]] += response[:, numbers >= sent]
        slots = np.arange(sent, int((time.time() - origin) * SFREQ)) % noise.shape[1]
        if not plugged:
            amplifier.unplug()
        elif len(slots):
            amplifier.send(noise[:, slots] + evoked[:, slots])
        evoked[:, slots], sent = 0, sent + len(slots)


if __name__ == "__main__":
    main(sys.argv[1])
