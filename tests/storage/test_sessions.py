from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import event, select

from p300.errors import NotFoundError
from p300.models.shipped import load_shipped
from p300.paradigms.paradigm import parse_paradigm
from p300.service.request import DecodeRequest
from p300.storage import sessions, tables
from p300.storage.filters import SessionFilter
from p300.storage.records import Live, ModelId
from tests.support.eeg import DIGITS, SPELLER, eeg_files

START = datetime(2030, 1, 1, tzinfo=UTC)


def test_a_session_reads_back_as_it_was_made_and_fills_the_metric_columns(services):
    request = DecodeRequest(parse_paradigm(SPELLER), subject="ü", expected="HX")
    made = services.sessions.classify(eeg_files(SPELLER, "HI"), request)
    assert services.sessions.get(made.id) == made
    with services.database.read() as connection:
        row = connection.execute(select(tables.sessions)).one()
    assert (row.selections, row.selections_scored, row.selections_correct) == (2, 2, 1)
    assert (row.epochs_total, row.simulated, row.status) == (192, True, "done")
    assert min(row.auc, row.bits_per_minute, row.latency_ms) > 0


def test_a_model_that_is_deleted_during_a_decoding_gets_no_session(services):
    model = services.registry.add(load_shipped("gtn-lda"), "imported", "mine").id
    session = DecodeRequest(parse_paradigm(DIGITS)).begin("stream", model)
    services.registry.delete("mine")
    with pytest.raises(NotFoundError, match="mine:1"), services.database.write() as connection:
        sessions.insert(connection, session)


def test_pages_hold_every_session_once_even_with_equal_times(services):
    request = DecodeRequest(parse_paradigm(DIGITS))
    made = [
        replace(
            request.begin("stream", ModelId("gtn-lda", 1)),
            live=Live(),
            created_at=START + timedelta(microseconds=index // 3),
        )
        for index in range(11)
    ]
    with services.database.write() as connection:
        for session in made:
            sessions.insert(connection, session)
    pages = [services.sessions.page(limit=2)]
    while pages[-1].next:
        pages.append(services.sessions.page(limit=2, cursor=pages[-1].next))
    listed = [session for page in pages for session in page.items]
    assert listed == sorted(made, key=lambda s: (s.created_at, s.id), reverse=True)
    assert services.sessions.page(limit=11).next is None


@pytest.mark.sqlite_only
@pytest.mark.parametrize(
    "which",
    [{}, {"subject": "a"}, {"model": "a"}, {"model": "a:1"}, {"paradigm": "a"}, {"since": START}],
)
def test_a_filtered_page_walks_an_index_and_sorts_nothing(services, which):
    queries = []

    @event.listens_for(services.database.engine, "before_cursor_execute")
    def note(connection, cursor, statement, parameters, *_):
        queries.append((statement, parameters))

    services.sessions.page(SessionFilter(**which), cursor=f"1-{'0' * 32}")
    [(statement, parameters)] = queries
    with services.database.read() as connection:
        steps = connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters)
        plan = " ".join(step.detail for step in steps)
    assert "SCAN" not in plan
    assert "TEMP B-TREE" not in plan
    assert ("=?" in plan.split("SEARCH")[1]) == bool(which.keys() - {"since"})
