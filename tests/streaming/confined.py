"""Runs programs whose LSL is confined to this machine.

liblsl reads its configuration once for each process, so only child processes ever load it.
"""

import os
import random
import re
import socket
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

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


def confined_to(folder):
    """Gives a function that starts Python programs whose LSL sends to loopback only."""
    if not find_spec("pylsl"):
        pytest.skip("install the lsl extra")
    first, config = free_ports(), folder / "lsl_api.cfg"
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
