"""Simulated EEG: these tests show that the parts fit, not how accurate a model is."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from p300.decoder import Decoder
from p300.decoding.calibration import calibrate
from p300.decoding.options import DecodeOptions
from p300.decoding.result import UNUSED
from p300.eeg.epochs import cut_epochs
from p300.eeg.recording import BadInterval
from p300.errors import InputError
from p300.models.model import Model
from p300.models.shipped import default_model_name, load_shipped, shipped_models
from p300.paradigms.flashes import find_flashes, with_abstentions
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate

SPELLER, DIGITS = parse_paradigm("speller-6x6"), parse_paradigm("guess-the-number")
CHECKERBOARD = {"flashes": {1: "ABC", 2: "ADE", 3: "BDF", 4: "CEF"}}
WORDS = {"flashes": {1: ["YES"], 2: ["NO"], 3: ["WATER"], 4: ["HELP"]}}


def decoder(paradigm=SPELLER, **options):
    return Decoder(load_shipped(default_model_name(paradigm)), paradigm, DecodeOptions(**options))


@pytest.fixture(scope="module")
def word():
    return simulate(SPELLER, "HI_5", seed=1)


def test_a_word_is_spelled_with_a_posterior_for_each_letter(word):
    result = decoder().decode(word)
    assert result.text == "HI_5"
    for index, decision in enumerate(result.decisions):
        assert sum(decision.probabilities.values()) == pytest.approx(1)
        assert decision.confidence == decision.probabilities[decision.symbol] > 0.9
        assert decision.by_round[-1] == decision.symbol
        assert len(decision.by_round) == decision.rounds == decision.flashes / 12
        trace = result.trace(index)
        assert trace.shape == (decision.flashes, 36)
        np.testing.assert_allclose(trace[-1], list(decision.probabilities.values()), atol=1e-5)


@pytest.mark.parametrize("shipped", shipped_models(), ids=lambda s: f"{s.name}:{s.version}")
def test_every_shipped_model_decodes_a_clear_response(shipped):
    model = Model.from_bytes(Model.load(shipped.path).to_bytes())
    paradigm = DIGITS if model.manifest.family == "gtn" else SPELLER
    assert Decoder(model, paradigm).decode(simulate(paradigm, "7", seed=2)).text == "7"


@pytest.mark.parametrize(("spec", "text"), [(CHECKERBOARD, "FAD"), (WORDS, "HELPNO")])
def test_a_users_own_paradigm(spec, text):
    paradigm = parse_paradigm(spec)
    assert decoder(paradigm).decode(simulate(paradigm, text, seed=3, repetitions=30)).text == text


def test_repetitions_leave_later_flashes_without_any_influence(word):
    result = decoder(repetitions=3).decode(word)
    assert [decision.rounds for decision in result.decisions] == [3] * 4
    assert (result.epochs.total, result.epochs.reasons[36]) == (144, UNUSED)
    used = set(result.epochs.onsets[result.epochs.used].tolist())
    short = replace(word, markers=tuple(m for m in word.markers if m.sample in used))
    for got, wanted in zip(result.decisions, decoder().decode(short).decisions, strict=True):
        assert got.probabilities == pytest.approx(wanted.probabilities, abs=1e-4)


def test_early_stopping_keeps_to_its_bounds(word):
    result = decoder(stop_at=0.95, min_rounds=2, max_rounds=12).decode(word)
    assert result.text == "HI_5"
    assert 2 <= min(d.rounds for d in result.decisions) < 12
    assert max(d.rounds for d in result.decisions) <= 12


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("options", [{"stop_at": 0.9}, {"repetitions": 4, "language": "en"}])
def test_a_stream_decides_as_its_file_replayed_however_often_it_is_asked(word, options, version):
    decoder = Decoder(load_shipped("speller-default", version), SPELLER, DecodeOptions(**options))
    flashes, decisions = find_flashes(word, SPELLER), []
    live = decoder.live(word.channels, word.sfreq, -0.2)
    epochs = cut_epochs(word, flashes.onsets, range(len(word.channels)), (-0.2, 1.0)).data
    for selection in range(4):
        for index in np.flatnonzero(flashes.selections == selection):
            live.add(int(flashes.codes[index]), epochs[index], float(flashes.seconds[index]))
            live.posterior()
            if live.due:
                break
        decisions.append(live.decide())
    for got, wanted in zip(decisions, decoder.decode_live(word), strict=True):
        assert (got.symbol, got.rounds) == (wanted.symbol, wanted.rounds)
        assert got.probabilities == pytest.approx(wanted.probabilities, abs=2e-3)


@pytest.mark.parametrize("paradigm", [SPELLER, DIGITS], ids=["speller", "digits"])
def test_noise_is_seldom_a_confident_answer(paradigm):
    recordings = [simulate(paradigm, "7", seed, amplitude=0, sfreq=100) for seed in range(40)]
    results = [decoder(paradigm).decode(recording) for recording in recordings]
    assert sum(result.decisions[0].confidence >= 0.9 for result in results) <= 2
    assert sum("Low confidence" in " ".join(result.warnings) for result in results) >= 32


def test_noise_unlike_any_eeg_does_not_stop_a_stream():
    rng, stops = np.random.default_rng(0), 0
    for _ in range(10):
        live = decoder(stop_at=0.95).live(load_shipped("speller-default").manifest.channels, 100, 0)
        for code in np.concatenate([rng.permutation(12) + 1 for _ in range(10)]):
            live.add(int(code), 10 * rng.standard_normal((8, 70)))
            if live.due:
                stops += 1
                break
    assert stops <= 1


@pytest.mark.parametrize(
    ("gain", "cause", "version"),
    [
        (0, "flat signal", 1),
        (1e4, "amplitude above", 1),
        (np.nan, "not numbers", 1),
        (0, "flat signal", 2),
        (np.nan, "not numbers", 2),
    ],
)
def test_a_recording_without_one_sound_epoch_is_refused(word, gain, cause, version):
    spoiled = replace(word, data=word.data * np.float32(gain))
    with pytest.raises(InputError, match=f"All 720 epochs were rejected.*{cause}"):
        Decoder(load_shipped("speller-default", version), SPELLER).decode(spoiled)


def test_a_selection_without_one_sound_epoch_is_a_plain_guess(word):
    onsets = decoder().decode(word).epochs.onsets
    result = decoder().decode(replace(word, bad=(BadInterval(onsets[180], onsets[359] + 1),)))
    assert (result.text[0], result.text[2:]) == ("H", "_5")
    assert (result.decisions[1].flashes, result.decisions[1].confidence) == (
        0,
        pytest.approx(1 / 36),
    )
    assert "Low confidence in selection 2" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("fault", "spoil"), [("noisy", lambda x: x * 12), ("saturated", lambda x: x.clip(max=x.mean()))]
)
def test_a_model_for_one_cap_names_a_faulty_channel(word, fault, spoil):
    data = word.data.copy()
    data[word.channels.index("Oz")] = spoil(data[word.channels.index("Oz")])
    result = Decoder(load_shipped("speller-default", 1), SPELLER).decode(replace(word, data=data))
    assert f"Channel Oz is {fault}" in " ".join(result.warnings)


@pytest.mark.parametrize("name", ["speller-default", "speller-lda"])
def test_calibration_learns_a_response_unlike_anyones(name):
    def late(text, seed):
        recording = simulate(SPELLER, text, seed)
        return replace(
            recording, data=np.roll(recording.data, round(0.25 * recording.sfreq), axis=1)
        )

    model, recording = load_shipped(name, 1), late("N", 5)
    personal = calibrate(model, [(late("LUKAS", 4), SPELLER, "LUKAS")], "personal")
    before, after = (
        Decoder(m, SPELLER).decode(recording).decisions[0].probabilities["N"]
        for m in (model, Model.from_bytes(personal.to_bytes()))
    )
    assert before < 0.6 < 0.95 < after
    assert model.checksum in personal.manifest.card.calibrated_from
    assert personal.manifest.card.simulated


def test_calibration_on_a_text_that_the_eeg_contradicts_says_so(word):
    def summary(text, paradigm=SPELLER):
        model = calibrate(load_shipped("speller-default"), [(word, paradigm, text)], "personal")
        return model.manifest.card.summary

    assert "in 2 selections" in summary("HO_7")
    assert "Check" not in summary("HI_5")
    with pytest.raises(InputError, match="rows and columns"):
        summary("HI_5", "speller-6x6-rows-first")


def test_calibration_matches_a_text_to_the_selections_that_typed(word):
    numbered = tuple(replace(m, selection=n // 180) for n, m in enumerate(word.markers))
    rested = with_abstentions(replace(word, markers=numbered), [True, False, False, False])
    model = calibrate(load_shipped("speller-default"), [(rested, SPELLER, "I_5")], "personal")
    assert "Check the text" not in model.manifest.card.summary


def test_an_oddball_cannot_be_cut_short():
    with pytest.raises(InputError, match="no selections to end"):
        decoder(parse_paradigm("oddball"), repetitions=5)


def test_calibration_refuses_a_text_of_another_length(word):
    with pytest.raises(InputError, match="4 selections, and its expected text has 2"):
        calibrate(load_shipped("speller-default"), [(word, SPELLER, "HI")], "personal")


def test_decoding_imports_no_framework():
    script = (
        "import sys, p300\n"
        "assert all(getattr(p300, name) for name in dir(p300) if name != 'P300Classifier')\n"
        "recording = p300.simulate('speller-6x6', 'A')\n"
        "p300.Decoder(p300.load_shipped('speller-default'), 'speller-6x6').decode(recording)\n"
        "print({'torch', 'sklearn', 'mne', 'fastapi', 'sqlalchemy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
