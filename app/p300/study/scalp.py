"""Draws values at electrodes as maps of the head."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from mne.viz import plot_topomap

from p300.arrays import Floats
from p300.eeg.channels import position
from p300.study.figures import FEWEST_FOR_MAP

_COLOURS = "RdBu_r"
_WHOLE_CAP = 19  # With fewer electrodes than the 10-20 system has, only their region is coloured.
_HEAD = 0.1  # MNE takes metres.


def draw_maps(
    figure: Figure, channels: Sequence[str], maps: Mapping[tuple[float, float], Floats]
) -> None:
    """A map for each span of milliseconds, all on one scale. The last is the largest."""
    places = np.array([_from_above(name) for name in channels])
    reach = max(float(np.abs(values).max()) for values in maps.values()) or 1.0
    colours = ScalarMappable(Normalize(-reach, reach), _COLOURS)
    spread_out = len(channels) >= FEWEST_FOR_MAP and np.linalg.svdvals(places - places[0])[1] > 0.02
    columns = max(1, len(maps) // 2)
    grid = figure.add_gridspec(2, columns + 1, width_ratios=[1] * columns + [1.7])
    cells = [*(grid[divmod(n, columns)] for n in range(len(maps) - 1)), grid[:, -1]]
    row = [figure.add_subplot(cell) for cell in cells]
    for axes, ((first, last), values) in zip(row, maps.items(), strict=True):
        if spread_out:
            plot_topomap(
                values,
                places,
                axes=axes,
                sphere=_HEAD,
                cmap=_COLOURS,
                vlim=(-reach, reach),
                contours=np.linspace(-reach, reach, 9),
                res=128,
                extrapolate="head" if len(channels) >= _WHOLE_CAP else "local",
                show=False,
            )
        else:
            _discs(axes, places, colours.to_rgba(values))
            if axes is row[-1]:
                for name, (x, y) in zip(channels, places.tolist(), strict=True):
                    side = -1 if x > 0.5 * _HEAD else 1
                    axes.text(x + side * 0.36 * _HEAD, y, name, ha="center", va="center")
        weight = "bold" if axes is row[-1] else "normal"
        axes.set_title(f"{first:g}–{last:g} ms", size=8, weight=weight)
    figure.colorbar(colours, ax=row[-1], label="Difference (µV)", shrink=0.55, aspect=16)


def _from_above(name: str) -> Floats:
    """Distances from Cz are kept. The outline lies a step below the ring of Fpz, T7 and Oz."""
    x, y, z = position(name)
    angle = np.arctan2(y, x)
    radius = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2) * 0.8 * _HEAD
    return np.array([radius * np.cos(angle), radius * np.sin(angle)])


def _discs(axes: Axes, places: Floats, colours: Floats) -> None:
    """Only what was measured, for a map between so few electrodes would be invented."""
    axes.add_patch(Circle((0, 0), _HEAD, fill=False, linewidth=1))
    axes.plot(_HEAD * np.array([-0.2, 0, 0.2]), _HEAD * np.array([0.98, 1.15, 0.98]), "k", lw=1)
    for place, colour in zip(places.tolist(), colours.tolist(), strict=True):
        axes.add_patch(Circle(place, 0.16 * _HEAD, facecolor=colour, edgecolor="k", linewidth=0.4))
    axes.set(xlim=(-1.2 * _HEAD, 1.2 * _HEAD), ylim=(-1.2 * _HEAD, 1.2 * _HEAD), aspect="equal")
    axes.set_axis_off()
