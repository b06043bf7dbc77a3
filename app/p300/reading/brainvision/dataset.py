"""Reads the three files of one header."""

from dataclasses import dataclass

from p300.arrays import Floats
from p300.eeg.recording import BadInterval
from p300.limits import Limits
from p300.reading.brainvision import companions
from p300.reading.brainvision.ascii import read_ascii
from p300.reading.brainvision.binary import read_binary
from p300.reading.brainvision.header import Binary, Header
from p300.reading.brainvision.markers import BAD_INTERVAL, Mark, read_marks
from p300.reading.channels import not_voltage, unknown_unit
from p300.reading.checks import carrying
from p300.reading.placeholders import refuse_placeholder, refuse_text
from p300.reading.source import Source
from p300.reading.units import is_other_quantity, microvolts


@dataclass(frozen=True, eq=False)
class Dataset:
    """A header with its signal, shape (channels, samples), and its markers as the file has them."""

    header: Header
    data_file: Source
    data: Floats
    marks: list[Mark]
    warnings: list[str]

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.header.channels)

    @property
    def samples(self) -> int:
        return int(self.data.shape[1])

    @property
    def bad(self) -> list[BadInterval]:
        """The marked intervals, and the whole length of each channel that is no voltage."""
        channels = self.header.channels
        intervals = [
            BadInterval(0, self.samples, n)
            for n, c in enumerate(channels)
            if is_other_quantity(c.unit)
        ]
        for mark in (mark for mark in self.marks if mark.kind == BAD_INTERVAL):
            start = max(mark.sample, 0)
            stop = min(mark.sample + max(mark.size, 1), self.samples)
            if start < stop:
                known = mark.channel is not None and mark.channel < len(channels)
                intervals.append(BadInterval(start, stop, mark.channel if known else None))
        return intervals


def read_dataset(header: Header, sources: list[Source], limits: Limits) -> Dataset:
    warnings: list[str] = []
    with carrying(warnings):
        data_file = companions.data_file(header, sources, warnings)
        marker_file = companions.marker_file(header, sources, warnings)
        if marker_file:
            refuse_placeholder(marker_file)
        marks = read_marks(marker_file, limits, warnings) if marker_file else []
        if isinstance(header.encoding, Binary):
            refuse_text(data_file, header.encoding.offset)
            data = read_binary(header, header.encoding, data_file, limits, warnings)
        else:
            refuse_placeholder(data_file)
            data = read_ascii(header, header.encoding, data_file, limits, warnings)
    if header.segment_samples:  # each segment costs as much as a marker
        limits.check("markers", data.shape[1] // header.segment_samples)
    foreign = [c.name for c in header.channels if is_other_quantity(c.unit)]
    unknown = [c.name for c in header.channels if not microvolts(c.unit) and c.name not in foreign]
    warnings += [not_voltage(foreign)] if foreign else []
    warnings += [unknown_unit(unknown)] if unknown else []
    return Dataset(header, data_file, data, marks, warnings)
