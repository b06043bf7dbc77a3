"""The buttons that change models, jobs and uploads, each checked against the API."""

import pytest
from playwright.sync_api import expect

from p300.models.shipped import load_shipped
from tests.dashboard.test_browser import choose, press
from tests.support.eeg import eeg_files
from tests.support.jobs import ended, known_session, start, versions


def import_as(page, name, shipped, version):
    page.goto("/models")
    content = load_shipped(shipped).to_bytes() if shipped else b"no model"
    file = {"name": "model.zip", "mimeType": "application/zip", "buffer": content}
    page.get_by_label("Import a model").set_input_files(file)
    page.get_by_label("Name", exact=True).fill(name)
    press(page, "Import")
    if version:
        page.wait_for_url(f"**/models/{name}:{version}")


def test_a_model_is_imported_promoted_rolled_back_made_default_and_deleted(page, server):
    page.refusals += [409, 422]
    page.on("dialog", lambda dialog: dialog.accept())
    import_as(page, "ours", None, None)
    expect(page.get_by_role("alert")).to_contain_text("model")
    import_as(page, "ours", "gtn-lda", 1)
    import_as(page, "ours", "gtn-svm", 2)

    for button, version in (("Promote", 2), ("Roll back", 1)):
        press(page, button)
        expect(page.locator("#versions tr", has_text="production")).to_contain_text(f":{version}")
        page.wait_for_load_state()
        assert server.http.get("/v1/models/ours").json()["version"] == version

    page.goto("/models/ours")
    press(page, "Make default")
    expect(page.locator("h1 .tag")).to_have_text("Default")
    page.wait_for_load_state()
    assert "ours" in server.http.get("/v1/defaults").text
    press(page, "Delete this model")
    expect(page.get_by_role("alert")).to_contain_text("default")

    page.goto("/models/gtn-default")
    press(page, "Make default")
    expect(page.locator("h1 .tag")).to_have_text("Default")
    page.goto("/models/ours")
    press(page, "Delete this model")
    page.wait_for_url("**/models")
    assert versions(server.http, "ours") == []


def test_an_upload_is_deleted(page, server):
    page.goto("/")
    choose(page, eeg_files(seed=5))
    address = "/v1/recordings/" + page.locator("[data-recording]").get_attribute("data-recording")
    assert server.http.get(address).status_code == 200
    press(page, "Delete this upload")
    expect(page.locator("[data-recording]")).to_have_count(0)
    assert server.http.get(address).status_code == 404


@pytest.mark.needs_torch
def test_a_job_is_cancelled(page, server):
    sessions = [known_session(server.http, seed=seed) for seed in range(2)]
    endless = {"kind": "train", "recipe": "gtn-cnn", "name": "endless", "effort": 10}
    job = start(server.http, endless | {"sessions": sessions})
    page.goto("/models")
    press(page, "Cancel")
    expect(page.locator("#job-list .tag")).to_have_text("Cancelled")
    assert ended(server.http, job)["status"] == "cancelled"
    assert versions(server.http, "endless") == []
