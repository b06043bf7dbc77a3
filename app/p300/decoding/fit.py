"""What the decoder needs of a model, whether that reads one fixed cap or any."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Self, TypeVar

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.belief import Contrast, Search
from p300.decoding.result import Signal
from p300.eeg.recording import Recording
from p300.models.memory import Memory
from p300.models.model import Model

if TYPE_CHECKING:
    from p300.decoding.tally import Tally

ARTEFACT = "amplitude far above the usual on most channels"
Values = TypeVar("Values", float, Floats)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Arrays with a row for each epoch."""

    def __getitem__(self, index: Ints | Bools | slice) -> Self:
        return type(self)(*(part[index] for part in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Sound(_Rows):
    """Epochs that were not rejected.

    Attributes:
        signal: Shape (epochs, channels, times), from the model's front end.
        trials: How many trials each is the average of.
        shown: Shape (epochs, symbols), 1 where the flash showed the symbol.
        seconds: When it flashed, or NaN.
    """

    signal: Floats
    trials: Floats
    shown: Floats
    seconds: Floats


@dataclass(frozen=True, eq=False)
class Observed(_Rows):
    """Epochs as the model sees them.

    Attributes:
        weights: How many clean trials each epoch is worth. 0 marks an artefact.
        vectors: Shape (epochs, size): the classifier's output, then the normalised signal. A
            response of size θ in one clean trial has the size θ·√weight here.
    """

    weights: Floats
    vectors: Floats


class Fit(Protocol):
    """A model, fitted to the epochs of one person. It never sees a label."""

    def observe(self, signal: Floats, trials: Floats) -> Observed: ...

    def observe_one(self, signal: Floats) -> tuple[float, Floats]:
        """The weight and the vector that ``observe`` gives one trial (channels, times), sooner."""

    def expect(self, sound: Sound, observed: Observed, *, live: bool) -> Iterator[Search | None]:
        """Work out what to expect of the person, in short steps. The last gives the result."""

    def to_read(self, tally: "Tally") -> Contrast:
        """What a finished selection tells about the person."""

    def retimed(self, search: Search) -> Self | None:
        """The fit for the delay and polarity that the search shows, if those are others."""

    def upside_down(self) -> Self | None:
        """The fit that takes the polarity to be inverted, if the model allows for that."""

    def remember(self, targets: Sequence[tuple[Sound, Floats]]) -> Memory | None:
        """The response in these selections, given its expected size in each of their epochs."""

    def report(self, search: Search | None, epochs: int) -> tuple[Signal, list[str]]:
        """What it made of the cap and the timing, with warnings about them."""


class Intake(Protocol):
    """Takes the epochs of one cap and rate to a model's signal.

    Attributes:
        channels: The channels that it reads.
        span: The samples that it reads, counted from the marker.
        shortest: The sample, counted likewise, that an epoch must reach.
    """

    channels: tuple[str, ...]
    span: tuple[int, int]
    shortest: int

    def cut(self, recording: Recording, onsets: Ints) -> tuple[Floats, list[str | None]]:
        """Each flash's signal, and the reason why it is rejected or None."""

    def take(self, epoch: Floats, onset: int) -> tuple[Floats, str | None]:
        """The same for one epoch of all channels, whose marker is at sample ``onset``."""

    def fit(self, sound: Sound, before: Search | None = None) -> Fit:
        """Fit the model to a person. An earlier search tells it their delay."""

    def for_model(self, model: Model) -> Self:
        """The same, for another model with this front end."""

    def recording_warnings(self, recording: Recording, onsets: Ints) -> list[str]: ...

    def new_warnings(self) -> list[str]:
        """The faults that ``take`` has come upon since the last call."""


def log_ratio(model: Model, output: Values, weight: Values) -> Values:
    """An epoch's score: target against non-target, for a person of average response."""
    response = weight**0.5 * float(model.template.mean[0])
    midway = response * (0.5 - model.manifest.evidence.target_share)
    score: Values = response * (output - midway) / float(model.template.noise[0, 0])
    return score
