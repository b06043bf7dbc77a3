"""Vařeka and Mautner (2017): stacked sparse autoencoders on windowed means."""

from functools import partial

from p300.arrays import Floats
from p300.models.manifest import Preprocessing
from p300.training.learners.balanced import Balanced
from p300.training.learners.descent import Schedule
from p300.training.learners.linear import ShrinkageLDA
from p300.training.learners.pretraining import Layer
from p300.training.learners.stack import Stack
from p300.training.recipe import Recipe
from p300.training.temporal import crop, windowed_means

ELECTRODES = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T3", "C3", "Cz"),
    *("C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2"),
)
_PREPROCESSING = Preprocessing(window=(-0.5, 0.7), rate=1000, baseline=(-0.5, 0.0))
_SIZES = (130, 100, 50, 20)
_L2 = 0.004
_PASS = 6  # batches in one pass over the paper's 732 trials


def _steps(epochs: Floats) -> Floats:
    kept = crop(epochs, (0.15, 0.7), _PREPROCESSING.window[0], _PREPROCESSING.rate)
    return windowed_means(kept, 11)


_sae = partial(
    Stack,
    layers=[Layer(size, "sparse", l2=_L2) for size in _SIZES],
    schedule=Schedule(updates=200 * _PASS, l2=_L2),
    scaling="length+standard",
    pretraining=200 * _PASS,
    softmax=200 * _PASS,
)
_mlp = partial(
    Stack,
    layers=[Layer(size) for size in _SIZES],
    schedule=Schedule(updates=1000 * _PASS),
    scaling="length+standard",
)
_recipe = partial(
    Recipe,
    preprocessing=_PREPROCESSING,
    temporal=_steps,
    preferred=ELECTRODES,
    paper="Vařeka and Mautner, Stacked Autoencoders for the P300 Component Detection, Frontiers "
    "in Neuroscience 11:302 (2017)",
)
_SHARED = "Epochs end at 700 ms, with the last window."
_NETWORKS = (
    f"{_SHARED} The paper leaves the rest to MATLAB. Here units are sigmoid, features are "
    "standardised after length normalisation, and Adam makes 6 updates on batches of 128 for each "
    "of the paper's passes."
)

RECIPES = [
    _recipe(
        name="mautner-sae",
        summary="Sparse autoencoders 130-100-50-20 and a softmax, on 11 windowed means a channel.",
        learner=partial(Balanced, _sae),
        differences=_NETWORKS,
    ),
    _recipe(
        name="mautner-mlp",
        summary="A perceptron 130-100-50-20 with no pre-training, on 11 windowed means a channel.",
        learner=partial(Balanced, _mlp),
        differences=_NETWORKS,
    ),
    _recipe(
        name="mautner-lda",
        summary="Shrinkage LDA on 11 windowed means a channel.",
        learner=partial(Balanced, lambda *_: ShrinkageLDA("length")),
        differences=_SHARED,
    ),
]
