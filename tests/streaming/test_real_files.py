"""Every real, raw recording gives the same text when it is streamed as when it is uploaded."""

import json
from dataclasses import replace

import numpy as np
import pytest

from p300.client import Stream
from p300.client.replay import Replay
from p300.decoder import Decoder
from p300.decoding.options import DecodeOptions
from p300.eeg.channels import find_channels
from p300.eeg.epochs import cut_epochs
from p300.models.shipped import default_model_name, load_shipped
from p300.paradigms.flashes import find_flashes
from p300.paradigms.paradigm import parse_paradigm
from p300.reading import gather, read_path
from p300.reading.writer import brainvision_files
from tests.shared_data import manifest, needs_data
from tests.support.cli import succeeds
from tests.support.eeg import classify

pytestmark = needs_data

RAW = ("gtn-continuous", "bnci2015-003", "bci2-iib", "bci2000-speller", "bci2000-oddball")
SOME_CHANNELS = ("Fp1", "Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")


def as_from_an_amplifier(url, recording, paradigm):
    """Bare samples and markers: the server has to find the selections itself."""
    step = round(2 * recording.sfreq)
    markers = [marker for marker in recording.markers[::-1] if marker.code is not None]
    with Stream(
        url, paradigm.name, recording.channels, recording.sfreq, mode="continuous"
    ) as stream:
        for first in range(0, recording.samples, step):
            stream.send_samples(recording.data[:, first : first + step])
            while markers and markers[-1].sample < first + step:
                stream.send_marker(markers[-1].code, markers.pop().sample)
        return stream.end().session


def as_epochs(url, recording, paradigm):
    """With their times. One that runs past the recording's end holds its last value."""
    flashes, channels = find_flashes(recording, paradigm), recording.channels
    epochs = cut_epochs(recording, flashes.onsets, range(len(channels)), (-0.2, 1.0), (0, 0.5))
    ends = np.diff(flashes.selections, append=flashes.selections[-1])
    with Stream(url, paradigm.name, channels, recording.sfreq, tmin=-0.2) as stream:
        for code, time, data, reason, end in zip(
            flashes.codes, flashes.seconds, epochs.data, epochs.reasons, ends, strict=True
        ):
            stream.send_epoch(code, None if reason else data, time=float(time))
            if end:
                stream.decide()
        return stream.end().session


@pytest.mark.parametrize(
    "entry",
    [entry for folder in RAW for entry in manifest(folder)],
    ids=lambda entry: entry["file"],
)
def test_streaming_equals_uploading(server, entry):
    paradigm, recording = parse_paradigm(entry["paradigm"]), read_path(entry["path"])
    files = {name: path.read_bytes() for name, path in gather(entry["path"]).items()}
    if len(recording.channels) > 16:  # Overlapping epochs of all 64 would be 40 MB.
        picks = find_channels(recording.channels, SOME_CHANNELS)
        recording = replace(recording, data=recording.data[picks], channels=SOME_CHANNELS)
        files = brainvision_files(recording, "some")
    upload = classify(server.http, files, entry["paradigm"])
    for send in (as_from_an_amplifier, as_epochs):
        session = send(server.url, recording, paradigm)
        assert (session["text"], session["epochs"]) == (upload["text"], upload["epochs"])
        assert [d["confidence"] for d in session["decisions"]] == pytest.approx(
            [d["confidence"] for d in upload["decisions"]], abs=1e-3
        )
        assert session["metrics"].get("auc") == pytest.approx(upload["metrics"].get("auc"))


def test_a_segmented_recording_without_times_replays_like_its_upload(server):
    entry = manifest("akimpech")[0]
    paradigm, recording = parse_paradigm(entry["paradigm"]), read_path(entry["path"])
    decoder = Decoder(
        load_shipped(default_model_name(paradigm)), paradigm, DecodeOptions(repetitions=2)
    )
    played, described = (
        Replay(recording, paradigm, decoder.options),
        paradigm.model_dump(mode="json"),
    )
    with Stream(
        server.url, described, recording.channels, recording.sfreq, **played.start
    ) as stream:
        played.play(stream)
    assert stream.end().text == decoder.decode(recording).text


def test_a_replay_reports_what_it_typed_apart_from_the_revision(server):
    [entry] = [entry for entry in manifest("bnci2015-003") if entry["file"] == "s8-train.vhdr"]
    options = ("--model", "speller-default:1", "--repetitions", 3, "--expected", "LUKAS", "--json")
    session = json.loads(succeeds("replay", entry["path"], "--url", server.url, "--fast", *options))
    assert (session["live"]["text"], session["live"]["metrics"]["correct"]) == ("LUQAY", 3)
    assert (session["text"], session["metrics"]["correct"]) == ("LUKAS", 5)


def test_codes_that_count_from_zero_are_mended_and_named(server):
    [entry] = [entry for entry in manifest("bnci2015-003") if entry["file"] == "s8-test.vhdr"]
    recording = read_path(entry["path"])
    markers = tuple(replace(m, code=m.code - 1) for m in recording.markers if m.code)
    recording, paradigm = replace(recording, markers=markers), parse_paradigm(entry["paradigm"])
    session = as_from_an_amplifier(server.url, recording, paradigm)
    for result in (session, session["live"]):
        assert (result["text"], "count from 0" in result["warnings"][0]) == ("WATER", True)
