"""The default models in labs that they never saw, as they recorded and with faults added.

    python benchmarks/labs.py DATA [TABLE...]

Each recording is decoded on its own, with no calibration. A lab that trains the shipped model is
decoded by a model that was trained without it: the very folds of the shipped model's card.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from unseen import (
    SEVEN,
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
)

from p300.eeg.channels import electrode
from p300.models.shipped import load_shipped, shipped_models
from p300.training.evaluate import shuffle_codes

CAPS = {
    "Fz, Cz and Pz": "Fz Cz Pz",
    "a 10-20 cap": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "an Epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
}
ROUNDS = (3, 5, None)
CARDS = {  # The seven sets are one figure, whose name begins with the first of them.
    "speller": [
        *((SEVEN[0], f"accuracy at {rounds} rounds") for rounds in (3, 5, 15)),
        *(("akimpech", f"accuracy at {rounds} rounds") for rounds in (5, 15)),
        ("akimpech", "single-trial AUC at 15 rounds"),
    ],
    "gtn": [("gtn-averages", "accuracy"), ("gtn-continuous", "single-trial AUC")],
}


def row_of(recording, name):
    """An electrode's channel. The Epoc has none of those asked for, and gives its first."""
    names = list(map(electrode, recording.channels))
    return names.index(name) if name in names else 0


def referenced(name, recording):
    if name != "the average":
        return replace(recording, data=recording.data - recording.data[row_of(recording, name)])
    spread = recording.data.std(axis=1)
    sound = spread < 100 * np.median(spread)  # A lab leaves its broken electrodes out.
    return replace(recording, data=recording.data - recording.data[sound].mean(axis=0))


def dead(name, recording):
    data = recording.data.copy()
    data[row_of(recording, name)] = 0
    return replace(recording, data=data)


def late(ms, recording):
    shift = round(ms / 1000 * recording.sfreq)
    markers = (replace(marker, sample=marker.sample - shift) for marker in recording.markers)
    return replace(recording, markers=tuple(markers))


def cut_down(cap, recording):
    rows = [i for i, name in enumerate(recording.channels) if electrode(name) in cap.split()]
    channels = tuple(recording.channels[row] for row in rows)
    return replace(recording, data=recording.data[rows], channels=channels)


def seven(data, change=lambda recording: recording, **options):
    changed = (replace(e, recording=change(e.recording)) for e in read(data, *SEVEN))
    return decide(held_out_models(data), (e for e in changed if e.recording.channels), **options)


def caps(data):
    def row(name, change):
        runs = [seven(data, change, repetitions=rounds) for rounds in ROUNDS]
        right, confidence, *_ = np.hstack(runs)
        return name, *(count(run[0]) for run in runs), count(right[confidence >= 0.9])

    changes = {"as recorded": lambda recording: recording}
    changes |= {name: partial(cut_down, cap) for name, cap in CAPS.items()}
    header = "electrodes", "3 rounds", "5", "all", "right, of decisions at 0.9 or more"
    table(header, (row(*change) for change in changes.items()))


def lda(data):
    """Shrinkage LDA, calibrated on all of the person's other selections."""
    right = []
    for own in by_subject(read(data, *SEVEN)):
        flashes, targets = zip(*map(labelled_flashes, own), strict=True)
        folds = np.concatenate([1000 * n + each.selections for n, each in enumerate(flashes)])
        features = np.vstack(list(map(lda_features, own)))
        scores = lda_scores(features, np.concatenate(targets), folds)
        for n, (example, each) in enumerate(zip(own, flashes, strict=True)):
            paradigm, mine = example.paradigm, scores[folds // 1000 == n]
            shown, done = paradigm.shown_by(each.codes), each.positions // len(paradigm.codes)
            for selection, symbol in enumerate(paradigm.spell(example.expected)):
                masks = [(each.selections == selection) & (done < (r or np.inf)) for r in ROUNDS]
                right.append(
                    [paradigm.symbols[(mine * m @ shown).argmax()] == symbol for m in masks]
                )
    table(("", "3 rounds", "5", "all"), [("calibrated LDA", *map(count, np.array(right).T))])


def faults(data):
    changes = {f"against {name}": partial(referenced, name) for name in ("Cz", "Fz", "the average")}
    changes |= {f"{at} dead": partial(dead, at) for at in ("Fz", "Cz", "Pz", "Oz", "PO7", "PO8")}
    changes |= {f"{ms:+} ms": partial(late, ms) for ms in (150, -150)}
    changes["inverted"] = lambda recording: replace(recording, data=-recording.data)
    rows = ((name, count(seven(data, how, repetitions=5)[0])) for name, how in changes.items())
    table(("fault", "right at 5 rounds"), rows)


def live(data):
    def row(name, examples):
        right, _, rounds, typed = decide(held_out_models(data), examples, live=True, stop_at=0.95)
        counts = (right * typed).sum(), ((1 - right) * typed).sum(), (1 - typed).sum()
        return name, *map(int, counts), f"{rounds.mean():.1f}"

    sets = {"the seven sets": SEVEN, "Akimpech": ["akimpech"], "idle people": ["buttons-idle"]}
    rows = (row(name, read(data, *folders)) for name, folders in sets.items())
    table(("live, `stop_at=0.95`", "right", "wrong", "blank", "rounds"), rows)


def others(data):
    """Akimpech, the digits, and decisions that can only be guesses."""
    spellers, digits = held_out_models(data), held_out_models(data, "gtn-default")
    shuffled = [shuffle_codes(e, seed) for e in read(data, *SEVEN) for seed in range(3)]
    runs = {
        "Akimpech, 5 rounds": (spellers, read(data, "akimpech"), 5),
        "Akimpech, 15 rounds": (spellers, read(data, "akimpech"), None),
        "digits, averages": (digits, read(data, "gtn-averages"), None),
        "digits, raw": (digits, read(data, "gtn-continuous"), None),
        "the seven sets, shuffled codes": (spellers, shuffled, None),
    }

    def row(name, models, examples, rounds):
        right, confidence, *_ = decide(models, examples, repetitions=rounds)
        return name, count(right), count(right[confidence >= 0.9])

    table(("", "right", "of decisions at 0.9 or more"), (row(n, *r) for n, r in runs.items()))


def cards(_):
    """Each shipped model, as it was measured when it was trained. `make models` trains them."""
    for family, columns in CARDS.items():
        rows = []
        for name in sorted({s.name for s in shipped_models() if s.name.startswith(family)}):
            figures = load_shipped(name).manifest.card.figures
            values = {(figure.data.split()[0], figure.name): figure.value for figure in figures}
            if values.keys() >= set(columns):
                rows.append((f"`{name}`", *(f"{values[column]:.3f}" for column in columns)))
        table(("model", *map(": ".join, columns)), rows)


if __name__ == "__main__":
    run([caps, lda, faults, live, others, cards], __doc__)
