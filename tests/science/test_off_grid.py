"""Few choices, single epochs and oddballs. Only the tests on real EEG say anything of accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.unseen import as_oddball, with_few_choices
from p300 import DecodeOptions, Decoder, calibrate, load_shipped, parse_paradigm, simulate
from p300.decoding.family import suitable_families
from p300.decoding.metrics import measure
from p300.service.request import family_for
from p300.streaming.messages import Decide, Epoch
from p300.streaming.progress import Layout
from p300.streaming.session import LiveSession
from p300.training.dataset import read_manifests
from tests.shared_data import DATA, needs_data
from tests.streaming.people import person

SPELLER = "speller-6x6"
YES_NO = {"flashes": {1: ["YES"], 2: ["NO"]}}
FILLED = {"flashes": {1: ["YES"], 2: ["NO"], 3: [], 4: []}}


def decode(recording, paradigm, model="speller-default", **options):
    model = load_shipped(model) if isinstance(model, str) else model
    return Decoder(model, parse_paradigm(paradigm), DecodeOptions(**options)).decode(recording)


def auc(result, paradigm="oddball", text=None):
    return measure(parse_paradigm(paradigm), result.decisions, result.epochs, text)["auc"]


def inverted(recording):
    return replace(recording, data=-recording.data)


def test_two_choices_name_the_ways_out_and_fillers_are_one():
    for paradigm, warns in ((YES_NO, True), (FILLED, False)):
        result = decode(simulate(paradigm, "YES NO NO"), paradigm, "gtn-default")
        assert (result.text, result.epochs.rejected) == ("YESNONO", 0)
        assert ("add fillers" in " ".join(result.warnings)) == warns


@pytest.mark.parametrize("paradigm", [YES_NO, FILLED])
def test_an_inverted_signal_does_not_swap_two_choices(paradigm):
    recording = inverted(simulate(paradigm, "YES NO NO YES YES", repetitions=20))
    assert decode(recording, paradigm, "gtn-default").text == "YESNONOYESYES"


@pytest.mark.parametrize(
    ("paradigm", "gap", "wanted"),
    [
        (SPELLER, 1.5, ("speller",)),
        ("guess-the-number", 0.2, ("speller",)),
        ("guess-the-number", 1.5, ("gtn",)),
        ("guess-the-number", None, ("gtn",)),
        ("oddball", 1.5, ("gtn",)),
        (YES_NO, 1.5, ("gtn", "speller")),
    ],
)
def test_the_paradigm_and_its_pace_narrow_the_default_model(paradigm, gap, wanted):
    assert suitable_families(parse_paradigm(paradigm), gap) == wanted


@pytest.mark.parametrize(
    ("family", "someone", "codes"),
    [("speller", (SPELLER, "A"), (1, 3, 9, 11)), ("gtn", ("guess-the-number", "1"), (1, 2, 3, 4))],
)
def test_the_evidence_chooses_the_model_for_slow_single_flashes(family, someone, codes):
    someone = person(*someone, amplitude=1.2)
    paradigm = parse_paradigm({"flashes": dict(zip(codes, "WXYZ", strict=True))})
    flashes = [flash for flash in someone.flashes if flash.code in codes]
    markers = [m for m in someone.recording.markers if m.code in codes]
    slow = tuple(replace(marker, seconds=1.5 * n) for n, marker in enumerate(markers))
    assert family_for(replace(someone.recording, markers=slow), paradigm, DecodeOptions()) == family

    gtn, speller = (Decoder(load_shipped(f"{f}-default"), paradigm) for f in ("gtn", "speller"))
    layout = Layout(someone.recording.channels, someone.recording.sfreq, -0.2, "epochs", False)
    session = LiveSession(gtn, layout, other=speller)
    for seq, flash in enumerate(flashes):
        list(session.take(Epoch(seq=seq, code=flash.code, data=flash.data, time=1.5 * seq)))
    list(session.take(Decide()))
    assert (session.decoder.model.manifest.family, session.text) == (family, "W")


def test_the_other_selections_sharpen_the_scores_and_a_selections_own_codes_do_not():
    word = inverted(simulate(SPELLER, "HI_5", seed=1))  # No model expects this response.
    first = 15 * 12
    original = decode(word, SPELLER)
    assert auc(original, SPELLER, "HI_5") > 0.8
    assert auc(decode(replace(word, markers=word.markers[:first]), SPELLER), SPELLER, "H") < 0.5

    codes = np.random.default_rng(0).permutation([marker.code for marker in word.markers[:first]])
    dealt = [replace(m, code=int(code)) for m, code in zip(word.markers, codes, strict=False)]
    other = decode(replace(word, markers=(*dealt, *word.markers[first:])), SPELLER)
    np.testing.assert_allclose(
        other.epochs.scores[:first], original.epochs.scores[:first], atol=1e-3
    )
    assert np.abs(other.epochs.scores - original.epochs.scores)[first:].max() > 0.1


def oddball(seed, **options):
    return simulate("oddball", seed=seed, repetitions=40, **options)


def test_an_oddballs_codes_reach_its_own_auc_and_no_score():
    recording = inverted(oddball(0))
    result = decode(recording, "oddball", "gtn-default")
    assert auc(result) < 0.3 < 0.9 < result.own_auc

    codes = np.random.default_rng(0).permutation([marker.code for marker in recording.markers])
    dealt = (replace(m, code=int(c)) for m, c in zip(recording.markers, codes, strict=True))
    other = decode(replace(recording, markers=tuple(dealt)), "oddball", "gtn-default")
    np.testing.assert_array_equal(other.epochs.scores, result.epochs.scores)
    assert other.own_auc == pytest.approx(0.5, abs=0.15)


def test_calibration_learns_an_oddball_at_its_delay_and_says_whether_that_helps():
    base, tested = load_shipped("gtn-default"), inverted(oddball(1))
    known = inverted(oddball(0))
    late = replace(known, data=np.roll(known.data, 125, axis=1))
    personal = calibrate(base, [(late, "oddball", None)], "own", delay_ms=500)
    assert auc(decode(tested, "oddball", personal, delay_ms=0)) > 0.9
    assert "does not help" not in personal.manifest.card.summary

    idle = calibrate(base, [(oddball(2, amplitude=0), "oddball", None)], "own")
    assert "does not help" in idle.manifest.card.summary


@needs_data
def test_real_people_answer_yes_or_no():
    rng, right, sure = np.random.default_rng(0), [], []
    for example in read_manifests([DATA / "bnci2015-003", DATA / "bnci-faulty"]):
        cut = with_few_choices(example, 2, 0, rng)
        family = family_for(cut.recording, cut.paradigm, DecodeOptions())
        decisions = decode(cut.recording, cut.paradigm, f"{family}-default").decisions
        right += [d.symbol == symbol for d, symbol in zip(decisions, cut.expected, strict=True)]
        sure += [d.confidence >= 0.9 for d in decisions]
    assert np.mean(right) >= 0.9
    assert np.mean(sure) >= 0.5
    assert np.array(right)[sure].mean() >= 0.97


@needs_data
def test_a_real_oddball_is_learned_from_its_other_runs():
    tested, *others = map(as_oddball, read_manifests([DATA / "muse-later"]))
    known = [(example.recording, example.paradigm, None) for example in others]
    base = load_shipped("gtn-default")
    before, after = (
        auc(decode(tested.recording, "oddball", model))
        for model in (base, calibrate(base, known, "own"))
    )
    assert after > max(before + 0.1, 0.7)
