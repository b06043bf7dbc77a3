"""What stays fixed while one recording or stream is decoded."""

from dataclasses import dataclass, field
from functools import cached_property

from p300.decoding.options import DecodeOptions
from p300.models.memory import Memory
from p300.models.model import Model
from p300.paradigms.paradigm import Paradigm


@dataclass(frozen=True, eq=False)
class Setup:
    """``remembered`` is what the person's earlier sessions showed of their response."""

    model: Model
    paradigm: Paradigm
    options: DecodeOptions = field(default_factory=DecodeOptions)
    remembered: Memory | None = None

    @cached_property
    def memory(self) -> Memory | None:
        """That, together with the model's calibration."""
        return self.remembered.after(self.model.memory) if self.remembered else self.model.memory

    @property
    def delay(self) -> float | None:
        """In seconds, where the user gave it."""
        return None if self.options.delay_ms is None else self.options.delay_ms / 1000

    def window(self, sfreq: float) -> tuple[float, float]:
        """The seconds around each marker that the model reads."""
        manifest = self.model.manifest
        if manifest.adaptation and not manifest.preprocessing.is_prepared(sfreq):
            start, stop = manifest.adaptation.window
        else:
            start, stop = self.model.front_end(sfreq).window
        shift = round((self.delay or 0) * sfreq)
        return (round(start * sfreq) + shift) / sfreq, (round(stop * sfreq) + shift) / sfreq
