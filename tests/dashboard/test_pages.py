import json
import mimetypes
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

from p300.models.manifest import Card, DataCredit, Figure
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files
from p300.web.access.keys import Keyring
from p300.web.dashboard.routes import frame
from tests.dashboard.pages import Page
from tests.dashboard.rows import add
from tests.support.eeg import DIGITS, classify
from tests.support.jobs import calibration, known_session, start

PAGES = ["/", "/sessions", "/live", "/models", "/models/gtn-lda", "/calibrate", "/overview"]
sqlite_only = pytest.mark.sqlite_only


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"local_jobs": False})


def add_model(services, name, **card):
    model = services.registry.load(services.registry.resolve("gtn-lda"))
    return services.registry.add(model.replace(card=Card(**card)), "imported", name)


def test_an_empty_installation_has_every_page_and_offers_a_simulation(client):
    for address in [*PAGES, "/sign-in", "/compare?model=gtn-lda"]:
        page = Page(client, address)
        assert "default-src 'none'" in page.response.headers["content-security-policy"]
        assert not [attrs for _, attrs in page.tags if "style" in attrs]
    assert "Try a simulated recording" in Page(client, "/").text


def test_the_list_is_filtered_and_keeps_its_filter_from_page_to_page(client, services):
    ann = [add(services, f"2026-03-{day:02}T09:00Z", subject="ann&co").id for day in range(1, 32)]
    bo = add(services, subject="bo", model="speller-lda", paradigm="speller-6x6").id
    first = Page(client, "/sessions", subject="ann&co", model="", since="")
    [older] = [attrs["href"] for _, attrs in first.tags if attrs.get("rel") == "next"]
    assert first.sessions() + Page(client, older).sessions() == ann[::-1]
    assert Page(client, "/sessions", model="speller-lda").sessions() == [bo]
    assert Page(client, "/sessions", paradigm="speller-6x6").sessions() == [bo]
    assert Page(client, "/sessions", since="2026-03-02", until="2026-03-03").sessions() == [ann[1]]


@sqlite_only
def test_a_bad_address_gets_a_page_that_says_why(client):
    for address, status, cause in [
        ("/sessions/nothing", 404, "no session 'nothing'"),
        ("/sessions?since=yesterday", 422, "since"),
        ("/sessions?cursor=x", 422, "cursor"),
        ("/models/nothing", 404, "no model 'nothing'"),
        ("/compare", 422, "tick up to"),
        ("/?recording=nothing", 404, "no recording"),
    ]:
        assert cause in Page(client, address, status).text
    assert client.get("/static/nothing.css").status_code == 404
    assert client.get("/static/..%2Frendering.py").status_code == 404


@sqlite_only
def test_wrong_media_types_in_the_registry_of_windows_do_no_harm(client, monkeypatch):
    right = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
    files = list((Path(frame.__file__).parents[1] / "static").iterdir())
    for suffix in right:
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    runpy.run_path(frame.__file__)  # As when the server starts.
    for file in files:
        sent = client.get(f"/static/{file.name}").headers["content-type"]
        assert sent.startswith(right[file.suffix])
    assert "text/css" in client.get("/docs/static/swagger-ui.css").headers["content-type"]


@sqlite_only
def test_a_users_text_stays_text_on_every_page(client, services):
    evil = """"'><evil onload=x>{{7*7}}"""
    paradigm = json.dumps({"name": evil, "flashes": {"1": [evil], "2": ["</svg><evil>"]}})
    eeg = simulate(paradigm, evil * 2, repetitions=4, channels=["Fz", "Cz", "Pz", "Oz"])
    files = brainvision_files(replace(eeg, channels=("Fz", "Cz", "Pz", evil)), "<evil>")
    session = classify(client, files, paradigm, subject=evil, expected=evil * 2)
    figure = Figure(name=evil, data=evil, value=1)
    add_model(services, "m", summary=evil, data=[DataCredit(name=evil, by=evil)], figures=[figure])
    for address in [
        *("/", "/sessions", "/calibrate", "/overview?simulated=true", "/models", "/models/m"),
        *("/compare?model=m", f"/?recording={session['recording']}"),
        f"/sessions/{session['id']}?channels=all",
    ]:
        page = Page(client, address)
        assert evil in page.text, address
        assert not [tag for tag, attrs in page.tags if tag == "evil" or "onload" in attrs], address
    assert evil in Page(client, "/sign-in", next=evil).all("input", "value")
    assert evil in Page(client, "/sessions", subject=evil).all("input", "value")


@sqlite_only
def test_an_upload_shows_what_was_found_and_waits_to_be_classified(client):
    files = {"files": ("simulated.zip", client.get("/simulated.zip").content)}
    recording = client.post("/v1/recordings", files=files).json()["id"]
    found = Page(client, f"/parts/recordings/{recording}")
    assert "simulated.zip Simulated" in found.text
    assert "8 channels" in found.text
    assert "900 stimulus markers by code 1 × 75" in found.text
    assert "cannot tell whether rows or columns come first" in found.text
    assert f"/?recording={recording}" in Page(client, "/").all("a", "href")


@sqlite_only
def test_figures_stand_side_by_side(client, services):
    accuracy = Figure(name="accuracy", data="digits", value=0.7, low=0.6, high=0.8, n=200)
    auc = Figure(name="single-trial AUC", data="raw", value=0.75)
    add_model(services, "one", figures=[accuracy, auc])
    add_model(services, "two", figures=[accuracy.model_copy(update={"value": 0.65})])
    text = Page(client, "/compare?model=one&model=two").text
    assert "digits Accuracy 70.0% 60.0–80.0 65.0% 60.0–80.0" in text
    assert "raw Single-trial AUC 0.750 –" in text
    assert "70.0% 60.0–80.0 200" in Page(client, "/models/one").text


@sqlite_only
def test_a_job_is_followed_until_it_ends(client):
    job = start(client, calibration(known_session(client, paradigm=DIGITS)))
    page = Page(client, "/parts/jobs")
    assert "Queued" in page.text
    assert page.all("form", "data-api") == [f"POST /v1/jobs/{job['id']}/cancel"]
    assert not page.all("i", "data-settled")
    client.post(f"/v1/jobs/{job['id']}/cancel")
    assert Page(client, "/parts/jobs").all("i", "data-settled")
    assert "Cancelled" in Page(client, "/models").text


@sqlite_only
def test_a_page_offers_only_what_the_key_may_do(client, services):
    address = f"/sessions/{classify(client)['id']}"

    def offered(role):
        _, key = Keyring(services.database).create(role, role)
        client.headers["Authorization"] = f"Bearer {key}"
        forms = [Page(client, page).all("form", "data-api") for page in (address, *PAGES)]
        return {form.split()[0] for page in forms for form in page}

    assert offered("read") == set()
    assert offered("write") == {"PATCH", "POST"}
    assert offered("admin") == {"PATCH", "POST", "PUT", "DELETE"}
