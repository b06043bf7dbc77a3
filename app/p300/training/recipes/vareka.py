"""Vařeka: a convolutional network on raw epochs, against LDA and an SVM on windowed means."""

from functools import partial

from p300.arrays import Floats
from p300.models.manifest import Preprocessing
from p300.training.learners.balanced import Balanced
from p300.training.learners.cnn import VarekaCNN
from p300.training.learners.descent import Schedule
from p300.training.learners.linear import ShrinkageLDA
from p300.training.learners.svm import RbfSVM
from p300.training.recipe import Recipe
from p300.training.temporal import crop, windowed_means

_PREPROCESSING = Preprocessing(window=(-0.2, 1.0), rate=1000, baseline=(-0.2, 0.0), reject_uv=100)


def _means(epochs: Floats) -> Floats:
    kept = crop(epochs, (0.3, 1.0), _PREPROCESSING.window[0], _PREPROCESSING.rate)
    return windowed_means(kept, 20)


_recipe = partial(
    Recipe,
    preprocessing=_PREPROCESSING,
    preferred=("Fz", "Cz", "Pz"),
    paper="Vařeka, Evaluation of convolutional neural networks using a large multi-subject P300 "
    "dataset",
)
_BALANCE = "Each person's non-targets are drawn from all other stimuli, not from one."
_SCHEDULE = Schedule(updates=12_000, passes=30, batch=16, patience=5)

RECIPES = [
    _recipe(
        name="vareka-cnn",
        summary="Six filters of all channels × 3 samples, average pooling and one dense layer.",
        learner=partial(Balanced, partial(VarekaCNN, schedule=_SCHEDULE)),
        differences=f"{_BALANCE} The dense layer has 100 units. Early stopping watches a quarter "
        "of the training people, and keeps the best weights. Training ends after 12,000 batches, "
        "which is 30 passes over a set of the paper's size.",
    ),
    _recipe(
        name="vareka-lda",
        summary="Shrinkage LDA on 20 windowed means a channel.",
        learner=partial(Balanced, lambda *_: ShrinkageLDA("standard")),
        temporal=_means,
        differences=_BALANCE,
    ),
    _recipe(
        name="vareka-svm",
        summary="An RBF SVM on 20 windowed means a channel.",
        learner=partial(Balanced, partial(RbfSVM, scaling="standard")),
        temporal=_means,
        differences=f"{_BALANCE} Gamma is 1 / features. It trains on as many epochs as fit in "
        "1.5 MB: 5,806 of three channels.",
    ),
]
