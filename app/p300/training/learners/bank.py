"""A likelihood ratio against a bank of responses that people might have."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor, nn

from p300.arrays import Floats
from p300.training.learners.augment import Augmentation
from p300.training.learners.descent import NetworkLearner
from p300.training.learners.scaling import as_tensor
from p300.training.recipe import Progress, TrainingSet

_BIN = 2  # samples averaged before the noise is modelled
_SMOOTHING = 1.4  # samples
_TYLER_PASSES = 4
_DAMPING = 0.6  # the noise is not quite Student's, so the raw ratio is too sure


@dataclass(eq=False)
class ResponseBank(NetworkLearner):
    """Asks how much likelier an epoch is as some response plus noise than as noise alone.

    The responses are drawn from the training people's mean and main variations, then shifted,
    stretched and scaled. The noise is Student's t, so a blink does not pass for a large response.
    It needs targets clean enough to show their shape, such as averages.

    Attributes:
        variations: How many principal components of the people's responses are kept.
        gain: The standard deviation of a response's log size.
        freedom: The noise's degrees of freedom.
    """

    seed: int
    augmentation: Augmentation
    size: int = 512
    variations: int = 5
    gain: float = 0.4
    freedom: float = 60.0
    ridge: float = 0.02

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        progress(0.0, "modelling responses and noise")
        rng = np.random.default_rng(self.seed)
        self.shape = data.signal.shape[1:]
        whitening = self._whitening(data)
        smooth = gaussian_filter1d(data.signal.astype(np.float64), _SMOOTHING, mode="nearest")
        smooth = smooth.reshape(len(smooth), -1)
        mean, spread = _moments(smooth[data.targets], whitening)
        spread -= _moments(smooth[~data.targets], whitening)[1]
        values, axes = np.linalg.eigh(whitening.T @ spread @ whitening)
        values, axes = values[-self.variations :], axes[:, -self.variations :]
        variations = (spread @ whitening @ axes) * (values > 0) / np.sqrt(np.abs(values) + 1e-12)

        drawn = mean + rng.standard_normal((self.size, len(values))) @ variations.T
        drawn *= np.exp(self.gain * rng.standard_normal((self.size, 1)))
        groups = as_tensor(drawn.reshape(self.size, 1, *self.shape))
        responses = self.augmentation(groups, groups[:, 0], rng).flatten(1) @ as_tensor(whitening)
        self.network = _Ratio(as_tensor(whitening), responses, self.freedom)

    def _whitening(self, data: TrainingSet) -> Floats:
        """From a flat signal to binned coordinates in which usual noise has unit variance."""
        channels, times = self.shape
        member = (np.arange(times) // _BIN)[:, None] == np.arange(-(-times // _BIN))
        binning = np.kron(np.eye(channels), member / member.sum(axis=0))
        noise = data.signal[~data.targets].reshape(-1, channels * times) @ binning
        selections = np.unique(data.selections[~data.targets], return_inverse=True)[1]
        sums = np.zeros((selections.max() + 1, noise.shape[1]))
        np.add.at(sums, selections, noise)
        noise -= (sums / np.bincount(selections)[:, None])[selections]
        identity = shape = np.eye(noise.shape[1])
        for _ in range(_TYLER_PASSES):  # Tyler's estimator, to which no artefact is large
            power = (noise @ np.linalg.inv(shape) * noise).mean(axis=1) + 1e-6
            shape = (noise.T / power) @ noise
            shape = shape / (np.diag(shape).mean() + 1e-12) + self.ridge * identity
        whitening: Floats = binning @ np.linalg.cholesky(np.linalg.inv(shape * np.median(power)))
        return whitening


def _moments(vectors: Floats, whitening: Floats) -> tuple[Floats, Floats]:
    """Mean and covariance, in which no vector weighs more than one of median power."""
    power = ((vectors @ whitening) ** 2).sum(axis=1) + 1e-9
    weights = 1 / np.maximum(power, np.median(power))
    weights /= weights.sum()
    mean = weights @ vectors
    return mean, ((vectors - mean).T * weights) @ (vectors - mean)


class _Ratio(nn.Module):
    def __init__(self, whitening: Tensor, responses: Tensor, freedom: float) -> None:
        super().__init__()
        self.whitening = nn.Parameter(whitening)
        self.cross = nn.Parameter(-2 * responses.T)
        self.power = nn.Parameter((responses**2).sum(dim=1))
        self._freedom = freedom
        self._exponent = -_DAMPING * (freedom + responses.shape[1]) / 2

    def forward(self, signal: Tensor) -> Tensor:
        white = signal.flatten(1) @ self.whitening
        alone = (white * white).sum(dim=1, keepdim=True) + self._freedom
        with_response = alone + white @ self.cross + self.power
        return torch.logsumexp(self._exponent * torch.log(with_response / alone), dim=1)
