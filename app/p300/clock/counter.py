"""Reads an amplifier's counter, whose habits are learned from its first values."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from p300.arrays import Floats

# How many values counters take before they start over. A Ganglion's takes about 100 or 200.
_LAPS = (32, 64, 100, 101, 128, 200, 201, 250, 256, 1000, 2**16, 2**24, 2**32)
_NAME = re.compile(r"(sample|packe?t|package)?[ _]?(counter|count|num(ber)?)|sample[ _]?index")


def counter_among(channels: Sequence[str]) -> int | None:
    """The channel of a stream that holds the amplifier's counter, as a Unicorn's does."""
    return next((n for n, name in enumerate(channels) if _NAME.fullmatch(name.casefold())), None)


@dataclass
class Counter:
    """A counter of samples or of packets.

    Attributes:
        packet: How many samples share a count: 12 on a Muse, and 1 on a Cyton.
        step: By how much it rises: 2 on a Cyton with Daisy.
        span: How many values it takes before it starts over, once it has been seen to.
    """

    packet: int
    step: float
    low: float
    high: float
    span: float = math.nan

    @classmethod
    def of(cls, counts: Floats) -> Self | None:
        """None if these values do not count anything."""
        changes = np.flatnonzero(steps := np.diff(counts))
        if len(changes) < 3 or not (np.abs(counts) < 2**53).all():
            return None
        steps, lengths = steps[changes], np.diff(changes)
        step, packet = np.quantile(steps, 0.25, method="lower"), int(np.median(lengths))
        if step < 1 or np.mean(steps == step) < 0.5 or np.mean(lengths == packet) < 0.5:
            return None
        return cls(packet, float(step), float(counts[0]), float(counts[0]))

    @property
    def lap(self) -> float:
        """The samples after which it shows the same count again. NaN if that is not known."""
        return self.span / self.step * self.packet

    def lost(self, counts: Floats) -> Floats:
        """The samples missing before each count but the first, not counting whole laps.

        NaN where the counter has been restarted.
        """
        self.low, self.high = min(self.low, counts.min()), max(self.high, counts.max())
        steps = np.diff(counts)
        if -steps.min(initial=0) > 0.6 * (seen := self.high - self.low + self.step):
            self.span = next((lap for lap in _LAPS if 0.8 * lap < seen <= lap), math.nan)
        steps = np.where(steps < 0, steps + self.span, steps)
        return np.where(steps == 0, 0, np.maximum(np.rint(steps / self.step) - 1, 0) * self.packet)

    def positions(self, counts: Floats) -> Floats:
        """Each count's distance from the first in packets, the shorter way round."""
        steps = np.diff(counts, prepend=counts[0])
        if self.span > 0:
            steps = (steps + self.span / 2) % self.span - self.span / 2
        positions: Floats = np.cumsum(steps) / self.step
        return positions
