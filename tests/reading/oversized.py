"""Small files of every format that unpack to any number of channels, samples and markers.

A file's content is a list of parts: bytes, or bytes with the number of times that they repeat.
"""

import json
import struct
import zlib

import numpy as np

from tests.reading.formats import bvrf as small_bvrf
from tests.reading.samples import header, marker_file

BLOCK = 500  # samples, of which `samples` is a multiple


def blocks(parts):
    for part in parts:
        piece, times = part if isinstance(part, tuple) else (part, 1)
        together = 2**20 // max(len(piece), 1) + 1
        yield piece * min(together, times), times // together
        yield piece * (times % together), 1


def size_of(parts):
    return sum(len(block) * times for block, times in blocks(parts))


def deflated(parts, checksum=zlib.crc32):
    """Each block is packed once, however often it repeats."""
    packed, total = [], checksum(b"")
    for block, times in blocks(parts):
        packer = zlib.compressobj(wbits=-15)
        packed += [packer.compress(block) + packer.flush(zlib.Z_FULL_FLUSH)] * times
        for _ in range(times):
            total = checksum(block, total)
    return b"".join(packed) + b"\x03\x00", total


def gzipped(parts):
    packed, crc = deflated(parts)
    return b"\x1f\x8b\x08" + bytes(7) + packed + struct.pack("<II", crc, size_of(parts) % 2**32)


def zipped(files):
    body = directory = b""
    for name, parts in files.items():
        packed, crc = deflated(parts)
        entry = struct.pack("<3H4x3IH2x", 20, 0, 8, crc, len(packed), size_of(parts), len(name))
        directory += b"PK\1\2\24\0" + entry + struct.pack("<10xI", len(body)) + name.encode()
        body += b"PK\3\4" + entry + name.encode() + packed
    end = struct.pack("<4x2H2I2x", len(files), len(files), len(directory), len(body))
    return {"a.zip": body + directory + b"PK\5\6" + end}


def brainvision(channels, samples, markers):
    return zipped(
        {
            "a.vhdr": [header(channels=[f"E{n},,1,µV" for n in range(channels)]).encode()],
            "a.vmrk": [marker_file(()).encode(), (b"Mk1=Stimulus,S1,1,1,0\n", markers)],
            "a.eeg": [(b"\1\0" * channels, samples)],
        }
    )


def bids(channels, samples, markers):
    table = [b"onset\tduration\tvalue\n", (b"0.1\t0\t1\n", markers)]
    return zipped({"a_eeg.edf": edf_parts(channels, samples, 0), "a_events.tsv": table})


def bvrf(channels, samples, markers):
    head = json.loads(small_bvrf()["a.bvrh"])
    head["EEGModality"]["Channels"] = [{"Name": f"E{n}", "Unit": "µV"} for n in range(channels)]
    return zipped(
        {
            "a.bvrh": [json.dumps(head).encode()],
            "a.bvrm": [b"Sample\tType\tCode\tValue\n", (b"1\tStimulus\tS\t1\n", markers)],
            "a.bvrd": [(b"\1\0" * channels, samples)],
        }
    )


def bci2000(channels, samples, markers):
    text = (
        f"HeaderLen= 400 SourceCh= {channels} StatevectorLen= 1\n[ State Vector Definition ]\n"
        "StimulusCode 8 0 0 0\n[ Parameter Definition ]\nSource int SamplingRate= 500\n"
    )
    rest, flash = bytes(2 * channels + 1), bytes(2 * channels) + b"\1"
    return zipped({"a.dat": [text.encode().ljust(400), (rest + flash, markers), (rest, samples)]})


def csv(channels, samples, markers):
    names = ",".join(f"EEG {n}" for n in range(channels))
    rows = [(b"0," * channels + b"go\n", markers), (b"0," * channels + b"0\n", samples)]
    return zipped({"a.csv": [f"%Sample Rate = 500\n{names},Marker\n".encode(), *rows]})


