"""Reads EEG and tells what a person meant to select.

The names listed here and ``p300.client`` are the Python interface. Every other module is internal.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from p300.decoder import Decoder as Decoder
    from p300.decoding.calibration import calibrate as calibrate
    from p300.decoding.options import DecodeOptions as DecodeOptions
    from p300.eeg.recording import Marker as Marker
    from p300.eeg.recording import Recording as Recording
    from p300.errors import InputError as InputError
    from p300.errors import P300Error as P300Error
    from p300.estimator.classifier import P300Classifier as P300Classifier
    from p300.mne_export import to_mne as to_mne
    from p300.models.model import Model as Model
    from p300.models.shipped import load_shipped as load_shipped
    from p300.paradigms.paradigm import parse_paradigm as parse_paradigm
    from p300.paradigms.simulate import simulate as simulate
    from p300.reading import read_path as read_path
    from p300.training.own import make_recipe as make_recipe
    from p300.training.own import train as train

__version__ = version("p300")

# Imported on first use, so that the command line starts without numpy.
_HOMES = {
    "DecodeOptions": "decoding.options",
    "Decoder": "decoder",
    "InputError": "errors",
    "Marker": "eeg.recording",
    "Model": "models.model",
    "P300Classifier": "estimator.classifier",
    "P300Error": "errors",
    "Recording": "eeg.recording",
    "calibrate": "decoding.calibration",
    "load_shipped": "models.shipped",
    "make_recipe": "training.own",
    "parse_paradigm": "paradigms.paradigm",
    "read_path": "reading",
    "simulate": "paradigms.simulate",
    "to_mne": "mne_export",
    "train": "training.own",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'p300' has no attribute {name!r}")
    return getattr(import_module(f"p300.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(_HOMES)
