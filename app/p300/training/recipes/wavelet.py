"""The SDAE paper: denoising autoencoders and their rivals, on wavelet coefficients."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from p300.arrays import Floats
from p300.models.manifest import Preprocessing
from p300.training.learners.descent import Schedule
from p300.training.learners.linear import BayesianLDA, ShrinkageLDA
from p300.training.learners.pretraining import Layer
from p300.training.learners.stack import Stack
from p300.training.learners.svm import RbfSVM
from p300.training.recipe import Recipe
from p300.training.temporal import crop, wavelet_approximation

_PREPROCESSING = Preprocessing(window=(-0.1, 0.687), rate=1000, baseline=(-0.1, 0.0))


def _steps(epochs: Floats) -> Floats:
    kept = crop(epochs, (0.175, 0.687), _PREPROCESSING.window[0], _PREPROCESSING.rate)
    return wavelet_approximation(kept, levels=5)


_recipe = partial(
    Recipe,
    preprocessing=_PREPROCESSING,
    temporal=_steps,
    preferred=("Fz", "Cz", "Pz"),
    paper='The sequel to Vařeka et al., "Application of Stacked Autoencoders to P300 Experimental '
    'Data" (2017), on stacked denoising autoencoders for Guess the number',
)
_FEATURES = (
    "The paper names no wavelet or norm. Here the features are the level 5 approximation of the "
    "8-tap Daubechies wavelet, scaled to length 1."
)


def _network(
    name: str,
    summary: str,
    layers: Sequence[Layer],
    schedule: Schedule,
    dropout: float,
    differences: str,
) -> Recipe:
    return _recipe(
        name=f"wavelet-{name}",
        summary=f"{summary}, on 16 wavelet coefficients a channel.",
        learner=partial(Stack, layers=layers, schedule=schedule, scaling="length", dropout=dropout),
        differences=f"{_FEATURES} An iteration is one balanced batch of 128. {differences}",
    )


def _and_stopping(
    name: str,
    summary: str,
    layers: Sequence[Layer],
    schedule: Schedule,
    dropout: float,
    differences: str,
) -> list[Recipe]:
    """A network, and its variant with early stopping in place of dropout."""
    stopping = replace(schedule, patience=7, watch="accuracy", interval=100)
    watching = "Early stopping checks a quarter of the training people every 100 iterations."
    return [
        _network(name, summary, layers, schedule, dropout, differences),
        _network(
            f"{name}-stop",
            f"{summary}, stopped early",
            layers,
            stopping,
            0.0,
            f"{differences} {watching}",
        ),
    ]


def _sdae(name: str, sizes: Sequence[int], corruption: float, stop: bool = False) -> list[Recipe]:
    """As in the paper, where pre-training was switched off, and then with it."""
    summary = f"SDAE {'-'.join(map(str, sizes))} with corruption {corruption:g}"
    schedule = Schedule(updates=3500, optimiser="sgd", rate=0.05)
    plain = [Layer(size, "plain", "leaky") for size in sizes]
    plain[0] = replace(plain[0], corruption=corruption)
    masking = "With no pre-training, corruption masks the inputs in training on labels."
    settings = (f"sdae-{name}", summary, plain, schedule, 0.5, masking)
    return [
        *(_and_stopping(*settings) if stop else [_network(*settings)]),
        _network(
            f"sdae-{name}-pretrained",
            f"{summary}, pre-trained",
            [Layer(size, "denoising", "leaky", corruption) for size in sizes],
            schedule,
            0.5,
            "Unlike in the paper, each layer first learns to undo the corruption, for 500 batches.",
        ),
    ]


_denoising = partial(Layer, kind="denoising", activation="relu")
_rbm = partial(Layer, kind="rbm", activation="relu")
_MIXED = (
    Schedule(updates=3000, optimiser="nesterov", rate=0.005, l2=1e-4),
    0.5,
    "Each layer is pre-trained for 500 batches, without which the kinds of layer would not differ. "
    'Layers called "DBN" or "RBN" are RBMs with rectified units. Regularisation is L2 of 0.0001.',
)

RECIPES = [
    *_sdae("small", (48, 24, 12), 0.1),
    *_sdae("big", (48, 48, 24), 0.1, stop=True),
    *_sdae("noisy", (48, 48, 24), 0.2),
    *_sdae("clean", (48, 48, 24), 0.0),
    *_and_stopping(
        "mlp",
        "A perceptron 100-50",
        [Layer(100, activation="relu"), Layer(50, activation="relu")],
        Schedule(updates=3000, optimiser="nesterov", rate=0.003),
        0.4,
        "The paper's dropout of 0.6 is read as the share that is kept.",
    ),
    *_and_stopping(
        "dbn",
        "A deep belief network 120-45",
        [Layer(120, "rbm"), Layer(45, "rbm")],
        Schedule(updates=2500, optimiser="sgd", rate=0.1),
        0.0,
        "A Gaussian and a binary RBM each get 500 steps of contrastive divergence. Units are "
        "sigmoid, and the learning rate is 0.1.",
    ),
    *_and_stopping(
        "mixed-1",
        "Denoising, RBM and denoising layers 128-256-128",
        [_denoising(128, corruption=0.1), _rbm(256), _denoising(128)],
        *_MIXED,
    ),
    _network(
        "mixed-2",
        "A denoising layer and two RBMs 128-256-128",
        [_denoising(128, corruption=0.1), _rbm(256, corruption=0.1), _rbm(128)],
        *_MIXED,
    ),
    _network(
        "mixed-3",
        "Two denoising layers and an RBM 64-128-128",
        [_denoising(64, corruption=0.1), _denoising(128), _rbm(128)],
        *_MIXED,
    ),
    _recipe(
        name="wavelet-blda",
        summary="Bayesian LDA on 16 wavelet coefficients a channel.",
        learner=lambda *_: BayesianLDA("length"),
        differences=_FEATURES,
    ),
    _recipe(
        name="wavelet-lda",
        summary="Shrinkage LDA on 16 wavelet coefficients a channel.",
        learner=lambda *_: ShrinkageLDA("length"),
        differences=f"{_FEATURES} The LDA has Ledoit-Wolf shrinkage.",
    ),
    _recipe(
        name="wavelet-svm",
        summary="An RBF SVM on 16 wavelet coefficients a channel.",
        learner=partial(RbfSVM, scaling="length"),
        differences=f"{_FEATURES} The kernel is Gaussian, with C = 1.",
    ),
]
