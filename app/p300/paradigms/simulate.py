"""Made-up EEG, to try the service without data. It is never evidence of accuracy."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.eeg.channels import electrode, position
from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS
from p300.paradigms.paradigm import Family, Paradigm, parse_paradigm

_PAUSE = 4.0  # seconds between selections
_MARGIN = 2.0  # seconds before the first flash and after the last
_RESPONSE = 1.2  # seconds that a response lasts
_ODDBALL_RATIO = 4  # non-targets for each target
_NOISE_UV = 10.0
SPELLER_CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")


class _Wave(NamedTuple):
    """A bump in time (seconds) and on the scalp, mirrored left and right, ``peak`` µV high."""

    peak: float
    latency: float
    width: float
    centre: tuple[float, float]
    spread: float


class _Person(NamedTuple):
    """How a typical person responds in one family of paradigms, and how they are recorded."""

    channels: tuple[str, ...]
    sfreq: float
    interval: float
    to_every_flash: tuple[_Wave, ...]
    to_targets: tuple[_Wave, ...]


# The waves follow the grand averages of real recordings, about half again as high.
_PEOPLE = {
    "gtn": _Person(
        channels=("Fz", "Cz", "Pz"),
        sfreq=250.0,
        interval=1.5,
        to_every_flash=(
            _Wave(6.0, 0.14, 0.03, (0.0, -0.6), 0.35),
            _Wave(3.0, 0.21, 0.03, (0.0, 0.1), 0.6),
            _Wave(5.0, 0.35, 0.05, (0.0, -0.5), 0.4),
        ),
        to_targets=(
            _Wave(8.0, 0.42, 0.05, (0.0, -0.05), 0.6),
            _Wave(15.0, 0.55, 0.11, (0.0, -0.35), 0.45),
            _Wave(-4.0, 0.9, 0.1, (0.0, 0.1), 1.0),
        ),
    ),
    "speller": _Person(
        channels=SPELLER_CHANNELS,
        sfreq=256.0,
        interval=0.1875,
        to_every_flash=(_Wave(1.0, 0.11, 0.025, (0.0, -0.8), 0.4),),
        to_targets=(
            _Wave(5.0, 0.22, 0.04, (0.0, 0.15), 0.55),
            _Wave(-4.5, 0.22, 0.045, (0.45, -0.7), 0.27),
            _Wave(3.0, 0.32, 0.04, (0.0, 0.1), 0.55),
            _Wave(3.5, 0.39, 0.055, (0.1, -0.6), 0.6),
            _Wave(-2.5, 0.52, 0.06, (0.0, 0.15), 0.55),
        ),
    ),
}


def simulate(
    paradigm: str | Mapping[str, Any] | Paradigm,
    text: str = "",
    seed: int = 0,
    *,
    sfreq: float | None = None,
    repetitions: int | None = None,
    amplitude: float = 1.0,
    channels: Sequence[str] | None = None,
) -> Recording:
    """Make a continuous recording of a person who means ``text``.

    Args:
        text: One symbol for each selection. An oddball paradigm has none.
        sfreq: In Hz. By default 256 for a speller, else 250.
        repetitions: Rounds of flashes in each selection. By default the paradigm's, or 15.
        amplitude: Scales the response to targets: 1 is a clear one, and 0 a person who does not
            attend.
        channels: By default those on which the paradigm's shipped models were trained.
    """
    paradigm = parse_paradigm(paradigm)
    person = _PEOPLE[paradigm.family]
    sfreq = person.sfreq if sfreq is None else float(sfreq)
    rounds = (paradigm.split.repetitions or 15) if repetitions is None else repetitions
    names = tuple(channels or person.channels)
    if not (20 <= sfreq <= 100_000 and rounds >= 1 and seed >= 0 and 0 <= amplitude < 1e6):
        raise InputError(
            "A simulation needs a sampling rate from 20 to 100,000 Hz, at least one repetition, "
            "and no negative seed or amplitude."
        )
    rng = np.random.default_rng(seed)
    markers, targets = _flashes(paradigm, text, rounds, person.interval, sfreq, rng)
    samples = markers[-1].sample + round(_MARGIN * sfreq)
    DEFAULT_LIMITS.check("samples", len(names) * samples, "The simulation")

    data = background(names, samples, sfreq, rng)
    common, to_targets = responses(paradigm.family, names, sfreq)
    attended = amplitude * to_targets
    for marker in markers:
        if marker.code is not None:
            data[:, marker.sample : marker.sample + common.shape[1]] += common
    for sample in targets:
        start = sample + round(rng.normal(0, 0.015) * sfreq)
        data[:, start : start + attended.shape[1]] += rng.uniform(0.6, 1.4) * attended
    return Recording(data.astype(np.float32), names, sfreq, tuple(markers), simulated=True)


def _flashes(
    paradigm: Paradigm,
    text: str,
    rounds: int,
    interval: float,
    sfreq: float,
    rng: np.random.Generator,
) -> tuple[list[Marker], list[int]]:
    """Schedule shuffled rounds of all codes. Gives the markers, and the samples of the targets."""
    if paradigm.targets:
        codes = [*paradigm.targets, *paradigm.nontargets * _ODDBALL_RATIO]
        selections = [set(paradigm.targets)]
    else:
        codes = list(paradigm.codes)
        selections = [
            {code for code, shown in paradigm.flashes.items() if symbol in shown}
            for symbol in paradigm.spell(text)
        ]
        if not selections or (paradigm.split.by == "recording" and len(selections) > 1):
            wanted = "exactly" if paradigm.split.by == "recording" else "at least"
            raise InputError(f"The text to simulate needs {wanted} one symbol of the paradigm.")
    DEFAULT_LIMITS.check("markers", len(selections) * rounds * len(codes), "The simulation")

    markers, targets = [], []
    seconds = _MARGIN
    for meant in selections:
        for label in paradigm.split.markers[:1]:
            sample = round((seconds - 1) * sfreq)
            markers.append(Marker(sample, label, stimulus_code(label), sample / sfreq))
        for _ in range(rounds):
            for code in rng.permutation(codes).tolist():
                sample = round(seconds * sfreq)
                markers.append(Marker(sample, f"S{code:>3}", code, sample / sfreq))
                if code in meant:
                    targets.append(sample)
                seconds += interval
        seconds += max(_PAUSE, 4 * interval, 2 * (paradigm.split.pause or 0))
    return markers, targets


def _positions(names: Sequence[str]) -> Floats:
    """Seen from above, with Cz at the origin, the nose at y = 1 and the right ear at x = 1."""
    if unknown := [name for name in names if electrode(name) is None]:
        raise InputError(f"Cannot simulate {', '.join(unknown)}. Name electrodes, such as Cz.")
    points = np.array([position(str(electrode(name))) for name in names])
    from_cz = np.arccos(points[:, 2:].clip(-1, 1))
    return np.asarray(points[:, :2] / np.sinc(from_cz / np.pi) / (np.pi / 2))


def background(
    names: Sequence[str], samples: int, sfreq: float, rng: np.random.Generator
) -> Floats:
    """Noise in µV: 1/f with an alpha peak, alike at electrodes that lie close."""
    positions = _positions(names)
    length = -(-samples // 1024) * 1024  # a length with small factors transforms quickly
    hertz = np.fft.rfftfreq(length, 1 / sfreq)
    power = hertz / (hertz**2 + 0.5**2) + 0.15 * np.exp(-0.5 * (hertz - 10) ** 2)
    power /= 1 + (hertz / 35) ** 4
    spectrum = np.fft.rfft(rng.standard_normal((len(positions), length))) * np.sqrt(power)
    sources = np.fft.irfft(spectrum)[:, :samples]
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    mixing = np.linalg.cholesky(np.exp(-distances / 2) + 1e-3 * np.eye(len(positions)))
    noise: Floats = mixing @ sources / sources.std()
    return _NOISE_UV * noise


def responses(family: Family, names: Sequence[str], sfreq: float) -> tuple[Floats, Floats]:
    """The response to every flash, and what a target adds to it: (channels, samples) in µV."""
    seconds, (x, y) = np.arange(round(_RESPONSE * sfreq)) / sfreq, _positions(names).T

    def bump(wave: _Wave) -> Floats:
        reach = np.hypot(np.abs(x) - wave.centre[0], y - wave.centre[1]) / wave.spread
        course = (seconds - wave.latency) / wave.width
        return np.asarray(wave.peak * np.exp(-0.5 * (reach[:, None] ** 2 + course**2)))

    waves = _PEOPLE[family].to_every_flash, _PEOPLE[family].to_targets
    common, to_targets = (np.sum(list(map(bump, each)), axis=0) for each in waves)
    return common, to_targets
