"""The Python client and ``p300 replay``, against a real server."""

import json
import socket
from dataclasses import replace

import numpy as np
import pytest

from p300 import Decoder, load_shipped
from p300.client import Decided, Failed, Posterior, Score, Stream, replay
from p300.client.link import stream_url
from p300.client.replay import Replay
from p300.decoding.options import DecodeOptions
from p300.eeg.recording import BadInterval
from p300.errors import ConflictError, InputError, NotFoundError, P300Error, UnavailableError
from p300.reading.writer import brainvision_files
from p300.web.access.keys import Keyring
from tests.streaming.people import DIGITS, SPELLER, only, person
from tests.support.cli import fails, succeeds
from tests.support.proxy import Proxy
from tests.support.server import Server


def open_stream(url, someone, **options):
    recording = someone.recording
    return Stream(url, someone.paradigm, recording.channels, recording.sfreq, **options)


def await_event(stream, events, wanted):
    while not any(map(wanted, events)):
        events += stream.events(timeout=1)


def test_dropped_connections_lose_and_repeat_no_event(server):
    someone, events = person(), []
    data, sent = someone.recording.data, 0
    with (
        Proxy("127.0.0.1", server.port) as proxy,
        open_stream(f"http://127.0.0.1:{proxy.port}", someone, mode="continuous") as stream,
    ):
        for flash in someone.flashes:
            stream.send_samples(data[:, sent : flash.sample])
            sent, seq = flash.sample, stream.send_marker(flash.code, flash.sample)
            if seq in (20, 80, 150):
                await_event(stream, events, lambda e, seq=seq: getattr(e, "seq", 0) == seq - 10)
                with proxy.cut():
                    stream.ask_posterior()
                    lost = len(only(Failed, events))
                    while len(only(Failed, events)) == lost and seq == 20:
                        events += stream.events(timeout=1)
        stream.send_samples(data[:, sent:])
        summary = stream.end()
    events += stream.events()
    assert [score.seq for score in only(Score, events) if not score.reason] == list(range(216))
    assert [decision.text for decision in only(Decided, events)] == ["C", "CA", "CAT"]
    assert (summary.text, summary.session["warnings"]) == ("CAT", [])


def test_a_refused_epoch_is_an_event_and_the_stream_goes_on(server):
    someone = person(DIGITS, "7")
    flash = someone.flashes[0]
    with open_stream(server.url, someone, tmin=-0.2) as stream:
        with pytest.raises(InputError, match=r"shape \(300, 3\)"):
            stream.send_epoch(1, flash.data.T)
        with pytest.raises(InputError, match="mode='continuous'"):
            stream.send_samples(flash.data)
        refused = stream.send_epoch(np.int64(77), flash.data)
        lost = stream.send_epoch(1, None)
        stream.send_epoch(np.int64(2), flash.data.astype(float), time=np.float64(1.5))
        stream.ask_posterior()
    failed, unscored, scored, posterior, decided = stream.events()
    assert (failed.seq, "Unknown stimulus code 77" in failed.detail) == (refused, True)
    assert (unscored.seq, unscored.score, scored.reason) == (lost, None, None)
    assert (type(posterior), type(decided), decided.flashes) == (Posterior, Decided, 1)
    with pytest.raises(ConflictError, match="has ended"):
        stream.decide()


def test_what_cannot_be_mended_is_raised(server):
    someone = person(DIGITS, "7")
    with pytest.raises(InputError, match="give tmin"):
        open_stream(server.url, someone)
    stream = open_stream(server.url, someone, tmin=-0.2)
    server.http.delete(f"/v1/sessions/{stream.ready.session}").raise_for_status()
    with pytest.raises(NotFoundError, match="deleted"):
        stream.end()
    with Proxy("127.0.0.1", server.port) as proxy:
        stream = open_stream(f"http://127.0.0.1:{proxy.port}", someone, tmin=-0.2, patience=0.1)
        with proxy.cut(), pytest.raises(UnavailableError, match="was not resumed within"):
            stream.end()


