import io
import json
import zipfile

import pytest

from p300.decoder import Decoder
from p300.models.shipped import load_shipped
from p300.paradigms.paradigm import parse_paradigm
from p300.reading import gather, read_files
from tests.shared_data import manifest, needs_data
from tests.support.eeg import DIGITS, SPELLER, classify, eeg_files, parts, post_classify
from tests.support.problems import problem
from tests.support.store import stored_eeg

sqlite_only = pytest.mark.sqlite_only
GREEK = {"name": "ελληνικά", "flashes": {str(n): [s] for n, s in enumerate("αβγδεζηθι", 1)}}


def test_a_session_is_what_the_decoder_gives_and_reads_back_the_same(client):
    response = post_classify(client, model="gtn-lda", subject=" p01 ", expected="7")
    assert response.status_code == 201
    session = response.json()
    decoder = Decoder(load_shipped("gtn-lda"), parse_paradigm(DIGITS))
    result = decoder.decode(read_files(eeg_files()))
    [decision] = session["decisions"]
    assert session["text"] == decision["symbol"] == "7"
    assert decision["probabilities"] == result.decisions[0].probabilities
    assert decision["confidence"] == decision["probabilities"]["7"]
    assert session["model"] == {"name": "gtn-lda", "version": 2}
    assert session["epochs"] == {"total": 72, "rejected": result.epochs.rejected}
    assert (session["subject"], session["simulated"]) == ("p01", True)
    assert set(result.warnings) <= set(session["warnings"])
    assert client.get(response.headers["location"]).json() == session


@sqlite_only
def test_a_zip_and_a_stored_recording_classify_like_separate_files(client):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        for name, content in eeg_files().items():
            zipped.writestr(name, content)
    separate = classify(client, dict(reversed(eeg_files().items())))
    assert classify(client, {"all.zip": archive.getvalue()})["decisions"] == separate["decisions"]
    stored = classify(client, {}, recording=separate["recording"])
    assert (stored["decisions"], stored["recording"]) == (
        separate["decisions"],
        separate["recording"],
    )


@sqlite_only
def test_options_reach_the_decoder(client):
    files = eeg_files(SPELLER, "HI")
    whole = classify(client, files, SPELLER)
    assert (whole["text"], whole["model"]["name"]) == ("HI", "speller-default")
    assert classify(client, files, SPELLER, repetitions=3)["epochs"]["total"] == 2 * 3 * 12
    early = classify(client, files, SPELLER, stop_at=0.6, min_rounds=2, max_rounds=5)
    assert all(2 <= decision["rounds"] <= 5 for decision in early["decisions"])
    assert early["options"]["stop_at"] == 0.6


@sqlite_only
def test_the_true_text_reaches_only_the_metrics(client):
    blind, told = classify(client), classify(client, expected="3")
    assert (blind["metrics"], bool(told["metrics"])) == ({}, True)
    assert told["decisions"] == blind["decisions"]


@sqlite_only
def test_blank_fields_and_an_empty_file_input_are_absent(client):
    blanks = dict.fromkeys(["model", "expected", "subject", "stop_at", "min_rounds"], "")
    fields = blanks | {"paradigm": DIGITS, "repetitions": " ", "recording": "", "files": ""}
    session = client.post("/v1/classify", files=parts(eeg_files()), data=fields).json()
    assert (session["subject"], session["expected"], session["epochs"]["total"]) == (None, None, 72)


@sqlite_only
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_paradigm_may_come_as_a_file(client, encoding):
    text = json.dumps(GREEK, ensure_ascii=False).encode(encoding)
    response = client.post("/v1/classify", files=[*parts(eeg_files()), ("paradigm", ("p", text))])
    assert (response.json()["text"], response.json()["paradigm"]) == ("η", "ελληνικά")


@sqlite_only
def test_the_readers_warnings_reach_the_session(client):
    files = eeg_files()
    files["eeg.eeg"] = files["eeg.eeg"][:-100]
    warnings = read_files(files).warnings
    assert warnings
    assert set(warnings) <= set(classify(client, files)["warnings"])


