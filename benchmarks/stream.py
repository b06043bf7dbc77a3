"""How quickly a real ``p300 serve`` answers streams, with the default models and storage on.

    python benchmarks/stream.py [--database-url URL] [--baseline CHECKOUT] [--quick] [PART ...]

trips  One client's round trip, beside a bare FastAPI WebSocket that echoes the same frames. The
       two take turns, so that both see the same machine. Each epoch follows the last one's score
       at once, so with ``stop_at`` it also waits for the posterior that real flashes hide.
load   50 to 200 spellers at 8 epochs a second each, with fixed rounds and with early stopping.
       It runs on one worker and on two, and ends with the servers side by side.
long   One stream of 2,000 selections: the time of a decision, and the bytes that the server writes.
hour   An hour of 64 channels at 1 kHz: the server's peak memory, what stays in SQLite's file, and
       the round trips of another stream while it ends. This part and the last need Linux.

Under load, a round trip counts from when its epoch was due, so a stall cannot hide by delaying
the sender. The EEG is simulated. All clients share one process on the server's machine.
"""

import argparse
import asyncio
import gc
import os
import random
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import AsyncExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
import psutil
import uvicorn
from fastapi import FastAPI, WebSocket
from websockets.asyncio.client import connect

from p300.eeg.channels import POSITIONS
from p300.eeg.epochs import cut_epochs
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.streaming.messages import EPOCH_HEADER, SAMPLES_HEADER

RATE = 8  # epochs a second
ROUNDS = 10
WINDOW = (-0.2, 1.0)
DECIDE = '{"type": "decide"}'
SPELLER, DIGITS = "speller-6x6", "guess-the-number"


class Person:
    """Simulated selections, as frames."""

    def __init__(self, paradigm):
        text, sfreq = ("WATER", 256) if paradigm == SPELLER else ("7", 1000)
        recording = simulate(paradigm, text, sfreq=sfreq, repetitions=ROUNDS)
        markers = [marker for marker in recording.markers if marker.code]
        onsets = np.array([marker.sample for marker in markers])
        self.epochs = cut_epochs(recording, onsets, range(len(recording.channels)), WINDOW).data
        self.codes = [marker.code for marker in markers]
        self.length = ROUNDS * len(parse_paradigm(paradigm).codes)
        self._start = {"type": "start", "paradigm": paradigm, "channels": recording.channels}
        self._start |= {"sfreq": sfreq, "tmin": WINDOW[0], "simulated": True}

    def frame(self, seq, index, as_json=False):
        code, data = self.codes[index % len(self.codes)], self.epochs[index % len(self.codes)]
        if as_json:
            fields = {"type": "epoch", "seq": seq, "code": code, "data": data}
            return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        return EPOCH_HEADER.pack(seq, code) + data.tobytes()

    async def start(self, connection, options):
        await connection.send(orjson.dumps(self._start | options).decode())
        await reply(connection, "ready")


person_of = cache(Person)


def dial(url):
    return connect(
        url,
        compression=None,
        proxy=None,
        ping_interval=None,
        max_size=None,
        max_queue=None,
        close_timeout=1,
    )


async def reply(connection, *kinds):
    while (message := orjson.loads(await connection.recv()))["type"] not in kinds:
        if message["type"] == "error":
            raise RuntimeError(message["detail"])
    return message


async def round_trips(url, echo_url, person, as_json, options, selections):
    """Seconds for each frame, through p300 and through the echo."""
    ours, echoed = [], []
    async with dial(url) as stream, dial(echo_url) as echo:
        await person.start(stream, options)
        for first in range(0, selections * person.length, person.length):
            frames = [person.frame(n, n, as_json) for n in range(first, first + person.length)]
            for frame in frames:
                started = time.perf_counter()
                await stream.send(frame)
                answer = await reply(stream, "score")
                if answer["score"] is not None:  # Epochs in flight are quick, and do not count.
                    ours.append(time.perf_counter() - started)
            await stream.send(DECIDE)
            await stream.send('{"type": "posterior"}')
            await reply(stream, "posterior")
            for frame in frames:
                started = time.perf_counter()
                await echo.send(frame)
                await echo.recv()
                echoed.append(time.perf_counter() - started)
    return ours, echoed


async def spell(connection, person, begin, count, scores, decisions):
    """Send ``count`` epochs on schedule. Each stream begins at another point of a selection."""
    index, due = random.randrange(len(person.codes)), {}
    asked = None

    async def listen():
        nonlocal index, asked
        heard, last = 0, begin
        while heard < count:
            message = await reply(connection, "score", "decision", "abstention")
            if message["type"] == "score":
                heard, last = heard + 1, due.pop(message["seq"])
                scores.append(time.perf_counter() - last)
                continue
            decisions.append(time.perf_counter() - (asked or last))
            if asked is None:  # An early stop: go on to the next selection.
                index += -index % person.length
                await connection.send(DECIDE)
            asked = None

    listening = asyncio.create_task(listen())
    try:
        for seq in range(count):
            due[seq] = begin + seq / RATE
            await asyncio.sleep(due[seq] - time.perf_counter())
            frame, index = person.frame(seq, index), index + 1
            await connection.send(frame)
            if index % person.length == 0:
                asked = time.perf_counter()
                await connection.send(DECIDE)
        await listening
    finally:
        listening.cancel()


