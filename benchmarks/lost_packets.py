"""The seven sets, sent in packets of 12 samples of which some are lost.

    python benchmarks/lost_packets.py DATA

The EEG is real, and the losses and stamps are simulated. Each recording goes through the clock as a
file's would, and is decoded at all rounds by a model that never saw its lab.
"""

from dataclasses import replace

import numpy as np
from unseen import SEVEN, count, decide, held_out_models, read, run, table

from p300.limits import DEFAULT_LIMITS
from p300.reading.timeline import even_timeline

PACKET, JITTER, PAUSE, SEEDS = 12, 0.002, 5.0, range(3)


def sent(recording, loss, counted, rng):
    """With a counter, packets are stamped as BrainFlow stamps a Muse's, and else as LSL does."""
    sfreq, numbers = recording.sfreq, np.arange(recording.samples)
    taken = 1000 + numbers / sfreq + PAUSE * np.searchsorted(recording.breaks, numbers, "right")
    parts = np.split(numbers, recording.breaks)
    packets = np.vstack([p[: len(p) // PACKET * PACKET].reshape(-1, PACKET) for p in parts])
    packets = packets[rng.random(len(packets)) >= loss]
    came = taken[packets[:, -1:]] + rng.exponential(JITTER, (len(packets), 1))
    since = np.diff(came, axis=0, prepend=came[:1] - PACKET / sfreq)
    stamps = came - np.arange(PACKET)[::-1] * (since / PACKET if counted else 1 / sfreq)
    counts = np.repeat(np.rint((taken[packets[:, 0]] - 1000) * sfreq) // PACKET, PACKET)

    data = recording.data[:, packets.ravel()]
    line = even_timeline(data, stamps.ravel(), counts if counted else None, sfreq, DEFAULT_LIMITS)
    places = [(m, line.placer.place(taken[m.sample])) for m in recording.markers]
    markers = [
        replace(m, sample=int(np.searchsorted(line.numbers, at.sample)), seconds=taken[m.sample])
        for m, at in places
        if at.recorded
    ]
    return replace(recording, data=line.data, markers=tuple(markers), breaks=line.breaks)


def losses(data):
    def right(loss, counted, seed):
        rng = np.random.default_rng(seed)
        examples = (
            replace(e, recording=sent(e.recording, loss, counted, rng)) for e in read(data, *SEVEN)
        )
        return count(decide(held_out_models(data), examples)[0])

    whole = count(decide(held_out_models(data), read(data, *SEVEN))[0])
    rows = (
        (f"{loss:.0%}", *(", ".join(right(loss, c, seed) for seed in SEEDS) for c in (True, False)))
        for loss in (0.03, 0.1)
    )
    print(f"As recorded: {whole}\n")
    table(("packets lost", "with a counter", "by the stamps alone"), rows)


if __name__ == "__main__":
    run([losses], __doc__)
