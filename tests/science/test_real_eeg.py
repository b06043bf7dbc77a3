"""Floors on accuracy for people whom the models never saw. docs/models.md has the figures."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("torch")

from p300.decoder import Decoder
from p300.decoding.calibration import calibrate
from p300.decoding.options import DecodeOptions
from p300.models.shipped import default_model_name, load_shipped
from p300.paradigms.paradigm import parse_paradigm
from p300.reading import read_path
from p300.training.dataset import read_manifests
from p300.training.evaluate import cross_validate, shuffle_codes, try_on
from p300.training.recipes import RECIPES
from p300.training.train import train
from tests.shared_data import DATA, manifest, needs_data

pytestmark = needs_data


def read(*folders):
    return read_manifests(DATA / folder for folder in folders)


def tally(pairs, **options):
    """For each selection: whether it was right, and whether it reached a confidence of 0.9."""
    outcomes = [try_on(model, example, DecodeOptions(**options)) for model, example in pairs]
    right = np.concatenate([outcome.right for outcome in outcomes])
    return right, np.concatenate([outcome.confidence for outcome in outcomes]) >= 0.9


@pytest.fixture(scope="module")
def other_labs():
    examples = read("bnci2015-003", "bci2-iib", "bci2000-speller")
    return [(load_shipped("speller-default"), example) for example in examples]


def test_other_labs_spell_without_calibration_and_confidence_is_honest(other_labs):
    right, sure = tally(other_labs)
    assert (len(right), right.sum() >= 46) == (50, True)
    assert sure.sum() >= 30
    assert right[sure].mean() >= 0.95


def test_shuffled_codes_are_seldom_confident(other_labs):
    _, sure = tally((m, shuffle_codes(e, seed)) for m, e in other_labs for seed in range(2))
    assert sure.mean() <= 0.05


def test_water(other_labs):
    model, example = next(pair for pair in other_labs if pair[1].name == "s8-test.vhdr")
    assert Decoder(model, "speller-6x6").decode(example.recording).text == "WATER"


def test_calibration_on_one_word(other_labs):
    pairs = [
        (calibrate(model, [(word.recording, word.paradigm, word.expected)], "personal"), test)
        for (model, word), (_, test) in zip(other_labs[0:6:2], other_labs[1:6:2], strict=True)
    ]
    assert tally(pairs, repetitions=5)[0].sum() >= 13


def test_an_oddball_from_another_lab():
    aucs = [try_on(load_shipped("gtn-default"), e).auc for e in read("bci2000-oddball")]
    assert np.mean(aucs) > 0.7


def test_digits_of_people_held_out_of_the_default_recipe():
    averages, raw = read("gtn-averages"), read("gtn-continuous")
    held_out = {example.subject for example in (*raw, *averages[::4])}
    model = train("gtn-default", [e for e in averages if e.subject not in held_out], effort=0.3)
    assert tally((model, e) for e in averages if e.subject in held_out)[0].mean() >= 0.65
    assert tally((model, e) for e in raw)[0].sum() >= 10
    assert tally((model, shuffle_codes(e, s)) for e in raw for s in range(10))[1].mean() <= 0.05


def test_adapting_to_the_person_beats_the_same_classifier_without():
    examples, recipe = read("akimpech")[:12], RECIPES["speller-lda"]
    adapted, fixed = (
        tally(((models[e.subject], e) for e in examples), repetitions=5)[0].mean()
        for models in (
            cross_validate(r, examples, 2) for r in (recipe, replace(recipe, adaptation=None))
        )
    )
    assert adapted >= 0.82
    assert adapted > fixed + 0.05


SIGNAL_CASES = {"reference-electrode", "one-bad-channel", "other-montage", "channel-labels"}
SIGNAL_CASES |= {"numbered-channels", "marker-delay", "inverted-polarity", "short-epochs"}
SIGNAL_CASES |= {"unknown-unit", "mains-hum"}


@pytest.mark.parametrize(
    "case", [c for c in manifest("lab-cases") if c["kind"] in SIGNAL_CASES], ids=lambda c: c["kind"]
)
def test_the_faults_of_cap_and_timing_that_labs_report(case):
    paradigm = parse_paradigm(case["paradigm"])
    model, options = (
        load_shipped(default_model_name(paradigm)),
        DecodeOptions(**case.get("fields", {})),
    )
    result = Decoder(model, paradigm, options).decode(read_path(case["path"]))
    names_the_cause = "inverted polarity" in " ".join(result.warnings)
    assert names_the_cause == (case["kind"] == "inverted-polarity")
    assert result.text == case["expected"] or (
        case["outcome"] == "decode-or-warn" and names_the_cause
    )
    assert (result.signal.delay_ms >= 150) == (case["kind"] == "marker-delay")


def test_two_broken_electrodes_of_a_real_cap_are_left_out():
    for example in read("bnci-faulty"):
        result = Decoder(load_shipped("speller-default"), example.paradigm).decode(
            example.recording
        )
        assert (result.text, result.signal.left_out) == (
            example.expected,
            {"Oz": "noisy", "PO8": "noisy"},
        )
