"""Simulated EEG: these tests show that the parts fit, not how accurate a recipe is."""

import json
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("torch")

from p300.decoder import Decoder
from p300.decoding.options import DecodeOptions
from p300.errors import InputError
from p300.models.model import Model
from p300.models.shipped import load_shipped
from p300.paradigms.paradigm import parse_paradigm
from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files
from p300.training.dataset import Example, read_manifests
from p300.training.evaluate import Outcome, cross_validate, shuffle_codes, try_on
from p300.training.figures import summarise
from p300.training.learners.linear import BayesianLDA
from p300.training.recipes import RECIPES
from p300.training.train import train
from tests.support.cli import run, succeeds

DIGITS = parse_paradigm("guess-the-number")


@pytest.fixture(scope="module")
def people():
    return [
        Example(simulate(DIGITS, str(n), n, sfreq=100), DIGITS, str(n), f"p{n}", f"p{n}.vhdr")
        for n in range(1, 7)
    ]


@pytest.fixture
def folder(tmp_path, people):
    for person in people:
        for name, content in brainvision_files(person.recording, person.subject).items():
            (tmp_path / name).write_bytes(content)
    entries = [
        {"file": p.name, "subject": p.subject, "paradigm": DIGITS.name, "expected": int(p.expected)}
        for p in people
    ]
    (tmp_path / "manifest.json").write_text(json.dumps(entries))
    return tmp_path


def test_nothing_of_a_held_out_person_reaches_their_model(people):
    other = replace(people[0], recording=people[3].recording, expected="4")
    before = cross_validate(RECIPES["gtn-lda"], [*people, people[0]], 3)
    after = cross_validate(RECIPES["gtn-lda"], [other, *people[1:], other], 3)
    assert before["p1"].checksum == after["p1"].checksum
    assert before["p2"].checksum != after["p2"].checksum
    assert all(try_on(before[person.subject], person).right == (True,) for person in people)


def test_a_lab_is_held_out_whole(people):
    changed = replace(people[5], recording=people[3].recording, expected="4")
    before, after = (
        cross_validate(RECIPES["gtn-lda"], people[:3], 2, labs=[people[3:4], [people[4], last]])
        for last in (people[5], changed)
    )
    assert before["p5"].checksum == after["p5"].checksum
    assert before["p4"].checksum != after["p4"].checksum


def test_people_with_different_caps_train_one_model(people):
    caps = [("Fz", "Cz", "Pz"), ("Cz", "P3", "P4", "Oz"), ("C3", "C4", "Pz", "PO7", "PO8")]
    others = [
        replace(p, recording=simulate(DIGITS, p.expected, n, sfreq=128, channels=caps[n % 3]))
        for n, p in enumerate(people[1:])
    ]
    assert try_on(train("gtn-lda", others), people[0]).right == (True,)


def test_channels_without_a_place_train_a_model_for_just_those(people):
    numbered = [
        replace(p, recording=replace(p.recording, channels=("E1", "E2", "E3"))) for p in people
    ]
    model = train(replace(RECIPES["gtn-lda"], channels=("E1", "E2", "E3")), numbered[1:])
    assert (model.manifest.format, try_on(model, numbered[0]).right) == (1, (True,))
    assert b"adaptation" not in model.to_bytes()


def test_scores_are_calibrated_whatever_constant_each_fit_adds(people):
    constants = iter([5.0, -3.0, 40.0])

    class Shifted(BayesianLDA):
        def _solve(self, vectors, targets):
            ridge = super()._solve(vectors, targets)
            ridge.intercept_ += next(constants)
            return ridge

    plain = RECIPES["gtn-lda"]
    shifted = replace(plain, learner=lambda seed, effort: Shifted())
    first, second = (
        Decoder(train(recipe, people[1:]), DIGITS).decode(people[0].recording).epochs
        for recipe in (plain, shifted)
    )
    np.testing.assert_allclose(first.scores, second.scores, atol=1e-3)
    assert first.scores[first.codes == 1].mean() > 0 > first.scores[first.codes != 1].mean()


