"""The LSL bridge against real outlets, confined to this machine. No amplifier takes part.

liblsl reads its configuration once for each process, so only child processes ever load it.
"""

import os
import random
import re
import signal
import socket
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from p300.amplifiers.clock import SampleClock
from tests.streaming.people import SPELLER, person

PORTS = 16
CONFINED = """
[ports]
IPv6 = disable
MulticastPort = {first}
BasePort = {base}
PortRange = {ports}
AllowRandomPorts = 0
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""


def free_ports():
    """The first of a run of ports that nothing uses, so that discovery reaches only our own."""
    while True:
        first = random.randrange(20_000, 30_000)
        try:
            with ExitStack() as stack:
                for port in range(first, first + PORTS + 1):
                    for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                        stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return first
        except OSError:
            continue


@pytest.fixture
def confined(tmp_path):
    """Starts Python programs whose LSL sends to loopback only."""
    if not find_spec("pylsl"):
        pytest.skip("install the lsl extra")
    first, config = free_ports(), tmp_path / "lsl_api.cfg"
    config.write_text(
        CONFINED.format(first=first, base=first + 1, ports=PORTS, session=uuid.uuid4())
    )

    @contextmanager
    def start(*args):
        with subprocess.Popen(
            [sys.executable, "-m", *args],
            env=os.environ | {"LSLAPICFG": str(config)},
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    return start


def read_until(process, pattern):
    printed = ""
    while not re.search(pattern, printed):
        line = process.stdout.readline()
        assert line, printed
        printed += line
    return printed


def test_the_bridge_types_a_word_from_two_outlets_and_ends_on_ctrl_c(server, confined):
    someone = person()
    options = ("--url", server.url, "--paradigm", SPELLER, "--markers", "grid", "--wait", "60")
    with confined("tests.streaming.outlet") as outlet:
        read_until(outlet, "open")
        with confined("p300", "bridge", "lsl", *options, "--repetitions", "6") as bridge:
            session = re.search(r"Session (\w+)", read_until(bridge, "Session"))[1]
            print(file=outlet.stdin, flush=True)
            printed = read_until(bridge, r"CAT|Error")
            bridge.send_signal(signal.SIGINT)
            printed += bridge.stdout.read()
            assert bridge.wait() == 0, printed
    assert "Text: CAT" in printed
    assert "Marker 'hello' is not part" in printed
    epochs = server.http.get(f"/v1/sessions/{session}/epochs?limit=1000").json()["items"]
    assert [epoch["code"] for epoch in epochs] == [flash.code for flash in someone.flashes]
    errors = np.subtract([e["sample"] for e in epochs], [flash.sample for flash in someone.flashes])
    assert np.abs(errors).max() <= 1
    recording = server.http.get(f"/v1/sessions/{session}").json()["recording"]
    channels = server.http.get(f"/v1/recordings/{recording}").json()["channels"]
    assert [c["std_uv"] for c in channels] == pytest.approx(someone.recording.data.std(1), rel=0.05)


def test_a_missing_stream_is_named(confined):
    with confined("p300", "bridge", "lsl", "--paradigm", SPELLER, "--wait", "0.2") as bridge:
        assert "No LSL stream with the type 'EEG'" in bridge.stdout.read()
        assert bridge.wait() == 1


@pytest.mark.parametrize("chunk", [1, 10, 4096])
def test_the_clock_follows_drift_through_jitter_and_gaps(chunk):
    rng, clock = np.random.default_rng(0), SampleClock(250)
    times = 1e5 + np.arange(12_000) / 250.25
    times[6000:] += 3.0
    stamps = times + np.repeat(rng.normal(0, 0.004, 1200), 10)
    numbers, gaps = [], []
    for start in range(0, len(stamps), chunk):
        for first, part, lost in clock.add(stamps[start : start + chunk]):
            numbers += range(first, first + part.stop - part.start)
            gaps += [lost] * (lost > 0)
    assert gaps == pytest.approx([3.0], abs=0.05)
    errors = [clock.sample_at(times[index]) - numbers[index] for index in range(100, 12_000, 173)]
    assert np.abs(errors).max() <= 1
