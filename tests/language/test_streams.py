"""Priors in a stream, and what the service keeps of the text that streams type."""

from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from p300.service import streams
from p300.service.services import open_services
from p300.web.app import create_app
from tests.streaming.people import Person, person, talk
from tests.support.problems import problem

GRID = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ_.?⌫"]
GRID.append([*(f"<word {n}>" for n in range(1, 6)), "<pause>"])
WITH_WORDS = {"base": "speller-6x6", "grid": GRID, "backspace": "⌫"}


@pytest.fixture(scope="module")
def writer():
    """Selects W, the first completion, and the first completion again."""
    someone = Person(WITH_WORDS, "W<word 1><word 1>")
    someone.letters = [someone.flashes[n : n + 72] for n in (0, 72, 144)]
    return someone


def says(client, *edits, **fields):
    """Type these in one stream, by stating that its symbols stand for them."""
    someone = person()
    with talk(client) as stream:
        stream.ask(someone.start(**fields), "ready")
        for selection, edit in enumerate(edits):
            symbol = someone.text[selection]
            prior = {"selection": selection, "probabilities": {symbol: 1}, "types": {symbol: edit}}
            stream.send({"type": "prior", **prior})
            stream.spell(someone.letters[selection][:12])
        return stream.end()["id"]


def words(client, text, **fields):
    return client.post("/v1/predictions", json={"text": text, **fields}).json()["words"]


def test_a_prediction_gives_characters_and_words(client):
    found = client.post("/v1/predictions", json={"text": "Thank ", "language": "en"}).json()
    assert found["words"][0] == "you"
    assert found["characters"]["y"] > 0.5
    assert "language" in problem(client.post("/v1/predictions", json={"language": "xx"}), 422)


def test_a_subjects_words_are_learned_and_go_with_their_session_or_subject(client):
    first = says(client, "call Zorblax ", subject="ann")
    says(client, "call Zorgle ", subject="ann")
    says(client, "call Zorcopy ", subject="ann", expected="C")
    assert set(words(client, "call zor", subject="ann")[:2]) == {"zorblax", "zorgle"}
    assert "zorcopy" not in words(client, "call zor", subject="ann")
    assert words(client, "call zor", subject="bob") == (usual := words(client, "call zor"))
    client.delete(f"/v1/sessions/{first}")
    assert {"zorblax", "zorgle"} & set(words(client, "call zor", subject="ann")) == {"zorgle"}
    client.delete("/v1/subjects/ann")
    assert words(client, "call zor", subject="ann") == usual


@pytest.mark.parametrize("subject", [None, "ann"])
def test_a_conversation_goes_on_across_streams(client, subject):
    path, who = "/v1/conversations/talk", {"subject": subject} if subject else {}

    def text():
        return client.get(path, params=who).json()["text"]

    says(client, "Good ", conversation="talk", **who)
    middle = says(client, "nigh", conversation="talk", **who)
    says(client, "\b", "\b\b", "oon", conversation="talk", **who)
    says(client, "Not hers", conversation="talk", subject="bob")
    assert text() == "Good noon"
    client.delete(f"/v1/sessions/{middle}")  # What was erased of it is not erased of another.
    assert text() == "Good oon"
    client.patch(path, params=who, json={"edit": "\b\b\b\b!\n"})
    assert text() == "Good!\n"


def test_phrases_are_kept_for_their_subject_and_go_with_them(client):
    path = "/v1/conversations/talk?subject=ann"
    client.patch(path, json={"phrases": ["Yes"]})
    client.patch(path, json={"phrases": ["Tea, please"]})
    assert client.patch(path, json={"language_text": "ora"}).json()["phrases"] == ["Tea, please"]
    assert client.get("/v1/conversations/talk").json()["phrases"] is None
    assert client.delete("/v1/subjects/ann").status_code == 204
    assert client.get(path).json()["phrases"] is None


@pytest.fixture
def replica(settings):
    """It shares only the database and the store with ``client``."""
    with (
        open_services(settings) as services,
        TestClient(create_app(services), base_url="http://127.0.0.1") as other,
    ):
        yield other


def test_a_stream_resumes_elsewhere_to_the_same_words_though_the_model_has_changed(
    client, replica, writer
):
    taught = says(client, "Wombats dig. " * 30, subject="ann")
    with talk(client) as stream:
        ready = stream.ask(writer.start(language="en", subject="ann"), "ready")
        assert stream.spell(writer.letters[0])["offers"]["<word 1>"] == "wombats"
        assert stream.spell(writer.letters[1])["text"] == "WOMBATS_"
    client.delete(f"/v1/sessions/{taught}")
    with talk(replica) as stream:
        again = stream.ask({"type": "resume", "session": ready["session"]}, "ready")
        assert (again["text"], again["offers"]["<word 1>"]) == ("WOMBATS_", "dig")
        stream.spell(writer.letters[2])
        session = stream.end()
    anew = client.post(f"/v1/sessions/{session['id']}/reclassify", json={}).json()
    assert session["live"]["text"] == session["text"] == anew["text"] == "WOMBATS_DIG_"
    scored = client.patch(f"/v1/sessions/{session['id']}", json={"expected": "wombats dig"}).json()
    assert [scored["live"]["metrics"][key] for key in ("correct", "selections")] == [3, 3]
    assert ">OMBATS<" in client.get(f"/sessions/{session['id']}").text


@pytest.mark.sqlite_only
def test_a_journal_without_offers_gives_the_words_of_its_release(client, writer, monkeypatch):
    def as_in_0_2_0(record, **changes):
        return replace(record, **{k: v for k, v in changes.items() if k != "predicts"})

    with monkeypatch.context() as patch, talk(client) as stream:
        patch.setattr(streams, "replace", as_in_0_2_0)
        session = stream.ask(writer.start(language="en"), "ready")["session"]
        stream.spell(writer.letters[0])
        stream.spell(writer.letters[1])
    with talk(client) as stream:
        assert stream.ask({"type": "resume", "session": session}, "ready")["text"] == "WITH_"
        stream.spell(writer.letters[2])
        assert stream.end()["live"]["text"] == "WITH_THE_"
    assert client.post(f"/v1/sessions/{session}/reclassify", json={}).json()["text"] == "WITH_THE_"


@pytest.mark.sqlite_only
def test_a_prior_that_cannot_be_used_is_refused_with_its_cause(client):
    with talk(client) as stream:
        stream.ask(person().start(), "ready")
        for fields, cause in [
            ({"selection": 5}, "the present one is 0"),
            ({"probabilities": {"ß": 1}}, "no symbol"),
            ({"probabilities": {"A": 0}}, "not all 0"),
            ({"probabilities": {"A": 2, "B": -1}}, "0 or more"),
            ({"types": {"A": "\0"}}, "NUL"),
        ]:
            prior = {"type": "prior", "selection": 0, "probabilities": {"A": 1}} | fields
            assert cause in stream.ask(prior, "error")["detail"]
