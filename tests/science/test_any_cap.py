"""Any cap, reference, unit and delay. The EEG is simulated: this shows plumbing, not accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from p300 import DecodeOptions, Decoder, InputError, Model, calibrate, load_shipped, simulate
from p300.decoding.flash_epochs import AllRejectedError
from p300.eeg.epochs import cut_epochs
from p300.eeg.positions import POSITIONS
from p300.eeg.recording import BadInterval
from p300.paradigms.flashes import find_flashes

SPELLER, TEXT = "speller-6x6", "HI_5"


def decoder(version=None, memory=None, **options):
    model = load_shipped("speller-default", version)
    return Decoder(model, SPELLER, DecodeOptions(**options), memory)


@pytest.fixture(scope="module")
def word():
    return simulate(SPELLER, TEXT, seed=1, repetitions=10, amplitude=1.5)


def spoiled(recording, name, spoil, start=0):
    data, row = recording.data.copy(), recording.channels.index(name)
    data[row, start:] = spoil(data[row, start:])
    return replace(recording, data=data)


def delayed(recording, ms):
    return replace(recording, data=np.roll(recording.data, round(ms * recording.sfreq / 1000), 1))


def streamed(decoder, recording, window=(-0.2, 1.0)):
    """The live text, and the warnings that came."""
    flashes, text, warnings = find_flashes(recording, decoder.paradigm), "", []
    epochs = cut_epochs(recording, flashes.onsets, range(len(recording.channels)), window).data
    live = decoder.live(recording.channels, recording.sfreq, window[0])
    for index, last in enumerate(np.diff(flashes.selections, append=-1)):
        live.add(int(flashes.codes[index]), epochs[index], float(flashes.seconds[index]))
        warnings += live.new_warnings()
        text += live.decide().symbol if last else ""
    return text, " ".join(warnings)


def confidences(result):
    return [decision.confidence for decision in result.decisions]


@pytest.mark.parametrize("gain", [1e-6, 1e3])
def test_the_unit_changes_nothing(word, gain):
    plain, scaled = (
        decoder(repetitions=2).decode(replace(word, data=word.data * np.float32(g)))
        for g in (1, gain)
    )
    assert confidences(scaled) == pytest.approx(confidences(plain), abs=0.01)


@pytest.mark.parametrize("hz", [50, 59.9])
def test_hum_and_offsets_change_next_to_nothing(word, hz):
    hum = 1000 * np.sin(2 * np.pi * hz * np.arange(word.samples) / word.sfreq) + 20_000
    noisy = replace(
        word, data=(word.data + hum * np.linspace(0.5, 2, 8)[:, None]).astype(np.float32)
    )
    plain, result = decoder().decode(word), decoder().decode(noisy)
    assert (result.text, result.epochs.rejected, result.signal.left_out) == (TEXT, 0, {})
    np.testing.assert_allclose(result.epochs.scores, plain.epochs.scores, atol=0.6)


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("flat", lambda x: 0 * x + 3276.7),
        ("flat", lambda x: x / 1e4),
        ("noisy", lambda x: 300 * np.random.default_rng(0).standard_normal(len(x)).cumsum() % 3000),
        ("marked as bad or not a number", lambda x: x * np.nan),
    ],
)
def test_a_broken_channel_is_left_out_as_if_the_user_had_said_so(word, reason, spoil):
    broken = spoiled(word, "P4", spoil)
    result, told = (
        decoder(repetitions=3).decode(broken),
        decoder(repetitions=3, bad_channels=["p4"]).decode(broken),
    )
    assert (result.signal.left_out, told.signal.left_out) == (
        {"P4": reason},
        {"P4": "marked as bad"},
    )
    assert "P4" not in result.signal.channels
    assert confidences(result) == pytest.approx(confidences(told), abs=1e-3)
    assert f"Channel P4 is {reason}" in " ".join(result.warnings)


def test_what_a_file_marks_as_bad_is_left_out(word):
    marked = replace(word, bad_channels=("Oz",), bad=(BadInterval(0, word.samples, 0),))
    result = decoder().decode(marked)
    assert (result.text, set(result.signal.left_out)) == (TEXT, {"Oz", "Fz"})


@pytest.mark.parametrize("spoil", [lambda x: 0 * x, lambda x: x * 100], ids=["flat", "noisy"])
def test_a_channel_that_fails_on_the_way_is_left_out_from_there(word, spoil):
    broken = spoiled(word, "Pz", spoil, start=word.samples * 2 // 3)
    result, (text, warnings) = decoder().decode(broken), streamed(decoder(), broken)
    assert (result.text, text, result.epochs.rejected) == (TEXT, TEXT, 0)
    assert "Channel Pz failed in" in " ".join(result.warnings)
    assert "Channel Pz is" in warnings


def test_a_copied_channel_is_no_new_evidence(word):
    weak = simulate(SPELLER, TEXT, seed=4, repetitions=3, amplitude=0.7)
    rows = [*range(8), 1, 3, 3]
    bridged = replace(weak, data=weak.data[rows], channels=(*weak.channels, "C1", "CPz", "POz"))
    plain, copied = (np.mean(confidences(decoder().decode(r))) for r in (weak, bridged))
    assert copied < plain + 0.05 < 0.95


@pytest.mark.parametrize("against", ["Cz", "Fz", "average"])
def test_any_reference(word, against):
    level = (
        word.data.mean(axis=0) if against == "average" else word.data[word.channels.index(against)]
    )
    result = decoder().decode(replace(word, data=word.data - level))
    assert result.text == TEXT
    assert set(result.signal.left_out) == {against} - {"average"}


def test_other_signals_and_second_labels_are_left_out_with_a_reason(word):
    labels = (*(f"EEG {name}-A1A2" for name in word.channels), "EOG", "X1", "Cz")
    result = decoder().decode(replace(word, data=word.data[[*range(8), 0, 1, 2]], channels=labels))
    assert (result.text, result.signal.channels) == (TEXT, labels[:8])
    assert result.signal.left_out == {
        "EOG": "not EEG",
        "X1": "no known electrode",
        "Cz": "the same electrode as EEG Cz-A1A2",
    }


@pytest.mark.parametrize("pattern", ["{}", "A{}", "EEG A{}", "A{}-Oz"])
def test_numbered_channels_are_refused_until_they_are_renamed(word, pattern):
    numbered = replace(word, channels=tuple(pattern.format(n) for n in range(1, 9)))
    with pytest.raises(InputError, match="with rename"):
        decoder().decode(numbered)
    rename = dict(zip(numbered.channels, word.channels, strict=True))
    for version in (1, 2):
        assert decoder(version, rename=rename).decode(numbered).signal.channels == word.channels


def test_a_misspelt_bad_channel_is_refused(word):
    with pytest.raises(InputError, match="bad_channels names channel 'Qz'"):
        decoder(bad_channels=["Qz"]).decode(word)
    with pytest.raises(InputError, match="needs Oz, which bad_channels leaves out"):
        decoder(1, bad_channels=["Oz"]).decode(word)


def test_a_poor_cap_says_which_electrodes_would_help(word):
    result = decoder().decode(replace(word, data=word.data[:2], channels=word.channels[:2]))
    assert [w for w in result.warnings if "PO8" in w and "would help most" in w]
    assert not [w for w in decoder().decode(word).warnings if "would help" in w]


@pytest.mark.parametrize("ms", [-150, 150, 250])
def test_a_delay_is_found_in_files_and_live(word, ms):
    own, result = decoder().decode(word).signal.delay_ms, decoder().decode(delayed(word, ms))
    assert (result.text, streamed(decoder(), delayed(word, ms))[0]) == (TEXT, TEXT)
    assert result.signal.delay_ms - own == pytest.approx(ms, abs=25)


@pytest.mark.parametrize("version", [1, 2])
def test_a_known_delay_is_undone(word, version):
    plain = decoder(version, delay_ms=0, repetitions=2).decode(word)
    result = decoder(version, delay_ms=500, repetitions=2).decode(delayed(word, 500))
    assert confidences(result) == pytest.approx(confidences(plain), abs=1e-3)
    assert result.signal.delay_ms == 500


def test_inverted_polarity_is_named_and_undone(word):
    result = decoder().decode(replace(word, data=-word.data))
    assert (result.text, "inverted polarity" in " ".join(result.warnings)) == (TEXT, True)
    assert "inverted" not in " ".join(decoder().decode(word).warnings)


@pytest.mark.parametrize("window", [(0.0, 0.625), (-0.1, 0.5), (0.1, 1.0)])
def test_short_epochs_are_decoded_from_what_they_have(word, window):
    assert streamed(decoder(), word, window)[0] == TEXT


def test_epochs_that_miss_the_response_are_refused(word):
    with pytest.raises(InputError, match=r"needs at least 0\.2 to 0\.4 s"):
        streamed(decoder(), word, (0.3, 1.0))


def test_an_artefact_on_all_channels_rejects_its_epochs(word):
    data, onsets = word.data.copy(), find_flashes(word, decoder().paradigm).onsets
    data[:, onsets[50] : onsets[50] + 40] += 20_000
    result = decoder().decode(replace(word, data=data))
    assert (result.text, 1 <= result.epochs.rejected <= 8) == (TEXT, True)
    assert "amplitude" in result.epochs.reasons[50]


@pytest.mark.parametrize("how", ["memory", "calibration"])
def test_what_was_learned_of_a_person_helps_with_their_next_letters(how):
    def odd(text, seed, rounds):  # a response unlike the population's
        recording = simulate(SPELLER, text, seed, repetitions=rounds, amplitude=1.5)
        return replace(
            recording, data=recording.data * np.float32([1, -1, 1, 1, -1, 1, -1, 1])[:, None]
        )

    first = odd("LUKAS", 4, 15)
    if how == "memory":
        taught = decoder(memory=decoder().decode(first).memory)
    else:
        personal = calibrate(load_shipped("speller-default"), [(first, SPELLER, "LUKAS")], "own")
        taught = Decoder(Model.from_bytes(personal.to_bytes()), SPELLER)
    letters = [odd("N", seed, 2) for seed in range(5, 11)]
    before, after = (
        np.mean([each.decode(letter).decisions[0].probabilities["N"] for letter in letters])
        for each in (decoder(), taught)
    )
    assert after > before + 0.15


@pytest.mark.parametrize(("then", "now"), [(None, 150), (150, None), (150, 150)])
def test_a_memory_fits_whether_or_not_the_delay_was_given(word, then, now):
    memory = decoder(delay_ms=then).decode(delayed(word, 150)).memory
    letters = [delayed(simulate(SPELLER, "N", seed, repetitions=1), 150) for seed in range(6)]
    before, after = (
        np.mean([each.decode(letter).decisions[0].probabilities["N"] for letter in letters])
        for each in (decoder(delay_ms=now), decoder(memory=memory, delay_ms=now))
    )
    assert after > before


@pytest.mark.parametrize("seed", range(40))
def test_whatever_the_cap_and_its_faults_the_answer_is_a_distribution(word, seed):
    rng = np.random.default_rng(seed)
    channels = tuple(rng.choice(list(POSITIONS), rng.choice([1, 2, 3, 9, 40]), replace=False))
    markers = tuple(m for m in word.markers if m.code)[: rng.choice([12, 13, 40, 150])]
    data = word.data[rng.integers(8, size=len(channels)), : markers[-1].sample + rng.integers(300)]
    data = data * np.float32(10.0 ** rng.integers(-9, 9))
    for row in rng.integers(len(channels), size=rng.integers(4)):
        data[row, slice(*sorted(rng.integers(data.shape[1], size=2)))] = rng.choice(
            [0, np.nan, np.inf, 1e12, 1e30]
        )
    recording = replace(word, data=data, channels=channels, markers=markers)
    options = {"stop_at": 0.9} if seed % 2 else {}
    try:
        result = decoder(**options).decode(recording)
    except AllRejectedError:
        assert len(channels) < 3
        return
    assert np.isfinite(result.epochs.scores[[r is None for r in result.epochs.reasons]]).all()
    for decision in result.decisions:
        assert sum(decision.probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize("change", [lambda r: delayed(r, 150), lambda r: replace(r, data=-r.data)])
def test_a_memory_that_no_longer_fits_is_set_aside(word, change):
    taught = decoder(memory=decoder().decode(word).memory, repetitions=6)
    later = change(simulate(SPELLER, TEXT, seed=1, repetitions=6, amplitude=1.5))
    assert (taught.decode(later).text, streamed(taught, later)[0][1:]) == (TEXT, TEXT[1:])


@pytest.mark.parametrize("broken", [4, 5])
def test_broken_channels_are_found_when_they_are_the_majority(word, broken):
    data = word.data.copy()
    data[:broken] = 20_000 * np.random.default_rng(0).standard_normal(data[:broken].shape)
    result = decoder().decode(replace(word, data=data))
    assert (result.text, result.signal.left_out) == (
        TEXT,
        dict.fromkeys(word.channels[:broken], "noisy"),
    )


def test_a_selection_that_never_ends_keeps_only_its_recent_epochs():
    live, rng = decoder().live(["Cz", "Pz"], 40, 0), np.random.default_rng(0)
    for index in range(2600):
        live.add(1 + index % 12, rng.standard_normal((2, 40)))
    assert live.posterior().flashes == 2600
    assert len(live._epochs) < 1700


def test_learning_keeps_up_with_a_client_that_decides_after_every_flash():
    live, rng = decoder().live(["Cz", "Pz"], 40, 0), np.random.default_rng(0)
    learned = []
    for index in range(200):
        live.add(1 + index % 12, rng.standard_normal((2, 40)))
        live.decide()
        learned.append(live._person.filters)
    assert len(set(learned)) >= 3, "it takes up what it began to learn at 1, 8 and 32 epochs"


def test_a_damaged_memory_is_refused():
    with pytest.raises(InputError, match="memory is damaged"):
        decoder(memory=b"not a memory")
