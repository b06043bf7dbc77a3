"""Ghazikhani and Rouhani (2021): sparse autoencoders on features of Cohen's class."""

from functools import partial

import numpy as np

from p300.arrays import Floats
from p300.models.features.cohen import KERNELS, Kernel
from p300.models.manifest import Preprocessing
from p300.training.learners.cohen import CohenFeatures
from p300.training.learners.descent import Schedule
from p300.training.learners.pretraining import Layer
from p300.training.learners.stack import Stack
from p300.training.recipe import Recipe
from p300.training.temporal import chebyshev, resample, without

ELECTRODES = (
    *("F3", "Fz", "F4", "FC3", "FC1", "FCz", "FC2", "FC4", "C3", "C1", "Cz", "C2", "C4"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P7", "P3", "Pz", "P4", "P8"),
    *("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2"),
)
_RATE, _SAMPLES = 256.0, 160
_FINE, _COARSE = 4, 3  # 160 samples become 40 for the distribution, and those 14 as features
_SUB_BAND = (5, 8)  # 78 ms × 12.8 Hz, as in the paper's one example
_L2 = 0.004


def _filtered(epochs: Floats) -> Floats:
    return chebyshev(epochs, (0.1, 20), _RATE)[..., _FINE - 1 :: _FINE]


def _without_offset(filtered: Floats) -> Floats:
    """The filter starts anew on each epoch, and would turn a constant voltage into a wave."""
    return without(filtered, _filtered(np.ones(_SAMPLES)))


def _from_decimated() -> Floats:
    """Epochs that come as the 14 samples alone are interpolated for the distribution."""
    fine = _SAMPLES // _FINE
    return _without_offset(resample(np.eye(fine // _COARSE + 1), _COARSE, 1)[:, :fine])


def _learner(kernel: Kernel, seed: int, effort: float) -> CohenFeatures:
    layers = [Layer(size, "sparse", l2=_L2) for size in (440, 220, 100, 50, 10)]
    schedule = Schedule(updates=1000, l2=_L2)
    stack = Stack(seed, effort, layers, schedule, "standard", pretraining=400, softmax=400)
    return CohenFeatures(stack, kernel, _SUB_BAND, _COARSE)


RECIPES = [
    Recipe(
        name=f"cohen-{kernel}",
        summary="Sparse autoencoders 440-220-100-50-10 and a softmax, on 14 samples and 7 "
        f"statistics of the {kernel.title()} distribution for each channel.",
        preprocessing=Preprocessing(
            window=(0.0, _SAMPLES / _RATE), rate=_RATE, prepared_rate=_RATE / _FINE / _COARSE
        ),
        learner=partial(_learner, kernel),
        temporal=lambda epochs: _without_offset(_filtered(epochs)),
        prepared=_from_decimated,
        preferred=ELECTRODES,
        paper="Ghazikhani and Rouhani, A deep neural network classifier for P300 BCI speller "
        "based on Cohen's class time-frequency distribution (2021)",
        differences="The paper leaves these open: the 31 electrodes are central and posterior "
        "ones; epochs last 625 ms and lose their offset; the band is 0.1 to 20 Hz; and Adam makes "
        "400 updates for each layer and 1,000 for all, on balanced batches of 128. Each channel's "
        "sub-band is the box of 78 ms × 12.8 Hz in which the distributions of the training "
        "averages differ most, where the authors chose by eye.",
    )
    for kernel in KERNELS
]
