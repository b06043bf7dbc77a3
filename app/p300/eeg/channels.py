"""Reads channels' labels as devices write them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import dropwhile

from p300.eeg.positions import POSITIONS, Point
from p300.errors import InputError

_SPELLING = {name.casefold(): name for name in POSITIONS}
_SPELLING |= {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}  # as the 10-20 system had them
_BEFORE = re.compile(r"eeg\d*|raw|exg|ch(an(nel)?)?\d*|\d+")
_AFTER = re.compile(r"eeg|raw|ref\w*|le|re|av[eg]?|ar|car|lm|[am]1[am]2|a12|[uµμm]?v|\d+")
_NOT_EEG = re.compile(r"e[ockm]g|^(status|trig|sti|gsr|resp|aux|acc|gyr|event|marker|batt|count)")


def _words(label: str) -> list[str]:
    return list(dropwhile(_BEFORE.fullmatch, re.findall(r"[^\W_]+", label.casefold())))


@lru_cache(maxsize=4096)
def _parts(label: str) -> tuple[str | None, str | None]:
    words = _words(label)
    if not words or not_eeg(label):
        return None, None
    first, *rest = words
    named = _SPELLING.get(first) or _SPELLING.get(first.removeprefix("eeg"))
    if not all(word in _SPELLING or _AFTER.fullmatch(word) for word in rest):
        return None, None  # such as "AF3_impedance"
    return named, next((_SPELLING[word] for word in rest if word in _SPELLING), None)


def electrode(label: str) -> str | None:
    """The electrode that a label names: ``T5``, ``p7.``, ``3-P7`` and ``EEG P7-Cz`` give ``P7``."""
    return _parts(label)[0]


def electrodes(labels: Sequence[str]) -> list[str | None]:
    """Each label's electrode. BioSemi numbers its channels in banks, where A1 and C3 are none."""
    firsts = [re.fullmatch(r"([a-h])\d+", "".join(_words(label)[:1])) for label in labels]
    odd = Counter(first[1] for first in firsts if first and first[0] not in _SPELLING)
    return [
        None if first and odd[first[1]] > 2 else electrode(label)
        for label, first in zip(labels, firsts, strict=True)
    ]


def reference(label: str) -> str | None:
    """The second electrode of a label such as ``EEG Fz-CPz``."""
    return _parts(label)[1]


def position(name: str) -> Point:
    """An electrode's place on the unit sphere: x to the right ear, y to the nose, z to Cz."""
    return POSITIONS[name]


def not_eeg(label: str) -> bool:
    """Whether the label names another kind of signal, such as an eye's or a trigger."""
    return bool(_NOT_EEG.search(label.casefold()))


def channel_key(label: str) -> str:
    """What two labels of the same channel share."""
    return (electrode(label) or label.strip().casefold().removeprefix("eeg ").strip(" .")).lower()


def pick_named(channels: Sequence[str], names: Sequence[str], option: str) -> list[int]:
    """Where the channels are that a user named: by label, else by electrode, else by number."""
    picks = []
    for name in names:
        found = [i for i, label in enumerate(channels) if label.strip() == name.strip()]
        found = found or [i for i, c in enumerate(channels) if channel_key(c) == channel_key(name)]
        numbers = [] if any(c.strip().isdigit() for c in channels) else range(1, len(channels) + 1)
        if not found and name in map(str, numbers):
            found = [int(name) - 1]
        if not found:
            raise InputError(
                f"{option} names channel {name!r}, which the EEG lacks. It has {listed(channels)}."
            )
        if found[0] in picks:
            raise InputError(f"{option} names channel {channels[found[0]]!r} twice. Name it once.")
        picks.append(found[0])
    return picks


def renamed(channels: Sequence[str], rename: Mapping[str, str] | None) -> tuple[str, ...]:
    """The labels, with those that the user renamed replaced."""
    rename = rename or {}
    new = dict(zip(pick_named(channels, list(rename), "rename"), rename.values(), strict=True))
    return tuple(new.get(index, label) for index, label in enumerate(channels))


def listed(values: Iterable[object], most: int = 32) -> str:
    words = [str(value) for value in values]
    return ", ".join(words[:most]) + (", …" if len(words) > most else "")


def find_channels(available: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Give the position of each wanted channel, or name those that are missing or ambiguous."""
    keys = [channel_key(name) for name in available]
    missing = [name for name in wanted if channel_key(name) not in keys]
    if missing:
        raise InputError(
            f"The model needs channels that are missing: {', '.join(missing)}. "
            f"The EEG has {listed(available)}. Name its electrodes with `rename`, or use the "
            "default model, which takes any cap."
        )
    for name in wanted:
        twins = [n for n, key in zip(available, keys, strict=True) if key == channel_key(name)]
        if len(twins) > 1:
            raise InputError(
                f"Channels {', '.join(map(repr, twins))} all name electrode {name}. Rename all "
                "but one."
            )
    return [keys.index(channel_key(name)) for name in wanted]
