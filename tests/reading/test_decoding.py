"""What is read or simulated here is fit for the shipped models. None of this measures accuracy."""

import pytest

from p300.decoder import Decoder
from p300.errors import InputError
from p300.models.shipped import default_model_name, load_shipped
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading import read_files
from p300.reading.writer import brainvision_files
from tests.reading.samples import export_segments


def decode(recording, name):
    paradigm = parse_paradigm(name)
    return Decoder(load_shipped(default_model_name(paradigm)), paradigm).decode(recording)


@pytest.mark.parametrize(("paradigm", "text"), [("guess-the-number", "7"), ("speller-6x6", "HI")])
def test_models_of_real_people_decode_the_simulated_one(paradigm, text):
    assert decode(simulate(paradigm, text), paradigm).text == text


@pytest.mark.parametrize("dates", [True, False])
def test_a_segmented_export_classifies_like_the_continuous_recording(dates):
    continuous = simulate("speller-6x6", "HI", repetitions=3, amplitude=0.5)
    segmented = read_files(export_segments(continuous, dates=dates))
    whole, cut = (decode(r, "speller-6x6").decisions for r in (continuous, segmented))
    assert len(cut) == 2
    for expected, decision in zip(whole, cut, strict=True):
        assert decision.probabilities == pytest.approx(expected.probabilities, abs=1e-4)


def test_the_decoders_refusal_carries_the_readers_warnings():
    files = brainvision_files(simulate("guess-the-number", "7"), "a")
    files["a.eeg"] = files["a.eeg"][:12_001]
    with pytest.raises(InputError, match=r"do not fit.*The reader warned: .*truncated"):
        Decoder(load_shipped("gtn-default"), "guess-the-number").decode(read_files(files))


def test_a_channel_that_bids_marks_bad_is_left_out():
    files = brainvision_files(simulate("speller-6x6", "HI"), "sub-1_eeg")
    files["sub-1_channels.tsv"] = b"name\tstatus\nOz\tbad\n"
    result = Decoder(load_shipped("speller-default"), "speller-6x6").decode(read_files(files))
    assert (result.text, list(result.signal.left_out)) == ("HI", ["Oz"])
