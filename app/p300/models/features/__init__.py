"""Feature stages that ONNX cannot express. Training and serving run this same code."""

from collections.abc import Mapping
from importlib import import_module

from p300.arrays import Floats
from p300.models.manifest import Features


def compute_features(features: Features, arrays: Mapping[str, Floats], signal: Floats) -> Floats:
    """Turn a signal of shape (epochs, channels, times) into the network's input.

    Each kind is a module of this package with a ``transform(signal, settings, arrays)``.
    """
    if features.kind == "none":
        return signal
    stage = import_module(f"{__name__}.{features.kind}")
    transformed: Floats = stage.transform(signal, features.settings, arrays)
    return transformed
