"""Files and rows stay in step through races, crashes and outages."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from p300.errors import NotFoundError, UnavailableError
from p300.paradigms.paradigm import parse_paradigm
from p300.service.request import DecodeRequest
from p300.service.services import open_services
from tests.support.eeg import DIGITS, eeg_files
from tests.support.store import stored_eeg

REQUEST = DecodeRequest(parse_paradigm(DIGITS), "gtn-lda")
FILES = eeg_files(repetitions=2)


class Crash(BaseException):
    """Passes every handler, as a kill would."""


def after_puts(monkeypatch, store, action):
    """Run ``action`` once, when an upload has written its files but not yet its rows."""
    put, calls = store.put, count(1)

    def put_then_act(key, content):
        put(key, content)
        if next(calls) == len(FILES):
            action()

    monkeypatch.setattr(store, "put", put_then_act)


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_a_delete_in_the_middle_of_an_equal_upload_loses_nothing(services, monkeypatch):
    first = services.sessions.classify(FILES, REQUEST)

    def delete():
        services.sessions.delete(first.id)
        assert stored_eeg(services.settings) == []

    after_puts(monkeypatch, services.store, delete)
    second = services.sessions.classify(FILES, REQUEST)
    assert services.sessions.reclassify(second.id, "gtn-lda").decisions == first.decisions


def test_replicas_that_upload_and_delete_equal_content_never_lose_it(services):
    def churn(replica):
        for _ in range(4):
            session = replica.sessions.classify(FILES, REQUEST)
            assert replica.recordings.load(session.recording).stimuli[7] == 2
            replica.sessions.delete(session.id)

    with open_services(services.settings) as other, ThreadPoolExecutor(4) as pool:
        list(pool.map(churn, [services, other] * 2))
    assert services.recordings.page().items == []
    assert stored_eeg(services.settings) == []


def test_a_failed_upload_leaves_nothing(services, monkeypatch):
    after_puts(monkeypatch, services.store, raising(UnavailableError("full")))
    with pytest.raises(UnavailableError):
        services.sessions.classify(FILES, REQUEST)
    assert stored_eeg(services.settings) == []


def test_the_next_start_removes_what_a_crashed_upload_left(services, monkeypatch):
    kept = services.recordings.add(eeg_files(seed=1, repetitions=3))
    after_puts(monkeypatch, services.store, raising(Crash()))
    with pytest.raises(Crash):
        services.sessions.classify(FILES, REQUEST)
    assert len(stored_eeg(services.settings)) == 6
    with open_services(services.settings):
        assert stored_eeg(services.settings) == sorted(file.digest for file in kept.files)


def test_a_delete_that_an_outage_cut_short_is_finished_by_trying_again(services, monkeypatch):
    session = services.sessions.classify(FILES, REQUEST)
    with monkeypatch.context() as outage:
        outage.setattr(services.store, "delete", raising(UnavailableError("down")))
        with pytest.raises(UnavailableError):
            services.sessions.delete(session.id)
    with pytest.raises(NotFoundError):
        services.sessions.delete(session.id)
    assert stored_eeg(services.settings) == []


@pytest.mark.sqlite_only
def test_an_empty_database_on_a_full_store_deletes_nothing(services, tmp_path):
    services.recordings.add(FILES)
    elsewhere = services.settings.model_copy(update={"database_url": f"sqlite:///{tmp_path}/new"})
    with open_services(elsewhere):
        assert len(stored_eeg(services.settings)) == 3


@pytest.mark.sqlite_only
def test_a_damaged_file_is_never_read_and_another_upload_mends_it(services):
    recording = services.recordings.add(FILES)
    path = services.settings.data_dir / "store/recordings" / recording.files[0].digest
    path.write_bytes(bytes(recording.files[0].size))
    with pytest.raises(UnavailableError, match="damaged"):
        services.recordings.load(recording.id)
    services.recordings.add(FILES)
    assert services.recordings.load(recording.id).samples == recording.summary.samples
