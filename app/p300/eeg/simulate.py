"""Keeps ``p300.eeg.simulate.simulate`` working, which the manual of release 0.1.0 names."""

from p300 import simulate

__all__ = ["simulate"]
