"""The default speller model in labs that it never saw, as they recorded and with faults added.

    python benchmarks/labs.py DATA

Each recording is decoded on its own, with no calibration. A lab that trains the shipped model is
decoded by a model that was trained without it: the very folds of the shipped model's card.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from p300 import DecodeOptions, Decoder, load_shipped
from p300.eeg.channels import electrode
from p300.training.dataset import read_manifests
from p300.training.evaluate import cross_validate, shuffle_codes
from p300.training.recipes import RECIPES

TRAINING_LABS = ("buttons", "unicorn", "emotiv", "muse")
SEVEN = ("bnci2015-003", "bci2-iib", "bci2000-speller", "bnci-faulty", *TRAINING_LABS[:3])
CAPS = {
    "Fz, Cz and Pz": "Fz Cz Pz",
    "a 10-20 cap": "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2",
    "an Epoc": "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
}
ROUNDS = (3, 5, None)


@cache
def held_out_models(data):
    """For each subject, a model that has seen neither them nor, but for Akimpech, their lab."""
    labs = [read_manifests([data / lab]) for lab in TRAINING_LABS]
    folds = cross_validate(
        RECIPES["speller-default"], read_manifests([data / "akimpech"]), 5, labs=labs
    )
    return defaultdict(partial(load_shipped, "speller-default"), folds)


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


def decide(models, examples, change=lambda recording: recording, live=False, **options):
    """For each selection: whether it was right, its confidence, and its rounds."""
    rows = []
    for example in examples:
        if (recording := change(example.recording)).channels:
            decoder = Decoder(models[example.subject], example.paradigm, DecodeOptions(**options))
            decisions = (
                decoder.decode_live(recording) if live else decoder.decode(recording).decisions
            )
            truth = (
                example.paradigm.spell(example.expected)
                if example.expected
                else [None] * len(decisions)
            )
            rows += [
                (d.symbol == s, d.confidence, d.rounds)
                for d, s in zip(decisions, truth, strict=True)
            ]
    return np.array(rows).T


def counted(right, confidence, *_):
    sure = confidence >= 0.9
    return f"{right.sum():.0f}/{len(right)}", f"{right[sure].sum():.0f}/{sure.sum()}"


def main(data):
    examples = read_manifests(data / name for name in SEVEN)
    measure = partial(decide, held_out_models(data))
    print("| electrodes | 3 rounds | 5 | all | right, of decisions at 0.9 or more |")
    caps = {name: partial(cut_down, cap) for name, cap in CAPS.items()}
    for name, change in {"as recorded": lambda recording: recording, **caps}.items():
        runs = [measure(examples, change, repetitions=rounds) for rounds in ROUNDS]
        cells = [counted(*run)[0] for run in runs] + [counted(*np.hstack(runs))[1]]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    faults = {f"against {name}": partial(referenced, name) for name in ("Cz", "Fz", "the average")}
    faults |= {
        f"{name} dead": partial(dead, name) for name in ("Fz", "Cz", "Pz", "PO7", "Oz", "PO8")
    }
    faults |= {f"{ms:+} ms": partial(late, ms) for ms in (150, -150)}
    faults["inverted"] = lambda recording: replace(recording, data=-recording.data)
    for name, change in faults.items():
        print(
            f"{name}, 5 rounds: {counted(*measure(examples, change, repetitions=5))[0]}", flush=True
        )

    run = measure(examples, live=True, stop_at=0.95)
    print(
        "live, stop_at=0.95: {} right, {} of the sure ones".format(*counted(*run)),
        f"in {run[2].mean():.2f} rounds",
    )
    _, confidence, _ = measure(read_manifests([data / "buttons-idle"]), live=True, stop_at=0.99)
    print(f"idle, stop_at=0.99: {(confidence >= 0.5).sum()}/{len(confidence)} type anything")
    _, confidence, _ = measure([shuffle_codes(e, seed) for e in examples for seed in range(3)])
    print(f"shuffled codes: {(confidence >= 0.9).sum()}/{len(confidence)} reach 0.9")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