async def load(url, streams, seconds, options):
    """Milliseconds to each score, and to each decision. A score that never came is infinite."""
    person, scores, decisions = person_of(SPELLER), [], []
    count = round(seconds * RATE)
    async with AsyncExitStack() as stack:
        connections = [await stack.enter_async_context(dial(url)) for _ in range(streams)]
        for connection in connections:
            await person.start(connection, options)
        begin = time.perf_counter()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds + 3), asyncio.TaskGroup() as tasks:
                for connection in connections:  # All join within one second.
                    start = begin + random.random()
                    tasks.create_task(spell(connection, person, start, count, scores, decisions))
        await asyncio.gather(*(connection.close() for connection in connections))
    scores += [np.inf] * (streams * count - len(scores))
    return np.array(scores) * 1000, np.array(decisions or [np.nan]) * 1000


def percentile(values, share):
    return float(np.percentile(values, share, method="higher"))


async def report_round_trips(url, echo_url, selections):
    print("| round trip | frame | p300, µs | echo, µs | ratio |\n| --- | --- | --- | --- | --- |")
    for name, paradigm, as_json, options in [
        ("speller, binary", SPELLER, False, {}),
        ("speller, binary, stop_at", SPELLER, False, {"stop_at": 0.99}),
        ("speller, JSON", SPELLER, True, {}),
        ("digits, binary", DIGITS, False, {}),
        ("digits, JSON", DIGITS, True, {}),
    ]:
        person = person_of(paradigm)
        times = await round_trips(url, echo_url, person, as_json, options, selections)
        ours, echo = (np.median(each) * 1e6 for each in times)
        shape = " × ".join(map(str, person.epochs.shape[1:]))
        print(f"| {name} | {shape} | {ours:.0f} | {echo:.0f} | {ours / echo:.2f} |", flush=True)


async def report_load(server, streams, seconds, options):
    before = server.cpu_seconds()
    scores, decisions = await load(server.url, streams, seconds, options)
    figures = [percentile(scores, share) for share in (50, 99, 100)]
    figures += [percentile(decisions, share) for share in (50, 99)]
    figures.append((server.cpu_seconds() - before) * 1e6 / max(1, np.isfinite(scores).sum()))
    stop = options.get("stop_at", f"{ROUNDS} rounds")
    cells = " | ".join(f"{figure:.1f}" for figure in figures)
    print(f"| {streams} | {stop} | {seconds} | {cells} |", flush=True)
    return {f"{streams} | {stop}": figures[1]}


async def trips(server, quick):
    with process(__file__, "--echo") as echo:
        await report_round_trips(server.url, echo.url, 5 if quick else 25)


async def loads(server, quick):
    print(
        "| streams | stop | seconds | score p50, ms | p99 | max | decision p50, ms | p99 ", end=""
    )
    print("| CPU for an epoch, µs |\n" + "| --- " * 9 + "|")
    tails = {}
    for streams in (100,) if quick else (50, 75, 100, 200):
        for options in ({}, {"stop_at": 0.9}):
            tails |= await report_load(server, streams, 6 if quick else 25, options)
    return tails


def report_side_by_side(tails):
    print(f"\nThe p99 to a score, in ms:\n| streams | stop | {' | '.join(tails)} |")
    print("| --- " * (2 + len(tails)) + "|")
    for row in next(iter(tails.values())):
        cells = (f"{own[row]:.0f}".replace("inf", "falls behind") for own in tails.values())
        print(f"| {row} | {' | '.join(cells)} |")


