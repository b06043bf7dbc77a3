"""A simulated person spells, looks away, and looks back."""

import numpy as np
import pytest

from p300.decoding.attention import Attention
from tests.streaming.people import person


def spell(live, flashes):
    for count, flash in enumerate(flashes, 1):
        live.add(flash.code, flash.data)
        if live.due:
            return live.decide(abstain=True).symbol, count
    return None


def start(**options):
    someone = person()
    live = someone.decoder(stop_at=0.95, **options).live(someone.recording.channels, 256, -0.2)
    assert [spell(live, letter)[0] for letter in someone.letters[:2]] == ["C", "A"]
    return someone, live


def looking_away(rounds):
    return person(text="A", amplitude=0, repetitions=rounds).flashes


def test_looking_away_types_nothing_and_looking_back_types_again():
    someone, live = start()
    assert spell(live, looking_away(50)) is None
    assert live.posterior().attending < 0.1
    assert spell(live, someone.letters[2])[0] == "T"


def test_responses_to_flashes_at_random_type_nothing():
    someone, live = start()
    codes = np.random.default_rng(5).permuted(np.tile(np.arange(1, 13), (54, 1)), axis=1).ravel()
    flashes = zip(someone.flashes * 3, codes.tolist(), strict=True)
    assert spell(live, [flash._replace(code=code) for flash, code in flashes]) is None


@pytest.mark.parametrize("amplitude", [3, 10])
def test_a_very_clear_response_is_not_taken_for_distraction(amplitude):
    someone = person(repetitions=15, amplitude=amplitude)
    live = someone.decoder().live(someone.recording.channels, 256, -0.2)
    for flashes in (someone.letters[0], looking_away(10), *someone.letters[1:]):
        spell(live, flashes)
        live.decide(abstain=True)
    assert [each.symbol for each in live.decisions if not each.abstained] == [*"CAT"]


def test_a_prior_alone_types_nothing():
    _, live = start()
    live.set_prior(np.r_[0.99, np.full(35, 0.01 / 35)])
    assert spell(live, looking_away(3)) is None
    assert live.decide(abstain=True).abstained


def test_one_who_looks_away_for_longer_must_show_more_on_returning():
    seconds = np.arange(144) * 0.2
    stretches, brief = Attention(0.8, 1 / 30).stretches(seconds, 12, np.full(144, -1.0))
    _, long = Attention(0.8, 1 / 300).stretches(seconds, 12, np.full(144, -1.0))
    assert stretches.sum(axis=1).tolist() == [144, 36, 72]
    assert np.exp(brief - long) == pytest.approx([1, 10, 10])
    assert Attention(0.8, 1 / 300).after(0, seconds).at_start == pytest.approx(28.8 / 300)
