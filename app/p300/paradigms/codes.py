"""Checks that stimulus codes can come from a paradigm, and mends two common misfits."""

from collections import Counter

import numpy as np

from p300.eeg.channels import listed
from p300.errors import InputError
from p300.paradigms.paradigm import Paradigm


def wanted_codes(paradigm: Paradigm | None) -> tuple[int | str, ...]:
    """Those that a reader should look for, and the words that stand for them."""
    return (*paradigm.codes, *paradigm.ignore, *paradigm.markers) if paradigm else ()


def mend_codes(counts: Counter[int], paradigm: Paradigm) -> tuple[dict[int, int], str | None]:
    """Which recorded codes stand for which of the paradigm's, with a warning that says so."""
    codes, foreign = paradigm.codes, _foreign(counts, paradigm)
    if not (foreign and paradigm.symbols) or counts.total() < 2 * len(codes):
        return {}, None
    own = np.array([counts[code] for code in codes])
    from_zero = codes[-1] == len(codes) and 0 in foreign and not own[-1] and own[:-1].all()
    if from_zero and counts[0] >= np.median(own) / 2:
        return {code - 1: code for code in codes}, (
            f"The stimulus codes count from 0 to {codes[-1] - 1}, and paradigm {paradigm.name!r} "
            f"counts from 1 to {codes[-1]}, so 1 was added to each. Check the paradigm."
        )
    commonest = max(foreign, key=counts.__getitem__)
    for offset in (commonest - code for code in codes):
        if offset > codes[-1] - codes[0] and (offset % 10 == 0 or offset.bit_count() == 1):
            raised = {code + offset: code for code in codes if code + offset in foreign}
            extra = np.array([counts[code + offset] * (code + offset in raised) for code in codes])
            # Only flashes fill the holes in the counts, or stand for a code that never occurs.
            if (own + extra).std() < own.std() / 2 or not own[extra > 0].any():
                return raised, (
                    f"Stimulus codes {listed(raised)} were read as {listed(raised.values())}: the "
                    f"stimulus program seems to add an offset of {offset} to mark targets."
                )
    return {}, None


def check_codes(counts: Counter[int], paradigm: Paradigm, *, streamed: bool) -> list[str]:
    """Refuse the codes of another design, and give warnings for lesser misfits.

    Args:
        streamed: A stream has typed already, and may end at any time, so any misfit only warns.
    """
    missing = [code for code in paradigm.codes if code not in counts]
    foreign = _foreign(counts, paradigm)
    # Foreign codes that come about as often as the paradigm's own are flashes of another design.
    usual = float(np.median([counts[code] for code in paradigm.codes]))
    rivals = sum(counts[code] for code in foreign if usual / 2 <= counts[code] <= usual * 2)
    own = sum(counts[code] for code in paradigm.codes)
    misfit = len(missing) >= len(paradigm.codes) / 4 or (rivals > own / 5 and len(foreign) > 1)
    if misfit and not (streamed and own):
        raise InputError(
            f"The markers do not fit paradigm {paradigm.name!r}: it flashes the codes "
            f"{listed(paradigm.codes)}, and the recording has {listed(sorted(counts))}. Choose "
            "the paradigm that was run, or list the codes that are no flashes in its 'ignore'."
        )
    warnings = []
    if missing:
        hint = ""
        if missing == [len(paradigm.codes)]:
            hint = " If the codes count from 0, which a trigger cannot show, the text is wrong."
        warnings.append(
            f"Stimulus codes {listed(missing)} of paradigm {paradigm.name!r} never occur, so "
            f"their symbols cannot be judged. Check the paradigm.{hint}"
        )
    if foreign:
        warnings.append(
            f"Stimulus codes {listed(foreign)} are not part of paradigm {paradigm.name!r}, and "
            f"their {sum(counts[code] for code in foreign)} markers were ignored."
        )
    return warnings


def _foreign(counts: Counter[int], paradigm: Paradigm) -> list[int]:
    return sorted(counts.keys() - {*paradigm.codes, *paradigm.ignore})
