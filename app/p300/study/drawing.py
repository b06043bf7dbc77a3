"""Draws a study's figures at a journal's page width, with text that an editor can still change."""

import io
import threading
import warnings
from collections.abc import Callable
from itertools import chain
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from p300.arrays import Floats
from p300.intervals import Estimate
from p300.study import figures, scalp
from p300.study.clusters import STEP_SECONDS, ClusterTest, cluster_tests
from p300.study.colours import COLOURS, GREY, INK, NONTARGET, SERIES, SHADE, TARGET
from p300.study.figures import Kind, Wave
from p300.study.groups import ALPHA, Section

_WIDTH = 7.2  # inches: two columns
_MOST_NAMED = 40
_MOST_COLUMNS = 4
_DASHES = ("-", "--", ":")  # for more series than there are colours
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "text.parse_math": False,  # A subject's name may hold a dollar sign.
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "p300",  # The same figure gives the same file.
}
_drawing = threading.Lock()  # Matplotlib's settings are global.


def draw(kind: Kind, section: Section, form: Literal["svg", "png"]) -> bytes:
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # An SVG's viewer may have it.
        figure, file = Figure(layout=ConstrainedLayoutEngine(wspace=0.05)), io.BytesIO()
        _DRAWERS[kind](figure, section)
        marks = ["Simulated EEG"] * section.entries[0].session.simulated
        marks += ["Targets as decoded: no true text"] * section.by_decoder
        if marks:  # It must stay with a figure that is copied out of the report.
            figure.suptitle(". ".join(marks), x=0.995, ha="right", size=7, color=COLOURS["bad"])
        figure.savefig(file, format=form, dpi=300, metadata={"Date": None} if form == "svg" else {})
        figure.clear()
    return file.getvalue()


def _performance(figure: Figure, section: Section) -> None:
    whole = section.whole
    people = [p for p in whole.people if p.performance.auc or p.performance.accuracy]
    named = len(people) <= _MOST_NAMED
    if not named:
        people.sort(key=lambda person: -(person.performance.auc or Estimate(0)).value)
    panels = [
        panel
        for panel in (
            ("accuracy", "Accuracy", 1 / max(section.symbols, 1)),
            ("auc", "AUC", 0.5),
            ("bits_per_minute", "Transfer rate (bits/min)", None),
        )
        if getattr(whole.performance, panel[0])
    ]
    height = 0.75 + 0.17 * (min(len(people), _MOST_NAMED if named else 12) + 2)
    figure.set_size_inches(_WIDTH if len(panels) > 1 else _WIDTH / 2, height)
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    gap = 0.5 if named else len(people) / 12
    last = len(people) + gap
    for axes, (name, label, chance) in zip(row, panels, strict=True):
        own = [(y, e) for y, p in enumerate(people) if (e := getattr(p.performance, name))]
        if not named:  # So many intervals would hide the dots.
            own = [(y, Estimate(estimate.value)) for y, estimate in own]
        _intervals(axes, own, SERIES[0], "o", 3.5 if named else 1.5, 0.9)
        if len(people) > 1:
            _intervals(axes, [(last, getattr(whole.performance, name))], INK, "D", 4.5, 1.4)
        if chance:
            axes.axvline(chance, color=GREY, linestyle="--", linewidth=0.7, zorder=0)
        if name == "accuracy":
            axes.set_xlim(-0.03, 1.03)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        elif name == "auc":
            axes.set_xlim(min(0.45, axes.get_xlim()[0]), 1.01)
        else:
            axes.set_xlim(left=-0.03 * axes.get_xlim()[1])
        axes.set_xlabel(label)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
    ticks = {float(y): _clipped(p.subject) for y, p in enumerate(people) if named}
    ticks = ticks or {len(people) / 2: "People, by AUC"}
    ticks |= {last: f"Group (n = {len(people)})"} if len(people) > 1 else {}
    row[0].set_yticks(list(ticks), list(ticks.values()))
    row[0].set_ylim(max(ticks) + gap + 0.3, -gap - 0.3)


def _intervals(
    axes: Axes, at: list[tuple[Any, Estimate]], colour: str, mark: str, size: float, width: float
) -> None:
    spans = [(y, e.low, e.high) for y, e in at if e.low is not None]
    if spans:
        axes.hlines(*np.array(spans).T, color=colour, linewidth=width, alpha=0.75)
    axes.plot([e.value for _, e in at], [y for y, _ in at], mark, color=colour, markersize=size)


def _rounds(figure: Figure, section: Section) -> None:
    figure.set_size_inches(_WIDTH / 2, 2.3)
    axes = figure.subplots()
    value, low, high = np.array(section.whole.by_rounds).T
    rounds = np.arange(1, len(value) + 1)
    _band(axes, rounds, Wave(value, low, high), "all", INK)
    for index, group in enumerate(section.parts):
        if own := [estimate.value for estimate in group.by_rounds]:
            label = _clipped(group.label)
            axes.plot(rounds[: len(own)], own, **_series(index), linewidth=0.9, label=label)
    axes.axhline(1 / section.symbols, color=GREY, linestyle="--", linewidth=0.7, zorder=0)
    axes.set(xlabel="Rounds", ylabel="Accuracy", ylim=(0, 1.03), xlim=(1, len(rounds)))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if section.parts:
        _legend(axes, loc="lower right", borderaxespad=1)


