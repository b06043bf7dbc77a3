import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS
from p300.reading import read_files
from p300.reading.options import ReadOptions
from p300.reading.triggers.levels import readings
from p300.reading.upload import read_again
from tests.reading.samples import multiplexed, said, seeded, stimuli, triple

SPELLER = range(1, 13)
CODES = np.concatenate([np.random.default_rng(n).permutation(SPELLER) for n in range(8)])
ONSETS = 200 + 40 * np.arange(len(CODES))
FLASHES = list(zip(ONSETS.tolist(), CODES.tolist(), strict=True))
TARGETS = np.isin(CODES, (3, 8))
SAMPLES = 4400


def pulses(width=6, codes=CODES, onsets=ONSETS, samples=SAMPLES):
    levels = np.zeros(samples)
    for onset, code in zip(onsets, codes, strict=True):
        levels[onset : onset + width] = code
    return levels


def likeliest(levels):
    return next(iter(readings(np.asarray(levels, dtype=float)).values()))


def edf(channels, notes=None, bdf=False):
    file, kind = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    limit = 2**23 if bdf else 2**15
    noise = np.random.default_rng(0).normal(0, 20, SAMPLES)
    signals = [kind(noise, 200, label="Cz", physical_dimension="uV")] + [
        kind(np.asarray(levels, float), 200, label=name, physical_range=(-limit, limit - 1))
        for name, levels in channels.items()
    ]
    return {f"a.{'bdf' if bdf else 'edf'}": file(signals, annotations=notes).to_bytes()}


