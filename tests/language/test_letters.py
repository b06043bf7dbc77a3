import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from p300.errors import InputError
from p300.language.letters import letter_prior
from p300.paradigms.paradigm import parse_paradigm

SPELLER = parse_paradigm({"base": "speller-6x6", "backspace": "9"})


def after(typed, **options):
    prior = letter_prior(SPELLER, **options).after(list(typed))
    assert prior.sum() == pytest.approx(1)
    return dict(zip(SPELLER.symbols, prior, strict=True))


def test_the_prior_is_uniform_unless_asked_for():
    assert set(after("Q").values()) == {1 / 36}


@pytest.mark.parametrize(
    ("typed", "likely"), [("Q", "U"), ("SO_TH", "E"), ("QX9", "U"), ("WATER", "_")]
)
def test_english_expects_the_usual_letter_and_rules_out_none(typed, likely):
    prior = after(typed, language="en")
    assert max(prior, key=prior.get) == likely
    assert min(prior.values()) > 0.002
    assert prior["9"] > 0.05


def test_a_users_text_teaches_its_words_without_their_accents():
    prior = after("CARI", language_text="Con cariño, y más cariño.")
    assert max(prior, key=prior.get) == "N"


def test_a_prior_in_another_alphabet_is_refused():
    with pytest.raises(InputError, match="shares no letters"):
        after("", language_text="привет мир")
    with pytest.raises(InputError, match="shares no letters"):
        letter_prior(parse_paradigm("guess-the-number"), language="en")


@pytest.mark.parametrize("start", ["", "water "], ids=["refused", "accepted"])
def test_a_long_text_in_a_large_alphabet_takes_little_memory(start):
    text = start + "".join(map(chr, np.random.default_rng(0).integers(0x4E00, 0x9FFF, 499_000)))
    tracemalloc.start()
    with suppress(InputError):
        after("WA", language_text=text)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 16e6
    assert peak < 64e6


def with_completions(**options):
    grid = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ_.?<", ["<word 1>", "<word 2>", "<pause>"]]
    grid[-1] += "123"
    paradigm = parse_paradigm({"base": "speller-6x6", "grid": grid, "backspace": "<"})
    return paradigm.symbols, letter_prior(paradigm, **options)


def test_a_completion_types_the_rest_of_its_word_and_one_backspace_takes_it_back():
    _, prior = with_completions(language_text="wax water water wa wa wa wa9 wa9 wa9 tea")
    assert [prior.rest([*"TEA_WA"], f"<word {n}>") for n in (1, 2)] == ["TER_", "X_"]
    assert prior.rest(["T"], "<word 1>") == "EA_"
    assert prior.typed(["T", "<pause>", "<word 1>", *"WA", "<word 2>"]) == [*"TEA_WAX_"]
    assert prior.typed(["W", "<word 1>", "<pause>", "<", "<word 2>"]) == [*"WATER_"]
    assert prior.typed(["Q", "<word 1>"]) == ["Q"]


def test_an_offered_word_takes_its_probability_from_its_next_letter():
    symbols, prior = with_completions(language="en")
    assert prior.rest([*"BECA"], "<word 1>") == "USE_"
    chances = dict(zip(symbols, prior.after([*"BECA"]), strict=True))
    assert sum(chances.values()) == pytest.approx(1)
    assert chances["<word 1>"] > 0.5 > chances["U"] > 0.05
