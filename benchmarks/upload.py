"""How quickly an upload is decoded, and what it costs the rest of a real ``p300 serve``.

    python benchmarks/upload.py [--database-url URL] [--quick]

1. The idle server's memory.
2. Five minutes of EEG, beside a plain MNE and scikit-learn script: reading and decoding, and the
   whole HTTP request with storage. They take turns, all warmed up, and must give the right text.
3. The same at ten times the length.
4. Live streams, while a 64-channel hour is uploaded again and again.

The EEG is simulated. The clients run on the server's machine. It needs 3 GB of disk for a while.
"""

import argparse
import asyncio
import gc
import multiprocessing
import os
import re
import tempfile
import time
import tracemalloc
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import httpx
import mne
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from stream import DIGITS, RATE, SPELLER, load, percentile, process

from p300.decoder import Decoder
from p300.models.shipped import default_model_name, load_shipped
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading import read_path
from p300.reading.writer import brainvision_files

MINUTES = 5
WORD = "NEURONAL"  # At 14 rounds a letter, it takes just under five minutes.


@dataclass
class Case:
    """A BrainVision recording on disk."""

    header: Path
    paradigm: Paradigm
    text: str
    label: str


def write(folder, paradigm, sfreq, channels, times=1, seed=0):
    """Five minutes, ``times`` over. Channels beyond the model's carry noise."""
    text, rounds = (WORD, 14) if paradigm == SPELLER else ("7", 21)
    eeg = simulate(paradigm, text, seed, sfreq=sfreq, repetitions=rounds, amplitude=1.5)
    samples = MINUTES * 60 * sfreq
    data = 10 * np.random.default_rng(seed).standard_normal((channels, samples), np.float32)
    data[: len(eeg.channels), : eeg.samples] = eeg.data
    names = (*eeg.channels, *(f"E{n}" for n in range(len(eeg.channels), channels)))
    files = brainvision_files(replace(eeg, data=data, channels=names), "eeg")

    markers = tuple(
        replace(m, sample=m.sample + n * samples, seconds=m.sample / sfreq + n * MINUTES * 60)
        for n in range(times)
        for m in eeg.markers
    )
    blank = np.zeros((1, times * samples), np.float32)
    long = brainvision_files(replace(eeg, data=blank, channels=("Cz",), markers=markers), "eeg")
    header = Path(tempfile.mkdtemp(dir=folder)) / "eeg.vhdr"
    header.write_bytes(re.sub(rb"(?<=DataPoints=)\d+", b"%d" % blank.size, files["eeg.vhdr"]))
    header.with_suffix(".vmrk").write_bytes(long["eeg.vmrk"])
    with header.with_suffix(".eeg").open("wb") as file:
        file.writelines([files["eeg.eeg"]] * times)
    parsed = parse_paradigm(paradigm)
    label = f"{parsed.family}, {channels} channels, {sfreq} Hz"
    return Case(header, parsed, text * (times if paradigm == SPELLER else 1), label)


