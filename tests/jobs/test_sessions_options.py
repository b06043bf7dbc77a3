"""A job reads a session's EEG as that session did."""

import json

import pytest

pytest.importorskip("torch")

import p300.training.recipes  # noqa: F401 (spares the catalogue its process)
from tests.support.eeg import classify, eeg_files
from tests.support.jobs import calibration, known_session, start

pytestmark = pytest.mark.sqlite_only


def test_renamed_channels_stay_renamed(client, run):
    files = eeg_files(channels=("Fz", "Cz", "Pz"))
    files["eeg.vhdr"] = files["eeg.vhdr"].replace(b"=Pz,", b"=third,")
    session = classify(client, files, expected="7", rename=json.dumps({"third": "Pz"}))
    job = run(start(client, calibration(session["id"], model="gtn-lda:1")))
    assert job["status"] == "succeeded", job


def test_digits_that_a_speller_model_decoded_calibrate_one(client, run):
    channels = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
    session = classify(client, eeg_files(channels=channels), expected="7", model="speller-lda")
    job = run(start(client, calibration(session["id"])))
    assert (job["status"], job["base"]["name"]) == ("succeeded", "speller-default"), job
    usual = start(client, calibration(known_session(client), name="bert"))
    assert usual["base"]["name"] == "gtn-default"


def test_a_model_for_any_cap_is_calibrated_without_its_own_channels(client, run):
    training = {"kind": "train", "recipe": "gtn-lda", "name": "lab"}
    run(start(client, training | {"sessions": [known_session(client, seed=n) for n in (1, 2)]}))
    session = classify(client, eeg_files(channels=("Cz", "P3", "P4")), expected="7", model="lab")
    job = run(start(client, calibration(session["id"], model="lab")))
    assert job["status"] == "succeeded", job


def test_a_calibration_takes_the_sessions_delay(client, run, services):
    session = classify(client, eeg_files("oddball", "", repetitions=30), "oddball", delay_ms=40)
    kept = client.patch(f"/v1/sessions/{session['id']}", json={"subject": "anna"}).json()
    assert kept["metrics"]["own_auc"] == session["metrics"]["own_auc"] > 0.8
    assert run(start(client, calibration(session["id"], name="own")))["status"] == "succeeded"
    model = services.registry.load(services.registry.resolve("own:1"))
    assert model.memory.delay == pytest.approx(0.04)
    assert "AUC went from" in model.manifest.card.summary
