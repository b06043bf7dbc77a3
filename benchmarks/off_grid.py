"""Few choices, single epochs and oddballs, in labs that the models never saw.

    python benchmarks/off_grid.py DATA [TABLE...]

For few choices, each selection is cut down at random to one code that showed its symbol and some
that did not, three times over. As oddballs, the spellers' flashes are target and non-target.
"""

from collections import defaultdict

import numpy as np
from unseen import (
    as_oddball,
    by_subject,
    count,
    decide,
    held_out_models,
    labelled_flashes,
    lda_features,
    lda_scores,
    read,
    run,
    table,
    with_few_choices,
)

from p300 import DecodeOptions, Decoder, calibrate
from p300.decoding.metrics import auc
from p300.service.request import family_for

FOUR = ("buttons", "bnci2015-003", "bnci-faulty", "unicorn")


def default_models(data, example):
    """Of the family that an upload would get, chosen by models that never saw this lab either."""
    models = {family: held_out_models(data, f"{family}-default") for family in ("gtn", "speller")}
    tried = {family: each[example.subject] for family, each in models.items()}
    return models[family_for(example.recording, example.paradigm, DecodeOptions(), tried.get)]


def choices(data):
    def row(name, symbols, fillers, folders=FOUR):
        rng = np.random.default_rng(0)
        cut = [with_few_choices(e, symbols, fillers, rng) for e in read(data, *folders) * 3]
        right, confidence, *_ = np.hstack([decide(default_models(data, e), [e]) for e in cut])
        return name, count(right), count(right[confidence >= 0.9])

    designs = {"two": (2, 0), "two, and two fillers": (2, 2), "three": (3, 0), "four": (4, 0)}
    designs["two, from raw guess the number"] = 2, 0, ["gtn-continuous"]
    header = "choices", "right", "of decisions at 0.9 or more"
    table(header, (row(name, *design) for name, design in designs.items()))


def area(model, example):
    scores = Decoder(model, example.paradigm).decode(example.recording).epochs.scores
    scored = np.isfinite(scores)
    return auc(scores[scored], labelled_flashes(example)[1][scored])


def epochs(data):
    models, sets = held_out_models(data), (*FOUR, "bci2-iib")
    areas = {name: np.mean([area(models[e.subject], e) for e in read(data, name)]) for name in sets}
    areas["mean"] = np.mean(list(areas.values()))
    table(("set", "AUC"), ((name, f"{value:.2f}") for name, value in areas.items()))


def oddballs(data):
    """Each run, by a model that is calibrated on the person's other runs."""

    def row(name):
        areas = defaultdict(list)
        for own in by_subject(map(as_oddball, read(data, name))):
            model, targets = default_models(data, own[0])[own[0].subject], []
            for tested in own:
                others = [(e.recording, e.paradigm, None) for e in own if e is not tested]
                areas["without"].append(area(model, tested))
                areas["with"].append(area(calibrate(model, others, "own"), tested))
                targets.append(labelled_flashes(tested)[1])
            runs = np.repeat(range(len(own)), list(map(len, targets)))
            features = np.vstack(list(map(lda_features, own)))
            scores = lda_scores(features, np.concatenate(targets), runs)
            areas["lda"] += [auc(scores[runs == n], each) for n, each in enumerate(targets)]
        return name, *(f"{np.mean(values):.3f}" for values in areas.values())

    sets = "muse-later", "buttons", "bnci2015-003", "bci2000-oddball"
    table(("AUC", "uncalibrated", "calibrated", "calibrated LDA"), map(row, sets))


if __name__ == "__main__":
    run([choices, epochs, oddballs], __doc__)