def edf_parts(channels, samples, markers):
    records = samples // BLOCK
    notes = b"+0\x14\x14\0" + b"+0\x141\x14\0" * -(-markers // records) + b"\0"
    text = f"{0:<168}01.01.2400.00.00{256 * (channels + 2):<8}{'EDF+C':<44}{records:<8}{1:<8}"
    signals = [(f"E{n}", BLOCK) for n in range(channels)] + [("EDF Annotations", len(notes) // 2)]
    text += f"{len(signals):<4}" + "".join(f"{label:<16}" for label, _ in signals)
    for field in (" " * 80, "uV", "-100", "100", "-32768", "32767", " " * 80):
        text += field.ljust(8) * len(signals)
    text += "".join(f"{size:<8}" for _, size in signals) + " " * 32 * len(signals)
    return [text.encode(), (bytes(2 * BLOCK * channels) + notes, records)]


def edf(*sizes):
    return zipped({"a.edf": edf_parts(*sizes)})


def gdf(channels, samples, markers):
    fixed = bytearray(b"GDF 2.20".ljust(256, b"\0"))
    struct.pack_into("<H", fixed, 184, channels + 1)
    struct.pack_into("<qIII", fixed, 236, samples // BLOCK, 1, 1, channels)
    ranges = [struct.pack("<d", end) for end in (-1, 1, -1, 1)]
    fields = [bytes(86), b"\xb3\x10", *ranges, bytes(80), struct.pack("<I", BLOCK), b"\3\0\0\0"]
    table = b"".join(b"E%-15d" % n for n in range(channels))
    table += b"".join(field * channels for field in (*fields, bytes(32)))
    events = b"\1" + markers.to_bytes(3, "little") + struct.pack("<f", BLOCK)
    parts = [bytes(fixed) + table, (bytes(2 * channels), samples), events]
    return zipped({"a.gdf": [*parts, (b"\1\0\0\0", markers), (b"\1\0", markers)]})


def fif(channels, samples, markers):
    def tag(kind, type_, content):
        return struct.pack(">4i", kind, type_, len(content), 0) + content

    def block(kind, *parts):
        return [tag(104, 3, struct.pack(">i", kind)), *parts, tag(105, 3, struct.pack(">i", kind))]

    channel = struct.Struct(">3i2fi48x2i16s")
    about = [
        tag(203, 30, channel.pack(1, 1, 2, 1, 1, 1, 107, 0, b"E%d" % n)) for n in range(channels)
    ]
    info = block(101, tag(200, 3, struct.pack(">i", channels)), tag(201, 4, b"C\xfa\0\0"), *about)
    times = [tag(kind, 4, bytes(4 * markers)) for kind in (3568, 3569)]
    notes = block(3810, *times, tag(206, 10, b":".join([b"1"] * markers)))
    data = block(102, (tag(300, 2, bytes(2 * channels * BLOCK)), samples // BLOCK))
    start = tag(100, 31, bytes(20)) + tag(101, 3, b"\xff" * 4)
    end = struct.pack(">4i", 108, 0, 0, -1)
    return {"a.fif.gz": gzipped([start, *block(100, *info, *notes, *data), end])}


def xdf(channels, samples, markers):
    def chunk(tag, id_, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, id_) + content

    def stream(id_, kind, count, sfreq, values, sample, chunks):
        info = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{sfreq}</nominal_srate><channel_format>{values}</channel_format></info>"
        )
        content = struct.pack("<BI", 4, BLOCK) + (b"\0" + sample) * BLOCK
        return chunk(2, id_, info.encode()), (chunk(3, id_, content), chunks)

    eeg = stream(1, "EEG", channels, 500, "int16", bytes(2 * channels), samples // BLOCK)
    flashes = stream(2, "Markers", 1, 0, "string", b"\1\0011", markers // BLOCK)
    return {"a.xdfz": gzipped([b"XDF:", *flashes, *eeg])}


def eeglab(channels, samples, markers):
    def element(kind, *parts):
        size = size_of(parts)
        return [struct.pack("<II", kind, size), *parts, bytes(-size % 8)]

    def array(kind, shape, *content, name=b""):
        head = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<2i", *shape))
        return element(14, *head, *element(1, name), *content)

    def number(value):
        return array(6, (1, 1), *element(9, np.float64(value).tobytes()))

    def structs(count, fields, *content, name=b""):
        names = b"".join(field.encode().ljust(16, b"\0") for field in fields)
        return array(2, (1, count), b"\5\0\4\0\20\0\0\0", *element(1, names), *content, name=name)

    fields = {
        "nbchan": number(channels),
        "pnts": number(samples),
        "srate": number(500),
        "data": array(7, (channels, samples), *element(3, (bytes(2 * channels), samples))),
        "event": structs(markers, ("type", "latency"), (b"".join(number(1) * 2), markers)),
    }
    content = (part for parts in fields.values() for part in parts)
    packed, adler = deflated(structs(1, fields, *content, name=b"EEG"), zlib.adler32)
    packed = b"\x78\x9c" + packed + adler.to_bytes(4)
    start = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    return {"a.set": start + struct.pack("<II", 15, len(packed)) + packed}


FORMATS = {
    make.__name__: make
    for make in (brainvision, bids, bvrf, bci2000, csv, edf, gdf, fif, xdf, eeglab)
}
