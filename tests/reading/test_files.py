import tracemalloc
import unicodedata
import zipfile

import pytest

from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.reading import gather, read_files, read_path
from tests.reading.samples import assert_is_the_sample, average, said, triple, zipped


def save(folder, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


def without(files, name):
    return {key: content for key, content in files.items() if key != name}


def renamed(files, change):
    return {change(name): content for name, content in files.items()}


@pytest.mark.parametrize(
    "files",
    [
        triple(DataFile="D:\\EEG\\Raw Files\\a.eeg", MarkerFile="/home/lab/a.vmrk"),
        triple(DataFile="$b.eeg", MarkerFile="$b.vmrk"),
        triple(DataFile=None, MarkerFile=None),
        renamed(triple(), str.upper),
        renamed(triple(), lambda name: "C:\\fakepath\\" + name),
        renamed(triple("Zoë"), lambda name: unicodedata.normalize("NFD", name)),
        renamed(triple(DataFile="signal.bin"), lambda name: name.replace("a.eeg", "signal.bin")),
        triple() | {"notes.txt": b"slept badly", "._a.vhdr": b"\x00\x05\x16\x07"},
    ],
)
def test_companions_are_found(files):
    assert_is_the_sample(read_files(files))


def test_files_renamed_together_are_read_with_a_note():
    files = renamed(triple("old"), lambda name: name.replace("old", "new"))
    assert_is_the_sample(read_files(files), warning="'old.eeg'; 'new.eeg' was read instead")


def test_a_namesake_that_the_header_does_not_point_at_is_reported():
    files = triple(DataFile="b.eeg") | {"b.eeg": triple()["a.eeg"], "a.eeg": bytes(3600)}
    assert_is_the_sample(read_files(files), warning="'a.eeg' was not read")


def test_a_header_without_markers_is_read_with_a_warning():
    recording = read_files(without(triple(MarkerFile=None), "a.vmrk"))
    assert "names no marker file" in said(recording)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "empty"),
        ({"a.csv": b"1,2"}, "no recording in 'a.csv'"),
        (without(triple(), "a.vhdr"), r"header file \(.vhdr\) is missing"),
        (without(triple(), "a.eeg"), "data file 'a.eeg' is missing"),
        (without(triple(), "a.vmrk"), "marker file 'a.vmrk' is missing"),
        (without(triple(), "a.eeg") | {"b.eeg": bytes(3600)}, "data file 'a.eeg' is missing"),
        (triple(DataFile=None) | {"a.dat": bytes(3600)}, "could be any of"),
        (triple() | triple("b"), "several recordings: 'a.vhdr', 'b.vhdr'"),
        (triple() | {"b.edf": b""}, "several recordings"),
        (triple() | {"a.zip": zipped(triple())}, "same name"),
        ({"a.zip": zipped({"inner.zip": zipped(triple())})}, "zip inside a zip"),
        ({"a.zip": zipped(triple())[:-30]}, "damaged"),
        ({"a.zip": zipped(triple(), zipfile.ZIP_BZIP2)}, "other than Deflate"),
    ],
)
def test_what_is_not_one_whole_recording_is_refused(files, cause):
    with pytest.raises(InputError, match=cause):
        read_files(files)


def test_pointers_never_lead_to_a_file_that_was_not_given(tmp_path):
    save(tmp_path, triple())
    for pointer in (tmp_path / "a.eeg", "../a.eeg"):
        folder = save(tmp_path / "upload", without(triple(DataFile=pointer), "a.eeg"))
        with pytest.raises(InputError, match=r"data file 'a\.eeg' is missing") as refusal:
            read_path(folder / "a.vhdr")
        assert str(tmp_path) not in str(refusal.value)


def test_spooled_files_go_by_their_given_names_and_are_let_go(tmp_path):
    files = {name: tmp_path / str(n) for n, name in enumerate(triple())}
    for name, path in files.items():
        path.write_bytes(triple()[name])
    recording = read_files(files)
    files["a.eeg"].write_bytes(bytes(3600))
    assert_is_the_sample(recording)


@pytest.mark.parametrize("name", ["lab.ZIP", "blob"])
@pytest.mark.parametrize("folder", ["", "study/day 1/", "study\\", "../../"])
def test_zips_with_folders_and_litter(folder, name):
    litter = {"study/": b"", "__MACOSX/study/._a.vhdr": b"\x00", "study/.DS_Store": b"\x00"}
    files = renamed(triple(), lambda member: folder + member) | litter
    assert_is_the_sample(read_files({name: zipped(files)}))


def test_a_changed_byte_in_a_zip_is_noticed():
    content = bytearray(zipped(triple(), zipfile.ZIP_STORED))
    content[content.index(triple()["a.eeg"]) + 3000] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read_files({"a.zip": bytes(content)})


def test_an_encrypted_zip_is_refused():
    content = bytearray(zipped(triple()))
    content[content.index(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(InputError, match="without a password"):
        read_files({"a.zip": bytes(content)})


@pytest.mark.parametrize(
    ("limit", "needed"),
    [
        ("upload_bytes", len(zipped(triple()))),
        ("unpacked_bytes", sum(map(len, triple().values()))),
        ("text_bytes", len(triple()["a.vhdr"])),
        ("files", 3),
        ("channels", 3),
        ("markers", 4),
        ("samples", 1800),
    ],
)
def test_each_limit_holds_exactly(limit, needed):
    files = {"a.zip": zipped(triple())}
    assert_is_the_sample(read_files(files, Limits(**{limit: needed})))
    with pytest.raises(LimitError, match=f"{needed:,} .*the limit is {needed - 1:,}"):
        read_files(files, Limits(**{limit: needed - 1}))


@pytest.mark.parametrize(
    ("limits", "members"),
    [
        (Limits(unpacked_bytes=10**6), lambda: triple(data=bytes(12_000_000))),
        (Limits(samples=10**6), lambda: triple(data=bytes(12_000_000))),
        (Limits(files=10), lambda: dict.fromkeys(map(str, range(5000)), b"")),
    ],
)
def test_limits_refuse_before_allocating(limits, members):
    files = {"a.zip": zipped(members())}
    tracemalloc.start()
    try:
        with pytest.raises(LimitError):
            read_files(files, limits)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("given", ["a.vhdr", "a.vmrk", "a.eeg"])
def test_any_file_of_a_recording_brings_the_others(tmp_path, given):
    save(tmp_path, triple() | triple("b") | {"a.log": b""})
    assert gather(tmp_path / given) == {name: tmp_path / name for name in triple()}


def test_one_average_brings_its_set_and_nothing_else(tmp_path):
    own = average("p-1") | average("p-2")
    save(tmp_path, own | average("q-1") | triple("p") | triple("p-raw"))
    assert gather(tmp_path / "p-2.vhdr").keys() == own.keys()
    assert gather(tmp_path / "p-raw.vhdr").keys() == triple("p-raw").keys()


def test_a_folder_stands_for_its_one_recording(tmp_path):
    assert_is_the_sample(read_path(save(tmp_path, triple() | {"notes.txt": b""})))


def test_a_path_that_does_not_exist(tmp_path):
    with pytest.raises(InputError, match=r"no file 'a\.vhdr'"):
        read_path(tmp_path / "a.vhdr")
