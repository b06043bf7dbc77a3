import pytest
from sqlalchemy import select

pytest.importorskip("torch")

from p300.errors import UnavailableError
from p300.jobs import states, work
from p300.storage.jobs import job_inputs
from p300.training.recipes import RECIPES
from tests.streaming.people import Person
from tests.support.eeg import DIGITS, SPELLER, classify, eeg_files, parts
from tests.support.jobs import calibration, known_session, now, start, versions
from tests.support.problems import problem
from tests.support.sockets import end, send, stream


def during_calibration(monkeypatch, action):
    calibrate = work.calibrate
    monkeypatch.setattr(work, "calibrate", lambda *args: (action(), calibrate(*args))[1])


def test_a_calibration_gives_a_personal_version_that_decodes(client, run):
    job = start(client, calibration(known_session(client, subject="anna")))
    default = {
        "name": "gtn-default",
        "version": client.get("/v1/models/gtn-default").json()["version"],
    }
    assert (job["status"], job["base"]) == ("queued", default)
    assert "start `p300 worker`" in job["message"]

    done = run(job)
    assert (done["status"], done["progress"], done["error"]) == ("succeeded", 1, None)
    session = classify(client, eeg_files(text="3", seed=1), model="anna")
    assert (session["model"], session["text"]) == (done["model"], "3")
    assert client.get("/v1/models/anna").json()["origin"] == "calibrated"
    assert client.get("/v1/jobs?subject=anna&status=succeeded").json()["items"] == [done]
    assert client.get("/v1/jobs?subject=bert").json()["items"] == []
    assert "succeeded already" in problem(client.post(f"/v1/jobs/{job['id']}/cancel"), 409)


@pytest.mark.sqlite_only
def test_a_recipe_trains_on_sessions_and_bare_recordings(client, run, monkeypatch):
    assert [item["name"] for item in client.get("/v1/recipes").json()["items"]] == list(RECIPES)
    bare = client.post("/v1/recordings", files=parts(eeg_files(text="2", seed=1))).json()["id"]
    spec = {
        "kind": "train",
        "recipe": "gtn-lda",
        "name": "ours",
        "channels": ["Cz", "Pz"],
        "sessions": [known_session(client, subject="anna")],
        "recordings": [{"recording": bare, "paradigm": DIGITS, "expected": "2", "subject": "bert"}],
    }
    seen, report = [], states.Attempt.report
    monkeypatch.setattr(work, "_REPORT_SECONDS", 0)
    monkeypatch.setattr(
        states.Attempt,
        "report",
        lambda self, **changes: (report(self, **changes), seen.append(now(client, job))),
    )
    job = start(client, spec)

    assert run(job)["model"] == {"name": "ours", "version": 1}
    model = client.get("/v1/models/ours").json()
    assert (model["origin"], model["channels"]) == ("trained", ["Cz", "Pz"])
    assert (model["card"]["people"], model["card"]["simulated"]) == (2, True)
    fractions = [state["progress"] for state in seen]
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 2
    assert seen[1]["message"] == "reading recording 2 of 2"


@pytest.mark.sqlite_only
def test_a_stream_calibrates_without_the_selections_on_which_it_abstained(client, run):
    attending = Person(SPELLER, "HI", repetitions=10)
    away = Person(SPELLER, "X", repetitions=10, amplitude=0, seed=3)
    selections = [attending.letters[0], away.letters[0], attending.letters[1]]
    with stream(client, attending.start(expected="HI", abstain=True)) as socket:
        send(socket, selections)
        session = end(socket)
    assert [decision["abstained"] for decision in session["decisions"]] == [False, True, False]
    assert run(start(client, calibration(session["id"])))["status"] == "succeeded"
    assert "on 240 epochs." in client.get("/v1/models/anna").json()["card"]["summary"]


@pytest.mark.sqlite_only
def test_a_later_version_is_served_only_if_promoted(client, run):
    served = []
    for seed, promote in enumerate([False, False, True]):
        run(start(client, calibration(known_session(client, seed=seed), promote=promote)))
        served.append(client.get("/v1/models/anna").json()["version"])
    assert served == [1, 1, 3]


@pytest.mark.sqlite_only
def test_a_failure_names_its_cause_and_a_bug_keeps_its_text_to_the_log(client, run, monkeypatch):
    bare = client.post("/v1/recordings", files=parts(eeg_files())).json()["id"]
    known = {"recording": bare, "paradigm": DIGITS, "expected": "77"}
    failed = run(start(client, calibration(recordings=[known])))
    assert (failed["status"], failed["model"]) == ("failed", None)
    assert "1 selections, and its expected text has 2 symbols" in failed["error"]

    during_calibration(monkeypatch, lambda: {}["/secret/path"])
    failed = run(start(client, calibration(known_session(client))))
    assert "unexpected KeyError" in failed["error"]
    assert "secret" not in failed["error"]


def test_a_job_cancelled_in_its_last_moment_leaves_no_version(client, run, monkeypatch):
    job = start(client, calibration(known_session(client)))
    during_calibration(monkeypatch, lambda: client.post(f"/v1/jobs/{job['id']}/cancel"))
    assert run(job)["status"] == "cancelled"
    assert versions(client, "anna") == []
    assert client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"


def test_deleting_a_subject_fails_their_jobs_and_forgets_their_text(
    client, services, run, monkeypatch
):
    spec = calibration(known_session(client, subject="anna"))
    running, queued = start(client, spec), start(client, spec)
    during_calibration(monkeypatch, lambda: client.delete("/v1/subjects/anna"))
    for job in (running, queued):
        assert "EEG was deleted" in run(job)["error"]
    assert versions(client, "anna") == []
    with services.database.read() as connection:
        assert connection.execute(select(job_inputs)).all() == []


@pytest.mark.sqlite_only
def test_a_personal_model_outlives_its_subject_until_it_is_deleted_too(client, services, run):
    run(start(client, calibration(known_session(client, subject="anna"))))
    with services.database.read() as connection:
        assert connection.scalars(select(job_inputs.c.truth)).all() == [None]
    assert client.delete("/v1/subjects/anna").status_code == 204
    assert versions(client, "anna") == [1]
    assert client.delete("/v1/models/anna").status_code == 204
    assert versions(client, "anna") == []


def test_an_attempt_that_was_given_up_for_dead_cannot_finish(client, services, run, monkeypatch):
    job = start(client, calibration(known_session(client)))
    later = []

    def take_over():
        assert states.waiting(services.database, timeout=-1) == [job["id"]]
        later.append(states.claim(services.database, job["id"]))

    with monkeypatch.context() as patch:
        during_calibration(patch, take_over)
        assert run(job)["status"] == "running"
    assert versions(client, "anna") == []
    work.work(services, later[0])
    assert (now(client, job)["attempts"], versions(client, "anna")) == (2, [1])


@pytest.mark.sqlite_only
def test_a_short_outage_at_the_end_loses_no_work(client, services, run, monkeypatch):
    job = start(client, calibration(known_session(client)))
    put = services.store.put

    def fail_once(*args):
        monkeypatch.setattr(services.store, "put", put)
        raise UnavailableError("Full.")

    monkeypatch.setattr(services.store, "put", fail_once)
    assert (run(job)["attempts"], versions(client, "anna")) == (1, [1])
