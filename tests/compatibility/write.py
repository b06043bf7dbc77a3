"""Writes this release's installation to ``releases/VERSION.zip``, for every later one to open.

    P300_TEST_DATABASE_URL=postgresql://... python -m tests.compatibility.write

Never write a published release's file again. All of its EEG is simulated, its models are trained on
that, and its keys open nothing else. It needs ``pg_dump``.
"""

import json
import re
import sqlite3
import subprocess
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from fastapi.testclient import TestClient

import p300
import p300.training.recipes
from p300.jobs import queue, states
from p300.jobs.work import work
from p300.service.services import open_services
from p300.settings import Settings
from p300.web.access.keys import Keyring
from p300.web.app import create_app
from tests.streaming.people import Person
from tests.support import databases
from tests.support.access import bearer
from tests.support.eeg import DIGITS, classify, eeg_files, parts
from tests.support.jobs import calibration, now, start
from tests.support.sockets import end, send, stream

RELEASES = Path(__file__).with_name("releases")
SMALL = {"sfreq": 100, "repetitions": 4, "amplitude": 1.5}


def fill(services, client):
    """Use every kind of thing that is stored. Give what a later release must find."""

    def run(spec):
        job = start(client, spec)
        work(services, states.claim(services.database, job["id"]))
        assert now(client, job)["status"] == "succeeded", now(client, job)

    keyring = Keyring(services.database)
    key, revoked = (keyring.create(name, "admin")[1] for name in ("kept", "revoked"))
    keyring.revoke("revoked")
    client.headers.update(bearer(key))

    known = []
    for seed, text in enumerate("37"):
        files = eeg_files(DIGITS, text, seed, **SMALL)
        stored = client.post("/v1/recordings", files=parts(files)).json()["id"]
        known.append({"recording": stored, "paradigm": DIGITS, "expected": text, "subject": text})
    run({"kind": "train", "recipe": "gtn-lda", "name": "lab", "recordings": known})
    client.put("/v1/defaults/gtn", json={"model": "lab"}).raise_for_status()
    upload = classify(client, files, expected="7", subject="s07")
    run(calibration(upload["id"], name="s07"))
    client.put("/v1/models/s07/aliases/canary", json={"version": 1}).raise_for_status()

    person = Person(DIGITS, "5", seed=2, **SMALL)
    opening = person.start(model="s07@canary", subject="s07", expected="5", simulated=True)
    with stream(client, opening) as socket:
        send(socket, person.letters)
        streamed = end(socket)
    with stream(client, opening) as socket:
        send(socket, person.letters)
        left_open = socket.ready["session"]
    queued = start(client, calibration(streamed["id"], name="later"))

    paths = ["/v1/jobs", "/v1/recordings", "/v1/models/lab", "/v1/models/s07@canary"]
    for session in (upload, streamed):
        paths += [f"/v1/sessions/{session['id']}", f"/v1/sessions/{session['id']}/epochs"]
    return {
        "key": key,
        "revoked_key": revoked,
        "sessions": [upload["id"], streamed["id"]],
        "open_stream": {"id": left_open, "equals": streamed["id"]},
        "queued_job": queued["id"],
        "answers": {path: client.get(path).raise_for_status().json() for path in paths},
    }


def install(folder, name, database_url=None):
    """Both databases share the store, where equal content is one file."""
    settings = Settings(data_dir=folder, database_url=database_url, local_jobs=False)
    with (
        patch("p300.service.services.shipped_models", list),
        open_services(settings) as services,
        TestClient(create_app(services), "http://127.0.0.1") as client,
    ):
        if database_url:
            queue.install(services.database)
        (folder / f"{name}.json").write_text(json.dumps(fill(services, client)))


def main():
    if not databases.POSTGRES_URL:
        sys.exit("Set P300_TEST_DATABASE_URL to a Postgres in which databases may be made.")
    with tempfile.TemporaryDirectory() as name, databases.postgres_database() as url:
        folder = Path(name)
        install(folder, "sqlite")
        with closing(sqlite3.connect(folder / "p300.db")) as connection:
            connection.execute("VACUUM")
        install(folder, "postgres", url)
        command = ["pg_dump", "--inserts", "--no-owner", "--no-privileges", url]
        dump = subprocess.check_output(command, text=True)
        (folder / "postgres.sql").write_text(re.sub(r"(?m)^\\(un)?restrict .*\n", "", dump))

        RELEASES.mkdir(exist_ok=True)
        target = RELEASES / f"{p300.__version__}.zip"
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
            for path in sorted(path for path in folder.rglob("*") if path.is_file()):
                archive.write(path, path.relative_to(folder))
    print(f"Wrote {target.name}, of {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