RESAMPLERS = {
    "fourier": lambda x, factor: signal.resample(x, len(x) // factor),
    "polyphase": lambda x, factor: signal.resample_poly(x, 1, factor),
    "decimate": lambda x, factor: signal.decimate(x, factor),
    "means": lambda x, factor: x.reshape(-1, factor).mean(axis=1),
    "every nth": lambda x, factor: x[::factor],
}


@pytest.mark.parametrize("stored", [lambda x: x, np.rint, lambda x: np.rint(x).clip(0)])
@pytest.mark.parametrize("width", [4, 5, 8, 20])
@pytest.mark.parametrize("factor", [2, 4])
@pytest.mark.parametrize("method", RESAMPLERS)
def test_a_downsampled_trigger_gives_each_code_once(method, factor, width, stored):
    onsets = factor * ONSETS + np.arange(len(ONSETS)) % factor
    fast = pulses(factor * width, onsets=onsets, samples=factor * SAMPLES)
    found = likeliest(stored(RESAMPLERS[method](fast, factor)))
    assert np.abs(found.samples - ONSETS).max() <= 2
    assert found.codes.tolist() == CODES.tolist() or (width < 8 and "may be wrong" in found.doubt)


@pytest.mark.parametrize("method", ["fourier", "linear"])
@pytest.mark.parametrize("factor", [2, 4])
def test_an_upsampled_trigger_gives_each_code_once(method, factor):
    slow = pulses(6)
    if method == "fourier":
        fast = signal.resample(slow, factor * SAMPLES)
    else:
        fast = np.interp(np.arange(factor * SAMPLES) / factor, np.arange(SAMPLES), slow)
    assert likeliest(np.rint(fast)).codes.tolist() == CODES.tolist()


@pytest.mark.parametrize("method", ["fourier", "polyphase", "means"])
@pytest.mark.parametrize("width", [3, 4, 6])
def test_pulses_too_short_to_survive_resampling_are_never_misread_in_silence(method, width):
    onsets = 2 * ONSETS + np.arange(len(ONSETS)) % 2
    slow = RESAMPLERS[method](pulses(width, onsets=onsets, samples=2 * SAMPLES), 2)
    for found in (likeliest(slow), likeliest(np.rint(slow))):
        assert found.codes.tolist() == CODES.tolist() or "codes may be wrong" in found.doubt


@seeded
@given(st.integers(0, 2), st.integers(0, 2), st.integers(1, 20), st.integers(0, 2**32))
def test_bits_that_settle_give_each_code_once(rise, fall, held, seed):
    rng, levels = np.random.default_rng(seed), np.zeros(SAMPLES, dtype=int)
    for onset, code in FLASHES:
        rising = np.bitwise_or.accumulate(code & rng.integers(16, size=rise))
        falling = np.bitwise_and.accumulate(code & rng.integers(16, size=fall))
        levels[onset : onset + rise + held + fall] = [*rising, *[code] * held, *falling]
    found = likeliest(levels)
    assert found.codes.tolist() == CODES.tolist()
    assert np.abs(found.samples - ONSETS).max() <= rise


@pytest.mark.parametrize("code_width", [1, 2, 4])
@pytest.mark.parametrize("flag_width", [1, 2, 4])
@pytest.mark.parametrize("before", [False, True])
@pytest.mark.parametrize(
    "flags", [100 * TARGETS, np.where(TARGETS, 100, 200), 64 * TARGETS, 255 * TARGETS]
)
def test_a_flag_on_the_next_sample_costs_no_flash(flags, before, flag_width, code_width):
    offset = -flag_width if before else code_width
    found = likeliest(pulses(code_width) + pulses(flag_width, flags, ONSETS + offset))
    pairs = zip(found.samples.tolist(), found.codes.tolist(), strict=True)
    assert [pair for pair in pairs if pair[1] in SPELLER] == FLASHES
    assert set(found.codes.tolist()) <= {*SPELLER, *flags.tolist()}


@pytest.mark.parametrize("width", [1, 40])
def test_clean_codes_are_read_without_a_doubt(width):
    codes = CODES[np.r_[True, np.diff(CODES) != 0]]
    found = likeliest(pulses(width, codes, ONSETS[: len(codes)]))
    assert (found.codes.tolist(), found.doubt) == (codes.tolist(), "")


BUTTON = pulses(70, [1] * 5, [100, 900, 1510, 2222, 3500]).astype(int)
WHOLE = pulses().astype(int)
IDLE = {
    "a bit that is always set": WHOLE | 128,
    "an offset": WHOLE + 100,
    "an offset of one": WHOLE + 1,
    "a negative offset": WHOLE - 32768,
    "lines that are pulled low": 255 - WHOLE,
    "a rest above the codes": np.where(WHOLE, WHOLE, 255),
    "a rest at -1": np.where(WHOLE, WHOLE, -1),
    "negative pulses": -WHOLE,
    "a button that pulls its bit low": WHOLE | 0x300 & ~(BUTTON << 8),
    "a button on the low byte": WHOLE | 0xC0 & ~(BUTTON << 6),
    "a button that sets its bit": WHOLE | BUTTON << 9,
    "a button that sets a bit of the low byte": WHOLE | BUTTON << 6,
    "a rest and a button": WHOLE | 0x100 | BUTTON << 9,
    "a rest that changes halfway": WHOLE | (np.arange(SAMPLES) > 2215) << 9,
}


@pytest.mark.parametrize("kind", IDLE)
def test_a_trigger_may_rest_at_any_level(kind):
    files = edf({"Trigger": IDLE[kind]})
    recording = read_files(files, codes=SPELLER)
    assert [flash for flash in stimuli(recording) if flash[1] not in (64, 512)] == FLASHES
    assert read_again(files, DEFAULT_LIMITS, recording.reading).markers == recording.markers
    if kind != "an offset of one":  # which only the paradigm can tell from codes 2 to 13
        assert read_files(files).markers == recording.markers


def test_a_large_code_beside_buttons_stays_whole():
    found = likeliest((WHOLE | BUTTON << 8) + pulses(codes=[261], onsets=[4300]))
    assert [code for code in found.codes if code != 256] == [*CODES, 261]


def test_biosemi_buttons_are_no_codes():
    status = 0x10FF00 & ~(BUTTON << 8) & ~(np.roll(BUTTON, 333) << 9) | WHOLE
    assert stimuli(read_files(edf({"Status": status}, bdf=True))) == FLASHES


def test_a_resampled_biosemi_status_has_no_pauses():
    slow = signal.resample(pulses(12, onsets=2 * ONSETS, samples=2 * SAMPLES), SAMPLES)
    recording = read_files(edf({"Status": np.rint(slow)}, bdf=True))
    assert ([code for _, code in stimuli(recording)], recording.breaks) == (CODES.tolist(), ())


@pytest.mark.parametrize("text", ["Recording starts", "1"])
def test_a_note_beside_a_trigger_channel(text):
    files = edf({"Status": WHOLE}, [edfio.EdfAnnotation(0, None, text)], bdf=True)
    assert stimuli(read_files(files)) == FLASHES


@pytest.mark.parametrize(
    "name", ["StimulusCode", "MarkerValueInt", "DIG DTRIG", "TRG", "Event code", "STI101", "Ch9"]
)
def test_the_channel_that_fits_the_paradigm_is_found(name):
    others = {"StimulusType": pulses(codes=TARGETS), "Trigger 2": pulses(2, [20, 30] * 48) + BUTTON}
    files = edf(others | {name: WHOLE})
    recording = read_files(files, codes=SPELLER)
    assert (recording.channels, stimuli(recording)) == (("Cz",), FLASHES)
    again = read_again(files, DEFAULT_LIMITS, recording.reading)
    assert (again.channels, again.markers) == (recording.channels, recording.markers)


def test_the_user_may_name_the_channel():
    files = edf({"Trigger": WHOLE, "Photo": pulses(codes=TARGETS)})
    named = read_files(files, options=ReadOptions(trigger_channel="photo"))
    assert named.stimuli == {1: TARGETS.sum()}
    assert read_files(files, options=ReadOptions(trigger_channel="none")).markers == ()
    with pytest.raises(InputError, match=r"no trigger channel 'Diode'.*'Trigger', 'Photo'"):
        read_files(files, options=ReadOptions(trigger_channel="Diode"))


def test_a_brainvision_channel_may_hold_the_triggers():
    data = multiplexed([np.arange(SAMPLES), WHOLE])
    files = triple(data=data, marks=[], channels=["Cz,,1,µV", "TRIGGER,,1,mV"], DataPoints=SAMPLES)
    recording = read_files(files)
    assert (recording.channels, stimuli(recording), said(recording)) == (("Cz",), FLASHES, "")


def test_a_signal_that_is_named_like_a_trigger_gives_no_markers():
    noise = np.random.default_rng(1).normal(0, 500, SAMPLES)
    assert stimuli(read_files(edf({"Stim": noise, "Marker": WHOLE}))) == FLASHES


def test_what_release_0_1_stored_keeps_its_channels_and_markers():
    flagged = pulses(1) + pulses(1, 100 * TARGETS, ONSETS + 1)
    files = edf({"Marker": flagged, "StimulusCode": WHOLE}) | {"a_events.tsv": b"onset\n1\n"}
    stored = read_again(files, DEFAULT_LIMITS, {})
    assert stored.channels == ("Cz", "StimulusCode")
    assert [code for _, code in stimuli(stored)] == np.where(TARGETS, 100, CODES).tolist()


def resampled(width, codes):
    return np.rint(signal.resample(pulses(2 * width, codes, 2 * ONSETS, 2 * SAMPLES), SAMPLES))


FAULTS = {
    "pulses longer than their gaps": lambda codes: pulses(36, codes),
    "long and resampled": lambda codes: resampled(30, codes),
    "an offset": lambda codes: pulses(6, codes) + 1000,
    "lines that are pulled low": lambda codes: 255 - pulses(6, codes),
    "a rest that starts late": lambda codes: pulses(6, codes) + 768 * (np.arange(SAMPLES) > 3),
    "resampled above a rest": lambda codes: resampled(10, codes) + 256,
}
DESIGNS = {
    "oddball": np.where(TARGETS, 2, 4),
    "oddball of 1 and 2": np.where(TARGETS, 2, 1),
    "oddball of 10 and 20": np.where(TARGETS, 10, 20),
    "digits": CODES % 9 + 1,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("design", DESIGNS)
def test_other_designs_than_a_speller(design, fault):
    codes = DESIGNS[design]
    found = likeliest(FAULTS[fault](codes))
    may_fail = "resampled" in fault and codes.max() > 12  # Ringing of 5% is then a whole code.
    assert found.codes.tolist() == codes.tolist() or (may_fail and "may be wrong" in found.doubt)
