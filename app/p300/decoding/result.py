"""What decoding gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from p300.arrays import Bools, Floats, Ints

ARTEFACT = "amplitude far above the usual on most channels"
UNUSED = "not used: its selection had ended"


@dataclass(frozen=True)
class Decision:
    """One selected symbol.

    Attributes:
        confidence: The probability that ``symbol`` is right.
        probabilities: That probability for every symbol, in the paradigm's order.
        flashes: How many flashes were used and not rejected. An average counts its trials.
        rounds: How many rounds of flashes the selection took, rejected flashes included.
        seconds: How long those flashes took, where the markers tell.
        attending: The probability that the person responded to any symbol at all.
        abstained: True when a stream typed nothing. ``symbol`` still holds the best guess.
        by_round: The leading symbol after each round. Empty for averages and live decisions.
        typed: What the symbol typed, where that is not the symbol itself, such as the rest of a
            completed word. Each backspace character in it erases the one before.
    """

    symbol: str
    confidence: float
    probabilities: dict[str, float]
    flashes: int
    rounds: float
    seconds: float | None = None
    attending: float = 1.0
    abstained: bool = False
    by_round: tuple[str, ...] = ()
    typed: str | None = None


Prior = Callable[[Sequence[Decision]], Floats]
"""From the decisions so far, abstentions included, to each symbol's probability in the next."""


@dataclass(frozen=True, eq=False)
class EpochScores:
    """One entry for each flash, in the order of the recording.

    Attributes:
        onsets: The stimulus's sample in the recording. In a stream, the epoch's position.
        codes: The stimulus code.
        selections: Which decision the flash belongs to, from 0.
        scores: The log-likelihood ratio of target against non-target. NaN if there is a reason.
        reasons: Why the flash was rejected or left unused, or None.
        used: False for flashes past ``repetitions`` or after an early stop.
        shown: Shape (flashes, symbols), 1 where shown. None if the codes tell that.
    """

    onsets: Ints
    codes: Ints
    selections: Ints
    scores: Floats
    reasons: tuple[str | None, ...]
    used: Bools
    shown: Floats | None = None

    @property
    def total(self) -> int:
        """How many flashes the decisions looked at."""
        return int(self.used.sum())

    @property
    def rejected(self) -> int:
        """How many of ``total`` were artefacts or could not be cut."""
        return sum(r is not None for r, used in zip(self.reasons, self.used, strict=True) if used)


@dataclass(frozen=True)
class Signal:
    """What the decoder made of the cap and the timing.

    Attributes:
        channels: The channels that were used, by their names after ``rename``.
        left_out: Each other channel, with the reason.
        delay_ms: The delay from marker to response, as given or as found.
    """

    channels: tuple[str, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    delay_ms: float = 0.0


@dataclass(frozen=True, eq=False)
class Result:
    """A decoded recording or stream.

    Attributes:
        text: The best guess, after backspaces and without abstentions.
        trace: Given a decision's position, the posterior after each of its used flashes, with
            shape (flashes, symbols). The last row is the decision's ``probabilities``.
        memory: What was learned of the person, for a later ``Decoder`` to start from.
        own_auc: For an oddball: the AUC of the person's own model, in cross-validation on this
            recording. It uses the codes, and no score depends on it.
    """

    text: str
    decisions: tuple[Decision, ...]
    epochs: EpochScores
    warnings: tuple[str, ...]
    trace: Callable[[int], Floats]
    signal: Signal = field(default_factory=Signal)
    memory: bytes | None = None
    own_auc: float | None = None
