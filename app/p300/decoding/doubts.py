"""The reasons not to trust a decoded text."""

from p300.decoding.result import Decision
from p300.decoding.setup import Setup
from p300.decoding.trials import name_reasons
from p300.paradigms.flashes import family_for

_DOUBTFUL_BELOW = 0.8
_MANY_REJECTED = 0.25


def doubts_about(
    setup: Setup,
    decisions: list[Decision],
    reasons: list[str | None],
    unseen: list[int],
    gap: float | None,
) -> list[str]:
    """``reasons`` are of the used flashes, and ``unseen`` are the codes that have no sound one."""
    manifest, doubts = setup.model.manifest, []
    is_known = setup.paradigm.symbols and (gap or setup.paradigm.family == "speller")
    if is_known and manifest.family != family_for(setup.paradigm, gap):
        doubts.append(
            f"Model {manifest.name!r} was trained for another kind of paradigm than "
            f"{setup.paradigm.name!r}, so its confidence may mislead."
        )
    if manifest.card.simulated:
        doubts.append(f"Model {manifest.name!r} was trained on simulated EEG.")
    rejected = sum(reason is not None for reason in reasons)
    if rejected > _MANY_REJECTED * len(reasons):
        doubts.append(
            f"{rejected} of {len(reasons)} epochs were rejected: {name_reasons(reasons)}."
        )
    if unseen:
        doubts.append(
            f"Every epoch of stimulus codes {', '.join(map(str, unseen[:16]))} was rejected, so "
            "their symbols cannot be judged."
        )
    unsure = [i for i, d in enumerate(decisions) if d.confidence < _DOUBTFUL_BELOW]
    if unsure:
        named = ", ".join(
            f"{i + 1} ({decisions[i].symbol}, {decisions[i].confidence:.0%})" for i in unsure[:12]
        )
        doubts.append(
            f"Low confidence in selection {named}{', …' if len(unsure) > 12 else ''}. More "
            "flashes, a cleaner signal or a calibrated model may settle it."
        )
    absent = sum(decision.attending < 0.5 for decision in decisions)
    if absent:
        doubts.append(
            f"{absent} of {len(decisions)} selections show no response to any symbol. The person "
            "may not have attended, or the markers may not match the flashes."
        )
    return doubts
