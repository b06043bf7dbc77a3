"""A study's amplitudes and latencies, beside those of a script that uses MNE and none of p300."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from p300 import read_path, simulate
from tests.shared_data import DATA, manifest, needs_data
from tests.study.folders import bids_oddball, by, named, recording_files, rows, write
from tests.support.cli import succeeds

pytestmark = pytest.mark.usefixtures("no_drawing")

GRID = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"


def is_target(events, paradigm, text):
    codes = events[:, 2]
    if paradigm == "oddball":
        return codes == 2
    if paradigm == "guess-the-number":
        return codes == int(text)
    cells = np.repeat([GRID.index(letter) for letter in text], len(codes) // len(text))
    return (codes == cells % 6 + 1) | (codes == cells // 6 + 7)


def mne_averages(path, paradigm, text, channel):
    raw = mne.io.read_raw_brainvision(path, preload=True, verbose="error").pick([channel])
    butterworth = {"order": 2, "ftype": "butter", "output": "sos"}
    raw.filter(0.2, 20, method="iir", iir_params=butterworth, verbose="error")
    events, _ = mne.events_from_annotations(raw, verbose="error")
    events = events[events[:, 2] <= (9 if paradigm == "guess-the-number" else 12)]
    events[:, 2] = np.where(is_target(events, paradigm, text), 1, 2)
    sfreq = raw.info["sfreq"]
    epochs = mne.Epochs(
        raw,
        events,
        {"target": 1, "other": 2},
        tmin=-0.2,
        tmax=1 - 1 / sfreq,
        baseline=(None, 0),
        decim=max(1, int(sfreq // 250)),
        reject={"eeg": 150e-6},
        preload=True,
        verbose="error",
    )
    return epochs["target"].average(), epochs["other"].average()


def assert_equal(row, target, other, window):
    wave = mne.combine_evoked([target, other], [1, -1])
    first, last = window[0] / 1000 - 1e-9, window[1] / 1000 + 1e-9
    _, latency, peak = wave.get_peak(
        tmin=first, tmax=last, mode="pos", return_amplitude=True, strict=False
    )
    mean = wave.data[0, (wave.times >= first) & (wave.times <= last)].mean()
    assert (int(row["targets"]), int(row["nontargets"])) == pytest.approx((target.nave, other.nave))
    assert float(row["amplitude_uv"]) == pytest.approx(mean * 1e6, abs=0.005)
    assert float(row["peak_uv"]) == pytest.approx(peak * 1e6, abs=0.005)
    assert float(row["latency_ms"]) == pytest.approx(latency * 1000, abs=0.001)


def pooled(averages):
    return [mne.combine_evoked(list(own), "nave") for own in zip(*averages, strict=True)]


@needs_data
@pytest.mark.parametrize(
    ("folder", "channel", "window"),
    [("gtn-continuous", "Pz", (250, 600)), ("bnci2015-003", "Cz", (150, 300))],
)
def test_real_recordings_and_people(tmp_path, folder, channel, window):
    flags = ["--channel", channel.upper(), "--window", "{}-{}".format(*window)]
    succeeds("study", DATA / folder, "--out", tmp_path, *flags)
    sessions, people = by("file", tmp_path / "sessions.csv"), {}
    assert len(sessions) == len(manifest(folder))
    for entry in manifest(folder):
        averages = mne_averages(entry["path"], entry["paradigm"], entry["expected"], channel)
        assert_equal(sessions[entry["file"]], *averages, window)
        people.setdefault(entry["subject"], []).append(averages)
    found = {r["subject"]: r for r in rows(tmp_path / "people.csv") if r["condition"] == "all"}
    for subject, averages in people.items():
        assert_equal(found[subject], *pooled(averages), window)

    grand = mne.grand_average([pooled(averages)[0] for averages in people.values()])
    drawn = [r for r in rows(tmp_path / "figures/grand-average.csv") if r["channel"] == channel]
    assert [float(r["target_uv"]) for r in drawn] == pytest.approx(grand.data[0] * 1e6, abs=0.005)


@needs_data
def test_a_bids_oddball_with_words_for_stimuli(tmp_path):
    folder, out = write(tmp_path / "bids", bids_oddball()), tmp_path / "out"
    succeeds("study", folder, "--out", out)
    runs = [mne_averages(e["path"], "oddball", "", "Pz") for e in manifest("bci2000-oddball")]
    [person] = rows(out / "people.csv")
    assert (person["subject"], person["recordings"], person["channels"]) == ("sub-01", "2", "64")
    assert_equal(person, *pooled(runs), (250, 600))
    assert float(person["p"]) < 0.01


def test_simulated_waveforms(tmp_path):
    folder = write(tmp_path / "in", recording_files("s1", "oddball", "", sfreq=500))
    succeeds("study", folder, "--out", tmp_path)
    target, other = mne_averages(folder / "s1.vhdr", "oddball", "", "Pz")
    assert_equal(rows(tmp_path / "sessions.csv")[0], target, other, (250, 600))
    wave = [row for row in rows(tmp_path / "erps.csv") if row["channel"] == "Pz"]
    assert [float(row["time_ms"]) for row in wave] == pytest.approx(other.times * 1000)
    assert [float(r["nontarget_uv"]) for r in wave] == pytest.approx(other.data[0] * 1e6, abs=0.01)


def with_blinks(eye):
    """An oddball whose person blinks after a third of the flashes. ``eye`` shows that best."""
    eeg = simulate("oddball", amplitude=2, channels=("Fz", "Cz", "P3", "Pz", "P4", "PO7", "PO8"))
    rng, seconds = np.random.default_rng(0), np.arange(eeg.samples) / eeg.sfreq
    blinks = rng.normal(0, 3, eeg.samples)
    for marker in eeg.markers[::3]:
        blinks += 200 * np.exp(-0.5 * ((seconds - marker.sample / eeg.sfreq - 0.4) / 0.06) ** 2)
    data = np.vstack([eeg.data + np.c_[[0.4, 0.3, 0.2, 0.2, 0.15, 0.05, 0.02]] * blinks, blinks])
    return named(
        "s1", replace(eeg, data=data.astype("f4"), channels=(*eeg.channels[:5], "M1", "M2", eye))
    )


def mne_cleaned(path, paradigm, text, eye, reference, blinks, site):
    """Each channel's targets and non-targets."""
    raw = mne.io.read_raw_brainvision(path, eog=[eye], preload=True)
    butterworth = {"order": 2, "ftype": "butter", "output": "sos"}
    raw.filter(0.2, 20, picks="all", method="iir", iir_params=butterworth)
    raw.set_eeg_reference(
        {"recorded": [], "average": "average"}.get(reference, reference.split(","))
    )
    events, _ = mne.events_from_annotations(raw)
    events = events[events[:, 2] <= 9]
    events[:, 2] = np.where(is_target(events, paradigm, text), 1, 2)
    sfreq = raw.info["sfreq"]
    epochs = mne.Epochs(
        raw, events, tmax=1 - 1 / sfreq, decim=max(1, int(sfreq // 250)), preload=True
    )
    if blinks == "reject":
        epochs.drop_bad({"eog": 150e-6})
    if blinks == "correct":
        regression = mne.preprocessing.EOGRegression().fit(
            epochs.copy().subtract_evoked(epochs.average("all"))
        )
        epochs = regression.apply(epochs).apply_baseline()
    kept = [epochs.copy().pick([name]).drop_bad({"eeg": 150e-6}) for name in site]
    return [[own[code].average() for own in kept] for code in "12"]


@pytest.mark.filterwarnings("ignore:.*decim", "ignore:.*montage")
@pytest.mark.parametrize(
    ("file", "eye", "reference", "blinks", "channel", "said"),
    [
        (None, "VEOG", "recorded", "keep", "P3,Pz,P4", "at the mean of P3, Pz and P4"),
        (None, "VEOG", "M1,M2", "reject", "Pz", "at VEOG counted as blinks"),
        (None, "Fp1", "average", "correct", "Cz,Pz", "the average of 7 EEG channels"),
        pytest.param(
            "g062", "EOG", "recorded", "correct", "Fz", "regression on EOG", marks=needs_data
        ),
    ],
)
def test_reference_blinks_and_several_electrodes(
    tmp_path, file, eye, reference, blinks, channel, said
):
    path, paradigm, text = tmp_path / "in/s1.vhdr", "oddball", ""
    if file:
        [entry] = [e for e in manifest("gtn-continuous") if e["subject"] == file]
        paradigm, text = entry["paradigm"], entry["expected"]
    write(path.parent, named("s1", read_path(entry["path"])) if file else with_blinks(eye))
    flags = ["--reference", reference, "--blinks", blinks, "--channel", channel, "--expected", text]
    succeeds("study", path.parent, "--out", tmp_path, *flags)
    assert said in (tmp_path / "report.html").read_text(encoding="utf-8")

    site = channel.split(",")
    wanted = mne_cleaned(path, paradigm, text, eye, reference, blinks, site)
    written = mne.read_evokeds(tmp_path / "erps/s1-ave.fif", ["target", "nontarget"])
    for evoked, own in zip(written, wanted, strict=True):
        waves = np.vstack([each.data for each in own])
        assert evoked.get_data(site) * 1e6 == pytest.approx(waves * 1e6, abs=0.02)
        assert evoked.times == pytest.approx(own[0].times, abs=1e-6)
        own[0].data, own[0].nave = waves.mean(axis=0, keepdims=True), evoked.nave
    assert_equal(rows(tmp_path / "sessions.csv")[0], wanted[0][0], wanted[1][0], (250, 600))
    drawn = {row["channel"] for row in rows(tmp_path / "figures/grand-average.csv")}
    assert drawn >= {*site, channel}
