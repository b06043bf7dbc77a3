"""Every real, raw recording gives the same text when it is streamed as when it is uploaded."""

from dataclasses import replace

import pytest

from p300.client import Stream
from p300.client.replay import Replay
from p300.decoding.paradigm import parse_paradigm
from p300.eeg.channels import find_channels
from p300.reading import gather, read_path
from tests.shared_data import manifest, needs_data
from tests.support.eeg import classify

pytestmark = needs_data

RAW = ("gtn-continuous", "bnci2015-003", "bci2-iib", "bci2000-speller", "bci2000-oddball")
ENTRIES = [entry for folder in RAW for entry in manifest(folder)] + manifest("akimpech")[:1]


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["file"])
def test_streaming_equals_uploading(server, entry):
    files = {name: path.read_bytes() for name, path in gather(entry["path"]).items()}
    paradigm, recording = parse_paradigm(entry["paradigm"]), read_path(entry["path"])
    upload = classify(server.http, files, paradigm.model_dump_json())
    described = paradigm.model_dump(mode="json")
    for as_epochs in [True] if recording.kind == "segmented" else [False, True]:
        if as_epochs and len(recording.channels) > 16:  # Overlapping epochs of all would be 100 MB.
            recording = narrowed(recording)
        played = Replay(recording, paradigm, as_epochs=as_epochs)
        fields = played.start
        with Stream(server.url, described, recording.channels, recording.sfreq, **fields) as stream:
            if as_epochs:
                played.play(stream)
            else:  # As from an amplifier: the server has to find the selections itself.
                send_bare(stream, recording)
        session = stream.end().session
        server.http.delete(f"/v1/sessions/{session['id']}")
        assert (session["text"], session["epochs"]) == (upload["text"], upload["epochs"])
        assert [d["confidence"] for d in session["decisions"]] == pytest.approx(
            [d["confidence"] for d in upload["decisions"]], abs=1e-3
        )
        assert session["metrics"].get("auc") == pytest.approx(upload["metrics"].get("auc"))


def narrowed(recording):
    kept = ("Fp1", "Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
    return replace(
        recording, data=recording.data[find_channels(recording.channels, kept)], channels=kept
    )


def send_bare(stream, recording):
    step = round(recording.sfreq / 2)
    markers = [marker for marker in recording.markers[::-1] if marker.code is not None]
    for first in range(0, recording.samples, step):
        stream.send_samples(recording.data[:, first : first + step])
        while markers and markers[-1].sample < first + step:
            stream.send_marker(markers[-1].code, markers.pop().sample)
