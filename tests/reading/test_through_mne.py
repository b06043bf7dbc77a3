import struct
import subprocess
import sys

import edfio
import mne
import numpy as np
import pytest

from p300.eeg.recording import BadInterval
from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.reading import read_files, read_path
from tests.reading.samples import MICROVOLTS, NAMES, STIMULI, said, stimuli, zipped

SFREQ = 200
NOTES = [edfio.EdfAnnotation(sample / SFREQ, None, f"S{code:>3}") for sample, code in STIMULI]
LEVELS = np.zeros(600)
for sample, code in STIMULI:
    LEVELS[sample : sample + 4] = code


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def edf(*extra, notes=NOTES, unit="uV", scale=1.0, bdf=False):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(row * scale, SFREQ, label=name, physical_dimension=unit)
        for name, row in zip(NAMES, MICROVOLTS, strict=True)
    ]
    return file([*signals, *extra], annotations=notes).to_bytes()


def raw(levels=None, first_samp=0):
    rows = [*MICROVOLTS * 1e-6] + ([] if levels is None else [levels])
    names, kinds = [*NAMES, "STI 014"][: len(rows)], ["eeg", "eeg", "eeg", "stim"][: len(rows)]
    return mne.io.RawArray(rows, mne.create_info(names, SFREQ, kinds), first_samp=first_samp)


def fif(instance, folder):
    path = folder / ("a-epo.fif" if isinstance(instance, mne.BaseEpochs) else "a_raw.fif")
    instance.save(path, overwrite=True)
    return path.read_bytes()


def assert_is_the_sample(recording, warning=None):
    assert (recording.channels, recording.sfreq) == (NAMES, SFREQ)
    np.testing.assert_allclose(recording.data, MICROVOLTS, atol=0.01)
    assert stimuli(recording) == STIMULI
    assert warning in said(recording) if warning else recording.warnings == ()


@pytest.mark.parametrize(
    ("unit", "scale"), [("uV", 1), ("uv", 1), ("mV", 1e-3), ("nV", 1e3), ("V", 1e-6)]
)
def test_edf_units(unit, scale):
    assert_is_the_sample(read_files({"a.edf": edf(unit=unit, scale=scale)}))


def test_edf_without_a_unit_is_taken_as_microvolts_aloud():
    assert_is_the_sample(read_files({"a.edf": edf(unit="")}), warning="taken as µV")


@pytest.mark.parametrize("name", ["a.bdf", "a.EDF"])
def test_bdf_is_known_by_its_content_and_may_be_zipped(name):
    assert_is_the_sample(read_files({"a.zip": zipped({name: edf(bdf=True)})}))


def test_edf_annotations_that_are_not_stimuli():
    others = [(1, 0.5, "BAD_blink"), (2, None, "boundary"), (2.6, None, "Tür"), (2.7, None, "R 1")]
    recording = read_files({"a.edf": edf(notes=NOTES + [edfio.EdfAnnotation(*o) for o in others])})
    assert_is_the_sample(recording)
    assert (recording.bad, recording.breaks) == ((BadInterval(200, 300),), (400,))
    assert [marker.label for marker in recording.markers[3:]] == ["Tür", "R 1"]


