"""A person's background EEG across their own channels, learned without labels or codes."""

from collections.abc import Sequence

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.any_cap.cap import cap_for
from p300.decoding.any_cap.screening import FLAT, Screening, power_of
from p300.decoding.fit import Sound
from p300.eeg.channels import electrode
from p300.models.cosines import Cosines
from p300.models.covariance import Covariance
from p300.models.model import Model
from p300.models.person import middle, share_below

_GAIN_RANGE = 1.5  # A channel further than this from the others' size has another gain.
_EMPTY = 1e-3  # of the median pattern's power, as with an average reference or bridged electrodes
_ASSUMED_EPOCHS = 3  # what the population's background counts for
_SHRINKAGE = 0.05
_FOLLOWS = 0.7  # 0: a response is as in the population, in µV. 1: as there, once both are whitened.
_FEWEST_FOR_MEAN = 4
_MOST_EPOCHS = 600  # More would hardly change the estimates.


class Background:
    """Fitted to epochs whose channels have these ``labels``.

    Attributes:
        failed: In how many epochs each good channel failed.
        patterns: Shape (patterns, good channels): the combinations of channels that hold signal.
        noise: The covariance between the patterns, in one trial.
        whitening: Shape (patterns, good channels).
        size: One trial's noise in what the classifier reads, against that in the cosines.
        transport: Takes a response in the population's patterns to one in this person's.
    """

    def __init__(self, model: Model, labels: Sequence[str], cosines: Cosines, sound: Sound) -> None:
        signal, trials = self._screen(sound)
        good, faults = self.screening.good, self.screening.faults
        silent = (str(electrode(labels[c])) for c, fault in faults.items() if fault == FLAT)
        cap = cap_for(model, tuple(labels[channel] for channel in good), tuple(silent))
        settings = model.manifest.normalisation
        assert settings
        single = trials.max() == 1  # A few averages are too little to tell the channels' gains.
        knee = settings.knee if single else settings.average_knee
        relative = np.sqrt(self.screening.usual / np.median(self.screening.usual))
        gains = (
            relative.clip(1 / _GAIN_RANGE, _GAIN_RANGE) / relative if single else np.ones(len(good))
        )
        residual, weights = self._fit_channels(signal, trials, gains, knee)

        patterns = cap.patterns
        own = Covariance(patterns * gains @ self._between @ (patterns * gains).T)
        full = own.values >= _EMPTY * own.values[len(patterns) // 2]
        if not full.all() and residual[:, 0].size > 4 * len(patterns):
            patterns, own = own.axes[:, full].T @ patterns, Covariance(np.diag(own.values[full]))
        self.patterns, self.montage = patterns * gains, cap.find_reference(patterns, own.matrix)
        usual = self.montage.noise
        self.level = own.level(_SHRINKAGE) / usual.level(_SHRINKAGE)
        share = _ASSUMED_EPOCHS / (_ASSUMED_EPOCHS + len(residual))
        self.noise = Covariance(
            (1 - share) * own.matrix + share * self.level * usual.power(1, _SHRINKAGE)
        )
        self.whitening = self.noise.power(-0.5, 1e-3) @ self.patterns

        white = self.whitening.astype(np.float32) @ residual
        power, read = power_of(white).sum(axis=1), power_of(white @ cosines.read).sum(axis=1)
        self._limit = max(knee * float(middle(power * trials)), 1e-30)
        ratio = (weights @ read + 1e-30) / (weights @ power + 1e-30)
        self.size = float(np.sqrt(ratio * cosines.read.shape[0] / cosines.read.shape[1]))
        self.transport = (
            self.size
            * self.level ** ((1 - _FOLLOWS) / 2)
            * self.noise.power(_FOLLOWS / 2, _SHRINKAGE)
            @ usual.power(-_FOLLOWS / 2, _SHRINKAGE)
        )

    def residual(self, signal: Floats, trials: Floats) -> tuple[Floats, Bools]:
        """The good channels less the mean response to any flash, and which epochs are artefacts.

        Where a channel failed, it is what the others predict, and so adds no evidence.
        """
        if self.screening.faults:
            signal = signal[:, self.screening.good]
        failed, artefacts = self.screening.failures(power_of(signal) * trials[:, None])
        residual = signal * self._scale - self._mean
        residual[artefacts] = 0
        mend = np.flatnonzero(failed.any(axis=1) & ~artefacts)
        for lost in {row.tobytes(): row for row in failed[mend]}.values():
            epochs = mend[(failed[mend] == lost).all(axis=1)]
            known = Covariance(self._between[~lost][:, ~lost]).power(-1, 1e-3)
            predict = self._between[lost][:, ~lost] @ known
            residual[np.ix_(epochs, lost)] = predict @ residual[np.ix_(epochs, ~lost)]
        return residual, artefacts

    def plain_residual(self, signal: Floats) -> Floats | None:
        """``residual`` for one trial (channels, cosines), or None if anything may have failed."""
        if self.screening.faults:
            signal = signal[self.screening.good]
        return signal * self._scale - self._mean if self.screening.plainly_sound(signal) else None

    def weights(self, power: Floats, trials: Floats) -> Floats:
        """How many clean trials each epoch is worth, given its whitened residual's power."""
        return trials * share_below(power * trials, self._limit)

    def weight(self, power: float) -> float:
        return self._limit / max(power, self._limit)

    def _screen(self, sound: Sound) -> tuple[Floats, Floats]:
        """Judge the channels. Give the good ones' clean epochs at unit size, with their trials."""
        power = power_of(sound.signal) * sound.trials[:, None]
        self.screening = screening = Screening.of(power)
        self._scale = np.float32(np.exp(-np.log(screening.usual).mean() / 2))
        failed, artefacts = screening.failures(power[:, screening.good])
        self.failed = failed[~artefacts].sum(axis=0)
        clean = np.flatnonzero(~(failed.any(axis=1) | artefacts))
        if len(clean) < len(failed) / 4:
            clean = np.flatnonzero(~artefacts) if not artefacts.all() else np.arange(len(failed))
        clean = clean[:: 1 + len(clean) // _MOST_EPOCHS]
        signal = sound.signal[np.ix_(clean, screening.good)] * self._scale
        signal[failed[clean]] = 0
        return signal, sound.trials[clean]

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
        self._mean: Floats = mean if count >= _FEWEST_FOR_MEAN else np.zeros_like(mean)
        residual = signal - self._mean
        scatter = residual @ residual.transpose(0, 2, 1)
        both = np.outer(gains, gains)
        inverse = Covariance(covariance(weights) * both).power(-1, _SHRINKAGE) * both
        weights = weigh(scatter.reshape(count, -1) @ inverse.ravel())
        self._between = covariance(weights)
        return residual, weights
