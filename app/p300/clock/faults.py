"""What a clock has found wrong, in the words that files and feeds both use."""

from dataclasses import dataclass, field

UNMATCHED = "the two clocks cannot be matched"


@dataclass
class Faults:
    """Samples are counted by one channel.

    Attributes:
        gaps: The seconds of each loss that was too long to fill, or 0 where that is unknown.
        steps: The seconds of each jump of the stamps that was no loss.
        rate: What the stamps show, where that is not the stated rate.
    """

    sfreq: float
    filled: int = 0
    repeated: int = 0
    reordered: int = 0
    gaps: list[float] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)
    rate: float | None = None
    _told: dict[str, int] = field(default_factory=dict)

    def warnings(self) -> list[str]:
        return [text for _, text in self._kinds().values()]

    def news(self) -> list[str]:
        """For a feed: each gap and jump as it comes, and the rest whenever it has grown tenfold."""
        news: list[str] = []
        for kind, (count, text) in self._kinds().items():
            told = self._told.get(kind, 0)
            if count > told and (kind in ("gaps", "steps") or count >= 10 * told):
                self._told[kind] = count
                news += map(_gap, self.gaps[told:]) if kind == "gaps" else [text]
        return news

    def _kinds(self) -> dict[str, tuple[int, str]]:
        step = max(self.steps, key=abs, default=0.0)
        kinds = {
            "filled": (
                self.filled,
                f"Samples that were lost on the way were filled in from their neighbours: "
                f"{self.filled:,}, or {self.filled / self.sfreq:.2f} s. If that is much, move the "
                "receiver closer to the amplifier.",
            ),
            "gaps": (
                len(self.gaps),
                f"Gaps where samples were lost or the recording paused: {len(self.gaps):,}. No "
                "epoch spans one.",
            ),
            "repeated": (self.repeated, f"Samples that came twice count once: {self.repeated:,}."),
            "reordered": (
                self.reordered,
                f"Samples that came out of order were put in their place: {self.reordered:,}.",
            ),
            "steps": (
                len(self.steps),
                f"The EEG's clock jumps {'forward' if step > 0 else 'back'} by {abs(step):.3f} s"
                + (f", the most of {len(self.steps):,} jumps" if len(self.steps) > 1 else "")
                + ". The samples were kept in their order.",
            ),
            "rate": (
                self.rate is not None,
                f"The EEG claims {self.sfreq:g} Hz, and its time stamps show {self.rate or 0:.1f} "
                "Hz. Markers lie at the right samples, but latencies are off by as much.",
            ),
        }
        return {kind: found for kind, found in kinds.items() if found[0]}


def _gap(seconds: float) -> str:
    return f"{seconds:.2f} s of EEG are missing." if seconds else "The amplifier was restarted."
