"""A refusal spends little, holds up no other upload, and leaves nothing open or behind."""

import gc
import io
import tempfile
import threading
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import mne
import psutil
import pymatreader
import pytest

from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.reading import libraries, read_files
from tests.reading.oversized import FORMATS, eeglab
from tests.reading.test_through_mne import fif, raw

LIMITS = Limits(channels=150, samples=10**7, markers=1000)
PAST = {"channels": (200, 500, 0), "samples": (100, 120_000, 0), "markers": (2, 1000, 1500)}


@pytest.mark.parametrize("limit", PAST)
@pytest.mark.parametrize("kind", FORMATS)
def test_a_limit_holds_before_a_library_reads_or_memory_is_spent(kind, limit, monkeypatch):
    files = FORMATS[kind](*PAST[limit])
    monkeypatch.setattr(libraries, "_START_BYTES", 2**20)
    for library, name in (
        []
        if kind == "bids"
        else [  # Its table is read after its EEG.
            *((mne.io, f"read_raw_{suffix}") for suffix in ("edf", "gdf", "fif")),
            (pymatreader, "read_mat"),
        ]
    ):
        monkeypatch.setattr(library, name, None)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=limit):
            read_files(files, LIMITS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 25e6  # The samples alone would take 48 MB.


def test_a_reader_that_hangs_in_a_library_holds_up_no_other(monkeypatch):
    inside, go_on, read_mat = threading.Event(), threading.Event(), pymatreader.read_mat

    def hang(*args, **options):
        if not inside.is_set():
            inside.set()
            assert go_on.wait(60)
        return read_mat(*args, **options)

    monkeypatch.setattr(pymatreader, "read_mat", hang)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(read_files, eeglab(2, 500, 1))
        assert inside.wait(60)
        channels = [len(read_files(make(3, 500, 0)).channels) for make in FORMATS.values()]
        assert (channels, slow.done()) == ([3] * len(FORMATS), False)
        go_on.set()
        assert slow.result().samples == 500


@contextmanager
def nothing_left(folder, monkeypatch):
    """Windows deletes no open file, so none may be open when a temporary folder goes."""
    (temporary := folder / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    found, clean = [], tempfile.TemporaryDirectory.cleanup

    def look(where):
        files = () if psutil.WINDOWS else psutil.Process().open_files()  # There it would stay.
        found.extend(f.path for f in files if f.path.startswith(str(where)))

    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", lambda t: look(t.name) or clean(t))
    gc.disable()
    try:
        yield
        look(folder)
    finally:
        gc.enable()
    assert (found, list(temporary.iterdir())) == ([], [])


def on_disk(files, folder):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return {name: folder / name for name in files}


@pytest.mark.parametrize("kind", FORMATS)
def test_a_refused_file_is_closed(kind, tmp_path, monkeypatch):
    packed = files = FORMATS[kind](3, 1000, 500)
    if "a.zip" in files:
        archive = zipfile.ZipFile(io.BytesIO(files["a.zip"]))
        files = {name: archive.read(name) for name in archive.namelist()}
    refusals = []  # A server keeps each, with its frames, until it has answered.
    with nothing_left(tmp_path, monkeypatch):
        for given in (packed, files):
            for limits in (Limits(channels=2), Limits(samples=2000), Limits(markers=2)):
                with pytest.raises(LimitError) as refusal:
                    read_files(on_disk(given, tmp_path), limits)
                refusals.append(refusal)
        for share in (0.1, 0.5, 0.9):
            cut = {name: content[: int(share * len(content))] for name, content in files.items()}
            try:
                read_files(on_disk(cut, tmp_path))
            except InputError as refusal:
                refusals.append(refusal)


@pytest.mark.parametrize("fault", ["after the stimulus", "too many samples", "no rate"])
def test_epochs_that_are_refused_while_mne_has_them_open_are_closed(fault, tmp_path, monkeypatch):
    with mne.use_log_level("error"):
        tmin = 0.1 * (fault == "after the stimulus")
        epochs = mne.Epochs(raw(), [[100, 0, 1], [300, 0, 2]], None, tmin, 0.5, baseline=None)
        content = fif(epochs, tmp_path)
    if fault == "no rate":
        content = content.replace(b"CH\0\0", bytes(4), 1)
    limits = Limits(samples=100 if fault == "too many samples" else 1000)
    with nothing_left(tmp_path, monkeypatch), pytest.raises(InputError) as refusal:
        read_files(on_disk({"a-epo.fif": content}, tmp_path), limits)
    assert "a-epo.fif" in str(refusal.value) or refusal.type is LimitError


@pytest.mark.parametrize(
    ("name", "advice"), [("a.mat", "pop_saveset"), ("a.ov", "openvibe-convert"), ("a.easy", "NIC")]
)
def test_a_format_that_is_not_read_is_told_how_to_be_converted(name, advice):
    with pytest.raises(InputError, match=advice):
        read_files({name: b"-1200\t3400\t56\t0\t1700000000000\n" * 50})
