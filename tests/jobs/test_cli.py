import json

import pytest

from tests.support.cli import fails, succeeds
from tests.support.eeg import DIGITS, SPELLER, eeg_files, parts
from tests.support.jobs import known_session

pytestmark = pytest.mark.sqlite_only


@pytest.fixture
def here(settings, monkeypatch, tmp_path):
    monkeypatch.setenv("P300_DATA_DIR", str(settings.data_dir))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def written(folder, **options):
    folder.mkdir()
    for name, content in eeg_files(**options).items():
        (folder / name).write_bytes(content)
    return folder / "eeg.vhdr"


def test_a_job_runs_with_no_server(client, here):
    session = known_session(client)
    assert succeeds("jobs", "calibrate", session, "--name", "anna") == "Stored anna:1\n"
    assert "anna:1" in succeeds("jobs", "list")


def test_a_detached_job_is_shown_and_cancelled(client, here):
    bare = client.post("/v1/recordings", files=parts(eeg_files())).json()["id"]
    known = [{"recording": bare, "paradigm": DIGITS, "expected": "7"}]
    (here / "known.json").write_text(json.dumps(known), encoding="utf-16")
    start = ("jobs", "calibrate", "--name", "anna", "--recordings", "known.json", "--detach")
    job = succeeds(*start).strip()
    assert json.loads(succeeds("jobs", "show", job))["status"] == "queued"
    succeeds("jobs", "cancel", job)
    assert json.loads(succeeds("jobs", "list", "--json")) == client.get("/v1/jobs").json()
    assert client.get(f"/v1/jobs/{job}").json()["status"] == "cancelled"

    (here / "known.json").write_text("[{")
    assert "JSON" in fails(*start)
    assert "needs EEG" in fails("jobs", "train", "--recipe", "gtn-lda")


def test_calibrating_files_writes_a_model_that_classifies(here):
    word = written(here / "word", paradigm=SPELLER, text="HI")
    command = ("calibrate", word, "--paradigm", SPELLER, "--out", "anna.zip")
    assert "0 true texts" in fails(*command)
    assert "suits speller" in fails(*command, "--expected", "HI", "--model", "gtn-lda")
    succeeds(*command, "--expected", "HI")
    assert "exists" in fails(*command, "--expected", "HI")

    later = written(here / "later", paradigm=SPELLER, text="OK", seed=1)
    session = json.loads(succeeds("classify", later, "--model", "anna.zip", "--json"))
    assert (session["model"]["name"], session["text"]) == ("anna", "OK")
