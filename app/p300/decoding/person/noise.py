"""A person's background EEG across their own channels, learned without labels or codes."""

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.channels import FLAT, ChannelCheck, power_of
from p300.decoding.features import CosineExtractor, Features
from p300.decoding.person.cap import cap_for
from p300.eeg.channels import electrode
from p300.models.covariance import Covariance
from p300.models.model import Model
from p300.models.normaliser import middle, share_below

_EMPTY = 1e-3  # of the median pattern's power, as with an average reference or bridged electrodes
_FEWEST_FOR_MEAN = 4
_MOST_EPOCHS = 600  # More would hardly change the estimates.


class Noise:
    """Fitted to the ``features`` that the ``extractor`` gave.

    Attributes:
        check: Which channels are good.
        failed: In how many epochs each good channel failed.
        mean: Shape (good channels, cosines): the response to any flash.
        patterns: Shape (patterns, good channels): the combinations of channels that hold signal.
        montage: The cap, under the reference that fits this noise best.
        covariance: Between the patterns, in one trial.
        level: Its size against the population's.
        whitening: Shape (patterns, good channels).
        size: One trial's noise in what the classifier reads, against that in the cosines.
        limit: The whitened power above which an epoch counts for less.
        transport: Takes a response in the population's patterns to one in this person's.
    """

    def __init__(self, model: Model, extractor: CosineExtractor, features: Features) -> None:
        tuning, labels = model.adaptation.tuning, extractor.channels
        self.cosines = cosines = extractor.cosines
        self._shrinkage = shrinkage = tuning.shrinkage
        signal, trials = self._clean_epochs(features)
        good, faults = self.check.good, self.check.faults
        silent = (str(electrode(labels[c])) for c, fault in faults.items() if fault == FLAT)
        cap = cap_for(model, tuple(labels[channel] for channel in good), tuple(silent))
        settings = model.manifest.normalisation
        assert settings
        single = trials.max() == 1  # A few averages are too little to tell the channels' gains.
        knee = settings.knee if single else settings.average_knee
        relative = np.sqrt(self.check.usual / np.median(self.check.usual))
        usual_gains = relative.clip(1 / tuning.gain_range, tuning.gain_range)
        gains = usual_gains / relative if single else np.ones(len(good))
        residual, weights = self._fit_channels(signal, trials, gains, knee)

        # Drop the patterns that hold no signal, find the reference, and shrink to the population.
        patterns = cap.patterns
        own = Covariance(patterns * gains @ self._between @ (patterns * gains).T)
        full = own.values >= _EMPTY * own.values[len(patterns) // 2]
        if not full.all() and residual[:, 0].size > 4 * len(patterns):
            patterns, own = own.axes[:, full].T @ patterns, Covariance(np.diag(own.values[full]))
        self.patterns, self.montage = patterns * gains, cap.find_reference(patterns, own.matrix)
        usual = self.montage.noise
        self.level = own.level(shrinkage) / usual.level(shrinkage)
        share = tuning.population_noise_epochs / (tuning.population_noise_epochs + len(residual))
        self.covariance = Covariance(
            (1 - share) * own.matrix + share * self.level * usual.power(1, shrinkage)
        )
        self.whitening = self.covariance.power(-0.5, 1e-3) @ self.patterns

        white = self.whitening.astype(np.float32) @ residual
        power, read = power_of(white).sum(axis=1), power_of(white @ cosines.read).sum(axis=1)
        self.limit = max(knee * float(middle(power * trials)), 1e-30)
        ratio = (weights @ read + 1e-30) / (weights @ power + 1e-30)
        self.size = float(np.sqrt(ratio * cosines.read.shape[0] / cosines.read.shape[1]))
        self.transport = (
            self.size
            * self.level ** ((1 - tuning.follows_noise) / 2)
            * self.covariance.power(tuning.follows_noise / 2, shrinkage)
            @ usual.power(-tuning.follows_noise / 2, shrinkage)
        )

    def residual(self, features: Features) -> tuple[Floats, Bools]:
        """The good channels less the mean response to any flash, and which epochs are artefacts.

        Where a channel failed, it is what the others predict, and so adds no evidence.
        """
        signal = features.values[:, self.check.good]
        failed, artefacts = self.check.failures(power_of(signal) * features.trials[:, None])
        residual = signal * self._scale - self.mean
        residual[artefacts] = 0
        mend = np.flatnonzero(failed.any(axis=1) & ~artefacts)
        for lost in {row.tobytes(): row for row in failed[mend]}.values():
            epochs = mend[(failed[mend] == lost).all(axis=1)]
            known = Covariance(self._between[~lost][:, ~lost]).power(-1, 1e-3)
            predict = self._between[lost][:, ~lost] @ known
            residual[np.ix_(epochs, lost)] = predict @ residual[np.ix_(epochs, ~lost)]
        return residual, artefacts

    def _clean_epochs(self, features: Features) -> tuple[Floats, Floats]:
        """Judge the channels. Give the good ones' clean epochs at unit size, with their trials."""
        power = power_of(features.values) * features.trials[:, None]
        self.check = check = ChannelCheck.of(power)
        self._scale = np.float32(np.exp(-np.log(check.usual).mean() / 2))
        failed, artefacts = check.failures(power[:, check.good])
        self.failed = failed[~artefacts].sum(axis=0)
        clean = np.flatnonzero(~(failed.any(axis=1) | artefacts))
        if len(clean) < len(failed) / 4:
            clean = np.flatnonzero(~artefacts) if not artefacts.all() else np.arange(len(failed))
        clean = clean[:: 1 + len(clean) // _MOST_EPOCHS]
        signal = features.values[np.ix_(clean, check.good)] * self._scale
        signal[failed[clean]] = 0
        return signal, features.trials[clean]

    def _fit_channels(
        self, signal: Floats, trials: Floats, gains: Floats, knee: float
    ) -> tuple[Floats, Floats]:
        """Set the mean and the covariance between channels. Give the residual and its weights."""
        count, channels, size = signal.shape

        def weigh(power: Floats) -> Floats:
            power = power * trials
            return (trials * share_below(power, knee * middle(power))).astype(np.float32)

        def covariance(weights: Floats) -> Floats:
            between: Floats = np.tensordot(weights, scatter, 1) / (count * size)
            return between.astype(np.float64) + 1e-12 * np.eye(channels)

        weights = weigh(power_of(signal) @ gains**2)
        mean = (weights @ signal.reshape(count, -1) / weights.sum()).reshape(channels, size)
        self.mean: Floats = mean if count >= _FEWEST_FOR_MEAN else np.zeros_like(mean)
        residual = signal - self.mean
        scatter = residual @ residual.transpose(0, 2, 1)
        both = np.outer(gains, gains)
        inverse = Covariance(covariance(weights) * both).power(-1, self._shrinkage) * both
        weights = weigh(scatter.reshape(count, -1) @ inverse.ravel())
        self._between = covariance(weights)
        return residual, weights
