"""Writes the sample recording in the formats that no library here writes."""

import json
import struct
from urllib.parse import quote

import numpy as np

from tests.reading.samples import COUNTS, MICROVOLTS, NAMES, STIMULI, multiplexed

LEVELS = np.zeros(600, dtype=int)
for sample, code in STIMULI:
    LEVELS[sample : sample + 4] = code


def bci2000(states=None, kind="int16", gain="0.5", offset=0, lead=0, names=NAMES, parameters=()):
    """States are given as `name: (bits, values)`, and packed after `lead` unused bits."""
    states = {"StimulusCode": (16, LEVELS)} if states is None else states
    lines, position, packed = ["[ State Vector Definition ] "], lead, [0] * 600
    for name, (bits, values) in states.items():
        lines.append(f"{name} {bits} 0 {position // 8} {position % 8}")
        packed = [old | int(new) << position for old, new in zip(packed, values, strict=True)]
        position += bits
    width = position // 8 + 1
    words = " ".join(quote(name, safe="") for name in names)
    lines += [
        "[ Parameter Definition ] ",
        "Source:Signal%20Properties int SamplingRate= 500Hz 256Hz 1 % // sample rate",
        f"Source list ChannelNames= {len(names)} {words} // names",
        f"Source floatlist SourceChOffset= 3 {offset} {offset} {offset} 0 % % // offsets",
        f"Source floatlist SourceChGain= {{ a b c }} {gain} {gain} {gain} 1 % % // gains",
        *parameters,
    ]
    body = "\r\n".join(["", *lines, "", ""])
    first = f"BCI2000V= 1.1 HeaderLen= %6d SourceCh= 3 StatevectorLen= {width} DataFormat= {kind}"
    header = first % len(first % 0 + body) + body
    rows = zip((COUNTS + offset).T.astype(kind), packed, strict=True)
    return header.encode() + b"".join(r.tobytes() + s.to_bytes(width, "little") for r, s in rows)


def xdf_stream(id_, name, kind, sfreq, stamps, values, labels=(), unit="microvolts", offset=0.0):
    """`values` has a row for each sample. `offset` is how far the stream's clock lags."""

    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, id_) + content

    textual = isinstance(values[0][0], str)
    channels = "".join(f"<channel><label>{n}</label><unit>{unit}</unit></channel>" for n in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{sfreq}</nominal_srate>"
        f"<channel_count>{len(values[0])}</channel_count>"
        f"<channel_format>{'string' if textual else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    samples = [
        struct.pack("<Bd", 8, stamp - offset)
        + (
            b"".join(struct.pack("<BB", 1, len(v.encode())) + v.encode() for v in row)
            if textual
            else np.asarray(row, "<f4").tobytes()
        )
        for stamp, row in zip(stamps, values, strict=True)
    ]
    parts = [samples[start : start + 100] for start in range(0, len(samples), 100)]
    return (
        chunk(2, header.encode())
        + chunk(4, struct.pack("<dd", stamps[0] - offset, offset))
        + b"".join(chunk(3, struct.pack("<BI", 4, len(part)) + b"".join(part)) for part in parts)
    )


def xdf(*others, labels=("3", "5", "3"), **options):
    times = [70 + sample / 500 for sample, _ in STIMULI]
    markers = xdf_stream(
        1, "Flashes", "Markers", 0, times, [[text] for text in labels], offset=12.5
    )
    eeg = xdf_stream(
        2, "Amp", "EEG", 500, 70 + np.arange(600) / 500, MICROVOLTS.T, NAMES, **options
    )
    return b"XDF:" + markers + b"".join(others) + eeg


def gdf(version=2.2, unit=("uV", 4275), scale=1.0, event_rate=500, third_header=False):
    """Six records of 100 samples, as int16."""
    old, blocks = version < 1.9, 4 + third_header
    fixed = bytearray(f"GDF {version:.2f}".encode().ljust(256, b"\x00"))
    struct.pack_into("<q", fixed, 184, 256 * blocks if old else blocks)
    struct.pack_into("<qIII", fixed, 236, 6, 1, 5, 3)
    units = [unit[0].encode().ljust(8)] if old else [bytes(6), struct.pack("<H", unit[1])]
    ranges = [struct.pack("<d", sign * 500 * scale) for sign in (-1, 1)]
    ranges += [struct.pack("<q" if old else "<d", sign * 1000) for sign in (-1, 1)]
    rest = [bytes(80), *units, *ranges, bytes(80), b"d\0\0\0", b"\3\0\0\0", bytes(32)]
    table = b"".join(name.encode().ljust(16) for name in NAMES) + b"".join(3 * f for f in rest)
    data = COUNTS.reshape(3, 6, 100).swapaxes(0, 1).astype("<i2").tobytes()
    sizes = (event_rate, struct.pack("<I", 3)) if old else (3, struct.pack("<f", event_rate))
    samples, codes = zip(*STIMULI, strict=True)
    positions = [sample * event_rate // 500 + 1 for sample in samples]
    events = b"\1" + sizes[0].to_bytes(3, "little") + sizes[1]
    events += struct.pack("<3I3H", *positions, *codes)
    return bytes(fixed) + table + bytes(256 * third_header) + data + events


def bvrf(kind="Int16", unit="µV", resolution=0.5, last=None):
    channels = [
        {"Name": name, "Type": "EEG", "Unit": unit, "ResolutionPerBit": resolution}
        for name in NAMES
    ]
    channels[-1] |= last or {}
    version = {"Version": "1.0.0"}
    header = {
        "BVRF": version,
        "BVRFHeaderFile": version,
        "EEGModality": {
            "BVRFFiles": {"DataFile": version | {"NumericDataType": kind}, "MarkerFile": version},
            "DataSpecific": {"SamplingFrequencyInHertz": 500},
            "Channels": channels,
        },
    }
    rows = [f"{sample}\tStimulus\tS\t{code}" for sample, code in STIMULI]
    marks = ["Sample\tType\tCode\tValue", *rows, "550\tResponse\tR\t1", ""]
    dtype = {"Int16": "<i2", "Int32": "<i4", "Single": "<f4", "Double": "<f8"}[kind]
    return {
        "a.bvrh": json.dumps(header).encode("utf-8-sig"),
        "a.bvrd": multiplexed(dtype=dtype),
        "a.bvrm": "\r\n".join(marks).encode("utf-8-sig"),
    }
