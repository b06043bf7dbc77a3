"""What the benchmarks of accuracy share: the public sets, and models that never saw them."""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from threadpoolctl import threadpool_limits

from p300 import DecodeOptions, Decoder, Marker, load_shipped, parse_paradigm
from p300.decoding.flash_epochs import FlashEpochs
from p300.decoding.offline import replay
from p300.decoding.setup import Setup
from p300.paradigms.flashes import find_flashes
from p300.training.dataset import read_manifests
from p300.training.evaluate import cross_validate

TRAINING_LABS = ("buttons", "unicorn", "emotiv", "muse")
SEVEN = ("bnci2015-003", "bci2-iib", "bci2000-speller", "bnci-faulty", *TRAINING_LABS[:3])


@cache
def read(data, *folders):
    return read_manifests(data / folder for folder in folders)


@cache
def held_out_models(data, name="speller-default"):
    """For each subject, a model that has seen neither them nor, but for Akimpech and the digits,
    their lab. These are the folds of the shipped model's card."""
    from p300.training.recipes import RECIPES

    if name.startswith("gtn"):
        folds = cross_validate(RECIPES[name], read(data, "gtn-averages"), 10)
    else:
        labs = [read(data, lab) for lab in TRAINING_LABS]
        folds = cross_validate(RECIPES[name], read(data, "akimpech"), 5, labs=labs)
    return defaultdict(partial(load_shipped, name), folds)


def decide(models, examples, live=False, **options):
    """Rows with an entry for each selection: whether its symbol was right, its confidence, its
    rounds, and whether it was typed. Only a live decision can be blank."""
    rows = []
    for example in examples:
        decoder = Decoder(models[example.subject], example.paradigm, DecodeOptions(**options))
        recording = example.recording
        decisions = streamed(decoder, recording) if live else decoder.decode(recording).decisions
        truth = example.paradigm.spell(example.expected or "") or [None] * len(decisions)
        rows += [
            (d.symbol == symbol, d.confidence, d.rounds, not d.abstained)
            for d, symbol in zip(decisions, truth, strict=True)
        ]
    return np.array(rows).T


def streamed(decoder, recording):
    """What a stream with its defaults would have typed, or left blank."""
    setup = Setup(decoder.model, decoder.paradigm, decoder.options)
    epochs, abstain = FlashEpochs.of(setup, recording), decoder.options.stop_at is not None
    return replay(setup, epochs, partial(decoder.prior, {}), abstain)[1]


def count(right):
    return f"{right.sum():.0f}/{len(right)}"


def table(header, rows):
    for row in chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def run(tables, usage):
    """Print the tables that the command line names, or all."""
    by_name = {make.__name__: make for make in tables}
    if len(sys.argv) < 2 or not by_name.keys() >= set(sys.argv[2:]):
        sys.exit(f"{usage}\nTables: {', '.join(by_name)}")
    with threadpool_limits(1):
        for name in sys.argv[2:] or by_name:
            by_name[name](Path(sys.argv[1]))


def labelled_flashes(example):
    """The flashes, and whether each was a target."""
    paradigm, flashes = example.paradigm, find_flashes(example.recording, example.paradigm)
    if not paradigm.symbols:
        return flashes, np.isin(flashes.codes, paradigm.targets)
    meant, pairs = paradigm.spell(example.expected), zip(flashes.selections, flashes.codes)  # noqa: B905
    return flashes, np.array([meant[n] in paradigm.flashes[code] for n, code in pairs])


def with_markers(example, markers, paradigm, expected=None):
    recording = replace(example.recording, markers=tuple(markers))
    return replace(example, recording=recording, paradigm=paradigm, expected=expected)


def as_oddball(example):
    flashes, targets = labelled_flashes(example)
    rows = zip(flashes.onsets.tolist(), np.where(targets, 2, 4).tolist(), flashes.seconds)  # noqa: B905
    markers = [Marker(onset, str(code), code, seconds) for onset, code, seconds in rows]
    return with_markers(example, markers, parse_paradigm("oddball"))


def with_few_choices(example, choices, fillers, rng):
    """Keep, in each selection, one code that showed its symbol and some that did not."""
    flashes, targets = labelled_flashes(example)
    markers, text = [], ""
    for selection in np.unique(flashes.selections).tolist():
        own = flashes.selections == selection
        target = rng.choice(np.unique(flashes.codes[own & targets]))
        others = rng.permutation(np.unique(flashes.codes[own & ~targets])).tolist()
        kept, place = others[: choices + fillers - 1], int(rng.integers(choices))
        kept.insert(place, target)
        text += "ABCDEFG"[place]
        for index in np.flatnonzero(own & np.isin(flashes.codes, kept)):
            code, at = kept.index(flashes.codes[index]) + 1, int(flashes.onsets[index])
            markers.append(Marker(at, str(code), code, flashes.seconds[index], 1, selection))
    shows = {n + 1: "ABCDEFG"[n] * (n < choices) for n in range(choices + fillers)}
    return with_markers(example, markers, parse_paradigm({"flashes": shows}), text)


def lda_features(example):
    """0.5 to 12 Hz, each channel clipped and scaled, from 0.05 to 0.75 s at 24 Hz."""
    recording, (flashes, _) = example.recording, labelled_flashes(example)
    band = butter(4, (0.5, 12), "bandpass", fs=recording.sfreq, output="sos")
    data = sosfiltfilt(band, recording.data)
    data = data.clip(*np.percentile(data, (2, 98), axis=1)[..., None])
    data /= data.std(axis=1, keepdims=True)
    times = np.round(np.arange(0.05, 0.75, 1 / 24) * recording.sfreq).astype(int)
    samples = (flashes.onsets[:, None] + times).clip(max=recording.samples - 1)
    return data[:, samples].transpose(1, 0, 2).reshape(len(samples), -1)


def lda_scores(features, targets, folds):
    """Each epoch's score from a shrinkage LDA that was calibrated on the other folds."""
    scores = np.zeros(len(targets))
    for own in (folds == fold for fold in np.unique(folds)):
        lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(features[~own], targets[~own])
        scores[own] = lda.decision_function(features[own])
    return scores


def by_subject(examples):
    people = defaultdict(list)
    for example in examples:
        people[example.subject].append(example)
    return list(people.values())
