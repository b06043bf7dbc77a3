"""The messages on the wire, against the application in this process."""

import json

import numpy as np
import pytest
from starlette.websockets import WebSocketDisconnect

from p300.limits import Limits
from p300.reading.writer import brainvision_files
from tests.streaming.people import DIGITS, SPELLER, person, talk
from tests.support.eeg import classify

pytestmark = pytest.mark.sqlite_only


def test_a_client_that_knows_only_the_basic_messages_gets_its_digit(client):
    someone = person(DIGITS, "7", sfreq=1000)
    with talk(client) as stream:
        ready = stream.ask(someone.start(expected="7", subject="anna"), "ready")
        for flash in someone.flashes:
            data = np.pad(flash.data, ((0, 0), (0, flash.seq % 2)), "edge")  # 1200 or 1201 samples
            flash = flash._replace(seq=4_000_000_000 + flash.seq, data=data)
            score = stream.ask(flash.binary if flash.seq % 3 else flash.json, "score")
            assert score["seq"] == flash.seq
            assert isinstance(score["score"], float)
        decision = stream.ask({"type": "decide"}, "decision")
        summary = stream.end()
        with pytest.raises(WebSocketDisconnect) as closed:
            stream.next("anything")
    assert closed.value.code == 1000
    assert (decision["symbol"], decision["flashes"]) == ("7", len(someone.flashes))
    assert decision["confidence"] == decision["probabilities"]["7"] > 0.9
    assert decision["attending"] > 0.9
    assert len(stream.all("score")) == len(someone.flashes)
    assert len(stream.all("decision")) == 1
    assert summary == {"type": "summary", **client.get(f"/v1/sessions/{ready['session']}").json()}
    assert (summary["text"], summary["subject"], summary["metrics"]["correct"]) == ("7", "anna", 1)
    assert summary["latency_ms"] > 0


def test_the_summary_equals_the_upload(client):
    someone = person()
    upload = classify(client, brainvision_files(someone.recording, "eeg"), SPELLER)
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        for letter in someone.letters[:-1]:
            stream.spell(letter)
        stream.send(*(flash.binary for flash in someone.letters[-1]))
        summary = stream.end()
    assert [decision["text"] for decision in stream.all("decision")] == ["C", "CA", "CAT"]
    assert (summary["text"], summary["epochs"]) == (upload["text"], upload["epochs"])
    for streamed, uploaded in zip(summary["decisions"], upload["decisions"], strict=True):
        assert streamed["probabilities"] == pytest.approx(uploaded["probabilities"], abs=1e-3)


def test_bad_messages_are_named_and_change_nothing(client):
    someone = person(DIGITS, "7")
    good = someone.flashes[1]
    nan = good._replace(data=np.where(np.arange(300) == 9, np.nan, good.data))
    refused = [
        ("{oops", "not valid JSON", None),
        ("[" * 100_000, "not valid JSON", None),
        ("[1]", "no type", None),
        ({"type": "dance"}, "Unknown message type 'dance'", None),
        (someone.start(), "started already", None),
        (b"abc", "wrong shape", None),
        (good.binary[:-4], "wrong shape", 1),
        (good._replace(data=good.data[:, :100]).binary, "3 channels of 100 samples", 1),
        (good._replace(data=good.data[[0, 1, 2, 0]]).binary, "first had 300", 1),
        (good._replace(data=good.data[:2]).json, "2 channels of 300 samples", 1),
        (good._replace(data=good.data.T).json, "300 channels of 3 samples", 1),
        (good.json | {"data": [[1.0], [1.0, 2.0], [1.0]]}, "ragged", 1),
        (good.json | {"data": [["1"] * 300] * 3}, "not a number", 1),
        (good.json | {"data": [[None] * 300] * 3}, "NaN, null", 1),
        (good.json | {"data": [[1e300] * 300] * 3}, "too large", 1),
        (nan.json, "NaN or infinity on channel Fz", 1),
        (nan.binary, "NaN or infinity on channel Fz", 1),
        (good._replace(code=77).binary, "Unknown stimulus code 77", 1),
        (good.json | {"code": "7"}, "code: Input should be a valid integer", 1),
        ({"type": "epoch", "code": 1, "data": None}, "seq: Field required", None),
        ({"type": "marker", "seq": 1, "sample": 0, "code": 1}, "mode is 'epochs'", 1),
    ]
    with talk(client) as stream:
        assert "has not started" in stream.ask(good.binary, "error")["detail"]
        stream.ask(someone.start(), "ready")
        assert "nothing to decide" in stream.ask({"type": "decide"}, "error")["detail"]
        stream.ask(someone.flashes[0].binary, "score")
        for message, cause, seq in refused:
            error = stream.ask(message, "error")
            assert cause in error["detail"]
            assert (error["status"], error["seq"], error["fatal"]) == (422, seq, False)
        stream.spell(someone.flashes[1:])
        summary = stream.end()
    assert (summary["text"], summary["epochs"]["total"]) == ("7", len(someone.flashes))
    assert not any(score["repeated"] for score in stream.all("score"))