@sqlite_only
def test_refusals_name_their_cause_and_store_nothing(client, settings):
    files = eeg_files()
    no_stimuli = files | {"eeg.vmrk": files["eeg.vmrk"].split(b"Mk2=")[0]}
    for sent, fields, status, cause in [
        ({}, {}, 422, "no 'files'"),
        ({"eeg.vhdr": files["eeg.vhdr"]}, {}, 422, "eeg."),
        (no_stimuli, {}, 422, "stimul"),
        (eeg_files(channels=("Fz", "Cz")), {"model": "gtn-lda:1"}, 422, "Pz"),
        (files, {"bad_channels": "Fz,Cz,Pz"}, 422, "names an electrode"),
        (no_stimuli, {"paradigm": ""}, 422, "do not tell the paradigm"),
        (files, {"rename": "Fz"}, 422, "1=Fz"),
        (files, {"targets": "2"}, 422, "nontargets"),
        ({}, {"recording": "0" * 32, "sfreq": 250}, 422, "'sfreq' would be ignored"),
        (files, {"paradigm": "tetris"}, 422, "tetris"),
        (files, {"paradigm": "{"}, 422, "JSON"),
        (files, {"model": "nobody"}, 404, "nobody"),
        (files, {"model": "gtn-lda:9"}, 404, "version 9"),
        (files, {"model": "gtn-lda@canary"}, 404, "canary"),
        (files, {"expected": "X"}, 422, "'X'"),
        (files, {"repetitions": 0}, 422, "repetitions"),
        (files, {"stop_at": "nan"}, 422, "stop_at"),
        (files, {"repetition": 3}, 422, "'repetition'"),
        (files, {"subject": ["a", "b"]}, 422, "two different"),
        (files, {"recording": "0" * 32}, 422, "both"),
        ({}, {"recording": "0" * 32}, 404, "no recording"),
    ]:
        assert cause in problem(post_classify(client, sent, **fields), status)
    assert "@PATH" in problem(client.post("/v1/classify", files={"files": (None, "a.vhdr")}), 422)
    assert client.get("/v1/sessions").json() == {"items": [], "next": None}
    assert stored_eeg(settings) == []


@sqlite_only
def test_a_session_says_what_it_assumed_and_takes_channel_options_as_plain_text(client):
    files = eeg_files()
    files["eeg.vhdr"] = files["eeg.vhdr"].replace(b"=Pz,", b"=E3,")
    session = classify(client, files, "", rename="E3=Pz", delay_ms="0")
    assert (session["text"], session["file"], session["live"]) == ("7", "eeg.vhdr", None)
    assert (session["paradigm"], "Pz" in session["signal"]["channels"]) == (DIGITS, True)
    assert any("was assumed" in warning for warning in session["warnings"])
    assert classify(client, files, rename='{"E3": "Pz"}')["options"]["rename"] == {"E3": "Pz"}
    again = client.post(f"/v1/sessions/{session['id']}/reclassify", json={"delay_ms": 20}).json()
    assert (again["options"]["rename"], again["options"]["delay_ms"]) == ({"E3": "Pz"}, 20)


@sqlite_only
def test_an_oddball_needs_no_json_and_swapped_codes_are_named(client):
    files = eeg_files("oddball", "", repetitions=30)
    right, swapped = (classify(client, files, "", targets=a, nontargets=b) for a, b in ("24", "42"))
    assert right["metrics"]["auc"] > 0.8
    assert [any("swapped" in w for w in s["warnings"]) for s in (right, swapped)] == [False, True]


@sqlite_only
def test_each_listed_paradigm_can_be_sent_back(client):
    listed = client.get("/v1/paradigms").json()["items"]
    assert [parse_paradigm(each) for each in listed] == [parse_paradigm(e["name"]) for e in listed]
    assert len(listed) == 4


@needs_data
@sqlite_only
def test_most_real_recordings_give_the_right_digit(client):
    entries, right = manifest("gtn-continuous"), 0
    for entry in entries:
        files = {name: path.read_bytes() for name, path in gather(entry["path"]).items()}
        right += classify(client, files)["text"] == entry["expected"]
    assert right > len(entries) / 2
