"""What is stored of an open stream, on both databases."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from itertools import product

import pytest
from sqlalchemy import func, select
from starlette.websockets import WebSocketDisconnect

from p300.errors import UnavailableError
from p300.paradigms.paradigm import parse_paradigm
from p300.service import stream_writer as writer
from p300.service.request import DecodeRequest
from p300.service.streams import ABANDONED, Streams
from p300.storage import streams
from p300.storage.records import now
from p300.streaming.counters import Counters
from p300.streaming.progress import Layout
from p300.web.api import connection
from tests.streaming.people import SPELLER, feed, person, talk
from tests.support.store import stored_eeg
from tests.support.waiting import until


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(writer, "TICK_SECONDS", 0.02)
    monkeypatch.setattr(writer, "RETRY_SECONDS", 0.02)
    monkeypatch.setattr(connection, "_REPORT_SECONDS", 0.0)


def state(services, session):
    with services.database.read() as reading:
        return streams.state(reading, session)


def batches(services):
    with services.database.read() as reading:
        return reading.scalar(select(func.count()).select_from(streams.stream_batches))


def await_stored(stream, messages):
    while (stored := stream.next("stored"))["stored"] < messages:
        pass
    return stored


@contextmanager
def failing(monkeypatch, *, after_commit=False):
    """Every batch fails. After a commit, that is a connection lost before the database's answer."""
    append = Streams.append

    def fail(self, writes):
        if after_commit:
            append(self, writes)
        raise UnavailableError("The database is away.")

    with monkeypatch.context() as patch:
        patch.setattr(Streams, "append", fail)
        yield


def test_a_running_stream_can_be_read_from_the_database(client, services):
    someone = person()
    with talk(client) as stream:
        session = stream.ask(someone.start(), "ready")["session"]
        stream.spell(someone.letters[0])
        stored = services.sessions.get(session)  # The decision was stored before it was sent.
        assert (stored.text, stored.epochs_total) == ("C", 72)
        stream.send(*(flash.binary for flash in someone.letters[1][:59]))
        await_stored(stream, 72 + 1 + 59)
        stream.send(someone.letters[1][59].binary)  # The first after a write brings a posterior.
        assert await_stored(stream, 72 + 1 + 60)["seq"] == 131
        running = state(services, session)
    assert (running.text, running.flashes, running.epochs) == ("C", 60, 132)
    assert max(running.posterior, key=running.posterior.get) == "A"
    assert (running.connected, running.code) == (True, someone.flashes[131].code)
    until(lambda: not state(services, session).connected)
    counters = client.app.state.streams.counters
    assert (counters.open, counters.epochs, counters.decisions) == (0, 132, 1)


def test_more_streams_than_a_tick_holds_take_turns_and_are_all_stored(client, monkeypatch):
    monkeypatch.setattr(writer, "_PER_TICK", 2)
    someone, sizes, append = person(), [], Streams.append

    def count(self, writes):
        sizes.append(len(writes))
        return append(self, writes)

    monkeypatch.setattr(Streams, "append", count)
    monkeypatch.setattr(writer, "TICK_SECONDS", 0.2)
    with ExitStack() as stack:
        talks = [stack.enter_context(talk(client)) for _ in range(7)]
        for stream in talks:
            stream.ask(someone.start(), "ready")
        for flash, stream in product(someone.flashes[:3], talks):
            stream.send(flash.binary)
        assert [await_stored(stream, 3)["seq"] for stream in talks] == [2] * 7
        assert max(sizes) == 2


def test_a_writer_that_stops_stores_every_stream_whose_turn_has_not_come(services, monkeypatch):
    monkeypatch.setattr(writer, "_PER_TICK", 1)
    someone, service = person(), Streams(services)
    layout = Layout(someone.recording.channels, someone.recording.sfreq, -0.2)
    opened = [service.start(DecodeRequest(parse_paradigm(SPELLER)), layout) for _ in range(3)]

    async def stop_at_once():
        stopping = writer.Writer(service, Counters())
        for stream in opened:
            backlog = stopping.open(stream)
            feed(stream.live, someone.flashes[0].epoch())
            backlog.note(1)
        stopping.stop()
        await stopping.run()

    with ThreadPoolExecutor(1) as thread:  # A browser test may have left this one an event loop.
        thread.submit(asyncio.run, stop_at_once()).result()
    assert [state(services, stream.claim.session_id).epochs for stream in opened] == [1, 1, 1]


def test_a_newer_connection_takes_over_and_the_older_stores_nothing(client, services):
    someone = person()
    first, second, third = someone.letters
    with talk(client) as old, talk(client) as new:
        session = old.ask(someone.start(), "ready")["session"]
        decision = old.spell(first)
        resume = {"type": "resume", "session": session, "decisions": 0, "unscored": [3, 999]}
        ready = new.ask(resume, "ready")
        assert (ready["stored"], ready["seq"], ready["text"]) == (73, 71, "C")
        assert new.next("score")["score"] == pytest.approx(old.all("score")[3]["score"])
        assert new.next("decision") == decision
        old.send(*(flash._replace(seq=flash.seq + 1000).binary for flash in third), {"type": "end"})
        error = old.next("error")
        assert (error["status"], error["fatal"], len(old.all("decision"))) == (409, True, 1)
        new.spell(second)
        summary = new.end()
    assert (summary["text"], summary["epochs"]["total"]) == ("CA", 144)
    assert (state(services, session), batches(services)) == (None, 0)
    with talk(client) as late:
        assert late.ask({"type": "resume", "session": session}, "summary") == summary
    again = services.sessions.reclassify(session, "speller-lda")
    assert (again.text, again.epochs_total) == ("CA", 144)


