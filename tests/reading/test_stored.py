"""A stored recording is read again as it was first read."""

import pytest

from tests.reading.samples import stimuli
from tests.reading.test_tables import saved, unicorn
from tests.reading.test_triggers import FLASHES, SPELLER, TARGETS, WHOLE, edf, pulses
from tests.support.problems import problem

pytestmark = pytest.mark.sqlite_only


def post(client, files, **fields):
    return client.post("/v1/recordings", files=[("files", f) for f in files.items()], data=fields)


def test_a_rate_is_asked_for_and_belongs_to_the_recording(client, services):
    files = {"a.csv": saved(unicorn())}
    assert "sfreq" in problem(post(client, files), 422)
    ids = [post(client, files, sfreq=sfreq).json()["id"] for sfreq in (250, 500, 250)]
    assert ids[0] == ids[2] != ids[1]
    assert [services.recordings.load(id_).sfreq for id_ in ids] == [250, 500, 250]


def test_the_trigger_channel_and_the_warnings_stay(client, services):
    files = edf({"StimulusType": pulses(codes=TARGETS), "StimulusCode": WHOLE})
    found, named = (
        post(client, files).json(),
        post(client, files, trigger_channel="StimulusType").json(),
    )
    assert (found["trigger_channel"], list(found["stimuli"])) == (
        "StimulusCode",
        [*map(str, SPELLER)],
    )
    again = services.recordings.load(found["id"])
    assert (stimuli(again), list(again.warnings)) == (FLASHES, found["warnings"])
    assert "Several channels hold triggers" in again.warnings[0]
    assert services.recordings.load(named["id"]).stimuli == {1: TARGETS.sum()}


def test_the_preview_shows_the_eegs_size_despite_an_artefact(client):
    rows = unicorn()
    rows[5][0] = 1e8
    channel = post(client, {"a.csv": saved(rows)}, sfreq=100).json()["channels"][0]
    assert channel["std_uv"] > 1e6
    assert channel["typical_uv"] == pytest.approx(900, rel=0.15)
