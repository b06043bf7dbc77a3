import io
import subprocess
import sys
import zipfile
from unittest.mock import Mock, patch

import mne
import pytest
from sqlalchemy import func, select

from p300.errors import ConflictError, UnavailableError
from p300.service.request import DecodeRequest
from p300.service.services import open_services
from p300.storage.studies import study_entries
from p300.study import worker
from p300.study.options import StudyOptions
from p300.study.service import Studies
from tests.study.folders import by, small_study, write
from tests.study.test_plan import zipped
from tests.support.cli import succeeds
from tests.support.eeg import classify, parts
from tests.support.problems import problem
from tests.support.waiting import until

pytestmark = pytest.mark.usefixtures("no_drawing")


def finished(client, url):
    until(lambda: client.get(url).json()["status"] == "done")
    return client.get(url).json()


def post(client, files, **fields):
    response = client.post("/v1/studies", files=parts(files), data=fields)
    assert response.status_code == 202, response.text
    return response.headers["location"], finished(client, response.headers["location"])


def test_the_server_gives_what_the_command_gives(client, tmp_path):
    archive = zipped({f"lab/{name}": content for name, content in small_study().items()})
    url, study = post(client, {"lab.zip": archive}, name="Pilot", window="300-700")
    assert [(r["subject"], r["status"]) for r in study["recordings"]] == [
        ("A", "done"),
        ("B", "done"),
        ("C", "failed"),
    ]
    session = client.get(f"/v1/sessions/{study['recordings'][1]['session']}").json()
    assert (session["subject"], session["text"], session["expected"]) == ("B", "8", "8")
    assert [each["name"] for each in client.get("/v1/studies").json()["items"]] == ["Pilot"]

    folder, out = write(tmp_path / "Pilot", small_study()), tmp_path / "out"
    for query, window in (("", "300-700"), ("?window=400-450", "400-450")):
        succeeds("study", folder, "--out", out, "--window", window)
        with zipfile.ZipFile(io.BytesIO(client.get(f"{url}/files/report.zip{query}").content)) as z:
            served = {name: z.read(name) for name in z.namelist()}
        written = {p.relative_to(out).as_posix(): p.read_bytes() for p in out.rglob("*.*")}
        assert served.keys() == written.keys() > {"erps/A-ave.fif"}
        for name in served:  # A FIF file holds the time at which it was written.
            assert name.endswith(".fif") or served[name] == written[name]
    (tmp_path / "served-ave.fif").write_bytes(client.get(f"{url}/files/erps/A-ave.fif").content)
    served, written = (
        mne.read_evokeds(p, "target") for p in (tmp_path / "served-ave.fif", out / "erps/A-ave.fif")
    )
    assert (served.data == written.data).all()


def test_deleting_a_subject_leaves_nothing_of_them_in_a_study(client, services):
    url, _ = post(client, small_study())
    for subject in "AC":  # C's file failed, so C has no session.
        assert client.delete(f"/v1/subjects/{subject}").is_success
    assert [r["file"] for r in client.get(url).json()["recordings"]] == ["bob.vhdr"]
    for name in ("sessions.csv", "people.csv", "erps.csv"):
        assert list(by("subject", client.get(f"{url}/files/{name}").content)) == ["B"]
    with services.database.read() as connection:
        assert connection.scalar(select(func.count()).select_from(study_entries)) == 1

    assert client.delete(url).status_code == 204
    assert client.get(url).status_code == 404
    assert [s["subject"] for s in client.get("/v1/sessions").json()["items"]] == ["B"]


def test_stored_sessions_make_a_study_that_follows_their_changes(client):
    session = classify(client, subject="Ann")
    url, _ = post(client, {}, sessions=session["id"])
    assert by("subject", client.get(f"{url}/files/sessions.csv").content)["Ann"]["p"] == ""

    def row_after(**changes):
        client.patch(f"/v1/sessions/{session['id']}", json=changes).raise_for_status()
        finished(client, url)
        return by("subject", client.get(f"{url}/files/sessions.csv").content)["Anna"]

    right, wrong = row_after(expected="7", subject="Anna"), row_after(expected="2")
    assert (right["accuracy"], wrong["accuracy"]) == ("1.0", "0.0")
    assert float(right["p"]) < 0.05 < float(wrong["p"])


@pytest.mark.sqlite_only
def test_refusals_name_their_cause_and_store_nothing(client):
    def refusal(files, status=422, **fields):
        return problem(client.post("/v1/studies", files=parts(files), data=fields), status)

    assert "no 'files'" in refusal({}, name="Empty")
    assert "no recording" in refusal({"notes.md": b"x"})
    assert "milliseconds" in refusal(small_study(), window="late")
    many = {f"{n}.edf": b"" for n in range(1001)}
    for files in (many, {"lab.zip": zipped(many)}):
        assert "limit is 1,000. `p300 study`" in refusal(files, 413)
    assert "gnt" in refusal(small_study(), 404, model="gnt")
    assert "no session" in refusal(small_study(), 404, sessions="abc")
    assert client.get("/v1/studies").json()["items"] == []
    assert client.get("/v1/recordings").json()["items"] == []

    url, study = post(client, small_study(), paradigm="speller-6x6")
    assert study["failed"] == 3
    assert "do not fit" in study["recordings"][0]["error"]
    assert "no recording that can be used" in problem(client.get(f"{url}/files/erps.csv"), 409)
    assert "do not fit" in client.get(url.removeprefix("/v1")).text
    client.delete(url)
    assert client.get("/v1/recordings").json()["items"] == []

    url, _ = post(client, small_study())
    assert "sessions.csv" in problem(client.get(f"{url}/files/figure.svg"), 404)
    assert "milliseconds" in problem(client.get(f"{url}/files/erps.csv?window=1"), 422)