def test_deleting_an_open_session_removes_its_eeg_and_tells_the_client(client, services, settings):
    someone = person()
    sample = someone.flashes[5].data.tobytes()[:64]

    def on_disk():
        return any(sample in path.read_bytes() for path in settings.data_dir.glob("p300.db*"))

    with talk(client) as stream:
        session = stream.ask(someone.start(), "ready")["session"]
        stream.spell(someone.letters[0])
        assert batches(services)
        assert on_disk() == services.database.is_sqlite
        assert client.delete(f"/v1/sessions/{session}").status_code == 204
        error = stream.ask(someone.letters[1][0].binary, "error")
    assert (error["status"], error["fatal"]) == (404, True)
    assert (batches(services), stored_eeg(settings), on_disk()) == (0, [], False)


def test_a_stream_that_is_never_resumed_ends_with_all_that_it_had(client, services):
    someone = person()
    with talk(client) as stream:
        session = stream.ask(someone.start(), "ready")["session"]
        stream.spell(someone.letters[0])
        for flash in someone.letters[1]:
            stream.ask(flash.binary, "score")
    until(lambda: not state(services, session).connected)
    client.patch(f"/v1/sessions/{session}", json={"expected": "CA"}).raise_for_status()
    Streams(services).end_idle(now() - timedelta(hours=1))
    assert services.sessions.get(session).status == "open"
    Streams(services).end_idle(now())
    ended = services.sessions.get(session)
    assert (ended.status, ended.text, ended.epochs_total) == ("done", "CA", 144)
    assert (ended.warnings[0], ended.metrics["correct"], batches(services)) == (ABANDONED, 2, 0)


@pytest.mark.parametrize("after_commit", [False, True])
def test_during_an_outage_scores_go_on_and_decisions_wait(client, monkeypatch, after_commit):
    someone = person()
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        with failing(monkeypatch, after_commit=after_commit):
            error = stream.ask(someone.flashes[0].binary, "error")
            assert (error["status"], error["fatal"]) == (503, False)
            for flash in someone.letters[0][1:]:
                stream.ask(flash.binary, "score")
            stream.send({"type": "decide"})
            counters = client.app.state.streams.counters
            failures = counters.outages
            until(lambda: counters.outages > failures + 2)
            assert (counters.decisions, stream.all("stored")) == (0, [])
        assert stream.next("decision")["symbol"] == "C"
        summary = stream.end()
    assert client.get(f"/v1/recordings/{summary['recording']}").json()["samples"] == 72 * 307


@pytest.mark.sqlite_only
def test_a_long_outage_closes_the_connection_and_the_stream_resumes(client, monkeypatch):
    monkeypatch.setattr(writer, "PATIENCE_SECONDS", 0.05)
    someone = person()
    with talk(client) as stream:
        session = stream.ask(someone.start(), "ready")["session"]
        stream.spell(someone.letters[0])
        with failing(monkeypatch):
            stream.send(someone.letters[1][0].binary)
            while not stream.next("error")["fatal"]:
                pass
            with pytest.raises(WebSocketDisconnect) as closed:
                stream.next("anything")
    assert closed.value.code == 1013
    with talk(client) as stream:
        assert stream.ask({"type": "resume", "session": session}, "ready")["seq"] == 71
        assert stream.spell(someone.letters[1])["text"] == "CA"


@pytest.mark.sqlite_only
def test_a_full_buffer_stops_the_reading(client, monkeypatch):
    monkeypatch.setattr(writer, "BUFFER_BYTES", 50_000)
    someone, counters = person(), client.app.state.streams.counters
    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        with failing(monkeypatch):
            stream.send(*(flash.binary for flash in someone.letters[0]))
            until(lambda: counters.outages > 5 and counters.epochs >= 6)
            assert counters.epochs == 6
        stream.next("error")
        assert stream.end()["epochs"]["total"] == 72


@pytest.mark.sqlite_only
def test_a_store_that_fails_at_the_end_loses_nothing(client, settings):
    someone, blocker = person(), settings.data_dir / "store/recordings"
    with talk(client) as stream:
        session = stream.ask(someone.start(), "ready")["session"]
        stream.spell(someone.letters[0])
        blocker.touch()  # A file, where the store needs a folder.
        error = stream.ask({"type": "end"}, "error")
    assert (error["status"], error["fatal"]) == (503, True)
    blocker.unlink()
    with talk(client) as stream:
        summary = stream.ask({"type": "resume", "session": session}, "summary")
    assert (summary["text"], summary["epochs"]["total"]) == ("C", 72)
