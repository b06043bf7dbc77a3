"""xDAWN covariances in the tangent space, as pyRiemann computes them, in numpy alone."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from p300.arrays import Floats
from p300.errors import InputError
from p300.models.features.settings import read_settings

FILTERS, PROTOTYPES, WHITENING = "tangent.filters", "tangent.prototypes", "tangent.whitening"
_MAX_FILTERS = 16
_CHUNK = 1024  # epochs at once


class Settings(BaseModel):
    """``shrinkage`` draws each covariance by this share toward a multiple of the identity."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    shrinkage: Annotated[float, Field(gt=0, le=1)]


def transform(
    signal: Floats, settings: Mapping[str, JsonValue], arrays: Mapping[str, Floats]
) -> Floats:
    """Map each epoch's covariance with the prototypes to a vector.

    Args:
        signal: Shape (epochs, channels, times).
        arrays: ``FILTERS`` (k, channels), ``PROTOTYPES`` (k, times), and ``WHITENING`` (2k, 2k),
            the inverse root of the covariance at which the space is tangent.

    Returns:
        Shape (epochs, k · (2k + 1)).
    """
    shrinkage = read_settings(Settings, settings).shrinkage
    filters, prototypes, whitening = (
        arrays[name].astype(np.float64) for name in (FILTERS, PROTOTYPES, WHITENING)
    )
    count, channels, times = signal.shape
    size = 2 * len(filters)
    shapes = (size // 2, channels), (size // 2, times), (size, size)
    if size > 2 * _MAX_FILTERS or (filters.shape, prototypes.shape, whitening.shape) != shapes:
        raise InputError("its spatial filters do not fit its signal")
    rows, columns = np.triu_indices(size)
    weights = np.where(rows == columns, 1, np.sqrt(2))  # so that lengths are Riemannian distances
    vectors = np.empty((count, len(rows)), dtype=np.float32)
    for start in range(0, count, _CHUNK):
        filtered = filters @ signal[start : start + _CHUNK]
        joined = np.concatenate([np.broadcast_to(prototypes, filtered.shape), filtered], axis=1)
        covariances = joined @ joined.mT / times
        level = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / size
        covariances = (1 - shrinkage) * covariances + shrinkage * level * np.eye(size)
        values, axes = np.linalg.eigh(whitening @ covariances @ whitening)
        logarithms = axes * np.log(values.clip(1e-30))[:, None] @ axes.mT
        vectors[start : start + _CHUNK] = logarithms[:, rows, columns] * weights
    return vectors
