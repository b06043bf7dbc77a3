from collections import Counter

import mne
import numpy as np
import pytest

from p300.eeg.epochs import cut_epochs
from p300.errors import InputError
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading import read_files
from p300.reading.writer import brainvision_files
from tests.reading.samples import said, stimuli


def mean_by_code(recording, channel, window):
    onsets, codes = np.array(stimuli(recording)).T
    epochs = cut_epochs(recording, onsets, [recording.channels.index(channel)], window)
    return {code: epochs.data[codes == code].mean() for code in recording.stimuli}


@pytest.mark.parametrize(
    ("paradigm", "text", "channel", "window", "sign", "targets"),
    [
        ("guess-the-number", "7", "Pz", (0.4, 0.6), 1, {7}),
        ("oddball", "", "Pz", (0.4, 0.6), 1, {2}),
        ("speller-6x6", "H", "Cz", (0.2, 0.4), 1, {2, 8}),
        ("speller-6x6-rows-first", "E", "PO7", (0.18, 0.26), -1, {1, 11}),
    ],
)
def test_the_response_follows_the_targets(paradigm, text, channel, window, sign, targets):
    means = mean_by_code(simulate(paradigm, text, repetitions=100), channel, window)
    assert set(sorted(means, key=lambda code: -sign * means[code])[: len(targets)]) == targets


def test_a_person_who_does_not_attend_gives_nothing_away():
    first, second = (simulate("guess-the-number", digit, amplitude=0) for digit in "27")
    np.testing.assert_array_equal(first.data, second.data)


def test_the_seed_decides_everything():
    first, again, other = (simulate("speller-6x6", "A", seed, repetitions=2) for seed in (1, 1, 2))
    assert (first.data.tobytes(), first.markers) == (again.data.tobytes(), again.markers)
    assert first.data.tobytes() != other.data.tobytes()


def test_a_speller_flashes_whole_rounds_and_pauses_between_letters():
    recording = simulate("speller-6x6", "ABC", repetitions=4)
    gaps = np.diff([marker.seconds for marker in recording.markers])
    assert np.flatnonzero(gaps > 2).tolist() == [47, 95]
    assert np.median(gaps) == 0.1875
    rounds = np.reshape([marker.code for marker in recording.markers], (-1, 12))
    assert (np.sort(rounds) == np.arange(1, 13)).all()


def test_a_paradigm_that_splits_by_marker_gets_its_markers():
    paradigm = parse_paradigm({"base": "speller-6x6", "split": {"marker": "next"}})
    labels = Counter(marker.label for marker in simulate(paradigm, "AB", repetitions=1).markers)
    assert labels["next"] == 2


def test_written_files_say_that_they_are_simulated_and_mne_reads_them(tmp_path):
    recording = simulate("guess-the-number", "3", repetitions=2)
    files = brainvision_files(recording, "demo")
    assert b"Simulated" in files["demo.vhdr"]
    read = read_files(files)
    assert read.simulated
    assert "simulated" in said(read)

    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    raw = mne.io.read_raw_brainvision(tmp_path / "demo.vhdr", verbose="error")
    np.testing.assert_allclose(raw.get_data() * 1e6, recording.data, rtol=1e-6)
    events, _ = mne.events_from_annotations(raw, regexp="Stimulus", verbose="error")
    assert [(sample, code) for sample, _, code in events] == stimuli(recording)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "exactly one symbol"),
        ("12", {}, "exactly one symbol"),
        ("0", {}, "never shows"),
        ("1", {"repetitions": 0}, "one repetition"),
        ("1", {"sfreq": float("nan")}, "sampling rate"),
        ("1", {"repetitions": 10**6}, "limit"),
        ("1", {"channels": ["EOG"]}, "Cannot simulate EOG"),
    ],
)
def test_what_cannot_be_simulated_is_refused(text, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate("guess-the-number", text, **options)
