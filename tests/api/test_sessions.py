from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import p300
from tests.support.eeg import SPELLER, classify, eeg_files, parts
from tests.support.problems import problem
from tests.support.store import stored_eeg


def listed(client, **query):
    return [session["id"] for session in client.get("/v1/sessions", params=query).json()["items"]]


def test_the_list_is_filtered_and_paged(client):
    a = classify(client, model="gtn-lda", subject="ann")
    b = classify(client, model="gtn-svm", subject="bob")
    c = classify(client, eeg_files(SPELLER, "A"), SPELLER, subject="ann")
    a_id, b_id, c_id = a["id"], b["id"], c["id"]
    in_tokyo = datetime.fromisoformat(b["created_at"]).astimezone(timezone(timedelta(hours=9)))
    assert listed(client) == [c_id, b_id, a_id]
    assert "subjct" in problem(client.get("/v1/sessions?subjct=ann"), 422)
    assert "'subject' is empty" in problem(client.get("/v1/sessions?subject="), 422)
    assert listed(client, subject="ann") == [c_id, a_id]
    assert listed(client, subject="ann", paradigm=SPELLER) == [c_id]
    assert listed(client, model="gtn-svm") == listed(client, model="gtn-svm:2") == [b_id]
    assert listed(client, model="gtn-svm:1") == listed(client, simulated=False) == []
    assert listed(client, recording=a["recording"]) == [b_id, a_id]
    assert listed(client, since=in_tokyo.isoformat()) == [c_id, b_id]
    assert listed(client, since="2020-01-01", until=b["created_at"]) == [a_id]
    first = client.get("/v1/sessions", params={"subject": "ann", "limit": 1}).json()
    assert first["items"] == [c]
    assert listed(client, subject="ann", cursor=first["next"]) == [a_id]


def test_a_session_names_the_release_that_decoded_it(client, monkeypatch):
    session = classify(client)
    url, first = f"/v1/sessions/{session['id']}", p300.__version__
    monkeypatch.setattr(p300, "__version__", "9.0.0")
    assert client.patch(url, json={"expected": "7"}).json()["release"] == first
    assert f"<dd>p300 {first}</dd>" in client.get(f"/sessions/{session['id']}").text
    assert client.post(f"{url}/reclassify", json={}).json()["release"] == "9.0.0"


def test_epochs_give_a_score_or_a_reason(client):
    files = eeg_files()
    third = len(files["eeg.eeg"]) // 36 * 12
    files["eeg.eeg"] = files["eeg.eeg"][:third] + b"\xff" * 12 + files["eeg.eeg"][third + 12 :]
    files["eeg.vmrk"] += f"Mk999=Bad Interval,,{third // 12},500,0\r\n".encode()
    session = classify(client, files)
    url = f"/v1/sessions/{session['id']}/epochs"
    epochs = client.get(url).json()["items"]
    assert sorted(epoch["code"] for epoch in epochs) == sorted([*range(1, 10)] * 8)
    assert all((epoch["score"] is None) == bool(epoch["reason"]) for epoch in epochs)
    assert sum(bool(epoch["reason"]) for epoch in epochs) == session["epochs"]["rejected"] > 0
    first = client.get(url, params={"limit": 50}).json()
    rest = client.get(url, params={"cursor": first["next"]}).json()
    assert (first["items"] + rest["items"], rest["next"]) == (epochs, None)


def test_a_true_text_added_later_gives_the_same_metrics(client):
    files = eeg_files(SPELLER, "HI")
    told, session = (
        classify(client, files, SPELLER, expected="HO"),
        classify(client, files, SPELLER),
    )
    url = f"/v1/sessions/{session['id']}"
    assert "'?'" in problem(client.patch(url, json={"expected": "H?"}), 422)
    assert "3 symbols" in client.patch(url, json={"expected": "HOT"}).json()["warnings"][-1]
    client.patch(url, json={"expected": "HO"})
    amended = client.patch(url, json={"subject": "ann"}).json()
    assert amended == session | {"expected": "HO", "subject": "ann", "metrics": told["metrics"]}
    assert client.get(url).json() == amended
    assert client.patch(url, json={"expected": None, "subject": ""}).json() == session


