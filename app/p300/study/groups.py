"""Sums a study's recordings up by person, by condition and by paradigm."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from p300.arrays import Floats
from p300.eeg.response import Peak, Response, nearest
from p300.service.response import truth_known
from p300.study import intervals
from p300.study.entry import Entry
from p300.study.intervals import Estimate
from p300.study.names import natural
from p300.study.options import Measuring
from p300.study.performance import Performance, performance

Key = TypeVar("Key", bound=Hashable)

ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Person:
    """One subject's recordings, in one condition or in all."""

    subject: str
    entries: tuple[Entry, ...]
    performance: Performance
    response: Response | None
    peak: Peak | None

    @property
    def p(self) -> float | None:
        return self.response.p if self.response else None


@dataclass(frozen=True, eq=False)
class Group:
    """People in one condition, or in all where ``condition`` is None. Each counts once.

    Attributes:
        peaks: Of those who were measured at the section's channel, and so can be compared.
    """

    condition: str | None
    people: tuple[Person, ...]
    performance: Performance
    peaks: tuple[Peak, ...]
    window_ms: tuple[float, float]

    @property
    def label(self) -> str:
        return "all" if self.condition is None else self.condition or "no condition"

    @property
    def responses(self) -> list[Response]:
        return [person.response for person in self.people if person.response]

    @property
    def tested(self) -> int:
        return sum(person.p is not None for person in self.people)

    @property
    def responders(self) -> int:
        return sum(person.p is not None and person.p <= ALPHA for person in self.people)

    def mean(self, measure: str) -> Estimate | None:
        """Of a field of ``Peak``."""
        values = [getattr(peak, measure) for peak in self.peaks]
        mean = intervals.mean(values) if values else None
        if mean and measure == "latency_ms":  # It cannot lie outside the window.
            return mean.map(lambda ms: min(max(ms, self.window_ms[0]), self.window_ms[1]))
        return mean

    def waves(self, channel: str, times: Floats) -> Floats:
        """Shape (people who have the channel, 2, times): targets, then non-targets."""
        having = [response for response in self.responses if channel in response.channels]
        return np.array([_at(r, r.channels.index(channel), times) for r in having])


@dataclass(frozen=True, eq=False)
class Section:
    """The recordings of one paradigm. Others are never averaged with them.

    Attributes:
        conditions: Empty where there is only one.
        channel: Where the group's P300 is measured. None without any ERP.
        by_decoder: No true text is known, so the decoded symbols count as the targets.
    """

    title: str
    entries: tuple[Entry, ...]
    whole: Group
    conditions: tuple[Group, ...]
    channel: str | None
    by_decoder: bool

    @property
    def groups(self) -> tuple[Group, ...]:
        return (self.whole, *self.conditions)

    @property
    def symbols(self) -> int:
        return len(self.entries[0].session.paradigm.symbols)

    @property
    def scored(self) -> str:
        """What the model gave its scores to, and so what the AUC is of."""
        kinds = {entry.response.kind == "averaged" for entry in self.entries if entry.response}
        names = {False: "single epochs", True: "the recorder's averages"}
        return " and ".join(names[kind] for kind in sorted(kinds or {False}))

    @cached_property
    def times(self) -> Floats:
        return _shared_times(self.whole.responses)

    @property
    def span_ms(self) -> tuple[int, int]:
        """Where the epochs begin and end, to 10 ms."""
        step = self.times[-1] - self.times[-2] if len(self.times) > 1 else 0
        return round(self.times[0] * 100) * 10, round((self.times[-1] + step) * 100) * 10

    @cached_property
    def channels(self) -> list[str]:
        return _usual_channels([response.channels for response in self.whole.responses])


def sections(entries: Sequence[Entry], measuring: Measuring) -> list[Section]:
    def design(entry: Entry) -> tuple[bool, int, str]:
        paradigm = entry.session.paradigm
        return entry.session.simulated, len(paradigm.symbols), paradigm.family

    return [_section(own, measuring) for own in _split(entries, design).values()]


