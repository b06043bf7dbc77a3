"""BrainVision files: a header (.vhdr) that describes a data file and a marker file (.vmrk)."""

from p300.eeg.recording import Recording
from p300.limits import Limits
from p300.reading.brainvision.averages import read_averages
from p300.reading.brainvision.dataset import read_dataset
from p300.reading.brainvision.header import read_header
from p300.reading.brainvision.timeline import as_recording
from p300.reading.checks import several_recordings
from p300.reading.source import Source

__all__ = ["read_brainvision"]


def read_brainvision(headers: list[Source], sources: list[Source], limits: Limits) -> Recording:
    """Read one continuous or segmented recording, or one person's set of averages."""
    parsed = [read_header(source, limits) for source in headers]
    if all(header.averaged for header in parsed):
        return read_averages(parsed, sources, limits)
    if len(parsed) > 1:
        raise several_recordings(headers)
    return as_recording(read_dataset(parsed[0], sources, limits))
