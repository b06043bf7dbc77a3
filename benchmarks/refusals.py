"""What it costs to refuse a small file that unpacks to more than a limit allows.

    python -m benchmarks.refusals [FORMAT...]

Each file is refused in a process of its own, with the default limits. Meanwhile another thread
reads a sound EEGLAB file again and again. The table has the refusal's own processor time, by how
much the process's peak memory grew, and the longest that a sound file took. It needs Linux.
"""

import multiprocessing
import re
import sys
import threading
import time
from pathlib import Path

from p300.errors import LimitError
from p300.reading import read_files
from tests.reading.oversized import FORMATS, eeglab

PAST = {
    "channels": (2000, 100_000, 0),
    "samples": (1000, 1_050_000, 0),
    "markers": (2, 1000, 600_000),
}


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def refuse(files, limit):
    sound, took, done = eeglab(8, 1000, 10), [], threading.Event()

    def read_others():
        while not (done.wait(0.05) and took):
            start = time.perf_counter()
            read_files(sound)
            took.append(time.perf_counter() - start)

    read_files(sound)
    (other := threading.Thread(target=read_others)).start()
    before, start, refusal = peak_megabytes(), time.thread_time(), ""
    try:
        read_files(files)
    except LimitError as error:
        refusal = str(error)
    finally:
        seconds = time.thread_time() - start
        done.set()
    other.join()
    assert limit in refusal, refusal
    return f"{seconds:.2f} | {peak_megabytes() - before:.0f} | {max(took):.2f}"


def main():
    print("| format | limit | file, MB | seconds | memory, MB | another file, seconds |")
    print("| --- " * 6 + "|")
    for name in sys.argv[1:] or FORMATS:
        for limit, sizes in PAST.items():
            files = FORMATS[name](*sizes)
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                cost = pool.apply(refuse, (files, limit))
            size = sum(map(len, files.values())) / 2**20
            print(f"| {name} | {limit} | {size:.2f} | {cost} |", flush=True)


if __name__ == "__main__":
    main()
