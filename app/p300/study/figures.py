"""Which figures a section has, with their captions and the numbers that they show."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from p300 import intervals
from p300.arrays import Floats
from p300.eeg.channels import electrode
from p300.study.clusters import cluster_tests
from p300.study.groups import ALPHA, Group, Section
from p300.study.tables import Row, estimate

Kind: TypeAlias = Literal[
    "performance", "rounds", "grand-average", "scalp-maps", "people", "conditions", "clusters"
]

MOST_PANELS = 30  # More people are drawn as the rows of one image.
FEWEST_FOR_MAP = 6
_MIDLINE = ("Fz", "Cz", "Pz")
_MAP_STARTS_MS, _MAP_MS = range(100, 700, 100), 100


@dataclass(frozen=True)
class Figure:
    kind: Kind
    title: str
    caption: str
    rows: Callable[[], Iterator[Row]]


class Wave(NamedTuple):
    """A mean over people, in µV. Its 95% interval is NaN for one person."""

    mean: Floats
    low: Floats
    high: Floats


class Average(NamedTuple):
    people: int
    target: Wave
    nontarget: Wave
    difference: Wave


def figures(section: Section) -> list[Figure]:
    whole, found = section.whole, []

    def add(kind: Kind, title: str, caption: str, rows: Callable[..., Iterator[Row]]) -> None:
        found.append(Figure(kind, title, caption, partial(rows, section)))

    if len(whole.people) > 1 and (whole.performance.auc or whole.performance.accuracy):
        add(
            "performance",
            "Decoding",
            "Each person (dots) and the group (diamond), with 95% intervals. Dashed lines mark "
            f"chance. The AUC is that of {section.scored}.",
            _decoding_rows,
        )
    if len(whole.by_rounds) > 1:
        add(
            "rounds",
            "Accuracy by rounds",
            "The share of right selections when only their first rounds of flashes are decoded, "
            "with its 95% interval. A selection with fewer rounds uses all that it has. The dashed "
            "line marks chance. The decoder learns from those rounds of every selection in a "
            "recording, so live use may do worse.",
            _round_rows,
        )
    if not section.site or len(section.times) < 2:
        return found
    window = f"{section.options.window.replace('-', '–')} ms"
    peak = "negative peak" if section.negative else "peak"
    bands = "Bands are 95% intervals of the mean over people. " * (len(whole.responses) > 1)
    add(
        "grand-average",
        "Grand averages and difference waves" if bands else "Averages and difference waves",
        f"Above, targets and non-targets; below, their difference. {bands}The P300's window, "
        f"{window}, is shaded. Positive is up.",
        _average_rows,
    )
    if placed := mapped_channels(section):
        few = " They are too few to interpolate between." * (len(placed) < FEWEST_FOR_MAP)
        if any(not set(placed) <= set(response.channels) for response in whole.responses):
            few += " Caps differ, and each electrode averages the people who have it."
        add(
            "scalp-maps",
            "Scalp maps",
            f"Targets minus non-targets: the mean over each span, at {len(placed)} "
            f"electrode{'s' * (len(placed) > 1)}.{few} The large map is the P300's window.",
            _map_rows,
        )
    if len(whole.responses) > 1:
        tested = f" An asterisk marks p ≤ {ALPHA} in the permutation test." * bool(whole.tested)
        panels = f"Dots mark the {peak} within {window}.{tested}"
        image = f"Each row is one person, in the order of their {peak}s' latencies."
        add(
            "people",
            "Each person's difference wave",
            f"Targets minus non-targets at {section.channel}, or at the electrode named. "
            + (panels if len(whole.responses) <= MOST_PANELS else image),
            _wave_rows,
        )
    if sum(bool(group.peaks) for group in section.parts) > 1:
        add(
            "conditions",
            "Groups" if section.cohorts else "Conditions",
            f"Targets minus non-targets at {section.channel}, with the mean amplitude and the "
            f"{peak}'s latency within {window}. Grey lines join a person's values. Bands and bars "
            "are 95% intervals of the mean over people.",
            _condition_rows,
        )
    if cluster_tests(section):
        add(
            "clusters",
            "Where and when the waves differ",
            f"The t-value at each channel and time. Clusters with p ≤ {ALPHA} are outlined. A "
            "cluster shows that the waves differ, but its edges are no test of "
            "where a difference begins or ends.",
            _t_rows,
        )
    return found


def average(section: Section, group: Group, site: Sequence[str]) -> Average:
    waves = group.waves(site, section.times)
    count = len(waves)

    def wave(values: Floats) -> Wave:
        mean, reach = values.mean(axis=0), np.nan
        if count > 1:
            reach = intervals.student(count) * values.std(axis=0, ddof=1) / np.sqrt(count)
        return Wave(mean, mean - reach, mean + reach)

    return Average(count, wave(waves[:, 0]), wave(waves[:, 1]), wave(waves[:, 0] - waves[:, 1]))


def shown_sites(section: Section) -> list[tuple[str, ...]]:
    """Each of several channels that were asked for, and their mean.

    A single one is shown beside the midline, or with the first channels of a cap that has none.
    """
    if len(section.site) > 1:
        return [*((name,) for name in section.site), section.site]
    names = [name for name in _MIDLINE if name in section.channels] or section.channels[:4]
    shown: list[tuple[str, ...]] = [(name,) for name in names]
    return shown if section.site in shown else [*shown[:3], section.site]


def mapped_channels(section: Section) -> list[str]:
    return [name for name in section.channels if electrode(name) == name]


def maps(section: Section) -> dict[tuple[float, float], Floats]:
    """For each span in ms, the difference wave's mean at each of the ``mapped_channels``."""
    waves = np.array(
        [
            average(section, section.whole, [name]).difference.mean
            for name in mapped_channels(section)
        ]
    )
    times = np.round(section.times * 1000, 6)
    spans = [(float(start), float(start + _MAP_MS)) for start in _MAP_STARTS_MS]
    spans = [
        *(span for span in spans if span != section.options.window_ms),
        section.options.window_ms,
    ]
    inside = {span: (times >= span[0]) & (times <= span[1]) for span in spans}
    return {span: waves[:, mask].mean(axis=1) for span, mask in inside.items() if mask.any()}