def test_reclassifying_changes_only_the_model(client):
    old = classify(client, model="gtn-lda", subject="ann", expected="7", repetitions=4)
    response = client.post(f"/v1/sessions/{old['id']}/reclassify", json={"model": "gtn-svm"})
    new, direct = response.json(), classify(client, model="gtn-svm", repetitions=4)
    assert (response.status_code, new["model"]["name"]) == (201, "gtn-svm")
    assert new["decisions"] == direct["decisions"]
    assert all(new[key] == old[key] for key in ("recording", "subject", "expected", "options"))
    assert client.get(f"/v1/sessions/{old['id']}").json() == old


def test_eeg_goes_with_the_last_session_that_uses_it(client, settings):
    first, second = classify(client), classify(client)
    assert client.delete(f"/v1/sessions/{first['id']}").status_code == 204
    assert len(stored_eeg(settings)) == 3
    problem(client.get(f"/v1/sessions/{first['id']}/epochs"), 404)
    client.delete(f"/v1/sessions/{second['id']}")
    assert stored_eeg(settings) == []
    problem(client.get(f"/v1/recordings/{first['recording']}"), 404)
    problem(client.delete(f"/v1/sessions/{second['id']}"), 404)


def test_deleting_a_subject_spares_other_people_s_files(client, settings):
    other = classify(client, eeg_files(seed=5), subject="bob")  # Its header equals the others'.
    before = stored_eeg(settings)
    for seed in (1, 2):
        classify(client, eeg_files(seed=seed), subject="lab/Zoë-0042")
    assert client.delete("/v1/subjects/lab/Zoë-0042").status_code == 204
    assert (listed(client), stored_eeg(settings)) == ([other["id"]], before)
    assert not any(b"-0042" in file.read_bytes() for file in settings.data_dir.glob("p300.db*"))
    assert "Zoë" in problem(client.delete("/v1/subjects/lab/Zoë-0042"), 404)


def test_eeg_that_another_session_uses_is_named_when_its_subject_is_deleted(client):
    classify(client, subject="ann")
    other = classify(client)
    answer = client.delete("/v1/subjects/ann")
    assert answer.status_code == 200
    assert answer.json()["kept"] == [{"recording": other["recording"], "sessions": [other["id"]]}]
    assert listed(client) == [other["id"]]


def test_two_spellings_are_one_subject_and_any_subject_can_be_deleted(client):
    composed, decomposed = "Zo\u00eb", "Zoe\u0308"
    made = [classify(client, subject=name)["id"] for name in (composed, decomposed)]
    assert listed(client, subject=composed) == listed(client, subject=decomposed) == made[::-1]
    assert client.delete(f"/v1/subjects/{decomposed}").status_code == 204
    for name, url in (("..", "/v1/subjects?subject=.."), ("a\nb", "/v1/subjects/a%0Ab")):
        classify(client, subject=name)
        assert client.delete(url).status_code == 204
    assert listed(client) == []


def test_recordings_are_described_listed_and_deleted(client, settings):
    response = client.post("/v1/recordings", files=parts(eeg_files()))
    recording, url = response.json(), response.headers["location"]
    assert response.status_code == 201
    assert (recording["sfreq"], recording["stimuli"]) == (250, {str(n): 8 for n in range(1, 10)})
    assert recording["samples"] * 3 * 4 == len(eeg_files()["eeg.eeg"])
    assert [channel["name"] for channel in recording["channels"]] == ["Fz", "Cz", "Pz"]
    signal = np.frombuffer(eeg_files()["eeg.eeg"], "<f4").reshape(-1, 3)
    assert [c["std_uv"] for c in recording["channels"]] == pytest.approx(signal.std(0), rel=1e-4)
    assert stored_eeg(settings) == sorted(file["sha256"] for file in recording["files"])
    assert client.post("/v1/recordings", files=parts(eeg_files())).json() == recording

    newer = client.post("/v1/recordings", files=parts(eeg_files(seed=1))).json()
    first = client.get("/v1/recordings", params={"limit": 1}).json()
    rest = client.get("/v1/recordings", params={"cursor": first["next"]}).json()
    assert first["items"] + rest["items"] == [newer, recording] == [newer, client.get(url).json()]

    classify(client, eeg_files(seed=1))
    assert "still use" in problem(client.delete(f"/v1/recordings/{newer['id']}"), 409)
    assert client.delete(url).status_code == 204
    assert stored_eeg(settings) == sorted(file["sha256"] for file in newer["files"])
