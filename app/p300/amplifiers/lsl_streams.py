"""Finds LSL streams, reads what they say of themselves, and publishes decisions as one."""

import math
from collections.abc import Sequence
from typing import Any

from p300.amplifiers.feed import decoded, now
from p300.client import Abstained, Decided, Event
from p300.errors import InputError, P300Error, UnavailableError
from p300.reading.units import microvolts

_SEARCH_SECONDS = 1.0  # long enough for a second stream that fits as well to answer
# Unicorn's app names no channel. Its source id is the headset's serial number.
_UNICORN = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
_UNICORN_REST = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
_UNICORN_REST += ["Battery", "Counter", "Status"]


def import_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise P300Error(
            f"LSL cannot be loaded: {str(error).splitlines()[0]}. Install it with "
            "`pip install pylsl`."
        ) from None
    return pylsl


def find_stream(name: str | None, types: Sequence[str], wait: float) -> Any:
    """The one stream with this name, or else with the first of these types that any has."""
    key, values = ("name", [name]) if name else ("type", types)
    deadline = now() + wait
    while True:
        streams = import_pylsl().resolve_streams(min(wait, _SEARCH_SECONDS))
        for value in values:
            found = [s for s in streams if _text(getattr(s, key)).lower() == value.lower()]
            found = [s for s in found if _text(getattr(s, key)) == name] or found
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{len(found)} LSL streams have the {key} {value!r}: {_listed(found)}. Choose "
                    f"one by a name of its own, with --{types[0].lower()}."
                )
        if now() >= deadline:
            others = f" There are {_listed(streams)}." if streams else ""
            raise UnavailableError(
                f"No LSL stream with the {key} {values[0]!r} was found in {wait:g} s.{others} "
                f"Start its program, or give its name with --{types[0].lower()}."
            )


def name_of(info: Any) -> str:
    return _text(info.name)


def describe(info: Any, unit: str | None) -> tuple[list[str], list[float | None]]:
    """Each channel's label, or "", and the µV in one of its units, or None if it does not say.

    Args:
        unit: In place of the stream's own.
    """
    if unit and microvolts(unit) is None:
        raise InputError(f"{unit!r} is no unit of voltage. Give V, mV, uV or nV.")
    lsl, labels, scales = import_pylsl(), [], []
    in_counts = info.channel_format() not in (lsl.cf_float32, lsl.cf_double64)
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(_text(channel.child_value, "label"))
        scale = microvolts(unit or _text(channel.child_value, "unit"))
        # BrainAmp's raw mode sends counts, under the unit INT_16 or, in later versions, µV.
        if (in_counts or scale is None) and not unit and (factor := _factor(channel)):
            scale = factor * (scale or 1.0)
        scales.append(scale)
        channel = channel.next_sibling()
    if not any(labels) and _is_unicorn(info):
        return (_UNICORN + _UNICORN_REST)[: len(labels)], [scale or 1.0 for scale in scales]
    return labels, scales


class DecisionOutlet:
    """Publishes a sample of text for each selection: its symbol, its confidence, and all the text.

    A selection that typed nothing has an empty symbol.
    """

    def __init__(self, name: str) -> None:
        lsl = import_pylsl()
        info = lsl.StreamInfo(name, "Decisions", 3, lsl.IRREGULAR_RATE, "string", f"p300 {name}")
        info.set_channel_labels(["symbol", "confidence", "text"])
        self._outlet = lsl.StreamOutlet(info)

    def __call__(self, event: Event) -> None:
        if isinstance(event, Decided | Abstained):
            symbol = event.symbol if isinstance(event, Decided) else ""
            self._outlet.push_sample([symbol, f"{event.confidence:.4f}", event.text])


def _factor(channel: Any) -> float | None:
    written = (_text(channel.child_value, key) for key in ("scalingfactor", "scaling_factor"))
    try:  # The app writes it as its machine's language does.
        factor = float(next(filter(None, written), "").replace(",", "."))
    except ValueError:
        return None
    return factor if 0 < factor < math.inf else None


def _is_unicorn(info: Any) -> bool:
    serial, count = _text(info.source_id).startswith("UN-"), info.channel_count()
    whole = count == len(_UNICORN + _UNICORN_REST) and (serial or info.type() == "Data")
    return bool(info.nominal_srate() == 250 and (whole or (serial and count == len(_UNICORN))))


def _listed(streams: Sequence[Any]) -> str:
    return ", ".join(sorted(f"{_text(s.name)!r} on {_text(s.hostname)}" for s in streams))


def _text(getter: Any, *args: str) -> str:
    """pylsl takes all text for UTF-8, and has no way to ask for the bytes but to fail."""
    try:
        return str(getter(*args))
    except UnicodeDecodeError as error:
        return decoded(error.object)
