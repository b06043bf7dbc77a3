"""``P300Classifier`` beside shrinkage LDA, in five-fold cross-validation within each recording.

    python benchmarks/five_fold.py DATA [FOLDER...]

The folds are not shuffled, because neighbouring epochs overlap. The classifier gets unfiltered
epochs from −0.2 to 1 s, and the LDA its usual features. The scores are mean AUCs.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from unseen import labelled_flashes, lda_features, read

from p300 import P300Classifier


def areas(example):
    recording, (flashes, y) = example.recording, labelled_flashes(example)
    span = np.arange(round(-0.2 * recording.sfreq), round(recording.sfreq))
    X = recording.data.take(flashes.onsets[:, None] + span, axis=1, mode="clip").swapaxes(0, 1)
    ours = P300Classifier("speller-default", recording.channels, recording.sfreq, -0.2)
    lda = LinearDiscriminantAnalysis("lsqr", "auto")
    return [
        cross_val_score(classifier, own, y, cv=5, scoring="roc_auc", error_score="raise").mean()
        for classifier, own in ((ours, X), (lda, lda_features(example)))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of public EEG")
    parser.add_argument("folders", nargs="*", default=["bnci2015-003"])
    args, rows = parser.parse_args(), []
    print(" p300    LDA")
    for example in read(args.data, *args.folders):
        rows.append(areas(example))
        print("{:.3f}  {:.3f}  {}".format(*rows[-1], Path(example.name).name), flush=True)
    print("{:.3f}  {:.3f}  mean".format(*np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
