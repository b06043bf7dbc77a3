"""Which family of models suits a paradigm: that of the spellers, or that of guess the number."""

import math
from collections.abc import Mapping, Sequence

from p300.decoding.result import Decision
from p300.paradigms.paradigm import Family, Paradigm

FAST_SECONDS = 0.5


def suitable_families(paradigm: Paradigm, gap: float | None) -> tuple[Family, ...]:
    """For flashes that come ``gap`` seconds apart, where the markers tell.

    The responses to fast flashes overlap, as in a speller, even if each shows only one symbol.
    Slow single flashes may draw either kind of response, and only the evidence tells which.
    """
    if paradigm.family == "speller" or (gap and gap < FAST_SECONDS):
        return ("speller",)
    is_open = paradigm.symbols and paradigm.name != "guess-the-number"
    return ("gtn", "speller") if is_open else ("gtn",)


def likeliest_family(decisions: Mapping[Family, Sequence[Decision]]) -> Family:
    """The one whose model finds more evidence of a response in the same flashes.

    A tie goes to the spellers, whose models stay unsure on the other kind of response.
    """
    absent = {f: sum(math.log(1 - d.attending + 1e-15) for d in decisions[f]) for f in decisions}
    return min(sorted(decisions, reverse=True), key=absent.__getitem__)