@pytest.mark.sqlite_only
def test_the_key_comes_from_the_environment(services, settings, monkeypatch):
    _, secret = Keyring(services.database).create("lab", "write")
    someone = person(DIGITS, "7")
    with Server(settings) as server:
        with pytest.raises(P300Error, match=r"HTTP 401.*API key"):
            open_stream(server.url, someone, tmin=-0.2)
        monkeypatch.setenv("P300_API_KEY", secret)
        with open_stream(server.url, someone, tmin=-0.2) as stream:
            assert stream.end().session["status"] == "done"


def test_addresses():
    assert stream_url("https://lab.example/p300/") == "wss://lab.example/p300/v1/stream"
    assert stream_url("ws://[::1]:80/v1/stream") == "ws://[::1]:80/v1/stream"
    for url in ("127.0.0.1:8000", "http://", "http://127.0.0.1:port"):
        with pytest.raises(InputError, match="no address"):
            stream_url(url)


@pytest.mark.parametrize("as_epochs", [False, True])
@pytest.mark.parametrize("options", [{}, {"repetitions": 4}, {"stop_at": 0.9, "max_rounds": 5}])
def test_a_replay_rejects_and_uses_the_very_flashes_that_an_upload_does(server, as_epochs, options):
    someone = person()
    first, last = someone.flashes[0].sample, someone.flashes[-1].sample
    data = someone.recording.data[:, first - 5 : last + 100]
    data = np.vstack([data, np.full(data.shape[1], np.nan, np.float32)])
    data[0, 900] = np.nan
    recording = replace(
        someone.recording,
        data=data,
        channels=(*someone.recording.channels, "EOG"),
        markers=tuple(replace(m, sample=m.sample - first + 5) for m in someone.recording.markers),
        breaks=(500, 5000),
        bad=(BadInterval(1500, 1510), BadInterval(4900, 5300, 2), BadInterval(0, 9000, 8)),
    )
    # Later versions also use the parts of epochs that a stream cannot send.
    decoder = Decoder(load_shipped("speller-default", 1), SPELLER, DecodeOptions(**options))
    upload = decoder.decode(recording)
    played = Replay(recording, decoder.paradigm, DecodeOptions(**options), as_epochs=as_epochs)
    fields = played.start | options | {"abstain": False, "model": "speller-default:1"}
    with Stream(server.url, SPELLER, recording.channels, 256, **fields) as stream:
        played.play(stream)
    session = stream.end().session
    assert upload.epochs.rejected > 5
    assert session["epochs"] == {"total": upload.epochs.total, "rejected": upload.epochs.rejected}
    assert [d["confidence"] for d in session["decisions"]] == pytest.approx(
        [decision.confidence for decision in upload.decisions], abs=1e-3
    )


@pytest.fixture
def header(tmp_path):
    for name, content in brainvision_files(person().recording, "eeg").items():
        (tmp_path / name).write_bytes(content)
    return tmp_path / "eeg.vhdr"


def test_replay_prints_each_letter_and_then_the_text(server, header):
    lines = succeeds("replay", header, "--url", server.url, "--fast").splitlines()
    assert [line.split()[-1] for line in lines[1:5]] == ["C", "CA", "CAT", "CAT"]
    options = ("--repetitions", 5, "--expected", "CAT", "--json", "--epochs")
    session = json.loads(succeeds("replay", header, "--url", server.url, "--fast", *options))
    assert (session["epochs"]["total"], session["metrics"]["correct"]) == (180, 3)
    assert session["simulated"]


@pytest.mark.parametrize("mode", [(), ("--epochs",)])
def test_replay_keeps_the_recordings_pace(server, header, monkeypatch, mode):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(replay, "time", clock := Clock())
    succeeds("replay", header, "--url", server.url, "--speed", 2, *mode)
    flashes = person().flashes
    assert 0 <= 2 * clock.now - (flashes[-1].time - flashes[0].time) + 1e-6 < 3.5


def test_replay_names_what_is_wrong(server, header):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nobody = f"http://127.0.0.1:{unused.getsockname()[1]}"
        assert "No p300 service answers" in fails("replay", header, "--url", nobody)
    assert "stop_at" in fails("replay", header, "--url", server.url, "--stop-at", 2)
    assert "above 0" in fails("replay", header, "--url", server.url, "--speed", 0)
    assert "nobody" in fails("replay", header, "--url", server.url, "--model", "nobody")
