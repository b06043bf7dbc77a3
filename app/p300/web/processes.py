"""What the processes of one server share, beside the database: their counts of streams."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from p300.streaming.counters import Counters


@dataclass(frozen=True)
class Processes:
    """The processes behind one port, as one of them sees it. The default is a process on its own.

    Attributes:
        index: Which of them this one is, from 0. One that replaces another takes its index.
        counters: One for each process, in shared memory. A process writes only to its own.
        metrics_folder: Where Prometheus's client keeps the metrics of several processes.
    """

    index: int = 0
    counters: Sequence[Counters] = field(default_factory=lambda: [Counters()])
    metrics_folder: Path | None = None

    @property
    def own(self) -> Counters:
        return self.counters[self.index]

    def total(self, counter: str) -> int:
        return sum(getattr(each, counter) for each in self.counters)

    def share(self, threads: int) -> int:
        """This process's part of so many threads. It gets at least one."""
        return max(1, len(range(self.index, threads, len(self.counters))))