def difference_waves(section: Section) -> Iterator[tuple[int, Floats]]:
    """Each measured person's position in the group, and their wave on the section's times."""
    for index, person in enumerate(section.whole.people):
        if person.response and person.peak:
            target, other = person.response.waves(person.peak.site, section.times)
            yield index, target - other


def _decoding_rows(section: Section) -> Iterator[Row]:
    whole = section.whole
    named = [*((p.subject, p.performance) for p in whole.people), ("group", whole.performance)]
    for subject, scored in named:
        row = {"subject": subject}
        for name in ("accuracy", "auc", "bits_per_minute"):
            row |= estimate(name, getattr(scored, name))
        yield row


def _round_rows(section: Section) -> Iterator[Row]:
    for group in (section.whole, *section.parts):
        for count, accuracy in enumerate(group.by_rounds, 1):
            yield {"condition": group.label, "rounds": count} | estimate("accuracy", accuracy)


def _average_rows(section: Section) -> Iterator[Row]:
    for site in shown_sites(section):
        yield from _rows_of(section, section.whole, site)


def _condition_rows(section: Section) -> Iterator[Row]:
    for group in section.parts:
        if group.peaks:
            yield from _rows_of(section, group, section.site)


def _rows_of(section: Section, group: Group, site: Sequence[str]) -> Iterator[Row]:
    found, channel = average(section, group, site), ",".join(site)
    for index, time in enumerate(section.times.tolist()):
        row: Row = {"condition": group.label, "channel": channel, "time_ms": time * 1000}
        row["people"] = found.people
        for name in ("target", "nontarget", "difference"):
            ends = [float(part[index]) for part in getattr(found, name)]
            row |= estimate(f"{name}_uv", intervals.Estimate(*ends[: 3 if found.people > 1 else 1]))
        yield row


def _map_rows(section: Section) -> Iterator[Row]:
    for (first, last), values in maps(section).items():
        for channel, value in zip(mapped_channels(section), values.tolist(), strict=True):
            yield {"from_ms": first, "to_ms": last, "channel": channel, "difference_uv": value}


def _t_rows(section: Section) -> Iterator[Row]:
    for test in cluster_tests(section):
        for channel, ts, found in zip(test.channels, test.t.T, test.in_cluster.T, strict=True):
            for time, t, inside in zip(
                test.times.tolist(), ts.tolist(), found.tolist(), strict=True
            ):
                where = {"contrast": test.title, "channel": channel, "time_ms": time * 1000}
                yield where | {"t": t, "in_cluster": inside}


def _wave_rows(section: Section) -> Iterator[Row]:
    for index, wave in difference_waves(section):
        person = section.whole.people[index]
        who = {"subject": person.subject, "channel": person.peak and person.peak.channel}
        for time, value in zip(section.times.tolist(), wave.tolist(), strict=True):
            yield who | {"time_ms": time * 1000, "difference_uv": value}
