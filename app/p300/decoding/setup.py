"""What stays fixed while one recording or stream is decoded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from p300.arrays import Floats
from p300.decoding.any_cap.intake import AnyIntake
from p300.decoding.fit import Intake, Sound
from p300.decoding.fixed_cap import FixedIntake
from p300.decoding.options import DecodeOptions
from p300.decoding.sizes import Sizes, neighbours_on
from p300.eeg.channels import pick_named, renamed
from p300.models.memory import Memory
from p300.models.model import Model
from p300.paradigms.paradigm import Paradigm


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    paradigm: Paradigm
    options: DecodeOptions = field(default_factory=DecodeOptions)
    memory: Memory | None = None

    @property
    def delay(self) -> float | None:
        """In seconds, where the user gave it."""
        return None if self.options.delay_ms is None else self.options.delay_ms / 1000

    def window(self, sfreq: float) -> tuple[float, float]:
        manifest = self.model.manifest
        if manifest.adaptation and not manifest.preprocessing.is_prepared(sfreq):
            start, stop = manifest.adaptation.window
        else:
            start, stop = self.model.front_end(sfreq).window
        shift = round((self.delay or 0) * sfreq)
        return (round(start * sfreq) + shift) / sfreq, (round(stop * sfreq) + shift) / sfreq

    def intake(
        self,
        channels: Sequence[str],
        sfreq: float,
        reach: tuple[int, int],
        marked: Sequence[str] = (),
    ) -> Intake:
        """For epochs that have the samples ``reach``. The file has ``marked`` channels as bad."""
        labels = renamed(channels, self.options.rename)
        bad = [
            channels.index(name)
            if name in channels
            else pick_named(labels, [name], "bad_channels")[0]
            for name in self.options.bad_channels or ()
        ]
        if self.model.manifest.adaptation is None:
            return FixedIntake(self.model, labels, sfreq, bad, self.delay or 0.0)
        bad += [index for index, name in enumerate(channels) if name in marked]
        return AnyIntake(self.model, labels, sfreq, bad, self.delay, reach, self.memory)

    def sizes(self) -> Sizes:
        """For a new selection."""
        return Sizes(self.model.manifest.adaptation, self._neighbours)

    def sizes_in(self, selection: Sound) -> Floats:
        """For a whole selection. Averages have lost the order of their flashes."""
        if selection.trials.max(initial=1) > 1:
            return selection.shown
        return self.sizes()(selection.shown, selection.seconds)

    @cached_property
    def _neighbours(self) -> Floats | None:
        adaptation = self.model.manifest.adaptation
        return neighbours_on(self.paradigm) if adaptation and adaptation.neighbour else None
