"""The recipes of the shipped models, each on its family's preprocessing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from p300.training.learners.augment import Augmentation
from p300.training.learners.bank import ResponseBank
from p300.training.learners.blend import Blend
from p300.training.learners.cnn import VarekaCNN
from p300.training.learners.compact import CompactNet
from p300.training.learners.descent import Schedule
from p300.training.learners.linear import BayesianLDA
from p300.training.learners.pretraining import Layer
from p300.training.learners.stack import Stack
from p300.training.learners.svm import RbfSVM
from p300.training.recipe import Recipe
from p300.training.recipes import mautner, vareka, wavelet
from p300.training.recipes.families import gtn_recipe, speller_recipe

_SAE_PAPER, _SDAE_PAPER, _CNN_PAPER = (m.RECIPES[0].paper for m in (mautner, wavelet, vareka))
_INPUT = (
    "The input is this family's signal, normalised to the person, and noisy epochs are "
    "down-weighted rather than rejected at ±100 µV."
)


def _classics(
    family: str, recipe: Callable[..., Recipe], schedule: Schedule, pool: int, dropout: float
) -> list[Recipe]:
    """The papers' classifiers, sized for the family's data."""
    sparse = [Layer(size, "sparse", l2=0.004) for size in (100, 50, 20)]
    denoising = [Layer(size, "denoising", "leaky", 0.2) for size in (96, 48, 24)]
    quick = replace(schedule, rate=3e-3)
    return [
        recipe(
            name=f"{family}-lda",
            summary="Bayesian LDA.",
            learner=lambda seed, effort: BayesianLDA(),
            paper=_SDAE_PAPER,
            differences=f"{_INPUT} It takes no wavelet features.",
        ),
        recipe(
            name=f"{family}-svm",
            summary="A support vector machine with an RBF kernel.",
            learner=partial(RbfSVM, gamma=0.25),
            paper=_CNN_PAPER,
            differences=f"{_INPUT} The kernel is wider, and large sets are subsampled.",
        ),
        recipe(
            name=f"{family}-sae",
            summary="Sparse stacked autoencoders, 100-50-20.",
            learner=partial(Stack, layers=sparse, schedule=schedule, softmax=200, dropout=0.2),
            paper=_SAE_PAPER,
            differences=f"{_INPUT} It has one layer fewer, and is fine-tuned by Adam with dropout.",
        ),
        recipe(
            name=f"{family}-sdae",
            summary="Stacked denoising autoencoders, 96-48-24.",
            learner=partial(Stack, layers=denoising, schedule=schedule, dropout=0.3),
            paper=_SDAE_PAPER,
            differences=f"{_INPUT} It takes no wavelet features, is wider, and is pre-trained.",
        ),
        recipe(
            name=f"{family}-cnn",
            summary="Six convolutional filters and a dense layer.",
            learner=partial(VarekaCNN, schedule=quick, pool=pool, dropout=dropout),
            paper=_CNN_PAPER,
            differences=f"{_INPUT} It pools less, and never stops early.",
        ),
    ]


_GTN_SCHEDULE = Schedule(updates=300, batch=128, anneal=True, l2=0.01)
_SPELLER_SCHEDULE = Schedule(updates=2000, batch=256, anneal=True, l2=0.001)
_gtn_net = partial(
    CompactNet,
    augmentation=Augmentation(1.3, 0.06, 0.1, 0.3),
    updates=500,
    centre=True,
    widths=(13, 7),
)
_speller_net = partial(
    CompactNet,
    augmentation=Augmentation(0.4, 0.05, 0.1),
    updates=2000,
    widths=(5, 5),
    strides=(1, 2),
    dropout=0.1,
    group=6,
    batch=48,
)


def _gtn_blend(seed: int, effort: float) -> Blend:
    bank = ResponseBank(seed, Augmentation(shift=1.5, stretch=0.075))
    return Blend(bank, _gtn_net(seed, effort, separable=False, members=3))


RECIPES = [
    gtn_recipe(
        name="gtn-default",
        summary="A bank of likely responses, blended with three compact networks.",
        learner=_gtn_blend,
        caution=0.8,  # It is fitted on averages, and single trials have heavier tails.
    ),
    gtn_recipe(
        name="gtn-eegnet", summary="A compact network of the EEGNet kind.", learner=_gtn_net
    ),
    *_classics("gtn", gtn_recipe, _GTN_SCHEDULE, pool=3, dropout=0.5),
    speller_recipe(
        name="speller-default",
        summary="A compact network with full filters.",
        learner=partial(_speller_net, separable=False),
        adapt=True,
    ),
    speller_recipe(
        name="speller-eegnet", summary="A compact network of the EEGNet kind.", learner=_speller_net
    ),
    *_classics("speller", speller_recipe, _SPELLER_SCHEDULE, pool=1, dropout=0.2),
]
