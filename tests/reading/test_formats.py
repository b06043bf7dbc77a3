"""BCI2000, XDF, EEGLAB, GDF, BVRF and gzipped files."""

import gzip
import io

import eeglabio.raw
import h5py
import mne
import numpy as np
import pybvrf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from p300 import parse_paradigm
from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.reading import read_files, read_path
from p300.reading.options import ReadOptions
from tests.reading.formats import LEVELS, bci2000, bvrf, gdf, xdf, xdf_stream
from tests.reading.samples import (
    MICROVOLTS,
    NAMES,
    STIMULI,
    assert_is_the_sample,
    multiplexed,
    said,
    seeded,
    stimuli,
    triple,
    zipped,
)


def structs(**columns):
    rows = list(zip(*columns.values(), strict=True))
    return np.array(rows, dtype=[(name, object) for name in columns])


def eeglab(nested=False, compressed=True, **fields):
    samples, codes = zip(*STIMULI, strict=True)
    fields = {
        "nbchan": 3.0,
        "pnts": 600.0,
        "trials": 1.0,
        "srate": 500.0,
        "xmin": 0.0,
        "data": MICROVOLTS.astype("f4"),
        "chanlocs": structs(labels=NAMES),
        "event": structs(type=map(float, codes), latency=np.add(samples, 1.0)),
    } | fields
    savemat(
        buffer := io.BytesIO(), {"EEG": fields} if nested else fields, do_compression=compressed
    )
    return buffer.getvalue()


def eeglab_7_3(folder, external=None):
    with h5py.File(path := folder / "a.set", "w", userblock_size=512) as file:

        def put(name, value, **options):
            kind = "char" if isinstance(value, str) else "double"
            array = np.array([*map(ord, value)], "u2") if kind == "char" else np.array(value, float)
            item = file.create_dataset(name, data=np.atleast_2d(array).T, **options)
            item.attrs["MATLAB_class"] = np.bytes_(kind)
            return item.ref

        for name, value in {"nbchan": 3, "pnts": 600, "trials": 1, "srate": 500}.items():
            put(name, value)
        put("data", MICROVOLTS, external=external)
        for name, values in {
            "chanlocs/labels": NAMES,
            "event/type": [f"S{code:>3}" for _, code in STIMULI],
            "event/latency": [sample + 1 for sample, _ in STIMULI],
        }.items():
            refs = [[put(f"#refs#/{name}{n}", value)] for n, value in enumerate(values)]
            file.create_dataset(name, data=refs, dtype=h5py.ref_dtype)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + path.read_bytes()[128:]


