import csv
import io

import pytest

from p300.service import export
from p300.storage.records import Live
from tests.dashboard.pages import Page
from tests.dashboard.rows import add, scored
from tests.support.eeg import classify
from tests.support.problems import problem


def table(client, what, **params):
    response = client.get(f"/v1/exports/{what}", params=params)
    assert response.status_code == 200, response.text
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))


def objects(client, what, **params):
    return client.get(f"/v1/exports/{what}", params={"format": "json", **params}).json()


@pytest.mark.sqlite_only
def test_a_misspelt_or_empty_filter_is_refused(client):
    for route in ("exports/sessions", "exports/epochs", "metrics"):
        assert "subjet" in problem(client.get(f"/v1/{route}?subjet=ann"), 422)
        assert "'subject' is empty" in problem(client.get(f"/v1/{route}?subject="), 422)
    assert "'session' is empty" in problem(client.get("/v1/exports/epochs?session="), 422)


@pytest.mark.sqlite_only
def test_the_live_result_comes_first_and_the_revision_is_labelled(client, services):
    stream = {
        "paradigm": "speller-6x6",
        "source": "stream",
        "text": "LUKAS",
        "metrics": scored(5, 5),
    }
    add(services, "2026-03-02T00:00Z", **stream, live=Live("LUQAY", metrics=scored(3, 5)))
    add(services, "2026-03-01T00:00Z", **stream)
    columns = ("result", "text", "selections_correct", "revised_text", "revised_selections_correct")
    assert [tuple(map(row.get, columns)) for row in table(client, "sessions")] == [
        ("live", "LUQAY", "3", "LUKAS", "5"),
        ("revised", "LUKAS", "5", "LUKAS", "5"),
    ]
    assert "LUQAY Revised: LUKAS Stream" in Page(client, "/sessions").text


def test_every_matching_session_is_exported_once(client, services, monkeypatch):
    monkeypatch.setattr(export, "_BATCH", 2)
    ids = [add(services, f"2026-03-0{day}T00:00Z", subject="ann").id for day in range(1, 6)]
    add(services, subject="bo")
    assert [row["id"] for row in table(client, "sessions", subject="ann")] == ids[::-1]
    assert [row["id"] for row in objects(client, "sessions", subject="ann")] == ids[::-1]
    assert table(client, "sessions", subject="nobody") == []
    assert objects(client, "epochs", subject="nobody") == []


def test_epochs_carry_their_scores_and_their_truth(client, services):
    session = classify(client, expected="7", repetitions=4)
    add(services, source="stream", status="open")
    listed = client.get(f"/v1/sessions/{session['id']}/epochs").json()["items"]
    exported = objects(client, "epochs")
    assert [{key: row[key] for key in listed[0]} for row in exported] == listed
    assert [row["target"] for row in exported] == [epoch["code"] == 7 for epoch in listed]

    rows = table(client, "epochs", session=session["id"])
    assert [float(row["score"]) if row["score"] else None for row in rows] == [
        epoch["score"] for epoch in listed
    ]
    assert {row["simulated"] for row in rows} == {"true"}
    [row] = objects(client, "sessions", session=session["id"])
    assert row["file"] == rows[0]["file"] == "eeg.vhdr"
    assert (row["text"], row["epoch_auc"]) == (session["text"], session["metrics"]["auc"])


@pytest.mark.sqlite_only
def test_text_never_becomes_a_formula(client, services):
    formulas = [
        "=1+1",
        "+1",
        "-1",
        "@SUM(A1)",
        "\t=1",
        "\r=1",
        "  =1",
        "\N{FULLWIDTH EQUALS SIGN}1",
    ]
    plain = ['a,"b"\n=1', "Žofie", "a-b"]
    for text in formulas + plain:
        add(services, subject=text, text=text, warnings=(text,))
    for column in ("subject", "text", "warnings"):
        cells = {row[column] for row in table(client, "sessions")}
        assert cells == {f"'{text}" for text in formulas} | set(plain)
        assert {row[column] for row in objects(client, "sessions")} == {*formulas, *plain}

    named = client.get("/v1/exports/sessions", params={"subject": '"\r\nX-Evil: 1'})
    assert named.headers["content-disposition"] == 'attachment; filename="p300-sessions.csv"'
    assert "no session" in problem(client.get("/v1/exports/epochs?session=%22x"), 404)
