"""Where and when waves differ: MNE's cluster-based test (Maris and Oostenveld, 2007)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np

from p300.arrays import Bools, Floats
from p300.eeg.channels import electrode, position
from p300.eeg.response import TESTED_SECONDS, Response
from p300.intervals import student
from p300.service.response import truth_known
from p300.study.comparisons import pairs, samples
from p300.study.groups import ALPHA, Group, Section

PERMUTATIONS = 1000
STEP_SECONDS = 0.016  # The waves hold nothing above 20 Hz.
NEIGHBOURLY = 1.5  # Neighbours lie at most this many times as far apart as either's nearest.
MOST_TESTS = 7  # Each takes a panel of the figure, and up to a few seconds.
FEWEST = 6  # Signs of fewer waves can be flipped in too few ways for p to reach 0.05.
_FEWEST_SPLITS = 40  # The same for the ways in which two groups can be drawn.


@dataclass(frozen=True, eq=False)
class Cluster:
    """``points`` has shape (times, channels), and ``mass`` is the sum of their t-values."""

    points: Bools
    mass: float
    p: float


@dataclass(frozen=True, eq=False)
class ClusterTest:
    """A test of one sample of waves against zero, or of the second sample against the first.

    Attributes:
        unit: Whose waves they are: "people", or one person's "recordings".
        samples: Each has shape (waves, times, channels).
    """

    title: str
    unit: str
    times: Floats
    channels: tuple[str, ...]
    samples: tuple[Floats, ...]

    @property
    def size(self) -> str:
        return " and ".join(str(len(sample)) for sample in self.samples) + f" {self.unit}"

    @property
    def t(self) -> Floats:
        """Shape (times, channels)."""
        return _t(*self.samples)

    @cached_property
    def clusters(self) -> list[Cluster]:
        """The largest first. Each p allows for all times and channels, and for both signs."""
        from mne import stats, use_log_level
        from scipy.sparse import coo_matrix

        threshold = student(sum(len(sample) - 1 for sample in self.samples) + 1)
        if (np.abs(self.t) <= threshold).all():
            return []
        t, near = self.t, neighbours(self.channels)
        if len(self.samples) == 1:
            test = partial(stats.spatio_temporal_cluster_1samp_test, self.samples[0], tail=0)
        else:
            # Between groups, MNE's null distribution takes the highest cluster and not the largest,
            # which halves a two-sided p. So each channel is given again, with its sign turned.
            both = [np.concatenate([sample, -sample], axis=2) for sample in self.samples]
            test = partial(stats.spatio_temporal_cluster_test, both, tail=1)
            near = np.kron(np.eye(2, dtype=bool), near)
        with use_log_level("error"):
            _, found, ps, _ = test(
                threshold=threshold,
                n_permutations=PERMUTATIONS,
                stat_fun=_t,
                adjacency=coo_matrix(near),
                seed=0,
                out_type="mask",
                buffer_size=None,
            )
        masks = (mask.reshape(len(t), -1, len(self.channels)).any(axis=1) for mask in found)
        clusters = [Cluster(c, float(t[c].sum()), float(p)) for c, p in zip(masks, ps, strict=True)]
        return sorted(clusters, key=lambda cluster: -abs(cluster.mass))

    @property
    def significant(self) -> list[Cluster]:
        return [cluster for cluster in self.clusters if cluster.p <= ALPHA]

    @property
    def in_cluster(self) -> Bools:
        """Shape (times, channels): the points of the significant clusters."""
        nowhere = np.zeros(self.samples[0].shape[1:], dtype=bool)
        return np.asarray(np.any([nowhere, *(c.points for c in self.significant)], axis=0))

    def span_ms(self, cluster: Cluster) -> tuple[float, float]:
        times = self.times[cluster.points.any(axis=1)] * 1000
        return float(times[0]), float(times[-1])

    def channels_of(self, cluster: Cluster) -> list[str]:
        return [self.channels[column] for column in np.flatnonzero(cluster.points.any(axis=0))]


# A report's figure, table and page all show the same tests, which are slow to run.
_KEPT: WeakKeyDictionary[Section, list[ClusterTest]] = WeakKeyDictionary()


def cluster_tests(section: Section) -> list[ClusterTest]:
    """Those for which there are enough waves. None is run until its clusters are asked for."""
    if section not in _KEPT:
        testable = section.site and not section.by_decoder
        _KEPT[section] = list(islice(_tests(section), MOST_TESTS)) if testable else []
    return _KEPT[section]


def neighbours(channels: Sequence[str]) -> Bools:
    """Shape (channels, channels). Channels that name no electrode have none."""
    placed = [row for row, name in enumerate(channels) if electrode(name) == name]
    near = np.zeros((len(channels), len(channels)), dtype=bool)
    if len(placed) > 1:
        places = np.array([position(channels[row]) for row in placed])
        distances = np.linalg.norm(places[:, None] - places, axis=2)
        np.fill_diagonal(distances, np.inf)
        nearest = distances.min(axis=1)
        near[np.ix_(placed, placed)] = distances <= NEIGHBOURLY * np.maximum.outer(nearest, nearest)
    return near


def _tests(section: Section) -> Iterator[ClusterTest]:
    times = np.arange(0, TESTED_SECONDS, STEP_SECONDS)
    times = times[(times >= section.times[0]) & (times <= section.times[-1])]

    def test(title: str, unit: str, paired: bool, *sides: Sequence[Response]) -> list[ClusterTest]:
        everyone = [response for side in sides for response in side]
        enough = (
            len(sides[0]) >= FEWEST
            if paired
            else math.comb(len(everyone), len(sides[0])) >= _FEWEST_SPLITS
            and min(map(len, sides)) > 1
        )
        channels = tuple(c for c in section.channels if all(c in r.channels for r in everyone))
        if not (enough and channels and len(times)):
            return []
        waves = [np.array([_difference(r, channels, times) for r in side]) for side in sides]
        tested = (waves[1] - waves[0],) if paired and len(waves) > 1 else tuple(waves)
        return [ClusterTest(title, unit, times, channels, tested)]

    def by_subject(group: Group) -> dict[str, Response]:
        return {person.subject: person.response for person in group.people if person.response}

    title, responses = "Targets − non-targets", section.whole.responses
    if len(responses) > 1:
        yield from test(title, "people", True, responses)
    else:
        known = [e.response for e in section.entries if e.response and truth_known(e.session)]
        yield from test(title, "recordings", True, known)
    for first, second in pairs(section):
        sides = samples(by_subject(first), by_subject(second))
        yield from test(f"{second.label} − {first.label}", "people", *sides)


def _difference(response: Response, channels: Sequence[str], times: Floats) -> Floats:
    """Shape (times, channels): targets minus non-targets."""
    return np.transpose([np.subtract(*response.waves([name], times)) for name in channels])


def _t(*samples: Floats) -> Floats:
    """One sample's t, or Welch's of the second minus the first. It is 0 where nothing varies."""
    mean = samples[-1].mean(axis=0) - sum(sample.mean(axis=0) for sample in samples[:-1])
    variance = sum(sample.var(axis=0, ddof=1) / len(sample) for sample in samples)
    return np.asarray(mean / np.where(variance > 1e-12, np.sqrt(variance), np.inf))
