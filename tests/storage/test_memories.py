"""Deleting a session deletes what it taught, which later sessions have built on."""

from contextlib import contextmanager

import pytest
from sqlalchemy import select

from p300.storage import memories
from p300.storage.tables import session_details
from tests.streaming.people import SPELLER, Person
from tests.support.sockets import end, send, stream


@contextmanager
def sitting(client, seed, subject="anna"):
    someone = Person(SPELLER, "A", seed=seed, sfreq=100, repetitions=5, amplitude=1.5)
    with stream(client, someone.start(subject=subject, remember=True)) as socket:
        send(socket, someone.letters)
        yield socket


def finished(client, seed, subject="anna"):
    with sitting(client, seed, subject) as socket:
        return end(socket)["id"]


def kept(services):
    """Each session's first and last memory, for those that have any."""
    query = select(*session_details.c["session_id", "memory_before", "memory_after"])
    with services.database.read() as connection:
        return {id_: tuple(both) for id_, *both in connection.execute(query) if any(both)}


def test_later_sessions_forget_it_and_earlier_ones_are_still_remembered(client, services):
    first, deleted, third, fourth = (finished(client, seed) for seed in range(4))
    others = [finished(client, seed, "bob") for seed in (5, 6)]
    copy = client.post(f"/v1/sessions/{third}/reclassify", json={}).json()["id"]
    moved = client.patch(f"/v1/sessions/{fourth}", json={"subject": "Anna"}).json()
    before = kept(services)
    assert before[copy][0] == before[deleted][1]

    assert client.delete(f"/v1/sessions/{deleted}").status_code == 204
    assert kept(services) == {id_: before[id_] for id_ in (first, *others)}
    assert client.get(f"/v1/sessions/{fourth}").json() == moved
    assert client.get(f"/sessions/{third}").status_code == 200
    following = finished(client, 7)
    with services.database.read() as connection:
        assert memories.before(connection, following) == before[first][1]


@pytest.mark.parametrize("resumed", [False, True])
def test_a_stream_that_is_open_meanwhile_does_not_bring_it_back(client, services, resumed):
    deleted = finished(client, 0)
    with sitting(client, 1) as socket:
        client.delete(f"/v1/sessions/{deleted}")
        assert kept(services) == {}
        if not resumed:
            end(socket)
            assert kept(services) == {}
            return
    with stream(client, {"type": "resume", "session": socket.ready["session"]}) as socket:
        assert len(end(socket)["live"]["decisions"]) == 1
    [(first, last)] = kept(services).values()
    assert first is None
    assert last
