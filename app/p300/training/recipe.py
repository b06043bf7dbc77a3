"""What a recipe is made of, and what a classifier must do to be part of one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from p300.arrays import Bools, Floats, Ints
from p300.models.manifest import Adaptation, Features, Normalisation, Preprocessing

Progress = Callable[[float, str], None]
"""Takes the fraction done and what is being done. It may raise, which cancels the work."""


def ignore_progress(fraction: float, message: str) -> None:
    """The ``Progress`` of a caller who does not watch."""


def within(progress: Progress, start: float, stop: float, prefix: str = "") -> Progress:
    """Report a part of the work as the stretch from ``start`` to ``stop`` of the whole."""
    return lambda fraction, message: progress(start + fraction * (stop - start), prefix + message)


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Preprocessed epochs of several people.

    Attributes:
        signal: Shape (epochs, channels, times), float32, normalised if the recipe says so.
        targets: Whether each epoch showed what its person meant.
        subjects: A number for each epoch's person.
        selections: A number for each epoch's selection, unique across recordings.
    """

    signal: Floats
    targets: Bools
    subjects: Ints
    selections: Ints
    channels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Exported:
    """A trained classifier as data: the feature stage with its arrays, then an ONNX graph."""

    graph: bytes
    features: Features = field(default_factory=Features)
    arrays: Mapping[str, Floats] = field(default_factory=dict)


class Learner(Protocol):
    """A classifier in the manner of scikit-learn, which can also write itself down."""

    def fit(self, data: TrainingSet, progress: Progress) -> None: ...

    def decision_function(self, signal: Floats) -> Floats:
        """Shape (epochs,), higher for targets, computed by the training framework."""

    def export(self) -> Exported: ...


@dataclass(frozen=True)
class Recipe:
    """Preprocessing, features, a classifier and its training settings.

    Attributes:
        learner: Makes a fresh classifier from a seed and an effort. Effort 1 is the recipe as
            documented; less shortens its training in proportion, for a quick trial.
        temporal: The linear steps along time, from (..., samples at ``preprocessing.rate``) to
            (..., times). They are folded into a matrix that the model carries.
        prepared: What is left of ``temporal`` for epochs at ``preprocessing.prepared_rate``, as a
            function that gives the matrix.
        channels: The montage to use, or None for all channels that the recordings share.
        preferred: Without ``channels``, the montage to take when all recordings have it.
        adapt: Learn each person's own response while decoding.
        adaptation: Also adapt to any cap and delay, if the channels are electrodes.
        caution: Scales the fitted temperature, for use on other EEG than it was fitted on.
        paper: The source of the method; ``differences`` says where the recipe departs from it.
    """

    name: str
    summary: str
    preprocessing: Preprocessing
    learner: Callable[[int, float], Learner]
    temporal: Callable[[Floats], Floats] | None = None
    prepared: Callable[[], Floats] | None = None
    normalisation: Normalisation | None = None
    channels: tuple[str, ...] | None = None
    preferred: tuple[str, ...] = ()
    adapt: bool = False
    adaptation: Adaptation | None = None
    caution: float = 1.0
    paper: str = ""
    differences: str = ""
