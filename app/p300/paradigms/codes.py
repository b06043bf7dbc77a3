"""Checks that a recording's stimulus codes can come from a paradigm."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.paradigms.paradigm import Paradigm


def check_codes(counts: Counter[int], recording: Recording, paradigm: Paradigm) -> list[str]:
    """Refuse the codes of another design, and give warnings for lesser misfits."""
    if not counts:
        labels = dict.fromkeys(repr(m.label[:40]) for m in recording.markers if m.label)
        hint = (
            f"Its markers are {_listed(labels)}: give these codes in the paradigm's 'markers'."
            if labels
            else "Send the marker file too, or export the EEG with its markers."
        )
        raise InputError(f"The recording has no stimulus markers. {hint}")
    missing = [code for code in paradigm.codes if code not in counts]
    foreign = sorted(counts.keys() - {*paradigm.codes, *paradigm.ignore})
    # Foreign codes that come about as often as the paradigm's own are flashes of another design.
    usual = float(np.median([counts[code] for code in paradigm.codes]))
    rivals = sum(counts[code] for code in foreign if usual / 2 <= counts[code] <= usual * 2)
    own = sum(counts[code] for code in paradigm.codes)
    if len(missing) >= len(paradigm.codes) / 4 or (rivals > own / 5 and len(foreign) > 1):
        raise InputError(
            f"The markers do not fit paradigm {paradigm.name!r}: it flashes the codes "
            f"{_listed(paradigm.codes)}, and the recording has {_listed(sorted(counts))}. Choose "
            "the paradigm that was run, or list the codes that are no flashes in its 'ignore'."
        )
    warnings = []
    if missing:
        warnings.append(
            f"Stimulus codes {_listed(missing)} of paradigm {paradigm.name!r} never occur, so "
            "their symbols cannot be judged. Check the paradigm."
        )
    if foreign:
        warnings.append(
            f"Stimulus codes {_listed(foreign)} are not part of paradigm {paradigm.name!r}, and "
            f"their {sum(counts[code] for code in foreign)} markers were ignored."
        )
    return warnings


def _listed(values: Iterable[object], most: int = 16) -> str:
    words = [str(value) for value in values]
    return ", ".join(words[:most]) + (", …" if len(words) > most else "")
