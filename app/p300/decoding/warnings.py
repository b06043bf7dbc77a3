"""The reasons not to trust a result, each with its way out."""

from collections.abc import Sequence

from p300.decoding.channels import FLAT, MISSING, NOISY, fault_warning
from p300.decoding.family import suitable_families
from p300.decoding.features import Reasons, commonest
from p300.decoding.person.noise import Noise
from p300.decoding.person.timing import Timing
from p300.decoding.result import Decision, Signal
from p300.decoding.setup import Setup
from p300.eeg.channels import listed

_CHECK_POLARITY = "Check whether the export turned it upside down, or the reference is another one."


def model_warnings(setup: Setup, gap: float | None) -> list[str]:
    """``gap`` is the usual time between flashes, where the markers tell."""
    manifest, paradigm, warnings = setup.model.manifest, setup.paradigm, []
    is_known = paradigm.symbols and (gap or paradigm.family == "speller")
    if is_known and manifest.family not in suitable_families(paradigm, gap):
        warnings.append(
            f"Model {manifest.name!r} was trained for another kind of paradigm than "
            f"{paradigm.name!r}, so its confidence may mislead."
        )
    if paradigm.is_mirrored and not setup.memory:
        warnings.append(
            "With two choices, a response to one looks like the opposite response to the other, so "
            "a wrong delay or polarity can swap them. To be safe, add fillers that show no symbol, "
            "offer more choices, or calibrate. If the markers have a delay, give it as delay_ms."
        )
    if manifest.card.simulated:
        warnings.append(f"Model {manifest.name!r} was trained on simulated EEG.")
    return warnings


def cap_warnings(signal: Signal, noise: Noise, epochs: int) -> list[str]:
    faults = (pair for pair in signal.left_out.items() if pair[1] in (FLAT, NOISY, MISSING))
    warnings = [fault_warning(*fault) for fault in faults]
    warnings += [
        f"Channel {label} failed in {failed} of {epochs} epochs, and was left out of those. "
        "Check its electrode."
        for label, failed in zip(signal.channels, noise.failed, strict=True)
        if failed > epochs / 10
    ]
    if missing := noise.montage.missing_electrodes:
        warnings.append(
            "This cap sees little of the response, so it needs more flashes to be sure. "
            f"Electrodes at {listed(missing)} would help most."
        )
    return warnings


def timing_warnings(setup: Setup, timing: Timing, maybe_inverted: float) -> list[str]:
    warnings = []
    if timing.inverted:
        warnings.append(
            f"The signal seems to have inverted polarity, and was decoded so. {_CHECK_POLARITY}"
        )
    elif maybe_inverted > 0.1:
        warnings.append(
            f"The signal has an unclear response, and may have inverted polarity. {_CHECK_POLARITY}"
        )
    if abs(timing.delay_ms) >= 125 and setup.delay is None:
        way = "later" if timing.delay_ms > 0 else "earlier"
        warnings.append(
            f"The response comes {abs(timing.delay_ms):g} ms {way} than usual, and was decoded "
            "with that delay. If the markers always have this delay, give it as delay_ms."
        )
    return warnings


def rejection_warnings(reasons: Reasons, unseen: Sequence[int]) -> list[str]:
    """``reasons`` are of the used flashes, and ``unseen`` are the codes that have no clean one."""
    warnings, rejected = [], sum(reason is not None for reason in reasons)
    if rejected > len(reasons) / 4:
        warnings.append(f"{rejected} of {len(reasons)} epochs were rejected: {commonest(reasons)}.")
    if unseen:
        warnings.append(
            f"Every epoch of stimulus codes {listed(unseen)} was rejected, so "
            "their symbols cannot be judged."
        )
    return warnings


def decision_warnings(decisions: Sequence[Decision]) -> list[str]:
    warnings = []
    if unsure := [
        f"{number} ({decision.symbol}, {decision.confidence:.0%})"
        for number, decision in enumerate(decisions, 1)
        if decision.confidence < 0.8 and not decision.abstained
    ]:
        warnings.append(
            f"Low confidence in selection {listed(unsure, 12)}. "
            "More flashes, a cleaner signal or a calibrated model may settle it."
        )
    if absent := sum(decision.attending < 0.5 for decision in decisions):
        warnings.append(
            f"{absent} of {len(decisions)} selections show no response to any symbol. The person "
            "may not have attended, or the markers may not match the flashes."
        )
    return warnings
