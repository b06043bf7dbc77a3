"""A recording: one signal, its markers, and the places that no epoch may cross."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal

from p300.arrays import Floats
from p300.errors import InputError

_CODE = re.compile(r"(?:stimulus/)?s?\s*([0-9]{1,10})", re.IGNORECASE)


def stimulus_code(label: str) -> int | None:
    """Read a marker's text as a code: ``S1``, ``S  1``, ``s 1`` and ``1`` are all 1."""
    match = _CODE.fullmatch(label.strip())
    return int(match[1]) if match and int(match[1]) < 2**32 else None


@dataclass(frozen=True, slots=True)
class Marker:
    """Something that happened at one sample.

    Attributes:
        sample: Position in ``Recording.data``, from 0.
        label: The marker's text as recorded.
        code: The stimulus code. None for responses, comments and stimuli named in words.
        seconds: Time on the experiment's clock, from any origin. It reveals the pauses between
            selections. None where the file does not tell, as in most segmented exports.
        trials: How many trials were averaged into the signal around this marker.
        selection: The selection that this flash belongs to, where a stream has said so.
        symbols: The symbols that this flash showed, where it names them in place of a code.
    """

    sample: int
    label: str
    code: int | None = None
    seconds: float | None = None
    trials: int = 1
    selection: int | None = None
    symbols: tuple[str, ...] | None = None


@dataclass(frozen=True, slots=True)
class BadInterval:
    """Samples ``start`` to ``stop`` (exclusive) are marked bad, on one channel or on all."""

    start: int
    stop: int
    channel: int | None = None


@dataclass(frozen=True, slots=True)
class StatedPrior:
    """How likely each symbol was before one selection's flashes, and what each stood for.

    Attributes:
        probabilities: They need not sum to 1. A symbol that is left out cannot be selected.
        types: What a symbol types, where that is not the symbol itself. Each backspace character
            in it erases the one before.
    """

    selection: int
    probabilities: dict[str, float]
    types: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG with its markers.

    Segments and averages lie end to end in ``data``, with a break before each and a marker at
    each one's stimulus, so that one piece of code cuts epochs from all three kinds.

    Attributes:
        data: Shape (channels, samples), float32, in µV. It may be a strided or read-only view.
        markers: In order of ``sample``.
        breaks: Rising positions at which the signal starts anew, after a pause or with a segment.
        simulated: True for made-up EEG, which is never evidence of accuracy.
        warnings: What the reader had to assume or leave out.
        bad_channels: The channels that the file marks as bad.
        paradigm: The paradigm that the file describes, as ``parse_paradigm`` takes it.
        reading: The options with which the same files read the same again.
        priors: Those that a stream's selections had.
    """

    data: Floats
    channels: tuple[str, ...]
    sfreq: float
    markers: tuple[Marker, ...]
    kind: Literal["continuous", "segmented", "averaged"] = "continuous"
    breaks: tuple[int, ...] = ()
    bad: tuple[BadInterval, ...] = ()
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    bad_channels: tuple[str, ...] = ()
    paradigm: Mapping[str, Any] | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    priors: tuple[StatedPrior, ...] = ()

    def __post_init__(self) -> None:
        shape: tuple[int, ...] = getattr(self.data, "shape", ())
        if len(shape) != 2 or shape[0] != len(self.channels):
            raise InputError(
                f"The data must be an array of {len(self.channels)} channels × samples, and has "
                f"shape {shape}."
            )
        if any(a.sample > b.sample for a, b in pairwise(self.markers)):
            raise InputError("The markers are out of order. Sort them by sample.")
        if any(marker.trials < 1 for marker in self.markers):
            raise InputError("A marker has fewer than 1 trials. Leave it out.")

    @property
    def samples(self) -> int:
        return int(self.data.shape[1])

    @property
    def stimuli(self) -> dict[int, int]:
        """How many markers carry each stimulus code."""
        counts = Counter(m.code for m in self.markers if m.code is not None)
        return dict(sorted(counts.items()))
