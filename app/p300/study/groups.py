"""Sums a study's recordings up by person, by condition and by paradigm."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from p300 import intervals
from p300.arrays import Floats
from p300.eeg.response import Peak, Response, nearest_site, within
from p300.intervals import Estimate
from p300.service.response import truth_known
from p300.study.entry import Entry
from p300.study.names import natural
from p300.study.options import StudyOptions
from p300.study.performance import Performance, accuracy_by_rounds, performance

Key = TypeVar("Key", bound=Hashable)

ALPHA = 0.05
_NO_GROUP = "no group"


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
        name: That of the table's column ``group``, or "" for people of any group.
        measured: Those who were measured at the section's site, and so can be compared.
    """

    condition: str | None
    name: str
    people: tuple[Person, ...]
    performance: Performance
    measured: tuple[Person, ...]

    @property
    def condition_label(self) -> str:
        return "all" if self.condition is None else self.condition or "no condition"

    @property
    def label(self) -> str:
        if self.name and self.condition is None:
            return self.name
        return ", ".join(filter(None, [self.name, self.condition_label]))

    @property
    def peaks(self) -> list[Peak]:
        return [person.peak for person in self.measured if person.peak]

    @cached_property
    def by_rounds(self) -> tuple[Estimate, ...]:
        return accuracy_by_rounds([person.entries for person in self.people])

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
        return intervals.mean(values) if values else None

    def waves(self, site: Sequence[str], times: Floats) -> Floats:
        """Shape (people who have these channels, 2, times): targets, then non-targets."""
        having = [response for response in self.responses if set(site) <= set(response.channels)]
        return np.array([response.waves(site, times) for response in having])


@dataclass(frozen=True, eq=False)
class Section:
    """The recordings of one paradigm. Others are never averaged with them.

    Attributes:
        conditions: Empty where there is only one.
        cohorts: Each of the table's groups, over all conditions. Empty without several.
        cells: Each of those groups in each condition. Empty without several of both.
        site: The channels over which the group's P300 is measured. Empty without any ERP.
        by_decoder: No true text is known, so the decoded symbols count as the targets.
    """

    title: str
    entries: tuple[Entry, ...]
    whole: Group
    conditions: tuple[Group, ...]
    cohorts: tuple[Group, ...]
    cells: tuple[Group, ...]
    site: tuple[str, ...]
    options: StudyOptions
    by_decoder: bool

    @property
    def groups(self) -> tuple[Group, ...]:
        return (self.whole, *self.conditions, *self.cohorts, *self.cells)

    @property
    def parts(self) -> tuple[Group, ...]:
        """The finest split of the recordings. Empty where there is none."""
        return self.cells or self.conditions or self.cohorts

    @property
    def channel(self) -> str:
        return ",".join(self.site)

    @cached_property
    def difference(self) -> Floats:
        """The mean wave of targets minus non-targets at the site, on ``times``."""
        target, nontarget = self.whole.waves(self.site, self.times).mean(axis=0)
        return np.asarray(target - nontarget)

    @cached_property
    def negative(self) -> bool:
        """Whether that wave reaches further down than up within the window."""
        if not self.site:
            return False
        wave = self.difference[within(self.times, self.options.window_ms)]
        return len(wave) > 0 and bool(-wave.min() > wave.max())

    def field(self, name: str) -> str:
        """``Peak``'s ``peak``, ``latency_ms`` or ``at_edge``, on the side of the response."""
        return "negative_" * self.negative + name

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


def sections(entries: Sequence[Entry], options: StudyOptions) -> list[Section]:
    def design(entry: Entry) -> tuple[bool, int, str]:
        paradigm = entry.session.paradigm
        return entry.session.simulated, len(paradigm.symbols), paradigm.family

    return [_section(own, options) for own in _split(entries, design).values()]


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
            sums[:, row] += counts[:, None] * response.waves([name], times)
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
        eyes=tuple(dict.fromkeys(name for response in responses for name in response.eyes)),
        statistics=tuple(s for response in responses for s in response.statistics),
    )


def _section(entries: Sequence[Entry], options: StudyOptions) -> Section:
    by_decoder = not any(truth_known(entry.session) for entry in entries)

    def responses(own: Iterable[Entry]) -> list[Response]:
        return [e.response for e in own if e.response and (by_decoder or truth_known(e.session))]

    each = map(responses, _split(entries, lambda entry: entry.subject).values())
    site = _site([[name for r in own for name in r.channels] for own in each if own], options)

    def person(subject: str, own: Sequence[Entry]) -> Person:
        response = pool(found) if (found := responses(own)) else None
        peak = response.peak(options.window_ms, site) if response else None
        return Person(subject, tuple(own), performance([[e.session for e in own]]), response, peak)

    def group(condition: str | None, name: str, own: Sequence[Entry]) -> Group:
        by_subject = _split(own, lambda entry: entry.subject)
        people = [person(who, by_subject[who]) for who in sorted(by_subject, key=natural)]
        sessions = [[entry.session for entry in each.entries] for each in people]
        measured = [each for each in people if each.peak and each.peak.site == site]
        return Group(condition, name, tuple(people), performance(sessions), tuple(measured))

    def groups(key: Callable[[Entry], tuple[str | None, str]]) -> tuple[Group, ...]:
        parts = _split(entries, key)
        order = sorted(parts, key=lambda part: (natural(part[1]), natural(part[0] or "")))
        return tuple(group(*part, parts[part]) for part in order) if len(parts) > 1 else ()

    conditions = groups(lambda entry: (entry.condition, ""))
    cohorts = groups(lambda entry: (None, entry.group or _NO_GROUP))
    cells = groups(lambda e: (e.condition, e.group or _NO_GROUP)) if conditions and cohorts else ()
    title = ", ".join(dict.fromkeys(entry.session.paradigm.name for entry in entries))
    return Section(
        title=title + " (simulated)" * entries[0].session.simulated,
        entries=tuple(entries),
        whole=group(None, "", entries),
        conditions=conditions,
        cohorts=cohorts,
        cells=cells,
        site=site,
        options=options,
        by_decoder=by_decoder,
    )


def _site(caps: Sequence[Sequence[str]], options: StudyOptions) -> tuple[str, ...]:
    """The wanted channels as far as most people have them, and someone has them all."""
    if not caps:
        return ()
    site = nearest_site(_usual_channels(caps), options.site)
    return max((tuple(name for name in site if name in cap) for cap in caps), key=len)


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