class Script:
    """What a researcher would write, with the quick choices: it loads only the channels that it
    needs, takes an IIR filter, decimates as it cuts, and has its classifier trained beforehand.
    """

    def __init__(self, training, channels):
        self.paradigm, self.channels = training.paradigm, list(channels)
        features, shown, selections = self.epochs(training.header)
        meant = np.array([self.paradigm.symbols.index(symbol) for symbol in training.text])
        targets = shown[np.arange(len(shown)), meant[selections]]
        self.lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto").fit(features, targets)

    def epochs(self, header):
        raw = mne.io.read_raw_brainvision(header).pick(self.channels).load_data()
        raw.filter(0.5, 10, method="iir")
        sfreq, codes = raw.info["sfreq"], {f"Stimulus/S{c:3}": c for c in self.paradigm.codes}
        events, _ = mne.events_from_annotations(raw, codes)
        epochs = mne.Epochs(raw, events, tmin=-0.1, tmax=0.8, decim=int(sfreq // 32), preload=True)
        selections = np.cumsum(np.r_[False, np.diff(events[:, 0]) > 2 * sfreq])
        shown = self.paradigm.shows[np.searchsorted(self.paradigm.codes, events[:, 2])]
        return epochs.get_data(units="uV").reshape(len(events), -1), shown, selections

    def decode(self, header):
        features, shown, selections = self.epochs(header)
        evidence = shown * self.lda.decision_function(features)[:, None]
        totals = [evidence[selections == n].sum(axis=0) for n in np.unique(selections)]
        return "".join(self.paradigm.symbols[total.argmax()] for total in totals)


def post(http, case):
    """Upload it with a changed first sample, so that the store cannot have it already."""
    with case.header.with_suffix(".eeg").open("r+b") as file:
        file.write(np.float32(time.perf_counter() % 1).tobytes())
    with ExitStack() as stack:
        paths = case.header.parent.iterdir()
        files = [("files", stack.enter_context(path.open("rb"))) for path in paths]
        response = http.post("/v1/classify", files=files, data={"paradigm": case.paradigm.name})
    return response.raise_for_status().json()


def client(url):
    return httpx.Client(base_url=url, timeout=120, trust_env=False)


def medians(runs, *contenders):
    """Milliseconds for each (function, the text that it must give), after one run to warm up."""
    seconds = np.zeros((runs + 1, len(contenders)))
    for row in seconds:
        for column, (run, text) in enumerate(contenders):
            started = time.perf_counter()
            given = run()
            row[column] = time.perf_counter() - started
            if given != text:
                raise RuntimeError(f"Contender {column} read {given!r}, not {text!r}.")
    return np.median(seconds[1:], axis=0) * 1000


def peak_megabytes(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def resident_megabytes(http):
    found = re.search(r"(?m)^process_resident_memory_bytes (\S+)", http.get("/metrics").text)
    return f"{float(found[1]) / 1e6:.0f} MB" if found else "not known on this system"


def compare(http, folder, setup, runs):
    """Give one row of the table of speed, and one of the table of growth."""
    short, long = write(folder, *setup), write(folder, *setup, times=10)
    model = load_shipped(default_model_name(short.paradigm))
    script = Script(write(folder, *setup, seed=1), model.manifest.channels)

    def decoding(case):
        return lambda: Decoder(model, case.paradigm).decode(read_path(case.header)).text, case.text

    def request(case):
        return lambda: post(http, case)["text"], case.text

    gc.freeze()  # As the server does. Else a collection walks all that MNE imported.
    plain = (lambda: script.decode(short.header), short.text)
    theirs, ours, whole = medians(runs, plain, decoding(short), request(short))
    speed = f"{theirs:.1f} | {ours:.1f} | {theirs / ours:.1f} | {whole:.1f} | {theirs / whole:.2f}"
    times = medians(runs // 2, decoding(short), decoding(long), request(short), request(long))
    memory = [peak_megabytes(decoding(case)[0]) for case in (short, long)]
    pairs = (times[:2], times[2:], memory)
    growth = " | ".join(f"{after:.0f} | {after / before:.1f}" for before, after in pairs)
    return f"| {short.label} | {speed} |", f"| {short.label} | {growth} |"


def keep_uploading(url, case, begun, stop, seconds):
    with client(url) as http:
        begun.set()
        while not stop.is_set():
            started = time.perf_counter()
            session = post(http, case)
            seconds.put(time.perf_counter() - started)
            if session["text"] != case.text:
                raise RuntimeError(f"The hour was read as {session['text']!r}.")
            http.delete(f"/v1/sessions/{session['id']}").raise_for_status()


def crowd(url, stream_url, hour, streams, seconds):
    """Uploads fill the whole time, from a process of their own, so no calm dilutes the p99."""
    alone, _ = asyncio.run(load(stream_url, streams, 4, {}))
    context = multiprocessing.get_context("spawn")
    begun, stop, durations = context.Event(), context.Event(), context.SimpleQueue()
    uploader = context.Process(target=keep_uploading, args=(url, hour, begun, stop, durations))
    uploader.start()
    try:
        begun.wait(30)
        scores, _ = asyncio.run(load(stream_url, streams, seconds, {}))
        stop.set()
        uploader.join(30)
    finally:
        uploader.kill()
    if uploader.exitcode != 0 or durations.empty():
        raise RuntimeError("The upload failed, or took too long.")
    figures = [percentile(alone, 99), *(percentile(scores, share) for share in (50, 99, 100))]
    cells = " | ".join(f"{figure:.1f}" for figure in (*figures, durations.get()))
    return f"| {streams} | {cells} |"


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'| --- ' * len(header)}|")
    for row in rows:
        print(row, flush=True)


def measure(stream_url, folder, quick):
    url = stream_url.replace("ws://", "http://").removesuffix("/v1/stream")
    setups = [(DIGITS, 1000, 4), (SPELLER, 256, 8), (SPELLER, 1000, 32)]
    with client(url) as http:
        print(f"The idle server: {resident_megabytes(http)}", flush=True)
        rows = [compare(http, folder, setup, 5 if quick else 15) for setup in setups]
        table(
            f"{MINUTES} minutes; medians in ms, and how many times as fast as the script",
            ["recording", "script", "read and decode", "ratio", "HTTP request", "ratio"],
            [speed for speed, _ in rows],
        )
        table(
            f"{10 * MINUTES} minutes, and the ratio to {MINUTES}; memory is the peak allocated",
            ["recording", "read and decode, ms", "ratio", "HTTP, ms", "ratio", "MB", "ratio"],
            [growth for _, growth in rows],
        )
        hour = write(folder, SPELLER, 1000, 64, times=60 // MINUTES)
        size = hour.header.with_suffix(".eeg").stat().st_size / 1e6
        table(
            f"Streams at {RATE} epochs a second, beside an hour ({hour.label}, {size:.0f} MB)",
            ["streams", "p99 alone, ms", "p50, ms", "p99, ms", "max, ms", "first upload, s"],
            (crowd(url, stream_url, hour, n, 12) for n in ((20,) if quick else (20, 50, 100))),
        )
        time.sleep(5)
        print(f"\nThe server, idle again: {resident_megabytes(http)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--database-url", default="", help="an empty Postgres database to fill")
    parser.add_argument("--quick", action="store_true", help="fewer runs and streams")
    args = parser.parse_args()
    mne.set_log_level("error")
    print(f"{'Postgres' if args.database_url else 'SQLite'}, {os.cpu_count()} cores\n")
    with (
        tempfile.TemporaryDirectory() as folder,
        process(
            *("-m", "p300", "serve", "--port", "0", "--data-dir", f"{folder}/data"),
            P300_DATABASE_URL=args.database_url,
        ) as server,
    ):
        measure(server.url, folder, args.quick)


if __name__ == "__main__":
    main()
