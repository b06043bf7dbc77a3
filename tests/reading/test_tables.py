"""Tables however they were saved, and the headsets' files that are such tables."""

import csv
import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300.errors import InputError, LimitError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading import read_files
from p300.reading.options import ReadOptions
from p300.reading.source import Source
from p300.reading.table import read_table
from p300.reading.upload import read_again
from tests.reading.samples import STIMULI, said, seeded, stimuli

VALUES = np.random.default_rng(0).normal(0, 900, (600, 8)).round(3).tolist()
MARKS = [dict(STIMULI).get(sample, 0) for sample in range(600)]
MUSE = ("TP9", "AF7", "AF8", "TP10")
EXG = tuple(f"EXG Channel {n}" for n in range(8))
UNICORN = tuple(f"EEG {n}" for n in range(1, 9))

savings = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "separator": st.sampled_from(",;\t"),
        "mark": st.sampled_from(".,"),
        "grouped": st.booleans(),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "padding": st.integers(0, 2),
    }
)


def saved(
    rows,
    encoding="utf-8",
    separator=",",
    mark=".",
    grouped=False,
    newline="\n",
    quoting=0,
    padding=0,
):
    """With `padding`, rows are filled up with empty cells, and empty rows follow."""

    def spelled(cell):
        if not isinstance(cell, float):
            return cell
        text = f"{cell:,}" if grouped else str(cell)
        return text.translate(str.maketrans(".,", ",.")) if mark == "," else text

    width = max(map(len, rows)) + padding - 1 if padding else 0
    cells = [[*map(spelled, row), *[""] * (width - len(row))] for row in [*rows, *[[]] * padding]]
    writer = csv.writer(
        text := io.StringIO(), delimiter=separator, lineterminator=newline, quoting=quoting
    )
    writer.writerows(cells)
    return text.getvalue().encode(encoding)


def muse(stamp=lambda n: round(1.7e9 + n / 256, 3)):
    return [["timestamps", *MUSE, "Marker0"]] + [
        [stamp(n), *VALUES[n][:4], MARKS[n]] for n in range(600)
    ]


def mind_monitor():
    rows = [["TimeStamp", "Alpha_TP9", *(f"RAW_{name}" for name in MUSE), "Elements"]]
    for n in range(600):
        time = f"{datetime(2024, 3, 1) + timedelta(seconds=n / 256):%Y-%m-%d %H:%M:%S.%f}"[:-3]
        events = [f"/Marker/{MARKS[n]}"] * bool(MARKS[n]) + ["/muse/elements/blink"] * (n == 7)
        rows += [[time, *[""] * 5, event] for event in events] + [[time, 0.5, *VALUES[n][:4]]]
    return rows


def openbci():
    above = [["%OpenBCI Raw EXG Data"], ["%Number of channels = 8"], ["%Sample Rate = 250 Hz"]]
    header = ["Sample Index", *EXG, "Accel Channel 0", "Timestamp", "Marker Channel", "Formatted"]
    rows = [[n % 256, *VALUES[n], 0.04, "1.56E+12", float(MARKS[n]), "00:53.3"] for n in range(600)]
    return [*above, header, *rows]


def unicorn(header=True, counter=lambda n: n):
    names = [[*UNICORN, *["Gyroscope"] * 7, "Counter", "Validation Indicator", "Trig"]]
    rows = [[*VALUES[n], *[0.5] * 7, float(counter(n)), 1.0, MARKS[n]] for n in range(600)]
    return names * header + rows


def brainflow():
    return [
        [float(n % 256), *VALUES[n], *[0.0] * 13, 1.7e9 + n / 250, MARKS[n]] for n in range(600)
    ]


HEADSETS = {
    "muse": (muse(), MUSE, 256, None),
    "mind monitor": (mind_monitor(), MUSE, 256, None),
    "openbci": (openbci(), EXG, 250, None),
    "brainflow": (brainflow(), EXG, 250, None),
    "unicorn": (unicorn(), UNICORN, 250, 250),
    "unicorn without a header": (unicorn(header=False), UNICORN, 250, 250),
}