def pool(responses: Sequence[Response]) -> Response:
    """One person's recordings as one, in which every trial counts the same."""
    if len(responses) == 1:
        return responses[0]
    times = _shared_times(responses)
    channels = list(dict.fromkeys(name for r in responses for name in r.channels))
    sums, trials = np.zeros((2, len(channels), len(times))), np.zeros((2, len(channels)))
    noise = np.zeros(len(channels))
    for response in responses:
        for own, name in enumerate(response.channels):
            row, counts = channels.index(name), response.trials[:, own]
            sums[:, row] += counts[:, None] * _at(response, own, times)
            trials[:, row] += counts
            noise[row] += counts.sum() * response.noise[own]
    return replace(
        responses[0],
        times=times,
        channels=tuple(channels),
        mean=sums / trials[..., None],
        trials=trials,
        flashes=sum(response.flashes for response in responses),
        noise=noise / trials.sum(axis=0),
        left_out={name: why for r in responses for name, why in r.left_out.items()},
        statistics=tuple(s for response in responses for s in response.statistics),
    )


def _section(entries: Sequence[Entry], measuring: Measuring) -> Section:
    by_decoder = not any(truth_known(entry.session) for entry in entries)

    def responses(own: Iterable[Entry]) -> list[Response]:
        return [e.response for e in own if e.response and (by_decoder or truth_known(e.session))]

    each = map(responses, _split(entries, lambda entry: entry.subject).values())
    usual = _usual_channels([[name for r in own for name in r.channels] for own in each if own])
    channel = nearest(usual, measuring.channel) if usual else None

    def person(subject: str, own: Sequence[Entry]) -> Person:
        response = pool(found) if (found := responses(own)) else None
        peak = response.peak(measuring.window_ms, channel) if response and channel else None
        return Person(subject, tuple(own), performance([[e.session for e in own]]), response, peak)

    def group(condition: str | None, own: Sequence[Entry]) -> Group:
        by_subject = _split(own, lambda entry: entry.subject)
        people = [person(name, by_subject[name]) for name in sorted(by_subject, key=natural)]
        sessions = [[entry.session for entry in each.entries] for each in people]
        peaks = [each.peak for each in people if each.peak and each.peak.channel == channel]
        return Group(
            condition, tuple(people), performance(sessions), tuple(peaks), measuring.window_ms
        )

    conditions = _split(entries, lambda entry: entry.condition)
    names = sorted(conditions, key=natural) if len(conditions) > 1 else []
    title = ", ".join(dict.fromkeys(entry.session.paradigm.name for entry in entries))
    return Section(
        title=title + " (simulated)" * entries[0].session.simulated,
        entries=tuple(entries),
        whole=group(None, entries),
        conditions=tuple(group(name, conditions[name]) for name in names),
        channel=channel,
        by_decoder=by_decoder,
    )


def _split(entries: Iterable[Entry], key: Callable[[Entry], Key]) -> dict[Key, list[Entry]]:
    parts = defaultdict(list)
    for entry in entries:
        parts[key(entry)].append(entry)
    return parts


def _usual_channels(caps: Sequence[Sequence[str]]) -> list[str]:
    """Those that at least half of the people have, or failing that, the most common ones."""
    counts = Counter(name for cap in caps for name in dict.fromkeys(cap))
    needed = min(len(caps) / 2, max(counts.values(), default=0))
    return [name for name, count in counts.items() if count >= needed]


def _shared_times(responses: Sequence[Response]) -> Floats:
    """The finest of their time axes, as far as all of them reach."""
    first, last = max(r.times[0] for r in responses), min(r.times[-1] for r in responses)
    axes: list[Floats] = [r.times[(r.times >= first) & (r.times <= last)] for r in responses]
    return max(axes, key=len)


def _at(response: Response, row: int, times: Floats) -> Floats:
    """Shape (2, times)."""
    return np.array([np.interp(times, response.times, wave) for wave in response.mean[:, row]])
