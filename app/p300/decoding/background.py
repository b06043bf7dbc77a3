"""A person's background EEG across their own channels, learned without labels or codes."""

from collections.abc import Sequence

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.cap import cap_for
from p300.decoding.screening import FLAT, Screening, power_of
from p300.eeg.channels import electrode
from p300.models.cosines import Cosines
from p300.models.manifest import Normalisation
from p300.models.population import Population, matrix_power

_GAIN_RANGE = 1.5  # A channel further than this from the others' size has another gain.
_EMPTY = 1e-3  # of the median pattern's power, as with an average reference or bridged electrodes
_ASSUMED_EPOCHS = 3  # what the population's background counts for
_SHRINKAGE = 0.05
_FOLLOWS = 0.7  # 0: a response is as in the population, in µV. 1: as there, once both are whitened.
_FEWEST_FOR_MEAN = 4


class Background:
    """Fitted to ``signal`` (epochs, channels, cosines), each the average of ``trials``.

    Attributes:
        mean: Shape (good channels, cosines): the response to any flash.
        patterns: Shape (patterns, good channels): the combinations of channels that hold signal.
        covariance: Between the patterns, in one trial.
        lead: Shape (patterns, electrodes of ``cap.population``), under the ``reference``.
        transport: Takes the population's patterns to this person's, in their unit.
        size: One trial's noise in what the classifier reads, against that in the cosines.
    """

    def __init__(
        self,
        population: Population,
        labels: Sequence[str],
        cosines: Cosines,
        settings: Normalisation,
        signal: Floats,
        trials: Floats,
    ) -> None:
        power = power_of(signal) * trials[:, None]
        self.screening = screening = Screening.of(power)
        silent = (
            str(electrode(labels[c])) for c, fault in screening.faults.items() if fault == FLAT
        )
        self.cap = cap_for(population, tuple(labels[c] for c in screening.good), tuple(silent))
        self.unit = float(np.exp(np.log(screening.usual).mean() / 2))
        failed, artefacts = screening.failures(power[:, screening.good])
        self.failed: Floats = failed[~artefacts].sum(axis=0)
        clean = ~(failed.any(axis=1) | artefacts)
        if clean.sum() < len(clean) / 4:
            clean[:] = True
        signal = np.where(failed[clean, :, None], 0, signal[clean][:, screening.good]) / np.float32(
            self.unit
        )
        trials = trials[clean]
        self._knee = settings.average_knee if trials.max() > 1 else settings.knee

        relative = np.sqrt(screening.usual / np.median(screening.usual))
        gains = relative.clip(1 / _GAIN_RANGE, _GAIN_RANGE) / relative
        residual, weights, self._between = self._fit_noise(signal, trials, gains)
        patterns = self.cap.patterns
        own = patterns * gains @ self._between @ (patterns * gains).T
        values, axes = np.linalg.eigh(own)
        if len(residual) * residual.shape[2] > 4 * len(own) and values[0] < _EMPTY * np.median(
            values
        ):
            axes = axes[:, values >= _EMPTY * np.median(values)]
            patterns, own = axes.T @ patterns, axes.T @ own @ axes
        self.patterns = patterns * gains
        self.reference, self.lead = self.cap.find_reference(patterns, own)

        self.expected = self.lead @ self.cap.population.noise @ self.lead.T
        usual = matrix_power(self.expected, 1, _SHRINKAGE)
        self.level = float(
            np.exp(
                (
                    np.linalg.slogdet(matrix_power(own, 1, _SHRINKAGE))[1]
                    - np.linalg.slogdet(usual)[1]
                )
                / len(own)
            )
        )
        share = _ASSUMED_EPOCHS / (_ASSUMED_EPOCHS + len(residual))
        self.covariance = (1 - share) * own + share * self.level * usual
        self.whitening = matrix_power(self.covariance, -0.5, 1e-3) @ self.patterns

        white = self.whitening.astype(np.float32) @ residual
        power = np.einsum("nct,nct->n", white, white)
        self._limit = self._knee * float(np.median(power * trials))
        read = white.reshape(-1, white.shape[2]) @ (cosines.inverse @ cosines.classifier).astype(
            np.float32
        )
        read_power = np.einsum("nt,nt->n", read, read).reshape(len(white), -1).sum(axis=1)
        self.size = float(
            np.sqrt(weights @ read_power / (weights @ power) * white.shape[2] / read.shape[1])
        )
        self.transport = (
            self.size
            * self.level**0.5
            * matrix_power(self.covariance / self.level, _FOLLOWS / 2, _SHRINKAGE)
            @ matrix_power(self.expected, -_FOLLOWS / 2, _SHRINKAGE)
        )

    def residual(self, signal: Floats, trials: Floats) -> tuple[Floats, Bools]:
        """The good channels less the mean, and which epochs are artefacts.

        Where a channel failed, it is what the others predict, and so adds no evidence.
        """
        if self.screening.faults:
            signal = signal[:, self.screening.good]
        failed, artefacts = self.screening.failures(power_of(signal) * trials[:, None])
        residual = signal / np.float32(self.unit) - self.mean
        residual[artefacts] = 0
        mend = np.flatnonzero(failed.any(axis=1) & ~artefacts)
        for pattern in np.unique(failed[mend], axis=0) if len(mend) else ():
            epochs = mend[(failed[mend] == pattern).all(axis=1)]
            known = matrix_power(self._between[~pattern][:, ~pattern], -1, 1e-3)
            predict = self._between[pattern][:, ~pattern] @ known
            residual[np.ix_(epochs, pattern)] = predict @ residual[np.ix_(epochs, ~pattern)]
        return residual, artefacts

    def plain_residual(self, signal: Floats) -> Floats | None:
        """``residual`` for one trial (channels, cosines), or None if anything may have failed."""
        if self.screening.faults:
            signal = signal[self.screening.good]
        if not self.screening.plainly_sound(np.einsum("ct,ct->c", signal, signal)):
            return None
        return signal / np.float32(self.unit) - self.mean

    def weights(self, power: Floats, trials: Floats) -> Floats:
        """How many clean trials each epoch is worth, given its whitened residual's power."""
        return trials * _share(power * trials, self._limit)

    def weight(self, power: float) -> float:
        return self._limit / max(power, self._limit, 1e-30)

    def _fit_noise(
        self, signal: Floats, trials: Floats, gains: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Set the mean. Give the residual, its weights and the covariance between channels."""
        count, channels, size = signal.shape
        power = power_of(signal) @ gains**2 * trials
        weights = trials * _share(power, self._knee * np.median(power))
        mean = weights.astype(np.float32) @ signal.reshape(count, -1) / np.float32(weights.sum())
        self.mean = mean.reshape(channels, size) * np.float32(count >= _FEWEST_FOR_MEAN)
        residual = signal - self.mean
        flat = residual.transpose(1, 0, 2).reshape(channels, -1)

        def covariance() -> Floats:
            between: Floats = (
                (flat * weights.astype(np.float32).repeat(size)) @ flat.T / (count * size)
            )
            return between.astype(np.float64) + 1e-12 * np.eye(channels)

        white = (
            matrix_power(covariance() * np.outer(gains, gains), -0.5, _SHRINKAGE) * gains
        ).astype(np.float32) @ residual
        power = np.einsum("nct,nct->n", white, white) * trials
        weights = trials * _share(power, self._knee * np.median(power))
        return residual, weights, covariance()


def _share(power: Floats, limit: float) -> Floats:
    limit = max(float(limit), 1e-30)
    share: Floats = limit / np.maximum(power, limit)
    return share