@seeded
@given(st.sampled_from(list(HEADSETS)), savings)
def test_a_headsets_file_reads_the_same_however_it_was_saved(kind, saving):
    rows, channels, sfreq, asked = HEADSETS[kind]
    recording = read_files({"a.csv": saved(rows, **saving)}, options=ReadOptions(sfreq=asked))
    assert (recording.channels, recording.sfreq, recording.breaks) == (channels, sfreq, ())
    np.testing.assert_array_equal(recording.data, np.float32(VALUES).T[: len(channels)])
    assert (stimuli(recording), len(recording.markers)) == (STIMULI, 3)


cells = st.text('aZé€ ,;"1.', max_size=6).map(str.strip)


@seeded
@given(
    st.lists(st.tuples(cells.filter(bool), cells), min_size=1, max_size=5), savings, st.booleans()
)
def test_a_table_of_words_reads_the_same_however_it_was_saved(rows, saving, titled):
    above = [["Our study, 2024"], []] * titled
    table = read_table(
        Source.of("a.csv", saved([*above, ["File", "True text"], *rows], **saving)), "file"
    )
    assert [tuple(row.values()) for _, row in table.records()] == rows
    assert table.records()[0][0] == len(above) + 2


def test_a_legacy_code_page_is_assumed_aloud():
    table = read_table(Source.of("a.csv", "file\nZoë, 2.edf".encode("cp1252")), "file")
    assert table.records() == [(2, {"file": "Zoë, 2.edf"})]
    assert "Windows-1252" in table.warnings[0]


def test_early_openbci_files_have_no_header_and_may_have_decimal_commas():
    rows = [
        ", ".join(map(str, [n % 256, *VALUES[n], 0.0, 0.0, 0.5, "18:51:16"])) for n in range(600)
    ]
    for mark in ".,":
        text = "\n".join(["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *rows])
        recording = read_files({"a.txt": text.replace(".", mark).encode()})
        assert (recording.channels, recording.sfreq) == (EXG, 250)
        np.testing.assert_array_equal(recording.data, np.float32(VALUES).T)


@pytest.mark.parametrize(
    "rows", [unicorn(), muse(lambda n: f"1.7000000{n // 150}E+09"), muse(lambda n: "00:53.3")]
)
def test_a_missing_rate_is_asked_for_and_kept(rows):
    files = {"a.csv": saved(rows)}
    with pytest.raises(InputError, match=r"does not tell its sampling rate.*sfreq"):
        read_files(files)
    first = read_files(files, options=ReadOptions(sfreq=200))
    assert read_again(files, DEFAULT_LIMITS, first.reading).sfreq == 200


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: round(1.7e12 + n / 0.256),
        lambda n: f"{1.7e9 + n / 256:.3f}".replace(".", ","),
        lambda n: n / 256,
        lambda n: n / 0.256,
    ],
)
def test_the_rate_comes_from_stamps_in_any_unit(stamp):
    assert read_files({"a.csv": saved(muse(stamp))}).sfreq == 256


def test_lost_samples_are_a_break_and_keep_later_markers_on_time():
    for rows, sfreq in (
        (muse(lambda n: 1.7e9 + (n + 500 * (n >= 280)) / 256), 256),
        (unicorn(counter=lambda n: n + 500 * (n >= 280)), 250),
    ):
        recording = read_files({"a.csv": saved(rows)}, options=ReadOptions(sfreq=sfreq))
        assert (recording.breaks, stimuli(recording)) == ((280,), STIMULI)
        assert recording.markers[1].seconds == pytest.approx(800 / sfreq, abs=1e-3)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1.234.567"], r"Line 10 .* '1\.234\.567' under 'TP9', but its other numbers"),
        (["#VALUE!"], "Line 10 .* no number"),
        ([1.0, 2.0], "Line 10 .* has 7 cells in place of 6"),
        ([], "Line 10 .* has 5 cells in place of 6"),
    ],
)
def test_a_mangled_row_is_refused_by_its_line(cells, cause):
    rows = muse()
    rows[9][1:2] = cells
    with pytest.raises(InputError, match=cause):
        read_files({"a.csv": saved(rows)})


def test_a_last_row_that_is_cut_short_is_left_out():
    recording = read_files({"a.csv": saved(muse())[:-15]})
    assert (recording.samples, "cut short" in said(recording)) == (599, True)


def test_words_in_a_marker_column_are_labels():
    rows = muse()
    rows[21][-1] = "target"
    assert read_files({"a.csv": saved(rows)}).markers[0].label == "target"


def test_limits_hold():
    with pytest.raises(LimitError):
        read_files({"a.csv": saved(muse())}, Limits(samples=2000))
