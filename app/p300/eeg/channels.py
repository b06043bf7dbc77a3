"""Matches electrode names across recorders."""

from collections.abc import Sequence

from p300.errors import InputError

# The 10-10 system renamed four electrodes of the 10-20 system.
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_REFERENCES = ("-ref", "-le", "-avg", "-a1", "-a2", "-m1", "-m2")


def channel_key(name: str) -> str:
    """Reduce a name to its electrode: ``T5``, ``p7.`` and ``EEG P7-REF`` all give ``p7``."""
    key = name.strip().casefold().removeprefix("eeg ").strip(" .")
    for suffix in _REFERENCES:
        key = key.removesuffix(suffix)
    return _RENAMED.get(key, key)


def find_channels(available: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Give the position of each wanted channel, or name those that are missing or ambiguous."""
    keys = [channel_key(name) for name in available]
    missing = [name for name in wanted if channel_key(name) not in keys]
    if missing:
        present = ", ".join(available[:32]) + (", …" if len(available) > 32 else "")
        raise InputError(
            f"The model needs channels that are missing: {', '.join(missing)}. "
            f"The EEG has {present}. Rename the channels, or use a model trained on this montage."
        )
    for name in wanted:
        twins = [n for n, key in zip(available, keys, strict=True) if key == channel_key(name)]
        if len(twins) > 1:
            raise InputError(
                f"Channels {', '.join(map(repr, twins))} all name electrode {name}. Rename all "
                "but one."
            )
    return [keys.index(channel_key(name)) for name in wanted]