def create(services, tmp_path):
    """A study that no runner works on."""
    folder = write(tmp_path / "lab", small_study())
    files = {path.name: path for path in folder.iterdir()}
    return Studies(services).create("Lab", files, [], DecodeRequest(None), StudyOptions()).id


@pytest.fixture
def waiting(services, tmp_path):
    return create(services, tmp_path)


def lapse(services):
    with services.database.write() as connection:
        connection.execute(study_entries.update().values(claimed_until=worker.now()))


def work_off(services):
    while entry := worker.claim(services):
        worker.work(services, entry)


def test_another_replica_takes_over_and_the_first_one_s_late_result_is_dropped(
    services, settings, waiting
):
    late = worker.claim(services)
    with open_services(settings) as other:
        work_off(other)
        assert Studies(other).get(waiting).counts == {"waiting": 1, "done": 1, "failed": 1}
        with pytest.raises(ConflictError, match="still waiting"):
            Studies(other).report(waiting, {})
        lapse(other)
        work_off(other)
    worker.work(services, late)
    assert [e.session.text for e in Studies(services).report(waiting, {}).entries] == ["3", "8"]
    assert len(services.sessions.page().items) == 2


def test_a_study_that_is_still_being_stored_is_running(services, monkeypatch, tmp_path):
    read, seen = services.recordings.read, []

    def look_and_read(*args):
        work_off(services)
        seen.append(Studies(services).page().items[0].counts)
        return read(*args)

    monkeypatch.setattr(services.recordings, "read", look_and_read)
    create(services, tmp_path)
    assert seen == [{"waiting": 3}, {"waiting": 2, "done": 1}, {"waiting": 1, "done": 2}]


def test_what_an_earlier_method_found_is_replaced_once(services, waiting, monkeypatch):
    def ps():
        return [entry.response.p for entry in Studies(services).report(waiting, {}).entries]

    with monkeypatch.context() as earlier:
        earlier.setattr("p300.study.packing._METHOD", 1)
        earlier.setattr("p300.eeg.response.permuted_statistics", lambda *_: None)
        work_off(services)
        assert ps() == [None, None]
    assert max(renewed := ps()) < 0.05
    monkeypatch.delattr(Studies, "analyse")
    assert ps() == renewed


def test_a_server_that_dies_while_storing_hides_no_file(services, monkeypatch, tmp_path):
    read, calls = services.recordings.read, iter([False, True])
    monkeypatch.setattr(
        services.recordings, "read", lambda *a: sys.exit() if next(calls) else read(*a)
    )
    with pytest.raises(SystemExit):
        create(services, tmp_path)
    lapse(services)
    work_off(services)
    report = Studies(services).report(Studies(services).page().items[0].id, {})
    assert [entry.file for entry in report.entries] == ["ann.vhdr"]
    assert ["did not finish" in failure.error for failure in report.failures] == [True, True]


def test_a_recording_that_keeps_stopping_the_server_is_given_up(services, waiting):
    for _ in range(worker.MOST_ATTEMPTS):
        assert worker.claim(services).file == "ann.vhdr"
        lapse(services)
    work_off(services)
    report = Studies(services).report(waiting, {})
    assert [entry.file for entry in report.entries] == ["bob.vhdr"]
    assert "given up after 3 attempts" in report.failures[0].error


def test_a_healthy_recording_that_was_given_up_can_be_retried(services, waiting, request):
    for _ in range(worker.MOST_ATTEMPTS):
        worker.claim(services)
        lapse(services)
    work_off(services)
    client, url = request.getfixturevalue("client"), f"/v1/studies/{waiting}"
    before = client.get(url).json()["recordings"]
    assert [entry["can_retry"] for entry in before] == [True, False, False]
    assert f"{url}/retry" in client.get(f"/studies/{waiting}").text
    assert client.post(f"{url}/retry").status_code == 202
    after = finished(client, url)["recordings"]
    assert (after[0]["status"], after[0]["error"], after[1:]) == ("done", None, before[1:])
    assert client.get(f"/v1/sessions/{after[0]['session']}").json()["subject"] == "A"


@pytest.mark.sqlite_only
def test_an_outage_uses_up_no_attempt_but_a_damaged_file_does(services, waiting):
    def fail_repeatedly():
        for _ in range(worker.MOST_ATTEMPTS):
            with pytest.raises(UnavailableError):
                worker.work(services, worker.claim(services))
            lapse(services)

    down = Mock(side_effect=UnavailableError("The store is down."))
    with patch.multiple(services.store, fetch=down, put=down):
        fail_repeatedly()
    for path in services.settings.data_dir.glob("store/recordings/*"):
        path.write_bytes(b"damaged")
    fail_repeatedly()
    worker.work(services, worker.claim(services))
    assert "given up" in Studies(services).with_entries(waiting)[1][0].error


def test_a_subject_who_is_deleted_before_their_turn_is_never_decoded(services, waiting):
    in_hand = worker.claim(services)
    services.sessions.delete_subject("A")
    services.sessions.delete_subject("B")
    worker.work(services, in_hand)
    assert worker.claim(services) is None
    assert services.sessions.page().items == services.recordings.page().items == []
    assert not list(services.settings.data_dir.glob("store/recordings/*"))


def test_an_idle_server_has_not_imported_what_only_a_report_needs():
    script = "import sys, p300.web.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "p300.study.report" in loaded
    assert not {"matplotlib", "mne.viz", "scipy.signal", "scipy.special"} & set(loaded)