def _grand_average(figure: Figure, section: Section) -> None:
    sites, times = figures.shown_sites(section), section.times * 1000
    several, blocks = len(section.whole.people) > 1, -(-len(sites) // _MOST_COLUMNS)
    columns = -(-len(sites) // blocks)
    figure.set_size_inches(_WIDTH if columns > 1 else _WIDTH / 2, 0.4 + 3.5 * blocks)
    grid = figure.subplots(2 * blocks, columns, squeeze=False)
    panels = list(zip(grid[::2].flat, grid[1::2].flat, strict=True))
    for above, below in panels[1:]:
        above.sharey(panels[0][0])
        below.sharey(panels[0][1])
    for index, (site, (above, below)) in enumerate(zip(sites, panels, strict=False)):
        found = figures.average(section, section.whole, site)
        _band(above, times, found.target, "Target", TARGET)
        _band(above, times, found.nontarget, "Non-target", NONTARGET, "--")
        _band(below, times, found.difference, "Target − non-target", INK)
        name = site[0] if len(site) == 1 else "Their mean"
        above.set_title(f"{name} (n = {found.people})" if several else name)
        below.set_xlabel("Time (ms)")
        for axes in (above, below):
            _time_axes(axes, section, step=200 if columns < _MOST_COLUMNS else 400)
            axes.tick_params(labelbottom=axes is below, labelleft=index % columns == 0)
    for axes in chain.from_iterable(panels[len(sites) :]):
        axes.remove()
    for row, axes in enumerate(grid[:, 0]):
        axes.set_ylabel("Difference (µV)" if row % 2 else "Amplitude (µV)")
    figure.align_ylabels()
    figure.legend(
        handles=[*grid[0, 0].lines[:2], grid[1, 0].lines[0]], loc="outside lower center", ncols=3
    )


def _scalp_maps(figure: Figure, section: Section) -> None:
    figure.set_size_inches(_WIDTH, 2.9)
    scalp.draw_maps(figure, figures.mapped_channels(section), figures.maps(section))


def _people(figure: Figure, section: Section) -> None:
    waves, times = dict(figures.difference_waves(section)), section.times * 1000
    if len(section.whole.responses) > figures.MOST_PANELS:
        return _people_as_image(figure, section, waves)
    rows = -(-len(waves) // 5)
    columns = -(-len(waves) // rows)
    figure.set_size_inches(_WIDTH, 0.5 + (1.6 if rows == 1 else 1.15) * rows)
    cells = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for place, (index, wave) in enumerate(waves.items()):
        person, axes = section.whole.people[index], cells[place]
        assert person.peak
        axes.plot(times, wave, color=INK, linewidth=0.9)
        dot = (getattr(person.peak, section.field(name)) for name in ("latency_ms", "peak"))
        axes.plot(*dot, "o", color=TARGET, markersize=3)
        elsewhere = f" ({person.peak.channel})" * (person.peak.channel != section.channel)
        star = " *" * (person.p is not None and person.p <= ALPHA)
        axes.set_title(_clipped(person.subject) + elsewhere + star, size=8, pad=3)
        _time_axes(axes, section, step=400)
        axes.tick_params(labelbottom=place + columns >= len(waves))
    for axes in cells[len(waves) :]:
        axes.remove()
    figure.supxlabel("Time (ms)", size=8)
    figure.supylabel("Difference (µV)", size=8)
    return None


def _people_as_image(figure: Figure, section: Section, waves: dict[int, Floats]) -> None:
    peaks = {index: peak for index in waves if (peak := section.whole.people[index].peak)}
    order = sorted(peaks, key=lambda index: getattr(peaks[index], section.field("latency_ms")))
    image = np.array([waves[index] for index in order])
    figure.set_size_inches(_WIDTH, 3.4)
    axes, reach = figure.subplots(), np.percentile(np.abs(image), 99)
    span = (section.times[0] * 1000, section.times[-1] * 1000, len(image) + 0.5, 0.5)
    shown = axes.imshow(image, "RdBu_r", aspect="auto", interpolation="none", extent=span)
    shown.set_clim(-reach, reach)
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set(xlabel="Time (ms)", ylabel="People, by latency")
    figure.colorbar(shown, label="Difference (µV)", pad=0.02, extend="both")


def _conditions(figure: Figure, section: Section) -> None:
    groups, times = [group for group in section.parts if group.peaks], section.times * 1000
    figure.set_size_inches(_WIDTH, 2.4)
    waves, *dots = figure.subplots(1, 3, width_ratios=(2.2, 1, 1))
    for index, group in enumerate(groups):
        found = figures.average(section, group, section.site)
        label = f"{_clipped(group.label)} (n = {found.people})"
        _band(waves, times, found.difference, label, **_series(index))
    _legend(waves, loc="best")
    _time_axes(waves, section)
    waves.set(xlabel="Time (ms)", ylabel=f"Difference at {section.channel} (µV)")
    measures = {
        "amplitude": "Mean amplitude (µV)",
        section.field("latency_ms"): "Peak latency (ms)",
    }
    for axes, (measure, label) in zip(dots, measures.items(), strict=True):
        people: dict[str, list[tuple[int, float]]] = {}
        for index, group in enumerate(groups):
            for person in group.measured:
                people.setdefault(person.subject, []).append((index, getattr(person.peak, measure)))
            if mean := group.mean(measure):
                reach = None if mean.high is None else mean.high - mean.value
                colour = _series(index)["color"]
                axes.errorbar(index + 0.16, mean.value, reach, fmt="D", color=colour, ms=4)
        for points in people.values():
            axes.plot(*np.array(points).T, "o-", color=GREY, linewidth=0.5, markersize=2.5)
        labels = [_clipped(group.label) for group in groups]
        slant: dict[str, Any] = {"rotation": 35, "ha": "right"}
        axes.set_xticks(range(len(groups)), labels, **slant if len("".join(labels)) > 16 else {})
        axes.set(ylabel=label, xlim=(-0.4, len(groups) - 0.5))


def _clusters(figure: Figure, section: Section) -> None:
    tests = cluster_tests(section)
    heights = [0.35 + min(0.16 * len(test.channels), 4) for test in tests]
    figure.set_size_inches(_WIDTH, 0.55 + sum(heights))
    column = figure.subplots(len(tests), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    # Two people who happen to be alike give a huge t, which would bleach all else.
    reach = max(3.0, *(float(np.percentile(np.abs(test.t), 99)) for test in tests))
    for axes, test in zip(column, tests, strict=True):
        _t_map(axes, test, reach)
    column[-1].set_xlabel("Time (ms)")
    figure.colorbar(
        ScalarMappable(Normalize(-reach, reach), "RdBu_r"), ax=column, label="t", pad=0.02
    )


def _t_map(axes: Axes, test: ClusterTest, reach: float) -> None:
    inside, half = test.in_cluster.T, STEP_SECONDS * 500
    span = (test.times[0] * 1000 - half, test.times[-1] * 1000 + half, len(inside) - 0.5, -0.5)
    shown = axes.imshow(test.t.T, "RdBu_r", aspect="auto", interpolation="none", extent=span)
    shown.set_clim(-reach, reach)
    x, y = np.linspace(*span[:2], inside.shape[1] + 1), np.arange(len(inside) + 1) - 0.5
    rows, columns = np.nonzero(np.diff(inside, axis=0, prepend=False, append=False))
    axes.hlines(y[rows], x[columns], x[columns + 1], color=INK, clip_on=False)
    rows, columns = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    axes.vlines(x[columns], y[rows], y[rows + 1], color=INK, clip_on=False)
    axes.set_yticks(range(len(inside)), test.channels, size=8 if len(inside) <= 32 else 4.5)
    axes.tick_params(axis="y", length=0)
    axes.set_title(f"{test.title} ({test.size})")


def _band(axes: Axes, x: Any, wave: Wave, label: str, color: str, linestyle: str = "-") -> None:
    axes.plot(x, wave.mean, color=color, linestyle=linestyle, label=label)
    axes.fill_between(x, wave.low, wave.high, color=color, alpha=0.15, linewidth=0)


def _time_axes(axes: Axes, section: Section, step: int = 200) -> None:
    axes.axvspan(*section.options.window_ms, color=SHADE, zorder=-2, linewidth=0)
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=-1)
    axes.axvline(0, color=GREY, linewidth=0.5, zorder=-1)
    axes.set_xlim(*section.span_ms)
    axes.xaxis.set_major_locator(MultipleLocator(step))


def _legend(axes: Axes, **place: Any) -> None:
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    axes.legend(lines, [f" {line.get_label()}" for line in lines], handlelength=1.2, **place)


def _series(index: int) -> dict[str, Any]:
    dashes, colour = divmod(index, len(SERIES))
    return {"color": SERIES[colour], "linestyle": _DASHES[dashes % len(_DASHES)]}


def _clipped(name: str) -> str:
    return name if len(name) <= 18 else f"{name[:8]}…{name[-9:]}"


_DRAWERS: dict[Kind, Callable[[Figure, Section], None]] = {
    "performance": _performance,
    "rounds": _rounds,
    "grand-average": _grand_average,
    "scalp-maps": _scalp_maps,
    "people": _people,
    "conditions": _conditions,
    "clusters": _clusters,
}
