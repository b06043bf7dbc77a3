"""A simulated amplifier whose packets are lost, repeated, delayed and stamped in several ways.

Its first channel holds each sample's true number, so a test can see where a marker has landed.
"""

from dataclasses import dataclass

import numpy as np

from p300.reading import read_files
from tests.reading.formats import xdf_stream

SFREQ, CHANNELS = 256, ("Cz", "Pz", "Counter")
STAMPINGS = (
    "exact",  # by the amplifier's own clock
    "rounded",  # the same, to the millisecond
    "backdated",  # a packet's last sample on arrival, and the others back from it, as LSL does
    "arrival",  # every sample on arrival
    "spread",  # evenly since the packet before, as BrainFlow does for a Muse
)
COUNTERS = (None, "samples", "packets")


@dataclass
class Feed:
    """Times are in seconds from the start.

    Attributes:
        loss, repeats, swaps: The share of packets that are lost, sent twice, or overtaken.
        burst: How many packets arrive together.
        stall: When nothing arrives, and for how long. Nothing is lost.
        outage: When all is lost, and for how long.
        restarts: Whether the counter starts from 0 after the outage.
        step: When the clock of the stamps is set, and by how much.
    """

    stamping: str = "exact"
    counter: str | None = None
    seconds: float = 20
    packet: int = 12
    drift: float = 0.0
    jitter: float = 0.002
    burst: int = 1
    loss: float = 0.0
    repeats: float = 0.0
    swaps: float = 0.0
    stall: tuple[float, float] = (0, 0)
    outage: tuple[float, float] = (0, 0)
    restarts: bool = False
    step: tuple[float, float] = (0, 0)
    origin: float = 5000.0
    seed: int = 0

    def __post_init__(self):
        rng, size = np.random.default_rng(self.seed), self.packet
        numbers = np.arange(int(self.seconds * SFREQ) // size * size).reshape(-1, size)
        taken = self.time_of(numbers)
        due = np.repeat(taken[self.burst - 1 :: self.burst, -1], self.burst)
        due = np.r_[due, np.full(len(taken) - len(due), taken[-1, -1])]
        came = due + rng.exponential(self.jitter, len(taken))
        stalled = came >= self.origin + self.stall[0]
        came[stalled] = np.maximum(came[stalled], self.origin + sum(self.stall))
        came = np.maximum.accumulate(came)

        start, stop = self.outage[0] * SFREQ, sum(self.outage) * SFREQ
        kept = (rng.random(len(taken)) >= self.loss) | np.isin(numbers[:, 0], numbers[[0, -1], 0])
        kept &= (numbers[:, 0] < start) | (numbers[:, 0] >= stop)
        numbers, taken, came = numbers[kept], taken[kept], came[kept, None]
        back = np.arange(size)[::-1]
        since = np.diff(came, axis=0, prepend=came[:1] - size / SFREQ)
        stamps = {
            "exact": taken,
            "rounded": taken.round(3),
            "backdated": came - back / SFREQ,
            "arrival": came + 0 * back,
            "spread": came - back * since / size,
        }[self.stamping]
        stamps = stamps + self.step[1] * (numbers[:, :1] >= self.step[0] * SFREQ)
        after = numbers >= stop
        counted = numbers - (numbers[after].min() * after if self.restarts else 0)
        counts = counted // size % 2**16 if self.counter == "packets" else counted % 256

        order = np.repeat(np.arange(len(numbers)), 1 + (rng.random(len(numbers)) < self.repeats))
        for at in np.flatnonzero(rng.random(len(order) // 4 - 1) < 4 * self.swaps)[1:] * 4:
            order[[at, at + 1]] = order[[at + 1, at]]
        self.numbers, self.stamps = numbers[order].ravel(), stamps[order].ravel()
        self.arrivals = np.repeat(came[order], size)
        self.counts = counts[order].ravel().astype(float) if self.counter else None
        self.data = np.array([self.numbers, np.sin(self.numbers)], dtype=np.float32)
        self.flashes = np.arange(SFREQ // 2, numbers.max() - SFREQ // 2, 45)

    def time_of(self, numbers):
        return self.origin + numbers / SFREQ * (1 + self.drift)

    def marker_stamps(self, stepped=True):
        """The flashes' stamps, by the same clock as the EEG's or by one that was never set."""
        first = -(-self.step[0] * SFREQ // self.packet) * self.packet
        return self.time_of(self.flashes) + 1e-4 + stepped * self.step[1] * (self.flashes >= first)

    def xdf(self, stepped=True):
        """As LabRecorder would have written it. The flashes' codes count up from 1."""
        rows = self.data if self.counts is None else np.vstack([self.data, self.counts])
        codes = [[str(n + 1)] for n in range(len(self.flashes))]
        return (
            b"XDF:"
            + xdf_stream(1, "Amp", "EEG", SFREQ, self.stamps, rows.T, CHANNELS[: len(rows)])
            + xdf_stream(2, "Flashes", "Markers", 0, self.marker_stamps(stepped), codes)
        )

    def read(self, stepped=True):
        """The first channel by sample, each marker's sample by its code, and the warnings."""
        recording = read_files({"a.xdf": self.xdf(stepped)})
        return recording.data[0], {m.code: m.sample for m in recording.markers}, recording.warnings

    def errors(self, numbers, flashes):
        """By how many samples each marker missed its flash, of those whose sample was sent."""
        came = set(self.numbers.tolist())
        known = [(self.flashes[code - 1], numbers[at]) for code, at in flashes.items()]
        return np.array([found - true for true, found in known if true in came])
