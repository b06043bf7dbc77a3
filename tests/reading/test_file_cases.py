"""Real recordings in files with the faults of time and of events that people report."""

import json
import re

import pytest

from tests.shared_data import manifest, needs_data

pytestmark = [needs_data, pytest.mark.sqlite_only]


@pytest.mark.parametrize("case", manifest("file-cases"), ids=lambda case: case["file"])
def test_each_case_has_its_outcome(client, services, case):
    fields = {"paradigm": case["paradigm"], **case.get("fields", {})}
    data = {key: v if isinstance(v, str) else json.dumps(v) for key, v in fields.items()}
    files = [("files", (case["file"], case["path"].read_bytes()))]
    response = client.post("/v1/classify", files=files, data=data)
    session = response.json()
    said = " ".join(session.get("warnings", [])) + session.get("detail", "")
    print(said)
    assert not re.search(case.get("untrue", "$never"), said)
    if case["file"] == "xdf_two_clocks.xdf":
        assert (response.status_code, "two clocks cannot be matched" in said) == (422, True)
        return
    assert response.is_success, said
    assert re.search(case.get("cause", ""), said)
    assert session["text"] == case.get("expected", session["text"])
    assert session["epochs"]["total"] == case.get("flashes", session["epochs"]["total"])
    if case["file"].startswith("clean"):
        assert services.recordings.get(session["recording"]).summary.warnings == ()
    if case["file"].startswith(("bids", "eeglab", "xdf_markers")):  # a column was chosen
        stored = services.recordings.get(session["recording"]).summary
        assert services.recordings.load(session["recording"]).stimuli == stored.stimuli
