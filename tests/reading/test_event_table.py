"""One table of events, whether it is BIDS's, EEGLAB's or a marker stream's."""

import numpy as np
import pytest

from p300.eeg.recording import BadInterval
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS
from p300.reading import read_files
from p300.reading.options import ReadOptions
from p300.reading.upload import read_again
from tests.reading.formats import bvrf, xdf_stream
from tests.reading.samples import MICROVOLTS, NAMES, said, stimuli, triple
from tests.reading.test_formats import eeglab, structs
from tests.reading.test_tables import saved

SPELLER = range(1, 13)
CODES = np.concatenate([np.random.default_rng(n).permutation(12) + 1 for n in range(3)]).tolist()
SAMPLES = list(range(23, 23 + 15 * 36, 15))
FLASHES = list(zip(SAMPLES, CODES, strict=True))


def bids(onset=None, **columns):
    columns = {"onset": onset or [s / 500 for s in SAMPLES], "duration": [0] * 36} | columns
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return triple("a_eeg", marks=()) | {"a_events.tsv": saved(rows, separator="\t")}


def in_bids(first, **others):
    return bids(trial_type=first, **others)


def in_eeglab(first, **others):
    return {"a.set": eeglab(event=structs(type=first, latency=np.add(SAMPLES, 1.0), **others))}


def in_xdf(first, sfreq=0, **others):
    rows = [list(map(str, row)) for row in zip(first, *others.values(), strict=True)]
    eeg = xdf_stream(1, "Amp", "EEG", 500, 70 + np.arange(600) / 500, MICROVOLTS.T, NAMES)
    times = 70 + np.array(SAMPLES) / 500
    flashes = xdf_stream(2, "Flashes", "Markers", sfreq, times, rows, ["kind", *others])
    return {"a.xdf": b"XDF:" + eeg + flashes}


TABLES = pytest.mark.parametrize("table", [in_bids, in_eeglab, in_xdf])


@TABLES
def test_the_column_that_fits_the_paradigm_is_read_and_named(table):
    files = table(["flash"] * 36, trial=range(1, 37), block=[1] * 18 + [2] * 18, lit=CODES)
    recording = read_files(files, codes=SPELLER)
    assert (stimuli(recording), "its column 'lit'" in said(recording)) == (FLASHES, True)
    assert stimuli(read_again(files, DEFAULT_LIMITS, recording.reading)) == FLASHES


@TABLES
def test_the_user_may_name_the_column(table):
    files = table(list(map(str, CODES)), lit=CODES[::-1])
    assert stimuli(read_files(files, codes=SPELLER)) == FLASHES
    named = read_files(files, options=ReadOptions(trigger_channel="lit"), codes=SPELLER)
    for recording in (named, read_again(files, DEFAULT_LIMITS, named.reading)):
        assert [code for _, code in stimuli(recording)] == CODES[::-1]


@TABLES
def test_codes_may_end_a_word(table):
    words = [f"{'row' if code > 6 else 'column'}/{code}" for code in CODES]
    assert stimuli(read_files(table(words), codes=SPELLER)) == FLASHES


def test_values_that_count_the_names_alphabetically_are_no_codes():
    names = [f"flash_{code}" for code in CODES]
    ranks = [sorted(set(names)).index(name) + 1 for name in names]
    recording = read_files(bids(trial_type=names, value=ranks), codes=SPELLER)
    assert (stimuli(recording), "alphabetical" in said(recording)) == (FLASHES, True)


@pytest.mark.parametrize(
    ("onsets", "warning"),
    [([2 * s for s in SAMPLES], "milliseconds"), ([round(s / 500, 1) for s in SAMPLES], "rounded")],
)
def test_onsets_that_are_not_exact_seconds(onsets, warning):
    recording = read_files(bids(onsets, value=CODES, sample=SAMPLES))
    assert (stimuli(recording), warning in said(recording)) == (FLASHES, True)


def test_onsets_in_an_unknown_unit_are_refused():
    with pytest.raises(InputError, match="milliseconds or in samples"):
        read_files(bids([s // 2 for s in SAMPLES], value=CODES))


def test_a_marker_stream_that_claims_a_rate_keeps_its_repeated_codes():
    codes, times = [1, 1, 1, 2] * 9, 70 + np.array(SAMPLES) / 500
    files = in_xdf(["go"] * 36)
    files["a.xdf"] += xdf_stream(3, "Codes", "Markers", 100, times, [[code] for code in codes])
    assert [code for _, code in stimuli(read_files(files))] == codes


@pytest.mark.parametrize("boundary", ["boundary", -99.0])
def test_an_eeglab_boundary_is_a_pause_as_long_as_what_was_cut_out(boundary):
    events = structs(type=[3.0, boundary, 5.0], latency=[101, 200.5, 301], duration=[0, 1000, 0])
    recording = read_files({"a.set": eeglab(event=events)})
    assert (stimuli(recording), recording.breaks) == ([(100, 3), (300, 5)], (200,))
    assert [marker.seconds for marker in recording.markers] == pytest.approx([0.2, 2.6])


def test_bvrfs_bad_data_lasts_from_one_marker_to_its_twin():
    rows = [
        ["Sample", "Type", "Code", "Value", "StartEndId", "Channel"],
        [50, "Comment", "Bad Data", "", 1, ""],
        [80, "Comment", "Bad Data", "", 1, ""],
        [100, "Stimulus", "S", 3, "", ""],
        [200, "Comment", "Bad Data", "", "", "Cz"],
    ]
    recording = read_files(bvrf() | {"a.bvrm": saved(rows, separator="\t")})
    assert recording.bad == (BadInterval(50, 81), BadInterval(200, 201, 1))
    assert len(recording.markers) == 1
