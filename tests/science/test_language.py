import pytest

from p300.errors import InputError
from p300.paradigms.language import letter_prior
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
