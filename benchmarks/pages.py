"""Times the dashboard, and what it costs others: python benchmarks/pages.py [POSTGRES_URL]

Pages are timed with 1,000 and with 100,000 sessions. Each size has a database and a server of its
own, and requests alternate between the two. Sessions are copies of one simulated session, spread
over two years, with a subject for every ten. The tenth in the middle share its recording, as if
classified again. Each is opened once, so its page decodes that. Both databases are dropped.

Then uploads and a stream are timed alone, and while six people click through long sessions.
"""

import argparse
import itertools
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta

import httpx
import psycopg
from sqlalchemy import make_url
from websockets.sync.client import connect

from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files

SIZES = (1_000, 100_000)
BAR = 2.0  # The most that a page may slow down, the overview excepted.
SPELLER, LONG_TEXT, PEOPLE = "speller-6x6", "THE_QUICK_BROWN_FOX_" * 5, 6

_COPY_SESSIONS = """
INSERT INTO sessions
SELECT (jsonb_populate_record(original, jsonb_build_object(
    'id', md5(n::text),
    'created_at', original.created_at - interval '730 days' * n / %(size)s,
    'recording_id', CASE WHEN abs(n - %(size)s / 2) < %(size)s / 20 THEN original.recording_id END,
    'subject', 's' || mod(n, %(size)s / 10),
    'paradigm_name', (ARRAY['guess-the-number', 'speller-6x6', 'oddball'])[mod(n, 3) + 1],
    'model_name', (ARRAY['gtn-default', 'gtn-lda'])[mod(n, 2) + 1],
    'selections_correct', (mod(n, 5) > 0)::int,
    'simulated', false
))).*
FROM sessions AS original, generate_series(%(size)s - 1, 1, -1) AS n
"""
_COPY_DETAILS = """
INSERT INTO session_details
SELECT (jsonb_populate_record(original, jsonb_build_object('session_id', md5(n::text)))).*
FROM session_details AS original, generate_series(%(size)s - 1, 1, -1) AS n
"""


@contextmanager
def installation(postgres: str, size: int) -> Iterator[httpx.Client]:
    name = f"p300_pages_{uuid.uuid4().hex}"
    url = make_url(postgres).set(database=name).render_as_string(hide_password=False)
    with ExitStack() as stack:
        admin = stack.enter_context(psycopg.connect(postgres, autocommit=True))
        admin.execute(f"CREATE DATABASE {name}")
        stack.callback(admin.execute, f"DROP DATABASE {name} WITH (FORCE)")
        http = stack.enter_context(serving(url))
        files = brainvision_files(simulate("guess-the-number", "7"), "eeg")
        http.post(
            "/v1/classify",
            files=[("files", file) for file in files.items()],
            data={"paradigm": "guess-the-number", "expected": "7"},
        ).raise_for_status()
        with psycopg.connect(url, autocommit=True) as connection:
            for statement in (_COPY_SESSIONS, _COPY_DETAILS):
                connection.execute(statement, {"size": size})
            connection.execute("VACUUM ANALYZE")
            assert connection.execute("SELECT count(*) FROM session_details").fetchone() == (size,)
        yield http


@contextmanager
def serving(database_url: str | None) -> Iterator[httpx.Client]:
    own = {key: value for key, value in os.environ.items() if not key.startswith("P300_")}
    own |= {"P300_LOG_LEVEL": "warning"} | (
        {"P300_DATABASE_URL": database_url} if database_url else {}
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "p300", "serve", "--port", "0", "--data-dir", folder]
        with subprocess.Popen(command, env=own, stdout=subprocess.PIPE, text=True) as server:
            try:
                addresses = (re.search(r"http://[\d.:]+", line) for line in server.stdout)
                if not (address := next(filter(None, addresses), None)):
                    raise SystemExit("The server did not start.")
                with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as http:
                    yield http
            finally:
                server.terminate()


