"""Times the dashboard with 1,000 and with 100,000 sessions: python benchmarks/pages.py POSTGRES_URL

Each size has a database and a server of its own, and requests alternate between the two. Sessions
are copies of one simulated session, spread over two years, with a subject for every ten. Nothing
is cached: every page of a session reads and decodes its recording. Both databases are dropped.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import httpx
import psycopg
from sqlalchemy import make_url

from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files

SIZES = (1_000, 100_000)
BAR = 2.0  # The most that a page may slow down, the overview excepted.

_COPY_SESSIONS = """
INSERT INTO sessions
SELECT (jsonb_populate_record(original, jsonb_build_object(
    'id', md5(n::text),
    'created_at', original.created_at - interval '730 days' * n / %(size)s,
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
SELECT md5(n::text), paradigm, options, decisions, metrics, warnings, epoch_scores
FROM session_details, generate_series(%(size)s - 1, 1, -1) AS n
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
def serving(database_url: str) -> Iterator[httpx.Client]:
    own = {key: value for key, value in os.environ.items() if not key.startswith("P300_")}
    own |= {"P300_DATABASE_URL": database_url, "P300_LOG_LEVEL": "warning"}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "p300", "serve", "--port", "0", "--data-dir", folder]
        with subprocess.Popen(command, env=own, stdout=subprocess.PIPE, text=True) as server:
            try:
                if not (address := re.search(r"http://[\d.:]+", server.stdout.readline())):
                    raise SystemExit("The server did not start.")
                with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as http:
                    yield http
            finally:
                server.terminate()


def addresses(http: httpx.Client, rounds: int) -> dict[str, list[str]]:
    """For each kind of page, one address for each round and one to warm up with."""
    newest = http.get("/v1/sessions?limit=1").json()["items"][0]["created_at"]
    year_ago = f"{int(newest[:4]) - 1}{newest[4:7]}-01"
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("postgres", help="a database whose user may create others")
    parser.add_argument("--rounds", type=int, default=30, help="requests for each page and size")
    arguments = parser.parse_args()
    too_slow = []
    with ExitStack() as stack:
        small, large = (stack.enter_context(installation(arguments.postgres, n)) for n in SIZES)
        few, many = (addresses(http, arguments.rounds) for http in (small, large))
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
    if too_slow:
        raise SystemExit(f"More than {BAR:g} times as slow: {', '.join(too_slow)}")


if __name__ == "__main__":
    main()
