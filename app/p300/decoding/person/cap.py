"""A person's cap: which channels are electrodes, and what they were recorded against."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from p300.arrays import Floats
from p300.eeg.channels import electrode, reference
from p300.models.covariance import Covariance
from p300.models.model import Model

_REFERENCES = ("Cz", "Fz", "FCz", "CPz", "Pz", "AFz")
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_MOST_PATTERNS = 16  # Finer detail of a dense cap is mostly each electrode's own noise.
_ADVISED = 3  # electrodes that a warning names


class Cap:
    """Some electrodes, with the references that they may have.

    Args:
        silent: Flat electrodes. One of them may be the reference.

    Attributes:
        wanted: The electrodes that the classifier reads.
        population: At these electrodes first, and then at all others that matter.
        patterns: Shape (patterns, channels): the combinations of channels that are used.
        usual: The montage that the classifier was trained on.
    """

    def __init__(self, model: Model, labels: Sequence[str], silent: Sequence[str]) -> None:
        self.electrodes = own = tuple(str(electrode(label)) for label in labels)
        self.wanted = [str(electrode(name)) for name in model.manifest.channels]
        self.poor_below = model.adaptation.tuning.poor_cap
        named = [reference(label) for label in labels]
        others = (*model.population.electrodes, *silent, *_REFERENCES, *_TEN_TWENTY)
        self._sites = list(dict.fromkeys((*own, *others, *filter(None, named))))
        self.population = model.population.at(self._sites)
        self.usual = Montage(self, "the ears", self.rows(self.wanted))

        # What is taken from each channel, and whether anything but the signal speaks for it.
        nothing = np.zeros(len(self._sites))
        against: dict[str, tuple[Floats, bool]] = {"the ears": (nothing, True)}
        for name in (*_REFERENCES, *silent):
            if name not in own:
                against[name] = self.rows([name]), name in silent
        against["a cap's average"] = self.rows(_TEN_TWENTY).mean(axis=0), False
        if len(own) > 2:
            against["their average"] = self.rows([*own, *silent]).mean(axis=0), False
        if any(named):
            rows = [self.rows([name])[0] if name else nothing for name in named]
            against["their labels"] = np.array(rows), True
        self._names = list(against)
        self._leads = np.array([self.rows(own) - rows for rows, _ in against.values()])
        self._favoured = np.array([favoured for _, favoured in against.values()])

        self.patterns = np.eye(len(own))
        if len(own) > _MOST_PATTERNS:
            noise = self.population.noise[: len(own), : len(own)]
            self.patterns = np.linalg.eigh(noise)[1][:, -_MOST_PATTERNS:].T

    def find_reference(self, patterns: Floats, covariance: Floats) -> "Montage":
        """The reference under which the background of these patterns is likeliest, at any scale."""
        count, leads = len(patterns), patterns @ self._leads
        noise = leads @ self.population.noise @ leads.transpose(0, 2, 1)
        noise += np.eye(count) * 0.02 * np.einsum("rcc->r", noise)[:, None, None] / count
        fits = self._favoured * min(count / 8, 1) - np.linalg.slogdet(noise)[1]
        fits -= count * np.log(np.linalg.inv(noise).reshape(len(leads), -1) @ covariance.ravel())
        best = int(fits.round(6).argmax())
        return Montage(self, self._names[best], leads[best])

    def rows(self, electrodes: Sequence[str]) -> Floats:
        """The matrix that picks these of ``population``'s electrodes."""
        return np.eye(len(self._sites))[[self._sites.index(name) for name in electrodes]]


cap_for = lru_cache(maxsize=32)(Cap)


class Montage:
    """The population, as a cap's patterns see it under one ``reference``.

    Attributes:
        lead: Shape (patterns, electrodes): takes ``cap.population``'s electrodes to the patterns.
    """

    def __init__(self, cap: Cap, reference: str, lead: Floats) -> None:
        self.cap, self.reference, self.lead = cap, reference, lead

    @cached_property
    def noise(self) -> Covariance:
        return Covariance(self.lead @ self.cap.population.noise @ self.lead.T)

    def interpolation(self, electrodes: Sequence[str]) -> Floats:
        """From the patterns to the likeliest signal at these electrodes, against the ears."""
        shared = self.cap.rows(electrodes) @ self.cap.population.noise @ self.lead.T
        return shared @ self.noise.power(-1, 1e-3)

    @cached_property
    def missing_electrodes(self) -> list[str]:
        """For a poor cap, the classifier's electrodes that would add the most. Else none."""
        cap, chosen = self.cap, list[str]()
        if self.information >= cap.poor_below * cap.usual.information:
            return []
        absent = [name for name in cap.wanted if name not in cap.electrodes]
        while absent and len(chosen) < _ADVISED:
            leads = (np.vstack([self.lead, cap.rows([*chosen, name])]) for name in absent)
            information = [Montage(cap, self.reference, lead).information for lead in leads]
            chosen.append(absent.pop(int(np.argmax(information))))
        return chosen

    @cached_property
    def information(self) -> float:
        """The mean response's squared distance from the noise."""
        mean = self.lead @ self.cap.population.mean
        return float(np.vdot(mean, self.noise.power(-1, 1e-6) @ mean))
