"""Whether a study's tests and intervals keep their promises, on real EEG without a response.

    python benchmarks/inference.py DATA [--draws 2000] [--only TABLE]

A draw lays made-up flashes over a stretch of a real recording. The EEG knows nothing of them, so
there is no response to find. A test should then reject 5% of the time, and an interval should
cover the truth 95% of the time. The last table has the people whose real response is found.
"""

import argparse
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.stats import beta
from unseen import SEVEN, labelled_flashes, read

from p300 import Decoder, InputError, Marker, intervals, load_shipped, parse_paradigm
from p300.decoding.metrics import auc
from p300.eeg.cleaning import Cleaning
from p300.eeg.erp import Epoching
from p300.eeg.permutation import p_value
from p300.eeg.response import measure_response
from p300.study.clusters import STEP_SECONDS, ClusterTest
from p300.study.comparisons import t_test

BACKGROUNDS = ("gtn-continuous", "bnci2015-003", "buttons-idle", "muse", "unicorn")
MIDLINE = ("Fz", "Cz", "Pz")
FLASHES = 240
POPULATIONS = ((2, 1), (9, 1), (1, 0.3), (800, 200), (300, 10500))  # The last is 6×6 at chance.


def spaced(rng, gap, share):
    """Targets with at least ``gap`` non-targets between them."""
    places = np.cumsum(gap + rng.geometric(1 / (1 / share - gap), FLASHES)) - 1
    return np.isin(np.arange(FLASHES), places)


