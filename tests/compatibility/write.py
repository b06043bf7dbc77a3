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
import tomllib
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
from p300.storage import memories
from p300.web.access.keys import Keyring
from p300.web.app import create_app
from tests.compatibility.tables import some_rows
from tests.streaming.people import Person
from tests.support import databases
from tests.support.access import bearer
from tests.support.eeg import DIGITS, classify, eeg_files, parts
from tests.support.jobs import calibration, now, start
from tests.support.sockets import end, send, stream
from tests.support.waiting import until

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

    # The open stream and the last one start from the same memory, so they must end alike.
    fields = {"model": "s07@canary", "subject": "s07", "simulated": True, "remember": True}
    earlier, person = (Person(DIGITS, "5", seed=seed, **SMALL) for seed in (3, 2))
    opening = person.start(expected="5", **fields)
    with stream(client, opening) as socket:
        send(socket, earlier.letters)
        first = end(socket)
    with stream(client, opening) as socket:
        send(socket, person.letters)
        left_open = socket.ready["session"]
    with stream(client, opening) as socket:
        send(socket, person.letters)
        streamed = end(socket)
    talking = {"subject": "s07", "conversation": "speller", "simulated": True}
    with stream(client, person.start(model="lab", **talking)) as socket:
        prior = {"probabilities": {"4": 0.6, "5": 0.4}, "types": {"5": "five"}}
        socket.send_json({"type": "prior", "selection": 0, **prior})
        for flash in person.flashes:
            socket.send_json(flash.json | {"code": None, "symbols": [str(flash.code)]})
        socket.send_json({"type": "decide"})
        with_symbols = end(socket)
    conversation = "/v1/conversations/speller?subject=s07"
    client.patch(conversation, json={"phrases": ["Thank you"], "edit": "!"}).raise_for_status()
    queued = start(client, calibration(streamed["id"], name="later"))
    made = [session["id"] for session in (upload, first, streamed, with_symbols)]

    form = {"name": "Pilot", "sessions": ",".join(made[:3])}
    study = f"/v1/studies/{client.post('/v1/studies', data=form).raise_for_status().json()['id']}"
    until(lambda: client.get(study).json()["status"] == "done")

    paths = ["/v1/jobs", "/v1/recordings", "/v1/models/lab", "/v1/models/s07@canary", study]
    paths.append(conversation)
    for session in made:
        paths += [f"/v1/sessions/{session}", f"/v1/sessions/{session}/epochs"]
    answers = {path: client.get(path).raise_for_status().json() for path in paths}
    assert answers[study]["done"] == 3
    assert answers[conversation]["text"] == "five!"
    assert answers[f"/v1/sessions/{streamed['id']}"]["live"]["decisions"]
    assert services.registry.resolve("lab").manifest["format"] == 2
    with services.database.read() as connection:
        assert all(memories.before(connection, id_) for id_ in (left_open, streamed["id"]))
    return {
        "key": key,
        "revoked_key": revoked,
        "sessions": made,
        "open_stream": {"id": left_open, "equals": streamed["id"]},
        "queued_job": queued["id"],
        "answers": answers,
        "tables": {
            path: some_rows(client.get(path).raise_for_status().text)
            for path in (f"{study}/files/sessions.csv", f"{study}/files/erps.csv")
        },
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
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    if p300.__version__ != project["project"]["version"]:
        sys.exit(f"Install this checkout again: it still counts as release {p300.__version__}.")
    if not databases.POSTGRES_URL:
        sys.exit("Set P300_TEST_DATABASE_URL to a Postgres in which databases may be made.")
    with tempfile.TemporaryDirectory() as name, databases.postgres_database() as url:
        folder = Path(name)
        install(folder, "sqlite")
        with closing(sqlite3.connect(folder / "p300.db")) as connection:
            connection.execute("VACUUM")
        for beside in ("reserve", "lock"):
            (folder / f"p300.db-{beside}").unlink(missing_ok=True)
        install(folder, "postgres", url)
        command = ["pg_dump", "--inserts", "--no-owner", "--no-privileges", url]
        dump = subprocess.check_output(command, encoding="utf-8")
        dump = re.sub(r"(?m)^\\(un)?restrict .*\n", "", dump)
        (folder / "postgres.sql").write_text(dump, encoding="utf-8")

        RELEASES.mkdir(exist_ok=True)
        target = RELEASES / f"{p300.__version__}.zip"
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
            for path in sorted(path for path in folder.rglob("*") if path.is_file()):
                archive.write(path, path.relative_to(folder))
    print(f"Wrote {target.name}, of {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
