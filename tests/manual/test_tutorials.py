"""Follows each tutorial from top to bottom, in an empty folder.

Each line of an ``sh`` block is a command, and a ``python`` block is a script. A ``text`` block
has lines that the block before it must print, where "…" stands for anything. No other is run.
Where a page says to run its blocks "in one notebook", they are joined into one script.
"""

import os
import re
import shlex
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.server import PATIENCE
from tests.support.waiting import until

TUTORIALS = sorted((Path(__file__).parents[2] / "docs" / "tutorials").glob("*.md"))
PROGRAMS = {"p300": [sys.executable, "-m", "p300"], "python": [sys.executable]}
SERVERS = (["p300", "serve"], ["p300", "spell"])


class Terminal:
    """Port 8000 becomes a free one. A server is left running, as in a second terminal."""

    def __init__(self, folder, stack):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = str(free.getsockname()[1])
        variables = {"P300_PORT": self.port, "BROWSER": "true", "PYTHONUTF8": "1", "no_proxy": "*"}
        self.folder, self.stack, self.environment = folder, stack, os.environ | variables
        self.commands = 0

    def with_port(self, text):
        return text.replace(":8000", f":{self.port}")

    def shell(self, line):
        words = shlex.split(line, comments=True)
        if not words:
            return ""
        assert not re.search(r"[$|&<>;`\\]", " ".join(words)), f"PowerShell differs: {line}"
        return self.run([*PROGRAMS[words[0]], *words[1:]], stays=words[:2] in SERVERS)

    def run(self, command, *, stays=False):
        self.commands += 1
        log = self.folder.with_name(f"printed-{self.commands}")
        with log.open("wb") as file:
            process = subprocess.Popen(
                command, cwd=self.folder, env=self.environment, stdout=file, stderr=file
            )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        if stays:
            until(lambda: process.poll() is not None or f":{self.port}" in log.read_text("utf-8"))
        status = process.poll() if stays else process.wait(PATIENCE)
        assert status == (None if stays else 0), log.read_text("utf-8")
        return log.read_text("utf-8")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_works_as_written(page, tmp_path):
    if re.search(r"(?m)^(import|from) torch", page.read_text("utf-8")):
        pytest.importorskip("torch")
    (tmp_path / "empty").mkdir()
    with ExitStack() as stack:
        terminal, printed = Terminal(tmp_path / "empty", stack), ""
        text = terminal.with_port(page.read_text("utf-8"))
        blocks = re.findall(r"(?ms)^ *```(\w+)\n(.*?)^ *```", text)
        if "in one notebook" in text:
            script = "".join(block for language, block in blocks if language == "python")
            blocks = [("python", script), *(pair for pair in blocks if pair[0] != "python")]
        for language, block in blocks:
            if language == "sh":
                printed = "".join(map(terminal.shell, block.splitlines()))
            elif language == "python":
                printed = terminal.run([sys.executable, "-c", block])
            elif language == "text":
                for line in block.splitlines():
                    parts = (re.escape(" ".join(part.split())) for part in line.split("…"))
                    assert re.search(".*".join(parts), re.sub(r"[ \t]+", " ", printed)), printed
        assert terminal.commands
