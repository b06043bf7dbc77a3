"""The array types that the science passes around."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Rows:
    """The base of a dataclass whose fields are arrays with equally many rows."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(array[rows] for array in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, fields))


def log_sum(logs: Floats) -> Floats:
    """log Σ exp along the last axis. SciPy's is slow to import, and for small arrays."""
    top = logs.max(axis=-1, keepdims=True)
    total: Floats = np.log(np.exp(logs - top).sum(axis=-1)) + top[..., 0]
    return total


def logit(probability: float) -> float:
    return float(np.log(probability / (1 - probability)))


def consecutive(lengths: Iterable[int]) -> list[slice]:
    """The rows of parts of these lengths, once they are joined."""
    return [slice(*edges) for edges in pairwise(accumulate(lengths, initial=0))]
