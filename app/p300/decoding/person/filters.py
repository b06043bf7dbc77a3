"""From features to what the response is looked for in: the whitened EEG, and the classifier."""

from collections.abc import Iterable

import numpy as np

from p300.arrays import Floats
from p300.decoding.channels import power_of
from p300.decoding.evidence import ResponseSpace
from p300.decoding.features import Features
from p300.decoding.person.noise import Noise
from p300.decoding.person.response import whitened_population
from p300.decoding.person.timing import Timing
from p300.models.memory import Memory
from p300.models.model import Model
from p300.models.normaliser import share_below
from p300.models.population import delaying

_AT_ONCE = 1024  # epochs. An hour of them would need several copies of its features.


class Filters:
    """A person's linear filters. The classifier reads at the likeliest delay of ``timing``.

    Attributes:
        population: As the whitened patterns see it.
        spatial: Shape (patterns, good channels): those patterns, the most telling first.
    """

    def __init__(self, model: Model, noise: Noise, timing: Timing) -> None:
        settings = model.manifest.normalisation
        montage, covariance = noise.montage, noise.covariance
        assert settings
        self._model, self.noise, self._clip = model, noise, settings.clip
        axes, self.population = whitened_population(model, noise)
        self.spatial = (axes @ noise.whitening).astype(np.float32)

        # The classifier's own channels are interpolated, and whitened as far as it was trained to.
        to_classifier = (
            montage.cap.usual.noise.power(-0.5, settings.shrinkage)
            @ montage.interpolation(montage.cap.wanted)
            @ montage.noise.power(0.5, settings.shrinkage)
            @ covariance.power(-0.5, settings.shrinkage)
        )
        power = np.vdot(to_classifier @ covariance.matrix, to_classifier) / len(to_classifier)
        to_classifier /= power**0.5 * noise.size
        self._to_channels = (to_classifier @ noise.patterns).astype(np.float32)
        to_times = noise.cosines.inverse @ (delaying(-timing.samples) @ noise.cosines.classifier)
        self._to_times = (-to_times if timing.inverted else to_times).astype(np.float32)

    def apply(self, features: Features) -> tuple[Floats, Floats, Floats]:
        """How many clean trials each epoch is worth, its whitened EEG (patterns, cosines), and the
        classifier's input (channels, times). The last two are scaled by the root of the first."""
        residual, white, weights = self._whitened(features)
        scale = np.sqrt(weights, dtype=np.float32)[:, None, None]
        inputs = self._to_channels @ residual @ self._to_times * scale
        white = white[:, : len(self.population.space)] * scale
        return weights, white, inputs.clip(-self._clip, self._clip, out=inputs)

    def __call__(self, features: Features) -> tuple[Floats, Floats]:
        """Each epoch's vector (the classifier's output, then the whitened EEG), and its weight."""
        if len(features) > _AT_ONCE:
            parts = (self(features[at : at + _AT_ONCE]) for at in range(0, len(features), _AT_ONCE))
            vectors, weights = map(np.concatenate, zip(*parts, strict=True))
            return vectors, weights
        weights, white, inputs = self.apply(features)
        outputs = self._model.output(inputs) - self._model.manifest.evidence.offset
        return np.concatenate([outputs[:, None], white.reshape(len(white), -1)], axis=1), weights

    def coordinates(self, response: Floats, space: ResponseSpace) -> Floats:
        """Of a response (good channels, cosines). The classifier's is 0."""
        white = self.spatial[: len(self.population.space)] @ response
        return white.ravel() @ space.basis[1:]

    def mean_response(
        self, selections: Iterable[tuple[Features, Floats]], delay: float | None
    ) -> Memory | None:
        """Of selections whose symbol is known, each with that column of its design matrix."""
        noise, totals, count = self.noise, [], 0.0
        for features, sizes in selections:
            residual, _, weights = self._whitened(features)
            centred = sizes - weights @ sizes / max(weights.sum(), 1e-9)
            totals.append(np.tensordot((centred * weights).astype(np.float32), residual, 1))
            count += float(weights @ centred**2)
        if count < 1:
            return None
        response = np.sum(totals, axis=0) / count @ noise.cosines.inverse
        return Memory(noise.montage.cap.electrodes, response, count, delay)

    def _whitened(self, features: Features) -> tuple[Floats, Floats, Floats]:
        residual, artefacts = self.noise.residual(features)
        white, trials = self.spatial @ residual, features.trials
        share = share_below(power_of(white).sum(axis=1) * trials, self.noise.limit)
        return residual, white, trials * share * ~artefacts
