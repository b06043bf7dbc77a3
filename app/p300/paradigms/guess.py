"""The paradigm of a request that names none, or names only an oddball's stimuli."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from p300.eeg.channels import listed
from p300.eeg.recording import Recording, stimulus_code
from p300.errors import InputError
from p300.paradigms.paradigm import PARADIGM_NAMES, Paradigm, parse_paradigm

_STRAY_MARKERS = 0.1  # Real recordings hold a few codes beside the paradigm's.
_RARE = 0.35  # An oddball's targets are a smaller share of its stimuli than this.
_LABEL_CODES = 2**32 - 4096  # Stimuli named in words get codes from here, which no device sends.
_TARGET = re.compile(r"(?<![a-z])(target|oddball|deviant|rare)", re.IGNORECASE)
_NONTARGET = re.compile(r"(?<![a-z])(no[nt]?[-_ ]?target|standard|frequent)", re.IGNORECASE)


def stated_paradigm(
    given: str | Mapping[str, Any] | Paradigm | None,
    targets: str | None = None,
    nontargets: str | None = None,
) -> Paradigm | None:
    """What the user has said, if anything.

    Args:
        targets, nontargets: An oddball's codes or labels, with commas between them.
    """
    paradigm = None if given is None else parse_paradigm(given)
    if not (targets or nontargets):
        return paradigm
    if not (targets and nontargets) or (paradigm and paradigm.symbols):
        raise InputError("Give both targets and nontargets, and no paradigm but an oddball.")
    spec = (paradigm or parse_paradigm("oddball")).model_dump()
    for field, names in (("targets", targets), ("nontargets", nontargets)):
        spec[field] = []
        for name in filter(None, map(str.strip, names.split(","))):
            if (code := stimulus_code(name)) is None:
                code = spec["markers"].setdefault(name, _LABEL_CODES + len(spec["markers"]))
            spec[field].append(code)
    return parse_paradigm(spec)


def choose_paradigm(recording: Recording, given: Paradigm | None) -> tuple[Paradigm, list[str]]:
    """The given one, else the file's own, else what its codes tell. Warnings say which."""
    if given:
        return given, []
    if recording.paradigm:
        paradigm = parse_paradigm(recording.paradigm)
        return paradigm, [f"No paradigm was given, so the file's own was used: {paradigm.name!r}."]
    counts = recording.stimuli
    enough = (1 - _STRAY_MARKERS) * sum(counts.values())
    for paradigm in sorted(map(parse_paradigm, PARADIGM_NAMES), key=lambda p: -len(p.codes)):
        own = [counts.get(code, 0) for code in paradigm.codes]
        if paradigm.symbols and all(own) and sum(own) >= enough:
            assumed = f"No paradigm was given, so {paradigm.name!r} was assumed from the codes."
            if paradigm.family == "speller":
                assumed += (
                    " Codes 1 to 6 were taken for columns. If they are rows, the text is wrong: "
                    "give the paradigm speller-6x6-rows-first."
                )
            return paradigm, [assumed]
    if len(counts) >= 2:
        usual, rare = sorted(counts, key=counts.__getitem__, reverse=True)[:2]
        both = counts[usual] + counts[rare]
        if both >= enough and (2 < counts[rare] < _RARE * both or (rare, usual) == (2, 4)):
            spec = {"base": "oddball", "targets": [rare], "nontargets": [usual]}
            return parse_paradigm(spec), [
                f"No paradigm was given, so an oddball was assumed, with the rare code {rare} as "
                f"target and {usual} as non-target."
            ]
    labels = Counter(m.label.strip() for m in recording.markers if m.code is None)
    usual_words = [label for label in labels if _NONTARGET.search(label)]
    rare_words = [label for label in labels if _TARGET.search(label) and label not in usual_words]
    if min(sum(labels[word] for word in own) for own in (usual_words, rare_words)) > 2:
        named = stated_paradigm(None, ",".join(rare_words), ",".join(usual_words))
        assert named
        return named, [
            f"No paradigm was given, so an oddball was assumed, with {listed(sorted(rare_words))} "
            f"as target and {listed(sorted(usual_words))} as non-target."
        ]
    words = dict.fromkeys(repr(m.label[:40]) for m in recording.markers if m.code is None)
    raise InputError(
        f"The markers do not tell the paradigm: their stimulus codes are "
        f"{listed(counts, 20) or 'none'}{f', beside {listed(words)}' if words else ''}. Give a "
        f"paradigm ({', '.join(PARADIGM_NAMES)}, or your own as JSON), or an oddball's targets "
        "and nontargets."
    )
