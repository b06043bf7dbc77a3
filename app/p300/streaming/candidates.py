"""The decoders that a stream may use, until its first flashes show which suits it."""

from collections.abc import Sequence
from statistics import median

from p300.arrays import Floats
from p300.decoder import Decoder, Stated
from p300.decoding.family import likeliest_family, suitable_families
from p300.decoding.live import Scored, StreamDecoder
from p300.streaming.overlap import overlap_seconds
from p300.streaming.progress import Layout

_SETTLING_FLASHES = 4  # So many show how fast the flashes come.


class Candidates:
    """All take every flash, and the first answers. One is left by the first selection's end.

    Attributes:
        window: The seconds around each marker that any of them reads.
    """

    def __init__(self, decoders: Sequence[Decoder], layout: Layout, stated: Stated) -> None:
        windows = [decoder.window(layout.sfreq) for decoder in decoders]
        self.window = min(start for start, _ in windows), max(stop for _, stop in windows)
        tmin = layout.tmin if layout.mode == "epochs" else self.window[0]
        self._left = {d: d.live(layout.channels, layout.sfreq, tmin, stated) for d in decoders}
        self._sfreq, self._first_epochs = layout.sfreq, list[Floats]()

    @property
    def decoder(self) -> Decoder:
        return next(iter(self._left))

    @property
    def lives(self) -> list[StreamDecoder]:
        return list(self._left.values())

    def add(
        self, code: int, epoch: Floats | str, seconds: float | None, symbols: Sequence[str] | None
    ) -> Scored:
        """``epoch`` is the flash's EEG, or the reason why it has none."""
        if isinstance(epoch, str):
            scored = [live.miss(code, epoch, seconds, symbols) for live in self.lives]
        else:
            scored = [live.add(code, epoch, seconds, symbols) for live in self.lives]
            if len(self._first_epochs) < _SETTLING_FLASHES:
                self._first_epochs.append(epoch)
        return scored[0]

    def narrow(self, gaps: Sequence[float], *, ended: bool) -> None:
        """Choose by the flashes' pace, or else by the evidence once the selection has ``ended``."""
        if len(self._left) == 1 or not (ended or self.lives[0].pending == _SETTLING_FLASHES):
            return
        gap = median(gaps or [0]) or overlap_seconds(self._first_epochs, self._sfreq)
        decoders = {each.model.manifest.family: each for each in self._left}
        families = suitable_families(self.decoder.paradigm, gap)
        if ended and len(families) > 1:
            decisions = {each: [self._left[decoders[each]].posterior()] for each in families}
            families = (likeliest_family(decisions),)
        self._left = {decoders[family]: self._left[decoders[family]] for family in families}