def test_one_recording_is_enough_to_train_on(people):
    model = train("gtn-lda", people[:1], "alone")
    assert (model.manifest.name, model.manifest.card.people) == ("alone", 1)
    assert try_on(model, people[0]).right == (True,)


def test_a_dead_recording_is_left_out_of_training_and_counts_as_wrong(people):
    dead = replace(
        people[0], recording=replace(people[0].recording, data=people[0].recording.data * 0)
    )
    model = train("gtn-lda", [dead, *people[1:]])
    assert model.manifest.card.people == 5
    assert try_on(model, dead).right == (False,)
    with pytest.raises(InputError, match=r"p1\.vhdr: All \d+ epochs were rejected"):
        train("gtn-lda", [dead])


def test_averages_give_no_figure_for_fewer_rounds(people):
    averages = replace(people[0], recording=replace(people[0].recording, kind="averaged"))
    with pytest.raises(InputError, match="cannot be cut short"):
        try_on(load_shipped("gtn-lda"), averages, DecodeOptions(repetitions=2))


def test_shuffling_keeps_the_counts_and_loses_the_order(people):
    original, shuffled = people[0].recording, shuffle_codes(people[0], 0).recording
    assert shuffled.stimuli == original.stimuli
    pairs = zip(original.markers, shuffled.markers, strict=True)
    assert np.mean([a.code == b.code for a, b in pairs]) < 0.25


def test_intervals_count_people_not_selections():
    def accuracy(rights):
        outcomes = [Outcome(str(n), right, (0.5,) * len(right)) for n, right in enumerate(rights)]
        return summarise(outcomes, "data")[0]

    alike = accuracy([(True, False) * 10] * 6)
    unlike = accuracy([(True,) * 20, (False,) * 20] * 3)
    assert alike.value == unlike.value == 0.5
    assert unlike.high - unlike.low > 3 * (alike.high - alike.low)
    assert accuracy([(True,) * 10]).low == pytest.approx(0.7225, abs=1e-4)  # Wilson's


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_reads_in_any_encoding(folder, encoding):
    path = folder / "manifest.json"
    path.write_text(path.read_text(), encoding=encoding)
    assert [example.expected for example in read_manifests([folder])] == list("123456")


def test_train_writes_a_model_with_its_card(folder):
    out = folder / "out" / "mine.zip"
    succeeds("train", folder, "--recipe", "gtn-lda", "--folds", 2, "--out", out)
    card = Model.from_bytes(out.read_bytes()).manifest.card
    assert card.simulated
    assert "simulated" in card.figures[0].data
    assert (card.figures[0].name, card.figures[0].n) == ("accuracy", 6)
    assert str(folder) not in card.command
    assert Model.from_bytes(out.read_bytes()).manifest.name == "my-gtn-lda"


def test_evaluate_gives_a_figure_for_each_number_of_rounds(folder):
    rounds = ("--repetitions", 2, "--repetitions", 9)
    output = succeeds("evaluate", folder, "--model", "gtn-lda", *rounds, "--json")
    figures = {figure["name"]: figure["value"] for figure in json.loads(output)}
    assert figures["rounds a selection at 2 rounds"] == 2
    assert figures["accuracy at 9 rounds"] >= figures["accuracy at 2 rounds"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"file": "gone.vhdr"}, "gone.vhdr"),
        ({"expected": "12"}, "p1.vhdr: The recording has 1 selections"),
        ({"subject": None}, "p1.vhdr: It has no subject"),
    ],
)
def test_a_bad_manifest_names_its_entry(folder, change, cause):
    first, *others = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps([first | change, *others]))
    outcome = run("evaluate", folder, "--recipe", "gtn-lda")
    assert (outcome.status, cause in outcome.err) == (1, True)
