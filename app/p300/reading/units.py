"""Reads the many spellings of a voltage."""

import re
import unicodedata

# The micro sign as it looks after a wrong code page: UTF-8 (both signs), Shift JIS, GBK, Greek and
# DOS read as Windows-1252, and what editors put for a character they cannot encode.
_MANGLED_MICRO = ("Âµ", "Î¼", "ƒÊ", "¦Ì", "ì", "æ", "ï¿½", "\ufffd", "?")
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "μ": 1, "u": 1, "micro": 1, "n": 1e-3, "nano": 1e-3}
_OTHER_QUANTITIES = re.compile(
    r"[μumk]?(s|g|ohms?|ω|hz|pa|n|l|m|t)|(°|deg ?)?[cf]|k|celsius|%|percent|bpm|mmhg"
    r"|aru|bs|deg(rees?)?|°|rad|seconds?|.+/(s|sec|min|c?m)\^?2?"
)


def microvolts(unit: str) -> float | None:
    """How many µV one ``unit`` is, or None if it is no voltage."""
    for mangled in _MANGLED_MICRO:
        unit = unit.replace(mangled, "u")
    unit = unicodedata.normalize("NFKC", unit).casefold().strip(' []()"')
    for volt in ("v", "volt", "volts"):
        if unit.endswith(volt):
            return _PREFIXES.get(unit.removesuffix(volt).strip())
    return None


def is_other_quantity(unit: str) -> bool:
    """Whether the unit is known to be no voltage. One that is merely unknown may well be one."""
    return bool(_OTHER_QUANTITIES.fullmatch(unicodedata.normalize("NFKC", unit).casefold().strip()))