@pytest.mark.parametrize("rate", [SFREQ // 4, SFREQ * 2])
def test_edf_channels_of_another_rate_are_left_out(rate):
    pulse = edfio.EdfSignal(np.arange(3.0 * rate), rate, label="ECG", physical_dimension="uV")
    assert_is_the_sample(read_files({"a.edf": edf(pulse)}), warning="left out: 'ECG'")


@pytest.mark.parametrize("bdf", [False, True])
@pytest.mark.parametrize("label", ["Status", "TRIGGER", "STI 014"])
def test_a_calibrated_trigger_channel_keeps_its_codes(label, bdf):
    signal = edfio.BdfSignal if bdf else edfio.EdfSignal
    trigger = signal(LEVELS, SFREQ, label=label, physical_dimension="uV", physical_range=(0, 11))
    assert_is_the_sample(read_files({"a.edf": edf(trigger, notes=None, bdf=bdf)}))


def test_biosemi_status_bits_are_not_codes():
    status = LEVELS.astype(int) | 0x10FF00
    status[[0, 400]] |= 1 << 16
    channel = edfio.BdfSignal(
        status.astype(float), SFREQ, label="Status", physical_range=(-(2**23), 2**23 - 1)
    )
    recording = read_files({"a.bdf": edf(channel, notes=None, bdf=True)})
    assert_is_the_sample(recording)
    assert recording.breaks == (400,)


def test_a_truncated_edf_is_reported():
    recording = read_files({"a.edf": edf()[:-100]})
    assert (recording.samples, stimuli(recording)) == (400, STIMULI[:2])
    assert "truncated" in said(recording)


def test_a_discontinuous_edf_is_read_only_without_gaps():
    flagged = edf().replace(b"EDF+C", b"EDF+D")
    assert_is_the_sample(read_files({"a.edf": flagged}))
    with pytest.raises(InputError, match="gap after 2 s"):
        read_files({"a.edf": flagged.replace(b"+2\x14\x14", b"+9\x14\x14")})


@pytest.mark.parametrize("dated", [False, True])
def test_fif_annotations_count_from_the_first_sample_kept(tmp_path, dated):
    instance = raw(first_samp=1234).set_meas_date(1e9 if dated else None)
    onsets = [sample / SFREQ for sample, _ in STIMULI]
    labels = ["Stimulus/S  3", "5", "S3", "Response/R  1", "BAD_pop"]
    channels = [(), (), (), (), ("Cz",)]
    instance.set_annotations(mne.Annotations([*onsets, 1, 2], 0.1, labels, ch_names=channels))
    recording = read_files({"any name.fif": fif(instance, tmp_path)})
    assert_is_the_sample(recording)
    assert recording.bad == (BadInterval(400, 420, channel=1),)


def test_fif_stimulus_channel_gives_the_events_that_mne_finds(tmp_path):
    instance = raw(LEVELS, first_samp=50)
    recording = read_files({"a.fif": fif(instance, tmp_path)})
    assert_is_the_sample(recording)
    assert stimuli(recording) == [(s - 50, code) for s, _, code in mne.find_events(instance)]


def test_held_codes_count_and_settling_lines_do_not(tmp_path):
    levels = np.zeros(600)
    levels[9], levels[10:20], levels[20:30], levels[30], levels[50] = 1, 5, 3, 2, 4
    recording = read_files({"a.fif": fif(raw(levels), tmp_path)})
    assert stimuli(recording) == [(10, 5), (20, 3), (50, 4)]


def test_stimuli_in_both_annotations_and_a_channel_count_once(tmp_path):
    instance = raw(LEVELS).set_annotations(mne.Annotations([0.5, 1.5, 2.5], 0, ["3", "5", "3"]))
    assert_is_the_sample(read_files({"a.fif": fif(instance, tmp_path)}))
    instance.set_annotations(mne.Annotations([0.1], 0, ["99"]))
    assert_is_the_sample(read_files({"a.fif": fif(instance, tmp_path)}), warning="they disagree")


def epochs(**options):
    events = [[sample, 0, 10 + code] for sample, code in STIMULI]
    options = {"event_id": {"S  3": 13, "rare": 15}, "tmin": -0.1, "tmax": 0.395} | options
    return mne.Epochs(raw(LEVELS), events, baseline=None, preload=True, **options)


def test_fif_epochs_keep_their_names_order_and_times(tmp_path):
    recording = read_files({"a.fif": fif(epochs(decim=2)[[2, 0, 1]], tmp_path)})
    assert (recording.kind, recording.sfreq, recording.breaks) == ("segmented", 100, (50, 100))
    assert [(m.sample, m.label, m.code, m.seconds) for m in recording.markers] == [
        (10, "S  3", 3, 0.5),
        (60, "rare", None, 1.5),
        (110, "S  3", 3, 2.5),
    ]
    expected = np.hstack([MICROVOLTS[:, sample - 20 : sample + 80 : 2] for sample, _ in STIMULI])
    np.testing.assert_allclose(recording.data, expected, atol=1e-4)


def test_epochs_whose_events_only_count_have_no_times(tmp_path):
    counted = mne.EpochsArray(np.zeros((4, 3, 20)), raw().info)
    recording = read_files({"a.fif": fif(counted, tmp_path)})
    assert [marker.seconds for marker in recording.markers] == [None] * 4


def test_fif_that_cannot_be_classified_is_refused(tmp_path):
    with pytest.raises(InputError, match="miss the stimulus"):
        read_files({"a.fif": fif(epochs(tmin=0.1), tmp_path)})
    epochs().average().save(tmp_path / "a-ave.fif")
    with pytest.raises(InputError, match="neither raw data nor epochs"):
        read_path(tmp_path / "a-ave.fif")


def test_a_split_fif_does_not_lead_to_its_other_parts(tmp_path):
    long = mne.io.RawArray(np.zeros((3, 100_000)), raw().info)
    long.save(tmp_path / "a_raw.fif", split_size="2MB")
    assert (tmp_path / "a_raw-1.fif").exists()
    with pytest.raises(InputError, match="split FIF"):
        read_path(tmp_path / "a_raw.fif")


def test_a_loop_of_fif_tags_is_refused(tmp_path):
    content = bytearray(fif(raw(), tmp_path))
    struct.pack_into(">i", content, 56 + 12, 36)  # the third tag leads back to the second
    with pytest.raises(InputError, match="damaged"):
        read_files({"a.fif": bytes(content)})


@pytest.mark.parametrize("limits", [Limits(channels=2), Limits(samples=500), Limits(markers=2)])
def test_limits_hold_in_every_format(tmp_path, limits):
    files = {"a.edf": edf(), "a.fif": fif(raw(LEVELS), tmp_path), "b.fif": fif(epochs(), tmp_path)}
    for name, content in files.items():
        with pytest.raises(LimitError):
            read_files({name: content}, limits)


@pytest.mark.parametrize("kind", ["edf", "bdf", "raw", "epochs"])
def test_damaged_files_are_read_or_refused_without_a_word_from_mne(tmp_path, capfd, kind):
    if kind in ("edf", "bdf"):
        name, intact = f"a.{kind}", edf(bdf=kind == "bdf")
    else:
        name, intact = "a.fif", fif(raw(LEVELS) if kind == "raw" else epochs(), tmp_path)
    rng = np.random.default_rng(0)
    refusals = []
    for _ in range(40):
        content = bytearray(intact[: rng.integers(len(intact))] if rng.random() < 0.2 else intact)
        for position in rng.integers(0, 1300, 3):
            content[position : position + 1] = [rng.choice(list(b"\x00\x01\x7f\xff-09 x"))]
        try:
            read_files({name: bytes(content)})
        except InputError as refusal:
            refusals.append(str(refusal))
    assert refusals
    assert not [text for text in refusals if "recording." in text or "/" in text]
    assert capfd.readouterr() == ("", "")


def test_mne_is_not_loaded_for_brainvision():
    script = "import sys, p300.reading; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