def in_rounds(rng):
    """A speller's: two targets in each round of twelve flashes."""
    return rng.permuted(np.tile(np.arange(12) < 2, (FLASHES // 12, 1)), axis=1).ravel()


def one_in_each_block(rng):
    return rng.permuted(np.tile(np.arange(5) < 1, (FLASHES // 5, 1)), axis=1).ravel()


# Each design's seconds between flashes, its targets, and the flashes of a selection.
DESIGNS = {
    "oddball, free": (0.3, lambda rng: spaced(rng, 0, 0.2), FLASHES),
    "oddball, 2 or more between targets": (0.3, lambda rng: spaced(rng, 2, 0.2), FLASHES),
    "oddball, 3 or more between targets": (0.6, lambda rng: spaced(rng, 3, 0.2), FLASHES),
    "oddball, fast, 4 or more between targets": (0.15, lambda rng: spaced(rng, 4, 1 / 6), FLASHES),
    "oddball, one target in each five": (0.3, one_in_each_block, FLASHES),
    "speller": (0.175, in_rounds, 120),
}


def stretch(rng, recordings, step):
    """Part of a recording, and the onsets of made-up flashes in it."""
    fitting = [r for r in recordings if r.samples > (FLASHES * step + 3) * r.sfreq]
    recording = fitting[rng.integers(len(fitting))]
    onsets = np.round((1 + step * np.arange(FLASHES)) * recording.sfreq).astype(int)
    length = onsets[-1] + round(2 * recording.sfreq)
    first = rng.integers(recording.samples - length)
    breaks = tuple(int(at - first) for at in recording.breaks if first < at < first + length)
    data = recording.data[:, first : first + length]
    return replace(recording, data=data, markers=(), breaks=breaks, bad=()), onsets


def response_of(epoching, targets, selections):
    rows = {name: row for row, name in enumerate(epoching.recording.channels) if "EOG" not in name}
    return measure_response(epoching, rows, targets, selections, Cleaning())


def no_responses(rng, recordings, design, each=1):
    """Sessions without end. Filtering is slow, so ``each`` of them share a stretch of EEG."""
    step, targets, length = DESIGNS[design]
    while True:
        epoching = Epoching(*stretch(rng, recordings, step))
        epoching.epochs = cache(epoching.epochs)
        with suppress(InputError):  # A stretch may be all artefacts.
            for _ in range(each):
                yield response_of(epoching, targets(rng), np.arange(FLASHES) // length)


def people_tests(rng, recordings, draws):
    for design in DESIGNS:
        sessions = islice(no_responses(rng, recordings, design, each=8), draws)
        yield f"A person's test rejects: {design}", np.mean([s.p <= 0.05 for s in sessions])


def group_tests(rng, recordings, draws, people=12):
    """Each draw takes its people from a pool of made-up sessions that have the midline."""
    recordings = [r for r in recordings if set(MIDLINE) <= set(r.channels)]
    sessions = no_responses(rng, recordings, "oddball, 2 or more between targets", each=4)
    pool = list(islice((s for s in sessions if set(MIDLINE) <= set(s.channels)), draws))
    times = np.arange(0, 0.8, STEP_SECONDS)
    waves = np.array([[np.subtract(*r.waves([name], times)) for name in MIDLINE] for r in pool])
    waves, peaks = waves.swapaxes(1, 2), [response.peak() for response in pool]
    pairs = [rng.choice(len(pool), (2, people), replace=False) for _ in range(draws)]

    for measure in ("amplitude", "peak", "latency_ms"):
        values = np.array([getattr(peak, measure) for peak in peaks])
        truth = 0 if measure == "amplitude" else values.mean()
        means = [intervals.mean(values[first].tolist()) for first, _ in pairs]
        yield f"The interval of a group's {measure} covers", covers(means, truth)
        if measure != "peak":
            yield from t_tests(measure, [values[pair] for pair in pairs])
    bands = [intervals.mean(waves[a, rng.integers(len(times)), 2].tolist()) for a, _ in pairs]
    yield "A grand average's band covers", covers(bands, 0)
    for name, samples in (
        ("within a group", lambda first, second: (waves[first],)),
        ("between conditions", lambda first, second: (waves[second] - waves[first],)),
        ("between groups", lambda first, second: (waves[first], waves[second])),
    ):
        tests = (ClusterTest("", "", times, MIDLINE, samples(*pair)) for pair in pairs)
        yield f"The cluster test {name} rejects", np.mean([bool(t.significant) for t in tests])


def aucs(rng, recordings, draws, people=12):
    oddball, model = parse_paradigm("oddball"), load_shipped("speller-default")
    for design in ("oddball, free", "oddball, 2 or more between targets"):
        step, targets, _ = DESIGNS[design]
        areas = []
        while len(areas) < draws:
            part, onsets = stretch(rng, recordings, step)
            markers = tuple(
                Marker(int(at), "", oddball.codes[n % 2], at / part.sfreq)
                for n, at in enumerate(onsets)
            )
            with suppress(InputError):
                scores = (
                    Decoder(model, oddball).decode(replace(part, markers=markers)).epochs.scores
                )
                kept = np.isfinite(scores)
                # An oddball's codes reach no score, so one decoding serves several draws.
                for truth in (targets(rng)[kept] for _ in range(8)):
                    counted = auc(scores[kept], truth), truth.sum(), (~truth).sum()
                    areas.append(intervals.auc([counted]))
        yield f"The interval of a person's AUC covers: {design}", covers(areas, 0.5)
    groups = rng.choice([area.value for area in areas], (draws, 2, people)).tolist()
    yield (
        "The interval of a group's AUC covers",
        covers([intervals.mean(g[0]) for g in groups], 0.5),
    )
    yield from t_tests("AUC", groups)


def accuracies(rng, _, draws):
    """These need no EEG: each person has a true accuracy from a beta distribution."""
    for a, b in POPULATIONS:
        who = f"people at {a / (a + b):.0%} ± {100 * beta(a, b).std():.0f}"
        for count, each in ((3, 10), (5, 20), (12, 5), (20, 10), (14, 1)):
            right = rng.binomial(each, rng.beta(a, b, (draws, count))).tolist()
            shares = [intervals.share([(n, each) for n in group]) for group in right]
            what = f"{count} {who}, {each} selections each"
            yield f"The interval of accuracy covers: {what}", covers(shares, a / (a + b))
        groups = rng.binomial(10, rng.beta(a, b, (draws, 2, 12))) / 10
        yield from t_tests(f"accuracy (12 {who})", groups)


def t_tests(measure, groups):
    """``groups`` has two samples for each draw, which differ only by chance."""
    for name, shift in (("paired", 0), ("Welch's", len(groups[0][0]))):
        tests = [t_test(dict(enumerate(a)), dict(enumerate(b, shift))) for a, b in groups]
        tests = [test for test in tests if test]
        yield f"The {name} test of {measure} rejects", np.mean([t.p <= 0.05 for t in tests])
        yield "    and its interval covers", covers([t.difference for t in tests], 0)


def real_responses(data):
    people = {}
    for folder in SEVEN:
        for example in read(data, folder):
            flashes, targets = labelled_flashes(example)
            epoching = Epoching(example.recording, flashes.onsets)
            response = response_of(epoching, targets, flashes.selections)
            people.setdefault((folder, example.subject), []).extend(response.statistics)
    for (folder, subject), statistics in people.items():
        yield f"p of {subject} in {folder}", p_value(statistics)


def covers(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


def main():
    tables = {"people": people_tests, "groups": group_tests, "aucs": aucs, "accuracies": accuracies}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of public EEG")
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--only", choices=[*tables, "responses"])
    args = parser.parse_args()

    recordings = [example.recording for example in read(args.data, *BACKGROUNDS)]
    for name, table in tables.items():
        if args.only in (None, name):
            for what, share in table(np.random.default_rng(0), recordings, args.draws):
                print(f"{share:6.1%}  {what}", flush=True)
    if args.only in (None, "responses"):
        for what, p in real_responses(args.data):
            print(f"{p:6.3f}  {what}", flush=True)


if __name__ == "__main__":
    main()
