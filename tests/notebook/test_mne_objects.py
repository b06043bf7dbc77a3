"""MNE's objects go in wherever a recording does, and come out of recordings and results."""

from dataclasses import replace

import mne
import numpy as np
import pytest

import p300
from p300.eeg.recording import BadInterval, stimulus_code
from p300.reading.through_mne.objects import as_recording
from tests.shared_data import DATA, manifest, needs_data

SPELLER = "speller-6x6"


@pytest.fixture(scope="module")
def model():
    return p300.load_shipped("speller-default")


@pytest.fixture(scope="module")
def spelled():
    return p300.simulate(SPELLER, "HI", repetitions=5, amplitude=2)


def epochs_of(raw, **options):
    events, names = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, **{"event_id": names, "tmin": -0.2, "tmax": 1.0} | options)


@needs_data
@pytest.mark.parametrize("entry", manifest("bnci2015-003"), ids=lambda entry: entry["file"])
def test_raw_and_epochs_give_the_file_s_text(model, entry):
    decoder = p300.Decoder(model, entry["paradigm"])
    raw = mne.io.read_raw_brainvision(entry["path"])
    from_file, from_raw = decoder.decode(p300.read_path(entry["path"])), decoder.decode(raw)
    assert from_raw.text == decoder.decode(epochs_of(raw)).text == from_file.text
    assert from_raw.epochs.scores == pytest.approx(from_file.epochs.scores, abs=0.01, nan_ok=True)


def test_stimuli_are_found_in_a_stim_channel_of_a_cropped_raw(model, spelled):
    line = np.zeros((1, spelled.samples))
    for marker in spelled.markers:
        line[0, marker.sample : marker.sample + 5] = marker.code
    info = mne.create_info([*spelled.channels, "STI 014"], spelled.sfreq, ["eeg"] * 8 + ["stim"])
    raw = mne.io.RawArray(np.vstack([spelled.data * 1e-6, line]), info, first_samp=999).crop(0.3)
    raw.info["bads"], before = ["Oz"], raw.get_data()
    result = p300.Decoder(model, SPELLER).decode(raw)
    assert (result.text, list(result.signal.left_out)) == ("HI", ["Oz"])
    assert (raw.get_data() == before).all()


def test_epochs_may_name_their_events_in_words_and_need_not_be_loaded(model):
    raw = p300.to_mne(p300.simulate("oddball"))
    events, _ = mne.events_from_annotations(raw, stimulus_code)
    epochs = mne.Epochs(raw, events, {"rare": 2, "common": 4}, -0.2, 1.0)
    result = p300.Decoder(model, "oddball").decode(epochs)
    assert not epochs.preload
    assert result.epochs.codes.tolist() == epochs.events[:, 2].tolist()


def test_calibration_takes_them_too(model, spelled):
    raw, other = p300.to_mne(spelled), p300.simulate(SPELLER, "NO", repetitions=5, amplitude=2)
    personal = [
        p300.calibrate(model, [(eeg, SPELLER, "HI")], "me")
        for eeg in (spelled, raw, epochs_of(raw))
    ]
    scores = [p300.Decoder(each, SPELLER).decode(other).epochs.scores for each in personal]
    assert scores[1] == pytest.approx(scores[0], abs=0.01)
    assert np.corrcoef(scores[0], scores[2])[0, 1] > 0.95
    assert all(each.manifest.card.simulated for each in personal)


def test_anything_else_is_refused_by_its_type(model, spelled):
    decoder, epochs = p300.Decoder(model, SPELLER), epochs_of(p300.to_mne(spelled))
    for other in ("a.vhdr", spelled.data, None, epochs.average()):
        for call in (decoder.decode, decoder.decode_live, p300.to_mne):
            with pytest.raises(p300.InputError, match=f"of type {type(other).__name__}"):
                call(other)
        with pytest.raises(p300.InputError, match=r"mne\.io\.Raw"):
            p300.calibrate(model, [(other, SPELLER, "HI")], "me")
    for examples in (epochs, [epochs], (epochs, SPELLER, "HI")):
        with pytest.raises(p300.InputError, match="must be a list such as"):
            p300.calibrate(model, examples, "me")
    with pytest.raises(p300.InputError, match="load_shipped"):
        p300.Decoder("speller-default", SPELLER)
    with pytest.raises(p300.InputError, match="Epochs are empty"):
        decoder.decode(epochs.load_data()[:0])


def test_a_recording_comes_back_from_raw_as_it_was(spelled):
    bad = (BadInterval(10, 20), BadInterval(30, 50, 2))
    recording = replace(spelled, breaks=(100,), bad=bad, bad_channels=("Oz",))
    raw = p300.to_mne(recording)
    back = as_recording(raw)
    assert raw.get_data(units="uV") == pytest.approx(recording.data, rel=1e-6)
    assert raw.get_montage().ch_names == list(recording.channels)
    assert [(m.sample, m.code) for m in back.markers] == [
        (m.sample, m.code) for m in spelled.markers
    ]
    for name in ("channels", "sfreq", "breaks", "bad", "bad_channels", "simulated"):
        assert getattr(back, name) == getattr(recording, name)


def test_a_result_becomes_epochs_with_scores_and_symbols(model, spelled):
    decoder = p300.Decoder(model, SPELLER)
    result = decoder.decode(spelled)
    epochs = p300.to_mne(spelled, result)
    wanted = epochs_of(p300.to_mne(spelled), baseline=None, tmax=epochs.tmax)
    assert np.allclose(epochs.get_data(), wanted.get_data(), atol=1e-12)
    assert epochs.metadata["score"].tolist() == result.epochs.scores.tolist()
    assert len(epochs["symbol == 'I' and code == 3"]) == 5
    assert decoder.decode(epochs).text == decoder.decode(p300.to_mne(epochs)).text == "HI"
    with pytest.raises(p300.InputError, match="Pass its recording too"):
        p300.to_mne(result)
    with pytest.raises(p300.InputError, match="flashes that this recording lacks"):
        p300.to_mne(p300.simulate("oddball"), result)


@needs_data
def test_a_recorder_s_averages_become_evokeds():
    recording = p300.read_path(DATA / "gtn-averages" / manifest("gtn-averages")[0]["file"])
    evokeds = p300.to_mne(recording)
    assert [e.nave for e in evokeds] == [m.trials for m in recording.markers if m.code]
    assert np.allclose(np.hstack([e.data for e in evokeds]) * 1e6, recording.data)
    assert evokeds[0].tmin == pytest.approx(-0.1)
