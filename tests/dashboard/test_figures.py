import random
from dataclasses import asdict
from datetime import timedelta
from math import log2

import pytest
from sqlalchemy import event, select

from p300.service.overview import FigureFilter, overview
from p300.storage import aggregates, tables
from p300.storage.records import Live, new_id
from tests.dashboard.pages import Page
from tests.dashboard.rows import add, scored
from tests.support.eeg import classify
from tests.support.problems import problem


def figures(client, **params):
    response = client.get("/v1/metrics", params=params)
    assert response.status_code == 200, response.text
    return response.json()["items"]


@pytest.fixture
def lab(services):
    ann = {"subject": "ann", "epochs_total": 100}
    add(services, **ann, metrics=scored(1, 1, 60, 0.9), epochs_rejected=10, latency_ms=100)
    add(services, **ann, metrics=scored(3, 9, 540, 0.7), model="speller-lda", latency_ms=300)
    add(services, "2026-03-09T08:00Z", subject="bo", source="stream", latency_ms=0.5)
    add(services, "2026-03-10T08:00Z", epochs_total=200, epochs_rejected=50)
    add(services, **ann, metrics=scored(50, 50, 99.0, 1.0), simulated=True)


def test_figures_pool_symbols_and_epochs_and_leave_simulations_out(client, lab):
    [total] = figures(client)
    bits = log2(9) + 0.4 * log2(0.4) + 0.6 * log2(0.6 / 8)  # A selection takes a minute.
    assert [(r["paradigm"], r["live"], r["accuracy"]) for r in total.pop("results")] == [
        ("guess-the-number", False, 0.4)
    ]
    assert total == {
        "group": {},
        "sessions": 4,
        "selections": 0,
        "selections_scored": 10,
        "selections_correct": 4,
        "accuracy": 0.4,
        "bits_per_minute": pytest.approx(bits),
        "auc": pytest.approx(0.8),
        "epochs": 400,
        "epochs_rejected": 60,
        "rejection_rate": 0.15,
        "upload_latency_ms": 200.0,
        "stream_latency_ms": 0.5,
        "first_at": "2026-03-04T12:00:00Z",
        "last_at": "2026-03-10T08:00:00Z",
    }
    assert [f["accuracy"] for f in figures(client, simulated=True)] == [1.0]
    assert [f["sessions"] for f in figures(client, subject="ann", model="gtn-lda")] == [1]

    [nothing] = figures(client, subject="nobody")
    assert (nothing["sessions"], nothing["accuracy"], nothing["last_at"]) == (0, None, None)


def test_groups_come_in_order_and_in_pages(client, services, lab):
    gtn, speller = (str(services.registry.resolve(m).id) for m in ("gtn-lda", "speller-lda"))
    query = {"group_by": ["subject", "model", "subject"], "limit": 3}
    first = client.get("/v1/metrics", params=query).json()
    rest = client.get("/v1/metrics", params=query | {"cursor": first["next"]}).json()
    assert [(*f["group"].values(), f["accuracy"]) for f in first["items"] + rest["items"]] == [
        ("ann", gtn, 1.0),
        ("ann", speller, pytest.approx(1 / 3)),
        ("bo", gtn, None),
        (None, gtn, None),
    ]
    assert rest["next"] is None
    assert "group_by" in problem(client.get("/v1/metrics?group_by=colour"), 422)
    assert "cursor" in problem(client.get("/v1/metrics?cursor=x"), 422)


def test_periods_start_in_utc_and_weeks_on_monday(client, services):
    for at in ("2026-03-01T23:59:59.999999Z", "2026-03-02T00:00Z", "2026-03-01T00:30+01:00"):
        add(services, at)

    def starts(period):
        return {f["group"][period][5:13]: f["sessions"] for f in figures(client, group_by=period)}

    assert starts("hour") == {"02-28T23": 1, "03-01T23": 1, "03-02T00": 1}
    assert starts("day") == {"02-28T00": 1, "03-01T00": 1, "03-02T00": 1}
    assert starts("week") == {"02-23T00": 2, "03-02T00": 1}
    assert starts("month") == {"02-01T00": 1, "03-01T00": 2}


def test_digits_spellers_and_live_results_stay_apart(client, services):
    add(services, metrics=scored(1, 2, 120))
    add(services, paradigm="speller-6x6", metrics=scored(4, 4, 120))
    live = Live("LUQAY", metrics=scored(3, 5, 30))
    add(services, paradigm="speller-6x6", source="stream", metrics=scored(5, 5, 30), live=live)
    [total] = figures(client)
    fields = ("paradigm", "live", "accuracy", "revised_accuracy")
    assert [tuple(map(result.get, fields)) for result in total["results"]] == [
        ("speller-6x6", True, 0.6, 1.0),
        ("guess-the-number", False, 0.5, None),
        ("speller-6x6", False, 1.0, None),
    ]
    assert total["results"][2]["bits_per_minute"] == pytest.approx(2 * log2(36))
    assert total["selections_correct"] == 8
    page = Page(client, "/overview")
    assert "speller-6x6 Live 60% 3 of 5 21.5 36 100% guess-the-number Hindsight 50%" in page.text
    assert page.plots() == []  # One period has no course.


