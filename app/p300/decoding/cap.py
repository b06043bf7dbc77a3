"""A person's cap: which channels are electrodes, and what they were recorded against."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from p300.arrays import Floats
from p300.eeg.channels import electrode, listed, not_eeg, reference
from p300.errors import InputError
from p300.models.population import Population

EARS = "the ears"
_REFERENCES = ("Cz", "Fz", "FCz", "CPz", "Pz", "AFz")
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_MOST_PATTERNS = 16  # Finer detail of a dense cap is mostly each electrode's own noise.
_POOR = 0.6  # of the information that the model's own channels hold
_ADVISED = 3


def choose_channels(
    labels: Sequence[str], bad: Collection[int]
) -> tuple[list[int], dict[str, str]]:
    """The channels that have a place on the scalp, and why each other one is left out."""
    # BioSemi numbers its channels in banks, so that A1 and C3 are not what they seem.
    banks = {label[0] for label in labels if re.fullmatch("A3|[A-H]1[1-9]", label)}
    picks: dict[str, int] = {}
    left_out = {}
    for index, label in enumerate(labels):
        name = None if label[:1] in banks and label[1:].isdigit() else electrode(label)
        if index in bad:
            left_out[label] = "marked as bad"
        elif name is None:
            left_out[label] = "not EEG" if not_eeg(label) else "no known electrode"
        elif picks.setdefault(name, index) != index:
            left_out[label] = f"the same electrode as {labels[picks[name]]}"
    if not picks:
        raise InputError(
            f"No usable channel names an electrode such as Cz or PO7. The EEG has {listed(labels)}. "
            'Say where they sit with rename, as in {"1": "Fz", "2": "Cz", "3": "Pz"}.'
        )
    return list(picks.values()), left_out


class Cap:
    """The population as some channels see it, under each reference that they may have.

    Args:
        silent: Flat electrodes. One of them may be the reference.

    Attributes:
        population: At these channels' electrodes first, and then at all others that matter.
        patterns: Shape (patterns, channels): the combinations of channels that are used.
    """

    def __init__(
        self, population: Population, labels: Sequence[str], silent: Sequence[str]
    ) -> None:
        own = [str(electrode(label)) for label in labels]
        named = [reference(label) for label in labels]
        others = (*population.electrodes, *silent, *filter(None, named), *_REFERENCES, *_TEN_TWENTY)
        sites = list(dict.fromkeys((*own, *others)))
        self.population = population.at(sites)
        self._at = at = dict(zip(sites, np.eye(len(sites)), strict=True))
        # What is taken from every channel, and whether anything but the signal speaks for it.
        against: dict[str, tuple[Floats, bool]] = {EARS: (np.zeros(len(sites)), True)}
        against |= {
            name: (at[name], name in silent) for name in (*_REFERENCES, *silent) if name not in own
        }
        against["a cap's average"] = np.mean([at[name] for name in _TEN_TWENTY], axis=0), False
        if len(own) > 2:
            against["their average"] = (
                np.mean([at[name] for name in (*own, *silent)], axis=0),
                False,
            )
        if any(named):
            against["their labels"] = (
                np.array([at[n] if n else 0 * at[own[0]] for n in named]),
                True,
            )
        self._names = list(against)
        self._leads = np.array([np.eye(len(own), len(sites)) - row for row, _ in against.values()])
        self._favoured = np.array([favoured for _, favoured in against.values()])
        self.patterns = np.eye(len(own))
        if len(own) > _MOST_PATTERNS:
            noise = self.population.noise[: len(own), : len(own)]
            self.patterns = np.linalg.eigh(noise)[1][:, -_MOST_PATTERNS:].T

    def find_reference(self, patterns: Floats, covariance: Floats) -> tuple[str, Floats]:
        """The reference under which the background of these patterns is likeliest, at any scale.

        Returns:
            Its name, and the matrix from ``population``'s electrodes to the patterns.
        """
        count, leads = len(patterns), patterns @ self._leads
        expected = leads @ self.population.noise @ leads.transpose(0, 2, 1)
        expected += np.eye(count) * 0.02 * np.einsum("rcc->r", expected)[:, None, None] / count
        misfit = np.einsum("rcd,cd->r", np.linalg.inv(expected), covariance)
        fits = -np.linalg.slogdet(expected)[1] - count * np.log(misfit)
        best = int(
            np.argmax(fits + self._favoured * min(count / 8, 1) - 1e-9 * np.arange(len(fits)))
        )
        return self._names[best], leads[best]

    def rows(self, electrodes: Sequence[str]) -> Floats:
        """The matrix that picks these of ``population``'s electrodes."""
        return np.array([self._at[name] for name in electrodes])

    def would_help(self, lead: Floats, wanted: Sequence[str]) -> list[str]:
        """For a poor cap, the ``wanted`` electrodes that would add the most, best first."""
        enough = _POOR * self._information(self.rows(wanted))
        if self._information(lead) >= enough:
            return []
        absent = [name for name in wanted if self._at[name].argmax() >= self._leads.shape[1]]
        chosen: list[str] = []
        while absent and len(chosen) < _ADVISED:
            gains = [self._information(np.vstack([lead, self.rows([*chosen, n])])) for n in absent]
            chosen.append(absent.pop(int(np.argmax(gains))))
        return chosen

    def _information(self, lead: Floats) -> float:
        mean, noise = lead @ self.population.mean, lead @ self.population.noise @ lead.T
        return float(np.vdot(mean, np.linalg.pinv(noise, 1e-6, hermitian=True) @ mean))


cap_for = lru_cache(maxsize=64)(Cap)
