"""Tells which columns of a headset's CSV or text file hold what."""

import re
from dataclasses import dataclass, replace

from p300.eeg.channels import electrode
from p300.reading.source import Source
from p300.reading.table import Table, column_key, find_table

_NUMBERED = re.compile(r"(exg_channel|eeg(_channel)?)_?[0-9]+")
_PREFIX = re.compile(r"raw[_ ]|eeg[._ ]", re.IGNORECASE)  # as in Mind Monitor's RAW_TP9
_AUXILIARY = ("right_aux", "aux_right", "aux")
_TIMES = ("timestamps", "timestamp", "time_stamp", "time", "time_(s)", "time_(ms)")
_COUNTERS = ("sample_index", "counter")
_RATE = re.compile(r"sampl(?:e|ing) rate *[=:] *(?:eeg_)?([0-9]+(?:[.,][0-9]+)?)", re.IGNORECASE)
_OPENBCI_CHANNELS = re.compile(r"Number of channels *= *([0-9]{1,2})\b")
_CELL = re.compile(r"[-+_]?[0-9][0-9.,:e+_]*")


def _openbci(channels: int, others: int, *last: str) -> tuple[str, ...]:
    eeg = (f"EXG Channel {n}" for n in range(channels))
    return ("Sample Index", *eeg, *["Other"] * others, *last)


_UNICORN = (*(f"EEG {n}" for n in range(1, 9)), *["Other"] * 7, "Counter", "Validation Indicator")
# Programs that name no columns, by how many they write.
_UNNAMED = {
    8: ("Unicorn Recorder", _UNICORN[:8]),
    9: ("Unicorn Recorder", (*_UNICORN[:8], "Trigger")),
    17: ("Unicorn Recorder", _UNICORN),
    18: ("Unicorn Recorder", (*_UNICORN, "Trigger")),
    15: ("BrainFlow, from a Ganglion", _openbci(4, 8, "Timestamp", "Marker")),
    24: ("BrainFlow, from a Cyton", _openbci(8, 13, "Timestamp", "Marker")),
    32: ("BrainFlow, from a Cyton with Daisy", _openbci(16, 13, "Timestamp", "Marker")),
}


@dataclass(frozen=True)
class Layout:
    """Columns count from 0.

    Attributes:
        eeg: The name of the channel in each column of EEG.
        sfreq: The rate, if the lines above the table state it.
    """

    table: Table
    eeg: dict[int, str]
    time: int | None
    counter: int | None
    sfreq: float | None


def find_layout(source: Source) -> Layout | None:
    """None if the file is no table of EEG."""
    table = find_table(source, lambda k: "file" not in k and sum(map(_is_eeg, k)) > 1) or _unnamed(
        source
    )
    if table is None:
        return None
    keys = [column_key(name) for name in table.header]
    eeg = {
        n: name if _NUMBERED.fullmatch(key) or key in _AUXILIARY else _PREFIX.sub("", name, count=1)
        for n, (name, key) in enumerate(zip(table.header, keys, strict=True))
        if _is_eeg(key) or key in _AUXILIARY
    }
    time, counter = (
        next((keys.index(name) for name in names if name in keys), None)
        for names in (_TIMES, _COUNTERS)
    )
    stated = _RATE.search("\n".join(table.preamble))
    return Layout(table, eeg, time, counter, float(stated[1].replace(",", ".")) if stated else None)


def _is_eeg(key: str) -> bool:
    name = _PREFIX.sub("", key, count=1)
    return bool(_NUMBERED.fullmatch(key) or (name.isalnum() and electrode(name)))


def _unnamed(source: Source) -> Table | None:
    """A table that starts with numbers. What wrote it shows in the lines above, or in its width."""
    # Early OpenBCI files part their cells by a comma and a space, even beside decimal commas.
    separators = ("\t", ";", ", ", ",")
    table = find_table(source, lambda k: len(k) > 4 and all(map(_CELL.fullmatch, k)), separators)
    if table is None:
        return None
    above, width = "\n".join(table.preamble), len(table.header)
    if "%OpenBCI" in above or "%OBCI" in above:
        stated = _OPENBCI_CHANNELS.search(above)
        channels = int(stated[1]) if stated else 16 if width > 16 else 8 if width > 10 else 4
        header = _openbci(channels, width - channels - 1)
    elif (
        width in _UNNAMED
        and not above.strip(",;\t\n")
        and any("." in c or "," in c for c in table.header)
    ):
        program, header = _UNNAMED[width]
        table.warnings.append(
            f"{source} names no columns. By their number, it was read as a file of {program}."
        )
    else:
        return None
    return replace(table, header=header, first_line=table.first_line - 1)