def addresses(http: httpx.Client, rounds: int) -> dict[str, list[str]]:
    """For each kind of page, one address for each round and one to warm up with."""
    newest = http.get("/v1/sessions?limit=1").json()["items"][0]["created_at"]
    year_ago = str(date.fromisoformat(newest[:10]) - timedelta(days=365))
    middle = http.get("/v1/sessions", params={"until": year_ago, "limit": rounds + 1}).json()
    same = {
        "list": "/sessions",
        "list, a year back": f"/sessions?cursor={middle['next']}",
        "list by subject": "/sessions?subject=s7",
        "list by model, paradigm, date": (
            f"/sessions?model=gtn-lda&paradigm=oddball&until={year_ago}"
        ),
        "first page": "/",
        "overview of a subject": "/overview?subject=s7",
    }
    return {
        "one session": [f"/sessions/{session['id']}" for session in middle["items"]],
        **{name: [address] * (rounds + 1) for name, address in same.items()},
        "overview": ["/overview"] * (rounds // 3 + 2),
    }


def milliseconds(http: httpx.Client, address: str) -> float:
    started = time.perf_counter()
    page = http.get(address).raise_for_status().text
    elapsed = time.perf_counter() - started
    if "<table" not in page or 'id="trouble"' in page:
        raise SystemExit(f"{address} gave no full page, so its time would mean nothing.")
    return elapsed * 1000


def grown(postgres: str, rounds: int) -> list[str]:
    """Time each page at both sizes, and name those that slow down too much."""
    too_slow = []
    with ExitStack() as stack:
        small, large = (stack.enter_context(installation(postgres, n)) for n in SIZES)
        few, many = (addresses(http, rounds) for http in (small, large))
        sizes = "".join(f"{size:>9,}" for size in SIZES)
        print(f"{'median ms, with sessions:':32}{sizes}{'ratio':>8}  (of the fastest)")
        for name in few:
            times = [
                (milliseconds(small, one), milliseconds(large, other))
                for one, other in zip(few[name], many[name], strict=True)
            ]
            by_size = list(zip(*times[1:], strict=True))
            before, after = map(statistics.median, by_size)
            fastest = min(by_size[1]) / min(by_size[0])  # Other load on the machine moves it least.
            print(f"{name:32}{before:9.1f}{after:9.1f}{after / before:8.2f}  ({fastest:.2f})")
            if after > BAR * before and name != "overview":
                too_slow.append(name)
    return too_slow


def upload(http: httpx.Client, files: dict[str, bytes], paradigm: str) -> str:
    parts = [("files", file) for file in files.items()]
    made = http.post("/v1/classify", files=parts, data={"paradigm": paradigm})
    return made.raise_for_status().json()["id"]


def upload_times(http: httpx.Client, rounds: int) -> list[float]:
    files, times = brainvision_files(simulate(SPELLER, "HELLO"), "short"), []
    for _ in range(rounds):
        started = time.perf_counter()
        upload(http, files, SPELLER)
        times.append(1000 * (time.perf_counter() - started))
    return times


def stream_times(http: httpx.Client, rounds: int) -> list[float]:
    """From each epoch to its score, with 20 ms between two."""
    eeg, times = simulate(SPELLER, "A"), []
    start = {"paradigm": SPELLER, "channels": eeg.channels, "sfreq": eeg.sfreq, "tmin": -0.2}
    before, after = round(0.2 * eeg.sfreq), round(eeg.sfreq)
    with connect(str(http.base_url.copy_with(scheme="ws", path="/v1/stream")), proxy=None) as link:
        link.send(json.dumps({"type": "start", "simulated": True, **start}))
        link.recv()
        for seq, marker in enumerate(eeg.markers[: 6 * rounds]):
            data = eeg.data[:, marker.sample - before : marker.sample + after].tolist()
            message = json.dumps({"type": "epoch", "seq": seq, "code": marker.code, "data": data})
            started = time.perf_counter()
            link.send(message)
            while (reply := json.loads(link.recv()))["type"] != "score":
                if reply["type"] == "error":
                    raise SystemExit(f"The stream failed: {reply}")
            times.append(1000 * (time.perf_counter() - started))
            time.sleep(0.02)
    return times


@contextmanager
def browsing(http: httpx.Client, sessions: list[str]) -> Iterator[None]:
    """Each person opens a session, and then another of its selections every second."""
    done = threading.Event()

    def browse(session: str) -> None:
        for click in itertools.count():
            selection = click % len(LONG_TEXT) + 1
            milliseconds(http, f"/sessions/{session}?whole=1&selection={selection}")
            if done.wait(1):
                return

    with ThreadPoolExecutor(PEOPLE) as pool:
        people = [pool.submit(browse, sessions[n % len(sessions)]) for n in range(PEOPLE)]
        try:
            yield
        finally:
            done.set()
    for person in people:
        person.result()


def browsed(rounds: int) -> list[str]:
    """Time uploads and a stream beside browsing, and name what it slows down too much."""
    too_slow = []
    with serving(None) as http:
        files = brainvision_files(simulate(SPELLER, LONG_TEXT), "long")
        address = f"/sessions/{upload(http, files, SPELLER)}"
        first = milliseconds(http, address)
        rest = milliseconds(http, f"{address}?whole=1")
        later = statistics.median(
            milliseconds(http, f"{address}?whole=1&selection={n}") for n in range(2, 7)
        )
        print(f"\nA session of {len(LONG_TEXT)} letters opens in {first:.0f} ms.", end=" ")
        print(f"Its waveforms take {rest:.0f} ms more at first, and then {later:.0f} ms.")
        print(
            f"{'ms':20}{'alone':>9}{'browsing':>9}{'ratio':>8}{'slowest alone':>15}{'browsing':>9}"
        )
        for name, timed in (("upload", upload_times), ("stream", stream_times)):
            unopened = [upload(http, files, SPELLER) for _ in range(2)]
            timed(http, 1)
            alone = timed(http, rounds)
            with browsing(http, unopened):
                beside = timed(http, rounds)
            before, after = statistics.median(alone), statistics.median(beside)
            print(
                f"{name:20}{before:9.1f}{after:9.1f}{after / before:8.2f}"
                f"{max(alone):15.1f}{max(beside):9.1f}"
            )
            too_slow += [name] * (after > BAR * before)
    return too_slow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "postgres",
        nargs="?",
        help="a database whose user may create others; else only browsing is timed",
    )
    parser.add_argument("--rounds", type=int, default=30, help="requests for each page and size")
    arguments = parser.parse_args()
    too_slow = grown(arguments.postgres, arguments.rounds) if arguments.postgres else []
    if too_slow := too_slow + browsed(arguments.rounds):
        raise SystemExit(f"More than {BAR:g} times as slow: {', '.join(too_slow)}")


if __name__ == "__main__":
    main()
