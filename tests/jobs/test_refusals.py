import pytest

pytest.importorskip("torch")

import p300.training.recipes  # noqa: F401 (spares the catalogue its process)
from tests.support.eeg import DIGITS, SPELLER, classify, eeg_files, parts
from tests.support.jobs import calibration, known_session
from tests.support.problems import problem

pytestmark = pytest.mark.sqlite_only


def test_what_cannot_work_is_refused_at_once(client):
    anna = known_session(client, subject="anna")
    bert = known_session(client, seed=1, subject="bert")
    word = known_session(client, "A", paradigm=SPELLER)
    too_long = known_session(client, seed=2, expected="77")
    unknown = classify(client, eeg_files(seed=2))["id"]
    twin = client.post(f"/v1/sessions/{anna}/reclassify", json={}).json()["id"]
    narrow = client.post("/v1/recordings", files=parts(eeg_files(channels=("Cz",)))).json()["id"]

    def bare(**fields):
        return calibration(recordings=[{"recording": narrow, "paradigm": DIGITS} | fields])

    def training(**fields):
        return {"kind": "train", "recipe": "gtn-lda", "sessions": [anna]} | fields

    for spec, status, cause in [
        (calibration(), 422, "needs EEG"),
        (calibration("0" * 32), 404, "no session"),
        (calibration(unknown), 422, "no true text"),
        (calibration(too_long), 422, "1 selections, and its true text has 2"),
        (calibration(anna, twin), 422, "count twice"),
        (calibration(anna, bert), 422, "one person"),
        (calibration(anna, word), 422, "one job for each"),
        (calibration(anna, name="a b"), 422, "model's name"),
        (calibration(anna, name="speller-lda"), 409, "another name"),
        (calibration(anna, model="nobody"), 404, "no model"),
        (calibration(anna, model="speller-lda"), 409, "suits gtn"),
        (calibration(anna, effort=2), 422, "effort"),
        (bare(), 422, "true text is missing"),
        (bare(expected="X"), 422, "never shows"),
        (bare(expected="7", paradigm="dice"), 422, "dice"),
        (bare(expected="7") | {"model": "gtn-lda:1"}, 422, "missing: Fz, Pz"),
        (training(recipe="magic"), 404, "Choose one of .*gtn-lda"),
        (training(channels=["Cz", "T7"]), 422, "missing: T7"),
        (training(channels=["Cz", "cz"]), 422, "twice"),
        (training(kind="tune"), 422, "'train', 'calibrate'"),
    ]:
        detail = problem(client.post("/v1/jobs", json=spec), status)
        assert all(part in detail for part in cause.split(".*")), detail
    assert client.get("/v1/jobs").json()["items"] == []
    assert "no job" in problem(client.get("/v1/jobs/nothing"), 404)


@pytest.mark.parametrize("query", ["subjct=anna", "subject=", "status="])
def test_a_filter_that_would_match_every_job_is_refused(client, query):
    assert query.partition("=")[0] in problem(client.get(f"/v1/jobs?{query}"), 422)
