import numpy as np
import pytest

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.reading import read_files
from p300.reading.summary import channel_stds
from tests.reading.samples import (
    COUNTS,
    MICROVOLTS,
    NAMES,
    assert_is_the_sample,
    multiplexed,
    said,
    triple,
)

FORMATS = {"INT_16": "i2", "INT_32": "i4", "IEEE_FLOAT_32": "f4", "IEEE_FLOAT_64": "f8"}


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", FORMATS)
def test_binary_layouts(name, order, orientation):
    values = COUNTS.T if orientation == "MULTIPLEXED" else COUNTS
    files = triple(
        data=values.astype(order + FORMATS[name]).tobytes(),
        BinaryFormat=name,
        DataOrientation=orientation,
        UseBigEndianOrder="YES" if order == ">" else "NO",
    )
    assert_is_the_sample(read_files(files))


def test_floats_may_ignore_the_byte_order_flag_as_the_format_says():
    data = multiplexed(dtype="<f4")
    files = triple(data=data, BinaryFormat="IEEE_FLOAT_32", UseBigEndianOrder="YES")
    assert_is_the_sample(read_files(files))


def test_unsigned_values_do_not_wrap():
    recording = read_files(triple(data=multiplexed(COUNTS + 32768, "<u2"), BinaryFormat="UINT_16"))
    np.testing.assert_array_equal(recording.data, MICROVOLTS + 16384)


def test_bytes_before_and_after_the_data_are_skipped():
    files = triple(data=b"12345" + multiplexed() + b"end", DataOffset=5, TrailerSize=3)
    assert_is_the_sample(read_files(files))


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_data_longer_than_a_block(orientation):
    counts = np.random.default_rng(1).integers(-500, 500, (3, 150_001), dtype="<i2")
    data = (counts.T if orientation == "MULTIPLEXED" else counts).tobytes()
    recording = read_files(triple(data=data, DataOrientation=orientation))
    np.testing.assert_array_equal(recording.data, counts * 0.5)


@pytest.mark.parametrize("points", [None, 600])
def test_truncated_multiplexed_data_keeps_its_whole_samples_and_says_so(points):
    recording = read_files(triple(data=multiplexed()[: 6 * 400 + 3], DataPoints=points))
    np.testing.assert_array_equal(recording.data, MICROVOLTS[:, :400])
    assert "truncated" in said(recording)
    assert "outside the data were left out: 1 of 3" in said(recording)


def test_data_longer_than_promised_is_read_with_a_warning():
    assert_is_the_sample(read_files(triple(DataPoints=550)), warning="check DataPoints")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"data": b""}, "empty"),
        ({"data": b"abc"}, "empty"),
        ({"DataOrientation": "VECTORIZED", "DataPoints": 700}, "truncated"),
        ({"DataOrientation": "VECTORIZED", "data": multiplexed()[:-2]}, "truncated"),
        ({"channels": ["Fz", "Cz"], "DataPoints": 600}, "NumberOfChannels"),
        ({"channels": ["Fz", "Cz", "Pz", "Oz"], "DataPoints": 600}, "NumberOfChannels"),
        ({"data": multiplexed(dtype="<f4"), "DataPoints": 600}, "BinaryFormat"),
        ({"data": multiplexed(np.tile(COUNTS, 2) / 7, "<f4")}, "BinaryFormat"),
        ({"DataFormat": "ASCII"}, "values instead of|not a number"),
    ],
)
def test_data_that_contradicts_its_header_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        read_files(triple(**settings))


def test_an_ahdr_header_has_one_more_channel_in_its_data():
    files = triple(data=multiplexed([*COUNTS, COUNTS[0] * 0]), MarkerFile="a.amrk")
    files |= {"a.ahdr": files.pop("a.vhdr"), "a.amrk": files.pop("a.vmrk")}
    assert_is_the_sample(read_files(files))


