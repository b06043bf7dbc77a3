"""Reads EEG and tells what a person meant to select."""

from importlib.metadata import version

__version__ = version("p300")
