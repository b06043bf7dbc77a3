"""Each released model version's answers, on seeded noise with a bump.

Those of format 1 never change. Those of format 2 change only in a commit that says why.
"""

import numpy as np
import pytest

import p300

CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
ANSWERS = {
    ("speller-default", 1, None): ("NNNQNNN", 0.995, 6.0, -0.8),
    ("speller-default", 1, 0.6): ("NNNQNNN", 0.768, 4.333, -0.802),
    ("speller-lda", 1, None): ("E6U95QN", 0.095, 6.0, -0.802),
    ("speller-lda", 1, 0.6): ("E6U95QN", 0.095, 6.0, -0.802),
    ("gtn-default", 1, None): ("44484", 0.907, 18.0, -0.232),
    ("gtn-default", 1, 0.6): ("44484", 0.737, 11.0, -0.239),
    ("speller-default", 2, None): ("NNNNNNN", 1.0, 6.0, -0.89),
    ("speller-default", 2, 0.6): ("NNNNN", 0.744, 1.833, -0.554),
    ("speller-lda", 2, None): ("NNNNNNN", 1.0, 6.0, -1.115),
    ("speller-lda", 2, 0.6): ("NNNNN", 0.872, 2.0, -0.886),
    ("gtn-default", 2, None): ("44444", 1.0, 18.0, 0.01),
    ("gtn-default", 2, 0.6): ("44184", 0.82, 6.889, -0.009),
}


def recording(codes, gap, targets):
    """Three selections. It does not use the simulator, which may change."""
    rng, markers = np.random.RandomState(0), []
    data = 10 * rng.standard_normal((8, 3 * (6 * codes * gap + 500) + 500))
    data += 0.3 * data.mean(axis=0).cumsum() / np.sqrt(np.arange(1, data.shape[1] + 1))
    for index, code in enumerate(np.concatenate([rng.permutation(codes) + 1 for _ in range(18)])):
        onset = 200 + index * gap + index // (6 * codes) * 500
        data[:, onset + 50 : onset + 110] += 5 * np.hanning(60) * (code in targets)
        markers.append(p300.Marker(onset, str(code), int(code), onset / 200))
    return p300.Recording(data.astype(np.float32), CHANNELS, 200.0, tuple(markers))


def answer(name, version, **options):
    digits = name.startswith("gtn")
    eeg = recording(9, 300, {4}) if digits else recording(12, 40, {2, 9})
    paradigm = "guess-the-number" if digits else "speller-6x6"
    decoder = p300.Decoder(
        p300.load_shipped(name, version), paradigm, p300.DecodeOptions(**options)
    )
    result = decoder.decode(eeg)
    last = result.decisions[-1]
    figures = (last.confidence, last.rounds, float(np.nanmean(result.epochs.scores)))
    return result.text + "".join(last.by_round[:4]), *(round(figure, 3) for figure in figures)


@pytest.mark.parametrize(("name", "version", "stop_at"), ANSWERS)
def test_a_released_version_gives_the_answers_that_it_gave(name, version, stop_at):
    wanted = ANSWERS[name, version, stop_at]
    assert answer(name, version, stop_at=stop_at) == pytest.approx(wanted, abs=0.003)
