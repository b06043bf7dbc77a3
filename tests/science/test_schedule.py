"""Lost markers and rejected epochs leave every other flash in its selection."""

from dataclasses import replace

import numpy as np
import pytest

from p300.eeg.recording import Marker, Recording
from p300.paradigms.finder import FlashFinder
from p300.paradigms.flashes import find_flashes
from p300.paradigms.paradigm import parse_paradigm
from p300.training.dataset import read_manifests
from tests.shared_data import DATA, needs_data

SPELLER = parse_paradigm("speller-6x6")
TRIALS = 40


def spelled(rng, letters, rounds, gap=0.175, pause=3.0):
    """Only markers, with a frame's jitter."""
    codes = np.concatenate([rng.permutation(12) + 1 for _ in range(letters * rounds)])
    count = np.arange(len(codes))
    times = count * gap + count // (12 * rounds) * pause + rng.uniform(0, 0.016, len(codes))
    markers = (
        Marker(round(100 * t), str(c), c, t) for c, t in zip(codes.tolist(), times, strict=True)
    )
    return Recording(np.zeros((1, 10), np.float32), ("Cz",), 100.0, tuple(markers))


def lost(seconds):
    def keep(rng, times):
        start = rng.choice(times)
        return (times < start) | (times >= start + seconds)

    return keep


def blinks(rng, times):
    """Each spoils the epochs of about a second, until a quarter are gone."""
    kept = np.ones(len(times), bool)
    while kept.mean() > 0.75:
        kept &= lost(rng.uniform(0.6, 1.5))(rng, times)
    return kept


def scattered(rng, times):
    return rng.random(len(times)) > 0.3


FAULTS = {"1 s": lost(1), "3 s": lost(3), "blinks": blinks, "scattered": scattered}


def survives(rng, recording, fault, paradigm=SPELLER):
    whole = find_flashes(recording, paradigm)
    meant = dict(zip(whole.onsets.tolist(), whole.selections.tolist(), strict=True))
    gone = set(whole.onsets[~fault(rng, whole.seconds)].tolist())
    markers = tuple(marker for marker in recording.markers if marker.sample not in gone)
    found = find_flashes(replace(recording, markers=markers), paradigm)
    return found.selections.tolist() == [n for at, n in meant.items() if at not in gone]


@pytest.mark.parametrize("fault", FAULTS)
def test_selections_are_found_whatever_the_programs_timing(fault):
    rng = np.random.default_rng(0)
    choices = [2, 3, 5], [5, 10, 15], [0.125, 0.175, 0.25], [1.5, 3.0, 5.0]
    recordings = (spelled(rng, *map(rng.choice, choices)) for _ in range(TRIALS))
    assert sum(survives(rng, each, FAULTS[fault]) for each in recordings) >= TRIALS - 2


def test_a_long_session_keeps_the_length_that_its_first_selections_show():
    rng = np.random.default_rng(0)
    assert survives(rng, spelled(rng, 60, 10), blinks)


def test_a_loss_in_the_very_middle_does_not_make_two_equal_selections():
    rng = np.random.default_rng(0)
    assert survives(rng, spelled(rng, 1, 15), lambda _, times: np.abs(np.arange(180) - 89.5) > 5)


def test_flashes_that_a_loss_leaves_alone_are_no_cues():
    rng = np.random.default_rng(0)
    assert survives(rng, spelled(rng, 3, 5), lambda _, times: np.abs(np.arange(180) - 65) > 3)


def test_a_loss_is_found_where_a_client_ends_its_selections_without_a_pause():
    finder = FlashFinder(SPELLER, live=True)
    for key, marker in enumerate(spelled(np.random.default_rng(0), 3, 5, pause=0).markers):
        if not 80 <= key < 87:
            finder.add(key, marker)
        if key % 60 == 59:
            finder.ends.state()
    assert np.bincount(finder.finish().selections).tolist() == [60, 53, 60]


@needs_data
@pytest.mark.parametrize("fault", FAULTS)
def test_real_markers_survive_too(fault):
    rng, labs = np.random.default_rng(0), ("bci2-iib", "bci2000-speller", "buttons", "unicorn")
    examples = 2 * read_manifests(DATA / lab for lab in labs)
    right = [survives(rng, each.recording, FAULTS[fault], each.paradigm) for each in examples]
    assert np.mean(right) >= 0.9