def test_a_refused_start_can_be_corrected_and_leaves_no_session(client):
    someone = person(DIGITS, "7")
    with talk(client) as stream:
        for change, status, cause in [
            ({"channels": ["Fz", "Cz", "Oz"], "model": "gtn-lda:1"}, 422, "missing: Pz"),
            ({"channels": ["Fz", "Cz", "Pz"] + ["x"] * 2000}, 413, "2,003 channels"),
            ({"paradigm": "chess"}, 422, "Unknown paradigm"),
            ({"paradigm": {"name": "\ud800"}, "sfreq": float("nan")}, 422, "sfreq"),
            ({"model": "nobody"}, 404, "nobody"),
            ({"tmin": None}, 422, "give tmin"),
            ({"tmin": 0.3}, 422, "from 0.3"),
            ({"sfreq": 20}, 422, "sampling rate"),
            ({"stopat": 0.9}, 422, "stopat"),
            ({"expected": "X"}, 422, "never shows"),
        ]:
            error = stream.ask(someone.start(**change), "error")
            assert error["status"] == status
            assert cause in error["detail"]
        assert stream.ask({"type": "resume", "session": "0" * 32}, "error")["status"] == 404
        upload = {"type": "resume", "session": classify(client)["id"]}
        assert stream.ask(upload, "error")["status"] == 409
        assert len(client.get("/v1/sessions").json()["items"]) == 1
        assert stream.ask(someone.start(model="gtn-lda"), "ready")["model"]["name"] == "gtn-lda"


def test_a_repeated_seq_is_answered_again_and_counts_once(client):
    someone = person(DIGITS, "7")
    flash = someone.flashes[0]
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        first = stream.ask(flash.binary, "score")
        assert stream.ask(flash.json, "score") == first | {"repeated": True}
        reused = flash._replace(code=flash.code % 9 + 1)
        assert "another code" in stream.ask(reused.binary, "warning")["detail"]
        assert stream.end()["epochs"]["total"] == 1


def test_the_posterior_is_what_a_decision_gives(client):
    someone = person()
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        assert stream.ask({"type": "posterior"}, "posterior")["flashes"] == 0
        stream.send(*(flash.binary for flash in someone.letters[0][:30]))
        posterior = stream.ask({"type": "posterior"}, "posterior")
        decision = stream.ask({"type": "decide"}, "decision")
    assert posterior["probabilities"] == decision["probabilities"]
    assert (posterior["flashes"], posterior["text"]) == (30, "")


@pytest.mark.parametrize(
    ("fields", "kind"),
    [
        ({"stop_at": 0.99}, "abstention"),
        ({"stop_at": 0.99, "abstain": False}, "decision"),
        ({"abstain": True}, "abstention"),
        ({}, "decision"),
    ],
)
def test_an_unsure_selection_types_nothing_only_where_asked(client, fields, kind):
    absent = person(SPELLER, "A", amplitude=0.0)
    with talk(client) as stream:
        stream.ask(absent.start(**fields), "ready")
        stream.send(*(flash.binary for flash in absent.flashes[:12]))
        verdict = stream.ask({"type": "decide"}, kind)
        summary = stream.end()
    assert len(verdict["text"]) == len(summary["text"]) == (kind == "decision")
    assert summary["decisions"][0]["abstained"] == (kind == "abstention")


