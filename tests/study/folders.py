"""Studies on disk for tests, and a reader for their tables."""

import csv
import io
import json
from dataclasses import replace

from p300 import read_path
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files
from tests.shared_data import manifest


def recording_files(name, paradigm="guess-the-number", text="7", seed=0, **options):
    """A simulated recording with a very clear response. ``name`` may hold folders."""
    recording = simulate(paradigm, text, seed, **{"repetitions": 8, "amplitude": 2.0} | options)
    return named(name, recording)


def named(name, recording):
    folder, slash, stem = name.rpartition("/")
    return {folder + slash + n: data for n, data in brainvision_files(recording, stem).items()}


def small_study():
    """Two people, a table of their digits, and one file that is no EEG."""
    return (
        recording_files("ann", text="3", seed=1)
        | recording_files("bob", text="8", seed=2)
        | {"cut.edf": b"0       " + bytes(40), "notes.md": b"Not EEG."}
        | {"table.csv": b"file,subject,expected\nann.vhdr,A,3\nbob.vhdr,B,8\ncut.edf,C,1\n"}
    )


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def bids_oddball():
    """bci2000-oddball as BIDS has it: the stimuli are words, and only in events.tsv."""
    files = {"dataset_description.json": json.dumps({"Name": "Oddball"}).encode()}
    files["participants.tsv"] = b"participant_id\nsub-01\n"
    for run, entry in enumerate(manifest("bci2000-oddball"), 1):
        recording, stem = read_path(entry["path"]), f"sub-01/eeg/sub-01_task-oddball_run-{run}"
        words = {2: "target", 4: "standard"}
        events = [f"{m.sample / recording.sfreq}\t0\t{words[m.code]}" for m in recording.markers]
        files |= named(f"{stem}_eeg", replace(recording, markers=()))
        files[f"{stem}_events.tsv"] = "\n".join(["onset\tduration\ttrial_type", *events]).encode()
    return files


def rows(content):
    """Of a CSV file, or of its bytes."""
    content = content if isinstance(content, bytes) else content.read_bytes()
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def by(column, content):
    return {row[column]: row for row in rows(content)}
