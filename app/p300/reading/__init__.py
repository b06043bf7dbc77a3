"""Turns the files of a recording into a `Recording`, opening no file but those given."""

from p300.reading.disk import gather, read_path
from p300.reading.upload import read_files

__all__ = ["gather", "read_files", "read_path"]
