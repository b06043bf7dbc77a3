"""Times a backup of a large installation, alone and beside a live stream.

    python benchmarks/backup.py [--sessions 10000] [--database-url URL_OF_AN_EMPTY_DATABASE]

The sessions are copies of one simulated word. On SQLite, the baseline is SQLite's own copy of the
file, with nothing writing to it.
"""

import argparse
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300.client import Stream
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files
from p300.service.backup import ROWS, back_up, restore
from p300.service.request import DecodeRequest
from p300.service.services import open_services
from p300.settings import Settings
from p300.storage import sessions
from p300.storage.records import new_id

PARADIGM = "speller-6x6"


def fill(settings: Settings, count: int) -> None:
    files = brainvision_files(simulate(PARADIGM, "WATER"), "word")
    with open_services(settings) as services:
        first = services.sessions.classify(files, DecodeRequest(parse_paradigm(PARADIGM)))
        epochs = services.sessions.epochs(first.id)
        with services.database.write() as connection:
            for _ in range(count - 1):
                sessions.insert(connection, replace(first, id=new_id()), epochs)


@contextmanager
def live_stream(settings: Settings) -> Iterator[None]:
    """A server, and one person who sends it eight epochs a second."""
    variables = os.environ | {"P300_DATABASE_URL": settings.database_url or ""}
    command = [sys.executable, "-m", "p300", "serve", "--port=0", f"--data-dir={settings.data_dir}"]
    channels, stopping = simulate(PARADIGM, "A").channels, threading.Event()

    def send() -> None:
        random = np.random.default_rng(0)
        while not stopping.is_set():
            for code in random.permutation(12) + 1:
                stream.send_epoch(int(code), random.normal(0, 10, (len(channels), 300)))
                time.sleep(0.125)

    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.findall(r"http://[\d.:]+", server.stdout.readline())[0]
            with Stream(url, PARADIGM, channels, 250, tmin=-0.2, simulated=True) as stream:
                (sender := threading.Thread(target=send, daemon=True)).start()
                time.sleep(2)
                yield
                assert sender.is_alive()
                stopping.set()
                sender.join()
        finally:
            server.terminate()


def timed(name: str, work: Callable[[], object]) -> None:
    started = time.perf_counter()
    work()
    print(f"{name:32}{time.perf_counter() - started:6.1f} s", flush=True)


def copy_file(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sessions", type=int, default=10_000)
    parser.add_argument("--database-url")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = Settings(data_dir=folder / "data", database_url=options.database_url)
        fill(settings, options.sessions)
        if not options.database_url:
            file = settings.data_dir / "p300.db"
            timed("SQLite's own copy, unchecked", lambda: copy_file(file, folder / "own"))
        timed("backup, alone", lambda: back_up(settings, folder / "backup"))
        shutil.rmtree(folder / "backup")
        with live_stream(settings):
            timed("backup, beside a live stream", lambda: back_up(settings, folder / "backup"))
        restored = Settings(data_dir=folder / "restored", database_url=None)
        timed("restore, to SQLite", lambda: restore(folder / "backup", restored))
        size = (folder / "backup" / ROWS).stat().st_size
        print(f"{options.sessions:,} sessions, {size / 1e6:.0f} MB of rows")


if __name__ == "__main__":
    main()
