"""What a session keeps of a stream: what was typed, by which model, and what it taught."""

import pytest
from sqlalchemy import event

from p300.decoding.calibration import calibrate
from p300.paradigms.paradigm import parse_paradigm
from tests.streaming.people import DIGITS, SPELLER, person, talk

sqlite_only = pytest.mark.sqlite_only


def again(client, session):
    body = {"model": "{name}:{version}".format(**session["model"])}
    return client.post(f"/v1/sessions/{session['id']}/reclassify", json=body).json()


def test_the_live_result_stands_beside_its_revision(client):
    someone = person()
    with talk(client) as stream:
        session = stream.ask(someone.start(repetitions=3, expected="CAT"), "ready")["session"]
        stream.send(*(flash.json | {"time": flash.time} for flash in someone.flashes))
        typed = [stream.next("decision") for _ in range(4)]
        running = client.get(f"/v1/sessions/{session}").json()
        summary = stream.end()
    live = summary["live"]
    assert running["live"]["text"] == running["text"] == typed[-1]["text"] == live["text"] == "CCAT"
    assert [d["confidence"] for d in live["decisions"]] == [d["confidence"] for d in typed]
    assert (summary["text"], summary["metrics"]["correct"]) == ("CAT", 3)
    assert (live["metrics"]["correct"], "flashed 6 rounds" in live["warnings"][0]) == (1, True)
    amended = client.patch(f"/v1/sessions/{session}", json={"expected": "CCAT"}).json()
    assert amended["live"]["metrics"]["correct"] == 4


@sqlite_only
@pytest.mark.parametrize(("expected", "scored"), [("CBAT", 4), ("CAT", 3)])
def test_an_abstention_shifts_no_letter_and_outlives_a_reclassification(
    client, services, expected, scored
):
    someone = person()
    first, *rest = someone.letters
    nothing = [{"type": "epoch", "seq": 1000 + n, "code": n + 1, "data": None} for n in range(12)]
    with talk(client) as stream:
        stream.ask(someone.start(stop_at=0.99, min_rounds=3, expected=expected), "ready")
        stream.spell(first)
        stream.send(*nothing, {"type": "decide"})
        stream.next("abstention")
        for letter in rest:
            stream.spell(letter)
        summary = stream.end()
    for result in (summary, summary["live"], again(client, summary)):
        metrics = result["metrics"]
        assert (result["text"], metrics["correct"], metrics["selections"]) == ("CAT", 3, scored)
    assert summary["metrics"]["auc"] > 0.9
    known = [(services.recordings.load(summary["recording"]), parse_paradigm(SPELLER), expected)]
    personal = calibrate(someone.decoder().model, known, "anna")
    assert type(someone.decoder())(personal, SPELLER).decode(someone.recording).text == "CAT"


@sqlite_only
def test_flashes_that_name_their_symbols_decode_the_same_after_a_resume_and_again(client):
    someone, grid = person(), parse_paradigm(SPELLER)

    def named(letter, number):
        for flash in letter:
            yield flash.json | {
                "code": None,
                "symbols": grid.flashes[flash.code],
                "selection": number,
            }

    with talk(client) as stream:
        session = stream.ask(someone.start(expected="CAT"), "ready")["session"]
        for change, cause in [({"symbols": ["?"]}, "'?'"), ({"code": 1}, "one of them")]:
            error = stream.ask(next(named(someone.flashes, 0)) | change, "error")
            assert (error["code"], error["seq"], cause in error["detail"]) == (
                "invalid_input",
                0,
                True,
            )
        stream.send(*named(someone.letters[0], 0), {"type": "decide"})
        stream.next("decision")
    with talk(client) as stream:
        assert stream.ask({"type": "resume", "session": session}, "ready")["text"] == "C"
        stream.send(*named(someone.letters[1], 1), *named(someone.letters[2], 2))
        summary = stream.end()
    coded = someone.decoder().decode(someone.recording)
    for result in (summary, again(client, summary)):
        assert (result["text"], result["metrics"]["auc"] > 0.9) == ("CAT", True)
        assert [d["confidence"] for d in result["decisions"]] == pytest.approx(
            [decision.confidence for decision in coded.decisions], abs=1e-3
        )
    patched = client.patch(f"/v1/sessions/{session}", json={"expected": "CAT"}).json()
    assert patched["metrics"] == summary["metrics"]


@sqlite_only
@pytest.mark.parametrize(
    ("step", "timed", "model", "wanted"),
    [
        (56, True, None, "speller-default"),
        (56, False, None, "speller-default"),
        (160, False, None, "gtn-default"),
        (160, True, None, "gtn-default"),
        (56, True, "gtn-lda", "gtn-lda"),
    ],
)
def test_the_first_flashes_settle_the_default_model(client, step, timed, model, wanted):
    someone = person()
    data = someone.recording.data
    with talk(client) as stream:
        session = stream.ask(someone.start(paradigm=DIGITS, model=model), "ready")["session"]
        for seq in range(18):
            epoch = data[:, seq * step :][:, :307]
            flash = someone.flashes[seq]._replace(code=seq % 9 + 1, data=epoch - epoch[:, :1])
            stream.send(flash.json | {"time": seq * step / 256} if timed else flash.binary)
        stream.ask({"type": "decide"}, "decision")
        assert client.get(f"/v1/sessions/{session}").json()["model"]["name"] == wanted
    with talk(client) as stream:
        assert (
            stream.ask({"type": "resume", "session": session}, "ready")["model"]["name"] == wanted
        )
        assert stream.end()["model"]["name"] == wanted


def test_a_decision_writes_no_more_than_those_before_it(client, services):
    someone, written = person(), []

    @event.listens_for(services.database.engine, "before_cursor_execute")
    def note(connection, cursor, statement, parameters, *_):
        if "stream_decisions" in statement or "session_details" in statement:
            written[-1:] = [sum(written[-1:]) + len(repr(parameters))]

    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        for seq in range(30):
            written.append(0)
            stream.spell([someone.flashes[seq]])
        sizes = written[-30:]
    assert 0 < max(sizes[-5:]) < 1.5 * max(sizes[:5])


@sqlite_only
def test_an_ended_stream_leaves_no_journal_in_the_database_file(client, services, monkeypatch):
    monkeypatch.setattr("p300.service.streams._DROP_BYTES", 100_000)
    someone = person()

    def pages():
        with services.database.read() as connection:
            return connection.exec_driver_sql("PRAGMA page_count").scalar()

    with talk(client) as stream:
        stream.ask(someone.start(), "ready")
        before = pages()
        for letter in someone.letters:
            stream.spell(letter)
        full = pages()
        stream.end()
    assert pages() - before < (full - before) / 10


def test_a_remembered_subject_starts_from_their_last_stream_until_they_are_deleted(
    client, services
):
    someone = person()

    def spell(**fields):
        with talk(client) as stream:
            stream.ask(someone.start(subject="anna", **fields), "ready")
            first = stream.spell(someone.letters[0][:12])
            for letter in someone.letters[1:]:
                stream.spell(letter)
            return first["probabilities"], stream.end()

    unknown, _ = spell()
    assert spell(remember=True)[0] == unknown  # Nothing was kept without being asked for.
    known, summary = spell(remember=True)
    assert known != unknown == spell()[0]
    assert again(client, summary)["decisions"] == summary["decisions"]
    assert client.delete("/v1/subjects/anna").status_code == 204
    assert spell(remember=True)[0] == unknown
