"""Real servers that are killed, replaced, cut off from their database, or kept waiting."""

import socket
from contextlib import suppress

import numpy as np
import pytest
from sqlalchemy import make_url
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from p300.client import Decided, Score, Stream
from p300.limits import DEFAULT_LIMITS
from p300.service.services import open_services
from tests.streaming.people import SPELLER, Talk, dial, only, person
from tests.support.proxy import Proxy
from tests.support.server import Server


def assert_stored_once(settings, session, someone):
    with open_services(settings) as services:
        recording = services.recordings.load(session["recording"])
    assert np.array_equal(recording.data, np.hstack([flash.data for flash in someone.flashes]))
    assert (session["text"], session["epochs"]["total"]) == (someone.text, len(someone.flashes))


@pytest.mark.sqlite_only
def test_a_server_killed_in_mid_word_resumes_with_each_epoch_stored_once(settings):
    someone, events = person(), []
    channels, sfreq = someone.recording.channels, someone.recording.sfreq
    with (
        Server(settings) as server,
        Stream(server.url, SPELLER, channels, sfreq, tmin=-0.2) as stream,
    ):
        for flash in someone.flashes:
            stream.send_epoch(flash.code, flash.data)
            if flash.seq % 72 == 71:
                stream.decide()
            if flash.seq == 100:
                while len(only(Score, events)) <= 100:
                    events += stream.events(timeout=1)
                server.kill()
        server.start()
        summary = stream.end()
    events += stream.events()
    assert [score.seq for score in only(Score, events) if not score.reason] == list(range(216))
    assert [decision.text for decision in only(Decided, events)] == ["C", "CA", "CAT"]
    assert_stored_once(settings, summary.session, someone)


@pytest.mark.postgres_only
def test_a_stream_resumes_on_another_process(settings):
    someone = person()
    first, second, third = someone.letters
    with Server(settings) as one, Server(settings) as other, dial(one) as old, dial(other) as new:
        session = old.ask(someone.start(), "ready")["session"]
        old.spell(first)
        for flash in second[:30]:
            old.ask(flash.binary, "score")
        ready = new.ask({"type": "resume", "session": session}, "ready")
        assert (ready["text"], 71 <= ready["seq"] <= 101) == ("C", True)
        with suppress(ConnectionClosed):
            old.send(third[0]._replace(seq=999).binary)
        assert old.next("error")["status"] == 409
        new.spell(second)  # All of it again: what the first process had stored counts once.
        new.spell(third)
        summary = new.end()
        assert one.http.get(f"/v1/sessions/{session}").json()["text"] == "CAT"
    assert_stored_once(settings, summary, someone)


@pytest.mark.postgres_only
def test_a_lost_database_is_told_and_loses_nothing(settings):
    someone, url = person(), make_url(settings.database_url)
    with Proxy(url.host, url.port or 5432) as proxy:
        relayed = url.set(host="127.0.0.1", port=proxy.port).render_as_string(hide_password=False)
        with Server(settings, P300_DATABASE_URL=relayed) as server, dial(server) as stream:
            stream.ask(someone.start(), "ready")
            stream.spell(someone.letters[0])
            with proxy.cut():
                stream.send(*(flash.binary for flash in someone.letters[1]), {"type": "decide"})
                error = stream.next("error")
                assert (error["status"], error["fatal"]) == (503, False)
                assert len(stream.all("decision")) == 1
            assert stream.next("decision")["text"] == "CA"
            stream.spell(someone.letters[2])
            summary = stream.end()
    assert_stored_once(settings, summary, someone)


def test_a_client_that_reads_nothing_stalls_nobody(server):
    someone = person()
    with socket.socket() as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        deaf.connect(("127.0.0.1", server.port))
        with connect(f"{server.ws_url}/v1/stream", sock=deaf, max_queue=1, close_timeout=0) as slow:
            greedy = Talk(slow.send, slow.recv)
            session = greedy.ask(someone.start(), "ready")["session"]
            greedy.send(*(flash.binary for flash in someone.letters[0]))
            greedy.send(*['{"type": "posterior"}'] * 8000, {"type": "decide"})  # 9 MB of replies
            with dial(server) as stream:
                stream.ask(someone.start(), "ready")
                assert [stream.spell(letter)["symbol"] for letter in someone.letters] == [*"CAT"]
                assert stream.end()["text"] == "CAT"
            assert server.http.get(f"/v1/sessions/{session}").json()["text"] == ""
            assert greedy.next("decision")["symbol"] == "C"
            greedy.end()


def test_a_frame_past_the_limit_closes_the_connection_and_not_the_session(server):
    someone = person()
    with dial(server) as stream:
        session = stream.ask(someone.start(), "ready")["session"]
        stream.spell(someone.letters[0])
        with pytest.raises(ConnectionClosed) as closed:
            stream.ask(bytes(DEFAULT_LIMITS.frame_bytes + 1), "score")
    assert closed.value.rcvd is None or closed.value.rcvd.code == 1009  # A reset can overtake it.
    with dial(server) as stream:
        assert stream.ask({"type": "resume", "session": session}, "ready")["text"] == "C"