def test_a_reclassified_recording_counts_once_but_for_each_model(client):
    first = classify(client, expected="7")
    again = client.post(f"/v1/sessions/{first['id']}/reclassify", json={"model": "gtn-lda"})
    assert again.status_code == 201
    [total] = figures(client, simulated=True)
    assert (total["sessions"], total["selections_scored"], total["epochs"]) == (2, 1, 72)
    by_model = figures(client, simulated=True, group_by="model")
    assert [group["selections_scored"] for group in by_model] == [1, 1]


def add_many(services, count, seed=0):
    """Sessions of many kinds, each recording in about three. Gives them, oldest first."""
    rng, first = random.Random(seed), add(services, simulated=True)
    lda = services.registry.resolve("speller-lda").id
    with services.database.write() as connection:
        row = connection.execute(select(tables.sessions).filter_by(id=first.id)).one()._asdict()
        stored = {"created_at": first.created_at, "source": "upload", "summary": {}}
        recordings = [stored | {"id": new_id()} for _ in range(count // 3)]
        rows = [
            row
            | {"id": new_id(), "created_at": first.created_at + timedelta(hours=n)}
            | {"recording_id": rng.choice(recordings)["id"], "simulated": False}
            | {"subject": rng.choice([None, *"abcdefg"]), "epochs_total": rng.randrange(100)}
            | {"selections_scored": rng.choice([0, 4]), "seconds_scored": rng.choice([None, 0.1])}
            | rng.choice([{}, {"model_name": lda.name, "model_version": lda.version}])
            for n in range(count)
        ]
        connection.execute(tables.recordings.insert(), recordings)
        connection.execute(tables.sessions.insert(), rows)
    return rows


def test_every_part_of_the_overview_counts_each_recording_once(services, monkeypatch):
    def epochs(key, within=lambda row: None):
        """The sums by hand: of each recording, the oldest session with a truth counts."""
        counted, sums = {}, {}
        for row in sorted(rows, key=lambda row: not row["selections_scored"]):
            counted.setdefault((row["recording_id"], within(row)), row)
        for row in rows:
            counts = counted[row["recording_id"], within(row)] is row
            sums[key(row)] = sums.get(key(row), 0) + counts * row["epochs_total"]
        return sums

    def subject(row):
        return row["subject"]

    def model(row):
        return "{model_name}:{model_version}".format(**row)

    rows = add_many(services, 200)
    monkeypatch.setattr("p300.service.overview.LISTED", 3)
    seen = overview(services, FigureFilter())
    assert seen.total.epochs == epochs(lambda row: "all")["all"]
    days = epochs(lambda row: row["created_at"].date())
    assert [(f.group["day"].date(), f.epochs) for f in seen.timeline] == sorted(days.items())
    assert {f.group["model"]: f.epochs for f in seen.models} == epochs(model, model)
    latest, sums = list(dict.fromkeys(map(subject, reversed(rows))))[:3], epochs(subject, subject)
    assert [(f.group["subject"], f.epochs) for f in seen.subjects] == [(s, sums[s]) for s in latest]
    with services.database.read() as connection:
        assert asdict(seen.total) == asdict(*aggregates.figures(connection, FigureFilter()))


@pytest.mark.sqlite_only
def test_sqlite_s_work_for_the_overview_grows_in_step_with_the_sessions(services):
    def thousands_of_instructions():
        ticks.clear()
        overview(services, FigureFilter(), "month")
        return len(ticks)

    def count_on(connection, *_):
        connection.set_progress_handler(lambda: ticks.append(1), 1000)

    ticks = []
    event.listen(services.database.engine, "checkout", count_on)
    add_many(services, 500)
    few = thousands_of_instructions()
    add_many(services, 1500)
    assert thousands_of_instructions() < 5 * few


def test_the_overview_shows_the_same_figures(client, services, lab):
    page = Page(client, "/overview")
    assert "guess-the-number Hindsight 40% 4 of 10 0.40" in page.text
    assert "Rejection rate 15.0% 60 of 400 epochs" in page.text
    assert "ann 2 guess-the-number Hindsight 40% 4 of 10 0.40 0.80 5.0% 200" in page.text
    assert "Left out: 1 simulated session" in page.text
    assert page.plots() == ["Rejection rate for each day", "Sessions for each day"]
    add(services, "2026-04-20T08:00Z", metrics=scored(1, 1, 60))
    for period in ("hour", "week", "month"):
        plots = Page(client, "/overview", period=period).plots("Accuracy")
        assert plots == [f"Accuracy of guess-the-number, with hindsight for each {period}"]

    simulated = Page(client, "/overview", simulated="true").text
    assert "100% 50 of 50" in simulated
    assert "no evidence of accuracy" in simulated
    assert "No session matches" in Page(client, "/overview", subject="nobody").text
