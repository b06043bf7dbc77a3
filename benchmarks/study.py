"""How the time and memory of ``p300 study`` grow with the number of recordings.

    python benchmarks/study.py [--recordings 20] [--channels 32]

It runs the real command on a folder, and on one with ten times the people. Each recording is
three minutes of a simulated speller at 256 Hz. It fails if the larger takes more than ten times
as long, or more than twice the memory.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300.eeg.positions import POSITIONS
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files

WORD = "BRAIN"


def write(folder, recordings, channels):
    """A person for each recording. Channels beyond the simulated ones carry noise."""
    folder.mkdir()
    for seed in range(recordings):
        eeg = simulate("speller-6x6", WORD, seed)
        spare = [name for name in POSITIONS if len(name) <= 3 and name not in eeg.channels]
        names = (*eeg.channels, *spare)[:channels]
        noise = 10 * np.random.default_rng(seed).standard_normal((channels, eeg.samples), "f4")
        eeg = replace(eeg, data=np.vstack([eeg.data, noise])[:channels], channels=names)
        for name, content in brainvision_files(eeg, f"s{seed}").items():
            (folder / name).write_bytes(content)


def run(folder, recordings):
    """The command's seconds on the clock and on the processor, and its peak memory in MB."""
    out = folder / "report"
    command = [sys.executable, "-m", "p300", "study", folder, "--out", out, "--expected", WORD]
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        log.seek(0)
        if f"{recordings} recordings of {recordings} people" not in (said := log.read()):
            sys.exit(f"The study is not whole:\n{said}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return np.array([seconds, usage.ru_utime + usage.ru_stime, megabytes])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--recordings", type=int, default=20, help="in the smaller study")
    parser.add_argument("--channels", type=int, default=32)
    args = parser.parse_args()

    print("| recordings | seconds | processor seconds | peak MB |\n| --- | --- | --- | --- |")
    found = []
    for recordings in (args.recordings, 10 * args.recordings):
        with tempfile.TemporaryDirectory() as scratch:
            write(Path(scratch) / "lab", recordings, args.channels)
            found.append(run(Path(scratch) / "lab", recordings))
        print("| {} | {:.1f} | {:.1f} | {:.0f} |".format(recordings, *found[-1]), flush=True)
    ratios = found[1] / found[0]
    print("| ratio | {:.1f} | {:.1f} | {:.2f} |".format(*ratios))
    if ratios[0] > 10 or ratios[2] > 2:
        sys.exit("It grows faster than it may.")


if __name__ == "__main__":
    main()