FILES = {
    "bci2000": {"a.dat": bci2000()},
    "xdf": {"a.xdf": xdf()},
    "xdfz": {"a.xdfz": gzip.compress(xdf())},
    "gdf 1": {"a.gdf": gdf(1.25)},
    "gdf 2": {"a.gdf": gdf()},
    "bvrf": bvrf(),
    "eeglab": {"a.set": eeglab(compressed=False)},
    "eeglab in a struct": {"a.set": eeglab(nested=True)},
    "eeglab with fdt": {"a.set": eeglab(data="a.fdt"), "a.fdt": multiplexed(MICROVOLTS, "<f4")},
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_sample_from_a_zip_and_from_any_of_its_files(kind, tmp_path):
    assert_is_the_sample(read_files({"all.zip": zipped(FILES[kind])}))
    for name, content in (FILES[kind] | triple("b")).items():
        (tmp_path / name).write_bytes(content)
    for name in FILES[kind]:
        assert_is_the_sample(read_path(tmp_path / name))


@pytest.mark.parametrize("limits", [Limits(channels=2), Limits(samples=1700), Limits(markers=2)])
@pytest.mark.parametrize("kind", FILES)
def test_limits_hold(kind, limits):
    with pytest.raises(LimitError):
        read_files(FILES[kind], limits)


@pytest.mark.parametrize("kind", ["xdfz", "eeglab in a struct"])
def test_what_a_file_unpacks_to_is_limited(kind):
    with pytest.raises(LimitError, match="once unpacked"):
        read_files(FILES[kind], Limits(unpacked_bytes=5000))


@pytest.mark.parametrize("kind", FILES)
def test_damaged_files_are_read_or_refused_in_our_words(kind, capfd):
    rng, refusals = np.random.default_rng(0), []
    for _ in range(60):
        name = rng.choice(list(FILES[kind]))
        intact = FILES[kind][name]
        content = bytearray(intact[: rng.integers(len(intact))] if rng.random() < 0.2 else intact)
        for position in rng.integers(-700, 1000, 3) % len(intact):
            content[position : position + 1] = [rng.choice(list(b"\x00\x01\x0e\x7f\xff-09 x"))]
        try:
            read_files(FILES[kind] | {name: bytes(content)})
        except InputError as refusal:
            refusals.append(str(refusal))
    assert refusals
    assert not [text for text in refusals if "p300-" in text]
    assert capfd.readouterr() == ("", "")


LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n"
TEXTS = {
    "Git LFS pointer": LFS,
    "git-annex pointer": b"../../.git/annex/objects/Xp/9k/MD5E-s12--4d7a.eeg",
    "saved web page": b"\n<!DOCTYPE html>\n<html><title>404</title></html>" + b" " * 12,
    "is text": b"404: Not Found. No such file or folder.\n" * 3,
}


@pytest.mark.parametrize("cause", TEXTS)
@pytest.mark.parametrize("name", ["a.eeg", "a.fdt", "a.bvrd", "a.edf", "a.fif", "a.set", "a.xdf"])
def test_a_data_file_that_is_text_is_refused_as_such(name, cause):
    whole = (triple(), FILES["eeglab with fdt"], FILES["bvrf"])
    files = next((files for files in whole if name in files), {})
    with pytest.raises(InputError, match=cause):
        read_files(files | {name: TEXTS[cause]})


@pytest.mark.parametrize("name", ["a.vhdr", "a.vmrk", "a.zip", "b.dat", "b.csv"])
def test_any_file_may_be_a_pointer(name):
    with pytest.raises(InputError, match="Git LFS pointer"):
        read_files((triple() if name in triple() else {}) | {name: LFS})


def test_a_refusal_carries_the_warnings_before_it():
    files = triple(DataFile="gone.eeg", DataOrientation="VECTORIZED", DataPoints=700)
    with pytest.raises(InputError, match=r"The reader warned: .*'a\.eeg' was read instead"):
        read_files(files)


def test_an_export_beside_its_original_is_named_and_not_read():
    assert_is_the_sample(read_files(triple() | {"a.set": b""}), warning="and not 'a.set'")


@seeded
@given(
    kind=st.sampled_from(["int16", "int32", "float32"]),
    gain=st.sampled_from(["0.5", "5e-1", ".5muV", "0.0005mV", "5e-7V"]),
    offset=st.integers(-2000, 2000),
    lead=st.integers(0, 40),
    bits=st.integers(3, 32),
    names=st.lists(
        st.text("aZé% /{", min_size=1).map(str.strip).filter(bool),
        min_size=3,
        max_size=3,
        unique=True,
    ),
)
def test_bci2000_in_every_layout(kind, gain, offset, lead, bits, names):
    ones = (3, np.full(600, 7))
    states = {"Before": ones, "StimulusCode": (bits, LEVELS), "After": ones}
    recording = read_files({"a.dat": bci2000(states, kind, gain, offset, lead, names)})
    np.testing.assert_allclose(recording.data, MICROVOLTS, rtol=1e-6)
    assert (recording.channels, stimuli(recording)) == (tuple(names), STIMULI)


def test_bci2000_gives_its_grid_with_rows_first():
    cells = "A A Space %20 Del <BS> Yes YES %25 % A A"
    parameters = [
        f"App matrix TargetDefinitions= 6 {{ Display Enter }} {cells} // targets",
        "App int NumMatrixRows= 2 6 1 %",
        "App intlist NumMatrixColumns= 1 3 6 1 %",
    ]
    paradigm = parse_paradigm(read_files({"a.dat": bci2000(parameters=parameters)}).paradigm)
    assert paradigm.grid == (("A1", "_", "<BS>"), ("YES", "%", "A6"))
    assert (paradigm.flashes[2], paradigm.flashes[4]) == (("YES", "%", "A6"), ("_", "%"))
    assert paradigm.backspace == "<BS>"


def test_bci2000_gives_its_oddball_and_any_state_that_is_named():
    files = {"a.dat": bci2000({"StimulusCode": (8, LEVELS), "StimulusType": (1, LEVELS == 5)})}
    paradigm = parse_paradigm(read_files(files).paradigm)
    assert (paradigm.targets, paradigm.nontargets) == ((5,), (3,))
    named = read_files(files, options=ReadOptions(trigger_channel="StimulusType"))
    assert stimuli(named) == [(300, 1)]


@pytest.mark.parametrize("labels", [("3.0", "5.0", "3.0"), ("[3]", "[5]", "[3]"), (3, 5, 3)])
def test_xdf_codes_as_programs_send_them(labels):
    assert_is_the_sample(read_files({"a.xdf": xdf(labels=labels)}))


def test_xdf_streams_are_chosen_by_kind_and_fit_or_by_name():
    times = 70 + np.arange(8) / 10
    files = {
        "a.xdf": xdf(
            xdf_stream(3, "Keys", "Markers", 0, times, [["1"], ["2"], ["up"], ["1"]] * 2),
            xdf_stream(4, "Eyes", "Gaze", 10, times, np.ones((8, 400))),
        )
    }
    assert_is_the_sample(read_files(files, codes=[3, 5]))
    options = ReadOptions(trigger_channel="Keys", eeg_stream="Eyes")
    other = read_files(files, options=options)
    assert (other.data.shape, other.stimuli) == ((400, 8), {1: 4, 2: 2})


def test_a_truncated_xdf_is_read_up_to_its_end():
    recording = read_files({"a.xdf": xdf()[:-50]})
    assert (recording.samples, "truncated" in said(recording)) == (500, True)


@pytest.mark.parametrize("version", [1.25, 2.2])
@pytest.mark.parametrize(
    ("unit", "scale"), [(("mV", 4274), 1e-3), (("V", 4256), 1e-6), (("nV", 4276), 1e3)]
)
def test_gdf_units(version, unit, scale):
    assert_is_the_sample(read_files({"a.gdf": gdf(version, unit, scale)}))


@pytest.mark.parametrize("options", [{"event_rate": 1000}, {"third_header": True}])
def test_gdf_that_mne_alone_would_not_read_right(options):
    assert_is_the_sample(read_files({"a.gdf": gdf(**options)}))


@seeded
@given(
    st.sampled_from(["Int16", "Int32", "Single", "Double"]),
    st.sampled_from([("µV", 0.5), ("mV", 5e-4), ("V", 5e-7), ("nV", 500)]),
)
def test_bvrf_is_read_as_pybvrf_reads_it(tmp_path_factory, kind, unit):
    folder = tmp_path_factory.mktemp("bvrf")
    for name, content in bvrf(kind, *unit).items():
        (folder / name).write_bytes(content)
    recording, (_, volts, markers, _) = read_path(folder), pybvrf.read_bvrf(folder / "a.bvrh")
    assert_is_the_sample(recording)
    np.testing.assert_allclose(recording.data, volts * 1e6, rtol=1e-6)
    assert [marker.sample for marker in recording.markers] == markers["Sample"].tolist()


def test_bvrf_with_a_sensor():
    sensor = {"Unit": "°C", "Coefficients": {"Num": [1, 4], "Denom": [2]}}
    recording = read_files(bvrf(last=sensor))
    np.testing.assert_allclose(recording.data[2], 0.5 + 2 * MICROVOLTS[2])
    assert [bad.channel for bad in recording.bad] == [2]


def test_eeglab_as_another_library_writes_it(tmp_path):
    notes = [["S  3", "S  5", "boundary", "S  3"], np.array([0.2, 0.6, 0.8, 1.0]), np.zeros(4)]
    eeglabio.raw.export_set(str(tmp_path / "a.set"), MICROVOLTS * 1e-6, 500, NAMES, None, notes)
    recording = read_path(tmp_path / "a.set")
    assert_is_the_sample(recording)
    assert recording.breaks == (400,)


def test_eeglab_epochs_as_mne_exports_them(tmp_path):
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(MICROVOLTS * 1e-6, mne.create_info(NAMES, 500, "eeg"))
        events = [[sample, 0, code] for sample, code in STIMULI]
        epochs = mne.Epochs(raw, events, None, -0.1, 0.098, baseline=None, preload=True)
        epochs.export(tmp_path / "a.set")
    recording = read_path(tmp_path / "a.set")
    assert stimuli(recording) == [(50, 3), (150, 5), (250, 3)]
    np.testing.assert_allclose(recording.data[:, 100:200], MICROVOLTS[:, 250:350], atol=1e-3)


def test_eeglab_in_hdf5_opens_no_other_file(tmp_path):
    assert_is_the_sample(read_files({"a.set": eeglab_7_3(tmp_path)}))
    (tmp_path / "other").touch()
    pointing = eeglab_7_3(tmp_path, external=[(str(tmp_path / "other"), 0, 14400)])
    with pytest.raises(InputError, match="refers to other files"):
        read_files({"a.set": pointing})


def test_eeglab_opens_only_a_given_data_file(tmp_path):
    (tmp_path / "b.fdt").write_bytes(values := multiplexed(MICROVOLTS, "<f4"))
    files = {"a.set": eeglab(data=str(tmp_path / "b.fdt"))}
    with pytest.raises(InputError, match=r"'b\.fdt' is missing"):
        read_files(files)
    assert_is_the_sample(read_files(files | {"a.fdt": values}), warning="was read instead")


def test_eeglab_epochs_keep_their_own_event_and_its_time():
    event = structs(
        type=["3", "5", "5", "3", "3"],
        latency=[51.0, 120.0, 251.0, 320.0, 451.0],
        urevent=[1.0, 2.0, 2.0, 3.0, 3.0],
    )
    content = eeglab(
        data=MICROVOLTS.reshape(3, 3, 200).swapaxes(1, 2),
        pnts=200,
        trials=3,
        xmin=-0.1,
        event=event,
        urevent=structs(latency=[500.0, 569.0, 5000.0]),
    )
    recording = read_files({"a.set": content})
    np.testing.assert_array_equal(recording.data, MICROVOLTS)
    assert (recording.kind, recording.breaks) == ("segmented", (200, 400))
    assert stimuli(recording) == [(50, 3), (250, 5), (450, 3)]
    assert [marker.seconds for marker in recording.markers] == [1, 1.138, 10]


def test_a_gzipped_fif_keeps_its_bad_channels(tmp_path):
    raw = mne.io.RawArray(MICROVOLTS * 1e-6, mne.create_info(NAMES, 500, "eeg"), verbose="error")
    raw.info["bads"] = ["Cz"]
    raw.set_annotations(mne.Annotations([0.2, 0.6, 1], 0, ["3", "5", "3"]))
    raw.save(tmp_path / "a_raw.fif.gz", verbose="error")
    recording = read_path(tmp_path / "a_raw.fif.gz")
    assert_is_the_sample(recording)
    assert recording.bad_channels == ("Cz",)