def test_a_dead_electrode_is_named_and_left_out(client):
    someone = person()
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        alive = (np.arange(8) != 1)[:, None]
        decision = stream.spell([f._replace(data=f.data * alive) for f in someone.letters[0]])
        assert "Cz" in stream.all("warning")[0]["detail"]
        summary = stream.end()
    assert (decision["symbol"], list(summary["signal"]["left_out"])) == ("C", ["Cz"])


def test_a_model_that_needs_every_electrode_names_the_bad_ones_within_the_first_round(client):
    someone = person()
    with talk(client) as stream:
        stream.ask(someone.start(model="speller-default:1"), "ready")
        for flash in someone.flashes[:12]:
            data = flash.data * np.array([1, 0, 1, 1, 1, 40, 1, 1])[:, None]
            data[7] = data[7].clip(-2, 2)
            assert stream.ask(flash._replace(data=data).binary, "score")["score"] is None
        faults = [warning["detail"].split(".")[0] for warning in stream.all("warning")]
        summary = stream.end()
    assert faults == ["Channel Cz is flat", "Channel PO7 is noisy", "Channel PO8 is saturated"]
    assert (summary["text"], summary["epochs"]) == ("", {"total": 12, "rejected": 12})
    assert "All 12 epochs were rejected" in summary["warnings"][-1]
    assert summary["recording"]


def test_a_stream_without_epochs_ends_too(client):
    with talk(client) as stream:
        stream.ask(person().start(), "ready")
        summary = stream.end()
    assert (summary["status"], summary["recording"], summary["text"]) == ("done", None, "")
    assert "no epochs" in summary["warnings"][0]
    assert client.get(f"/v1/sessions/{summary['id']}/epochs").json()["items"] == []
    assert client.get(f"/sessions/{summary['id']}").status_code == 200


def test_an_oddball_stream_gives_scores_and_metrics(client):
    someone = person("oddball", "")
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        stream.send(*(flash.binary for flash in someone.flashes))
        for kind in ("decide", "posterior"):
            assert "no symbols" in stream.ask({"type": kind}, "error")["detail"]
        assert stream.end()["metrics"]["auc"] > 0.9


def test_continuous_samples_go_as_json_or_binary(client):
    someone = person(DIGITS, "7")
    data = someone.recording.data
    with talk(client) as stream:
        stream.ask(someone.start(mode="continuous"), "ready")
        for flash in someone.flashes:
            label = f"S{flash.code:3}"
            stream.send(
                {"type": "marker", "seq": flash.seq, "sample": flash.sample, "label": label}
            )
        stream.send({"type": "samples", "sample": 0, "data": data[:, :900].tolist()})
        stream.send((900).to_bytes(8, "little") + data[:, 900:].tobytes())
        summary = stream.end()
    assert (summary["text"], summary["epochs"]) == ("7", {"total": 54, "rejected": 0})


class TestLimits:
    @pytest.fixture
    def settings(self, settings):
        limits = Limits(frame_bytes=10_000, open_streams=2, samples=2000)
        return settings.model_copy(update={"limits": limits})

    def test_a_large_frame_or_a_long_stream_is_refused_and_the_session_ends_well(self, client):
        someone = person(DIGITS, "7")
        with talk(client) as stream:
            assert stream.ask(someone.start(), "ready")["frame_bytes"] == 10_000
            error = stream.ask(json.dumps(someone.flashes[0].json), "error")
            assert (error["status"], "the limit is 10,000" in error["detail"]) == (413, True)
            stream.send(*(flash.binary for flash in someone.flashes[:3]))
            assert "2,700 samples" in stream.next("error")["detail"]
            assert stream.end()["epochs"]["total"] == 2

    def test_one_stream_too_many_is_told_to_come_later(self, client):
        start = person(DIGITS, "7").start()
        with talk(client) as first:
            first.ask(start, "ready")
            with talk(client) as second:
                second.ask(start, "ready")
                with talk(client) as third:
                    error = third.next("error")
                    with pytest.raises(WebSocketDisconnect) as closed:
                        third.next("ready")
            with talk(client) as fourth:
                fourth.ask(start, "ready")
        assert (error["status"], error["fatal"], closed.value.code) == (429, True, 1013)
        assert "open streams" in error["detail"]