async def long(server, quick):
    person, count, times, written = person_of(SPELLER), 200 if quick else 2000, [], []
    async with dial(server.url) as stream:
        await person.start(stream, {})
        before = server.figure("io", "wchar")
        for first in range(0, 12 * count, 12):
            for seq in range(first, first + 12):
                await stream.send(person.frame(seq, seq))
                await reply(stream, "score")
            started = time.perf_counter()
            await stream.send(DECIDE)
            await reply(stream, "decision")
            times.append(time.perf_counter() - started)
            written.append(server.figure("io", "wchar") - before)
    early, late = np.median(times[:19]) * 1000, np.median(times[-19:]) * 1000
    half, whole = written[count // 2 - 1] / 1e6, written[-1] / 1e6
    print(f"| | early | after {count:,} selections | ratio |\n| --- | --- | --- | --- |")
    print(f"| a decision, ms; early is the 10th | {early:.1f} | {late:.1f} | {late / early:.2f} |")
    print(f"| MB written; early is half way | {half:.0f} | {whole:.0f} | {whole / half:.2f} |")


async def hour(server, quick):
    person, seconds, waits = person_of(SPELLER), 360 if quick else 3600, []
    recording = simulate(SPELLER, "WATER", sfreq=1000, repetitions=ROUNDS)
    others = np.random.default_rng(0).normal(
        0, 10, (64 - len(recording.channels), recording.samples)
    )
    data = np.vstack([recording.data, others]).astype("<f4")
    names = [*recording.channels, *(name for name in POSITIONS if name not in recording.channels)]
    start = {"mode": "continuous", "channels": names[:64], "sfreq": 1000}
    async with dial(server.url) as stream, dial(server.url) as other:
        await person.start(stream, start)
        await person.start(other, {"repetitions": ROUNDS})
        idle, sent, seq = server.figure("status", "VmRSS"), 0, 0
        while sent < seconds * 1000:
            for marker in recording.markers:
                mark = {
                    "seq": (seq := seq + 1),
                    "sample": sent + marker.sample,
                    "code": marker.code,
                }
                await stream.send(orjson.dumps({"type": "marker", **mark}).decode())
            for first in range(0, recording.samples, 1000):
                block = data[:, first : first + 1000]
                await stream.send(SAMPLES_HEADER.pack(sent + first) + block.tobytes())
            sent += recording.samples
            await stream.send('{"type": "posterior"}')
            await reply(stream, "posterior")
        await stream.send('{"type": "end"}')
        started, ending = time.perf_counter(), asyncio.create_task(reply(stream, "summary"))
        while not ending.done():
            asked = time.perf_counter()
            await other.send(person.frame(len(waits), len(waits)))
            await reply(other, "score")
            waits.append((time.perf_counter() - asked) * 1000)
            await asyncio.sleep(1 / RATE)
        await ending
    size, peak = sent * 64 * 4 / 1e6, (server.figure("status", "VmHWM") - idle) / 1e3
    left = sum(path.stat().st_size for path in server.folder.glob("p300.db")) / 1e6
    print("| EEG, MB | peak memory above idle, MB | ratio | end, s | database after, MB ", end="")
    print("| another stream's p50, ms | max |\n" + "| --- " * 7 + "|")
    print(
        f"| {size:.0f} | {peak:.0f} | {peak / size:.2f} | {time.perf_counter() - started:.0f} ",
        end="",
    )
    print(f"| {left:.0f} | {percentile(waits, 50):.1f} | {max(waits):.0f} |")


PARTS = {"trips": trips, "load": loads, "long": long, "hour": hour}


class Server(NamedTuple):
    url: str
    pid: int
    folder: Path | None

    def cpu_seconds(self):
        parent = psutil.Process(self.pid)
        return sum(sum(each.cpu_times()[:2]) for each in (parent, *parent.children()))

    def figure(self, file, name):
        return int(re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{self.pid}/{file}").read_text())[1])


def serve_echo():
    app = FastAPI()

    @app.websocket("/v1/stream")
    async def echo(connection: WebSocket):
        await connection.accept()
        while (event := await connection.receive())["type"] == "websocket.receive":
            await connection.send({**event, "type": "websocket.send"})

    with socket.create_server(("127.0.0.1", 0)) as listener:
        print(f"The echo is at http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
        config = uvicorn.Config(app, log_level="warning", ws_per_message_deflate=False)
        uvicorn.Server(config).run([listener])


@contextmanager
def process(*args, folder=None, **variables):
    """Start a server."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("P300_")} | variables
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, *args]
        server = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=log)
        try:
            lines = (re.search(rb"http://([0-9.:]+)", line) for line in server.stdout)
            if not (found := next(filter(None, lines), None)):
                log.seek(0)
                sys.exit(f"The server did not start: {log.read().decode()}")
            yield Server(f"ws://{found[1].decode()}/v1/stream", server.pid, folder)
        finally:
            server.kill()
            server.communicate()


def measure(part, name, quick, variables):
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "p300", "serve", "--port", "0", "--data-dir", folder
        with process(*command, folder=Path(folder), **variables) as server:
            gc.freeze()  # The clients' own collections would count as the server's delay.
            print(f"\n{part}: {name}")
            return asyncio.run(PARTS[part](server, quick))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--database-url", default="", help="an empty Postgres database to fill")
    parser.add_argument("--baseline", type=Path, help="another release, to run after each part")
    parser.add_argument("--quick", action="store_true", help="short runs")
    parser.add_argument("--echo", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    args = parser.parse_args()
    if args.baseline and not (args.baseline / "app" / "p300").is_dir():
        parser.error(f"{args.baseline} is no checkout of p300")  # Else we would measure ourselves.
    if args.echo:
        serve_echo()
        return
    random.seed(0)
    print(f"{'Postgres' if args.database_url else 'SQLite'}, {os.cpu_count()} cores")
    ours = {"PYTHONPATH": str(Path(__file__).resolve().parents[1] / "app")}
    ours["P300_DATABASE_URL"] = args.database_url
    for part in args.parts or PARTS:
        servers = {"one worker": ours}
        if part == "load":
            servers["two workers"] = ours | {"P300_WORKERS": "2"}
        if args.baseline:
            servers["baseline, on SQLite"] = {"PYTHONPATH": str(args.baseline.resolve() / "app")}
        results = {name: measure(part, name, args.quick, own) for name, own in servers.items()}
        if part == "load":
            report_side_by_side(results)


if __name__ == "__main__":
    main()