@pytest.mark.parametrize(
    "stored",
    [[*COUNTS, COUNTS[0] * 0], np.cumsum([*COUNTS, COUNTS[0, ::-1]], axis=1) // 10],
    ids=["flat", "smooth"],
)
def test_a_hidden_channel_is_noticed_though_the_size_fits(stored):
    assert len(multiplexed(stored)) % 6 == 0
    with pytest.raises(InputError, match="holds 4 channels"):
        read_files(triple(data=multiplexed(stored)))


def test_samples_that_are_not_numbers_are_reported():
    values = COUNTS.astype(float)
    values[1, 7], values[2, 9] = np.nan, np.inf
    recording = read_files(triple(data=multiplexed(values, "<f4"), BinaryFormat="IEEE_FLOAT_32"))
    assert "'Cz', 'Pz' are NaN or infinite" in said(recording)
    assert channel_stds(recording)[1] == pytest.approx(np.nanstd(values[1] * 0.5))


def test_stds_are_exact_under_a_large_offset_and_across_blocks():
    data = np.random.default_rng(2).normal(5e5, 10, (3, 150_000)).astype(np.float32)
    data[1] += np.linspace(0, 500, 150_000, dtype=np.float32)
    data[2] = np.nan
    stds = channel_stds(Recording(data, NAMES, 500, ()))
    assert stds == pytest.approx([*data[:2].astype(float).std(axis=1), 0], rel=1e-9)


def table(rows, separator=" ", point=".", labels=None):
    lines = [separator.join(f"{value:.1f}".replace(".", point) for value in row) for row in rows]
    if labels:
        lines = [f"{label}{separator}{line}" for label, line in zip(labels, lines, strict=True)]
    return "\r\n".join(lines) + "\r\n"


def ascii_files(text, encoding="utf-8", **settings):
    return triple(data=text.encode(encoding), DataFormat="ASCII", BinaryFormat=None, **settings)


VECTORIZED = {"DataOrientation": "VECTORIZED"}
SPACED_NAMES = ["EEG 1", "EEG 10", "Pz"]
TEXTS = {
    "spaces": (table(COUNTS.T), {}),
    "tabs, no last line break": (table(COUNTS.T, "\t").rstrip(), {}),
    "commas": (table(COUNTS.T, ","), {}),
    "commas and spaces": (table(COUNTS.T, ", "), {}),
    "decimal commas": (table(COUNTS.T, ";", ","), {"DecimalSymbol": ","}),
    "undeclared decimal commas": (table(COUNTS, " ", ","), VECTORIZED),
    "blank lines": (table(COUNTS.T).replace("\r\n", "\n\n"), {}),
    "utf-16": (table(COUNTS.T), {"encoding": "utf-16"}),
    "a title": ("Export\nFz Cz Pz\n" + table(COUNTS.T), {"SkipLines": 2}),
    "a time column": (table(COUNTS.T, labels=range(600)), {"SkipColumns": 1}),
    "vectorized": (table(COUNTS), VECTORIZED | {"DataPoints": 600}),
    "lines longer than a piece": (table(COUNTS, " " * 301), VECTORIZED),
    "names with spaces": (
        table(COUNTS, labels=SPACED_NAMES),
        VECTORIZED | {"SkipColumns": 1, "channels": [f"{name},,0.5" for name in SPACED_NAMES]},
    ),
}


@pytest.mark.parametrize(("text", "settings"), TEXTS.values(), ids=TEXTS)
def test_ascii_layouts(text, settings):
    assert_is_the_sample(read_files(ascii_files(text, **settings)))


def test_ascii_values_are_not_split_between_pieces():
    values = np.random.default_rng(3).integers(-9999, 9999, (3, 30_000))
    recording = read_files(ascii_files(table(values), **VECTORIZED))
    np.testing.assert_array_equal(recording.data, values * 0.5)


def test_an_ascii_file_cut_in_its_last_line_keeps_the_rest():
    files = ascii_files(table(COUNTS.T) + "1.0 2")
    assert_is_the_sample(read_files(files), warning="truncated")


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("", {}, "empty"),
        ("Fz Cz Pz\n" + table(COUNTS.T), {}, "'Fz', which is not a number"),
        ("1 2 3\n4 5\n6 7 8 9\n", {}, "Line 2 .* holds 2 values instead of 3"),
        ("1,,3\n4,5,6\n", {}, "Line 1 .* holds 2 values"),
        (table(COUNTS), {}, "600 values instead of 3"),
        (table(COUNTS[:2]), VECTORIZED, "2 lines of values"),
        (table(COUNTS)[:-50], VECTORIZED, "Line 3"),
        (table(COUNTS), VECTORIZED | {"DataPoints": 601}, "instead of 601"),
    ],
    ids=range(8),
)
def test_a_faulty_ascii_file_is_refused_with_its_cause(text, settings, cause):
    with pytest.raises(InputError, match=cause):
        read_files(ascii_files(text, **settings))
