import codecs

import numpy as np
import pytest

from p300.eeg.epochs import BAD_INTERVAL, cut_epochs
from p300.errors import InputError
from p300.reading import read_files
from p300.reading.text import decode_text
from tests.reading.samples import (
    MARKS,
    MICROVOLTS,
    NAMES,
    assert_is_the_sample,
    header,
    marker_file,
    said,
    triple,
)

UNICODE = {
    "utf-8": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 little": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16 big": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 little, no mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
}
SAVED = UNICODE | {
    "ansi, though declared utf-8": lambda text: text.encode("cp1252"),
    "one line in ansi": lambda text: text.encode() + "; geändert".encode("cp1252"),
    "unix lines": lambda text: text.replace("\r\n", "\n").encode(),
    "old mac lines": lambda text: text.replace("\r\n", "\r").encode(),
    "padded": lambda text: text.replace("=", " = ").replace("\r\n", " \t\r\n  ").encode(),
    "no first line": lambda text: text.partition("\n")[2].encode(),
    "dos end of file": lambda text: text.rstrip().encode() + b"\x1a",
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_text_reads_the_same_however_it_was_saved(save):
    markers = marker_file([*MARKS, "Comment,Tür zu,550,1,0"])
    recording = read_files(triple() | {"a.vhdr": save(header()), "a.vmrk": save(markers)})
    assert_is_the_sample(recording)
    assert recording.channels == NAMES
    assert recording.markers[-1].label == "Tür zu"


@pytest.mark.parametrize("save", UNICODE.values(), ids=UNICODE)
def test_decode_text_knows_every_unicode_form(save):
    assert decode_text(save('[{"subject": "Šárka"}]')) == '[{"subject": "Šárka"}]'


def test_decode_text_does_not_guess_a_code_page():
    with pytest.raises(InputError, match=r"Line 2 .* Save the file as UTF-8"):
        decode_text("[\nŠárka]".encode("cp1250"))


def test_a_declared_code_page_is_used():
    text = header(channels=["Čelo,,0.5,µV", "Cz,,0.5", "Pz,,0.5"], Codepage="windows-1250")
    assert read_files(triple() | {"a.vhdr": text.encode("cp1250")}).channels[0] == "Čelo"


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp1253", "cp437"])
def test_the_micro_sign_survives_an_undeclared_code_page(encoding):
    text = header(Codepage="ANSI").replace("µ", "µ" if encoding == "cp437" else "μ")
    assert_is_the_sample(read_files(triple() | {"a.vhdr": text.encode(encoding)}))


@pytest.mark.parametrize(
    "rest",
    [
        ",0.5,uV",
        ",0.5,μV",
        ",0.5,ÂµV",
        ",0.5,?V",
        ",0.5,microvolts",
        ",0.5",
        ",0.5,",
        ",.5,µV,later,fields",
        ",500,nV",
        ",0.0005,mV",
        ",5E-07,V",
        ",0,5,µV",
        ",0,5",
        ",0,0005,mV",
        "A1,0.5,µV",
        "1,0.5,µV",
        " , 0.5 , µV",
    ],
)
def test_resolutions_and_units(rest):
    recording = read_files(triple(channels=[f"{name},{rest}" for name in NAMES]))
    assert_is_the_sample(recording)
    assert recording.channels == NAMES


@pytest.mark.parametrize(
    ("line", "name", "scale"),
    [
        ("Fz", "Fz", 1),
        ("Fz,Cz", "Fz", 1),
        ("Fz,,,mV", "Fz", 1000),
        ("Fz,,-0.5,µV", "Fz", -0.5),
        ("F\\1z,,2,µV", "F,z", 2),
        ("F,z,,2,mV", "F,z", 2000),
        ("F,z,A1,2,µV", "F,z", 2),
        ("EEG 1,,2", "EEG 1", 2),
        ("1,2,3", "1", 3),
        (",,2", "Ch1", 2),
        ("F\x00z,,2", "F z", 2),
    ],
)
def test_channel_lines(line, name, scale):
    recording = read_files(triple(channels=[line, "Cz", "Pz"]))
    assert recording.channels[0] == name
    np.testing.assert_array_equal(recording.data[0], MICROVOLTS[0] * 2 * scale)


def test_a_channel_that_is_no_voltage_is_kept_from_models():
    recording = read_files(triple(channels=["Fz,,0.5,µV", "Cz,,0.5,µS", "Pz,,0.5,µV"]))
    assert_is_the_sample(recording, warning="no voltage: 'Cz'")
    assert cut_epochs(recording, np.array([100]), [0, 2], (0, 0.1)).reasons == [None]
    assert cut_epochs(recording, np.array([100]), [0, 1], (0, 0.1)).reasons == [BAD_INTERVAL]


def test_a_channel_of_unknown_unit_is_kept_for_models():
    recording = read_files(triple(channels=["Fz,,0.5,µV", "Cz,,0.5,.V", "Pz,,0.5,counts"]))
    assert_is_the_sample(recording, warning="taken as µV: 'Cz', 'Pz'")
    assert recording.bad == ()


def test_duplicate_names_are_reported():
    assert "Duplicate channel names: 'Fz'" in said(read_files(triple(channels=["Fz", "Fz", "Pz"])))


@pytest.mark.parametrize(
    ("interval", "sfreq"),
    [("3906,25", 256), ("4166.667", 240), ("1.0e+03", 1000), ("3000", 1000 / 3)],
)
def test_sampling_intervals(interval, sfreq):
    assert read_files(triple(SamplingInterval=interval)).sfreq == sfreq


def test_comments_and_other_sections_are_not_settings():
    text = header().replace("[Binary Infos]", "stray words\r\n[binary infos]\r\n;BinaryFormat=X")
    text += "[Coordinates]\nCh1=1,45,90\n[Comment]\nSamplingInterval=1\n# Name 100%\n1 Fz 0.1 µV\n"
    assert_is_the_sample(read_files(triple() | {"a.vhdr": text.encode()}))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"SamplingInterval": None}, "no SamplingInterval"),
        ({"SamplingInterval": 0}, "SamplingInterval='0'"),
        ({"SamplingInterval": "nan"}, "SamplingInterval='nan'"),
        ({"SamplingInterval": 0.002}, "microseconds"),
        ({"samplinginterval": 1000}, "SamplingInterval twice"),
        ({"NumberOfChannels": 4}, "NumberOfChannels=4, but lists 3"),
        ({"NumberOfChannels": 2}, "NumberOfChannels=2, but lists 3"),
        ({"NumberOfChannels": "three"}, "whole number"),
        ({"DataType": "FREQUENCYDOMAIN"}, "frequency-domain"),
        ({"DataType": "TIMEDOMAIN_COMPLEX"}, "complex"),
        ({"DataOrientation": "DIAGONAL"}, "MULTIPLEXED, VECTORIZED"),
        ({"BinaryFormat": "INT_24"}, "BinaryFormat='INT_24'"),
        ({"BinaryFormat": None}, "no BinaryFormat"),
        ({"ChannelOffset": 8}, "ChannelOffset"),
        ({"channels": ["Fz,,half,µV", "Cz", "Pz"]}, "Ch1='Fz,,half,µV'"),
        ({"channels": ["Fz,,0,µV", "Cz", "Pz"]}, "other than 0"),
        ({"channels": ["F,z,,,mV", "Cz", "Pz"]}, "comma in the name"),
    ],
)
def test_a_faulty_header_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        read_files(triple(**settings))


@pytest.mark.parametrize("content", [b"", b"Not found", bytes(range(256))])
def test_another_file_is_not_taken_for_a_header(content):
    with pytest.raises(InputError, match="not a BrainVision header"):
        read_files(triple() | {"a.vhdr": content})
