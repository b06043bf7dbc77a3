"""``P300Classifier`` beside MOABB's xDAWN pipeline and shrinkage LDA, in MOABB's own evaluations.

    python benchmarks/moabb_evaluation.py DATA

The data set is made of the files in DATA/bnci2015-003, so nothing is downloaded. A person's two
words are two sessions. The scores are mean AUCs.
"""

import argparse
import json
import tempfile
from pathlib import Path

import mne
import numpy as np
from mne.decoding import Vectorizer
from moabb.datasets.base import BaseDataset
from moabb.evaluations import CrossSessionEvaluation, WithinSessionEvaluation
from moabb.paradigms import P300
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import p300
from p300.paradigms.flashes import find_flashes

CHANNELS = ["Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"]
SFREQ = 256


def labelled_raw(entry):
    """A speller's recording, with each flash annotated as Target or NonTarget."""
    recording, paradigm = p300.read_path(entry["path"]), p300.parse_paradigm(entry["paradigm"])
    flashes = find_flashes(recording, paradigm)
    meant = np.array(paradigm.columns(paradigm.spell(entry["expected"])))[flashes.selections]
    targets = paradigm.shown_by(flashes.codes)[np.arange(len(meant)), meant] > 0
    names = np.where(targets, "Target", "NonTarget")
    notes = mne.Annotations(flashes.onsets / recording.sfreq, 0, names)
    return p300.to_mne(recording).pick(CHANNELS).set_annotations(notes)


class LocalSpeller(BaseDataset):
    """The events and the interval are those of MOABB's BNCI2015_003."""

    def __init__(self, folder, people=3):
        entries = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
        names = list(dict.fromkeys(entry["subject"] for entry in entries))[:people]
        self.entries = {
            number: [e | {"path": folder / e["file"]} for e in entries if e["subject"] == name]
            for number, name in enumerate(names, 1)
        }
        events = {"Target": 2, "NonTarget": 1}
        super().__init__(list(self.entries), 2, events, "LocalSpeller", [0, 0.8], "p300")

    def _get_single_subject_data(self, subject):
        return {str(n): {"0": labelled_raw(e)} for n, e in enumerate(self.entries[subject])}

    def data_path(self, subject, *args, **options):
        return [entry["path"] for entry in self.entries[subject]]


def means_of_8(epochs):
    return epochs[..., : epochs.shape[-1] // 8 * 8].reshape(*epochs.shape[:2], -1, 8).mean(axis=-1)


def pipelines():
    """The second has the settings of "RG+LDA" in MOABB's P300 example."""
    xdawn = XdawnCovariances(nfilter=2, classes=[1], estimator="lwf", xdawn_estimator="scm")
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return {
        "p300": make_pipeline(p300.P300Classifier(channels=CHANNELS, sfreq=SFREQ, tmin=0)),
        "xDAWN + tangent space": make_pipeline(xdawn, TangentSpace(), clone(lda)),
        "shrinkage LDA": make_pipeline(FunctionTransformer(means_of_8), Vectorizer(), lda),
    }


def evaluate(kind, dataset, compared):
    """Each pipeline's mean AUC."""
    with tempfile.TemporaryDirectory() as results:
        evaluation = kind(P300(), [dataset], random_state=0, overwrite=True, hdf5_path=results)
        return evaluation.process(compared).groupby("pipeline")["score"].mean().to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of public EEG")
    dataset = LocalSpeller(parser.parse_args().data / "bnci2015-003")
    mne.set_log_level("error")
    for kind in (WithinSessionEvaluation, CrossSessionEvaluation):
        for name, score in evaluate(kind, dataset, pipelines()).items():
            print(f"{score:.3f}  {kind.__name__}  {name}")


if __name__ == "__main__":
    main()
