"""One clock for every file and amplifier.

    stamps, counter ──→ Clock ──→ runs of evenly spaced samples ──→ Placer ──→ each marker's sample

A file is a feed that has ended, so both give the same samples the same numbers.
"""

from p300.clock.numbering import Clock, Run
from p300.clock.placing import MarkerClock, Placer

__all__ = ["Clock", "MarkerClock", "Placer", "Run"]
