"""Where the electrodes of the 10-05 system lie on a spherical head."""

import math
from collections.abc import Iterator

import numpy as np

from p300.arrays import Floats

Point = tuple[float, float, float]

# From the forehead to the back of the head, 5% apart. A row's name changes over the temples.
_ROWS = "Fp AFp AF AFF F FFC FC FCC C CCP CP CPP P PPO PO POO O".split()  # noqa: SIM905
_TEMPORAL = {"FFC": "FFT", "FC": "FT", "FCC": "FTT", "C": "T", "CCP": "TTP", "CP": "TP"}
_TEMPORAL |= {"CPP": "TPP"}
_RIM = 72.0  # degrees from Cz to the ring through Fpz, T7 and Oz
# Degrees from Cz, and from the nose towards the right ear, of the sites that lie in no row.
_SINGLE = {"Fpz": (72, 0), "Oz": (72, 180), "Nz": (90, 0), "Iz": (90, 180), "OIz": (81, 180)}
_PAIRED = {"Fp1 Fp2": (72, 18), "Fp1h Fp2h": (72, 9), "O1 O2": (72, 162), "O1h O2h": (72, 171)}
_PAIRED |= {"I1 I2": (90, 162), "I1h I2h": (90, 171), "OI1 OI2": (81, 162), "OI1h OI2h": (81, 171)}
_PAIRED |= {"A1 A2": (105, 95), "M1 M2": (105, 112)}


def _point(down: float, around: float) -> Floats:
    down, around = math.radians(down), math.radians(around)
    return np.array(
        [math.sin(down) * math.sin(around), math.sin(down) * math.cos(around), math.cos(down)]
    )


def _right_half(row: int) -> Iterator[tuple[int, Floats]]:
    """The sites from the midline (0) over the rim (8) to the ears' level (10), in even steps."""
    around, forward = 9.0 * (row + 2), 9.0 * (8 - row)
    middle, rim = _point(abs(forward), 0 if forward > 0 else 180), _point(_RIM, around)
    axis = np.cross(rim - middle, [1.0, 0.0, 0.0])
    axis /= np.linalg.norm(axis)
    centre = axis * (axis @ middle)
    spoke, radius = middle - centre, float(np.linalg.norm(middle - centre))
    reach = math.acos(float(spoke @ (rim - centre)) / radius**2)
    for step in range(9):
        angle = reach * step / 8
        yield step, centre + math.cos(angle) * spoke + [math.sin(angle) * radius, 0, 0]
    for step in (9, 10):
        yield step, _point(_RIM + 9 * (step - 8), around)


def _sites() -> Iterator[tuple[str, Floats]]:
    mirror = np.array([-1, 1, 1])
    for name, angles in _SINGLE.items():
        yield name, _point(*angles)
    for names, angles in _PAIRED.items():
        yield from zip(names.split(), (_point(*angles) * mirror, _point(*angles)), strict=True)
    for row in range(1, len(_ROWS) - 1):
        for step, point in _right_half(row):
            stem = _TEMPORAL.get(_ROWS[row], _ROWS[row]) if step >= 7 else _ROWS[row]
            number, half = step + step % 2, "h" * (step % 2)
            if step == 0:
                yield f"{stem}z", point
            else:
                yield f"{stem}{number - 1}{half}", point * mirror
                yield f"{stem}{number}{half}", point


POSITIONS: dict[str, Point] = {
    name: (x, y, z) for name, point in _sites() for x, y, z in [point.tolist()]
}
"""On the unit sphere: x points to the right ear, y to the nose and z to Cz."""
