"""The built-in language model, and the priors and offers that are made from it."""

import pytest

from benchmarks.language import bits, messages
from p300.language.keyboard import Keyboard
from p300.language.model import built_in, from_text
from p300.languages import ALPHABETS
from tests.shared_data import DATA, needs_data

ENGLISH = Keyboard([*"ABCDEFGHIJKLMNOPQRSTUVWXYZ_", "<word 1>", "<word 2>", "<word 3>"])


def words(text, history="", language="en"):
    return list(built_in(language).predict(text, history).words)


@needs_data
def test_everyday_messages_take_few_bits():
    lines = messages(DATA / "sentences/dev.txt")[:25]
    assert bits(lambda text: built_in("en").predict(text).characters, lines) < 1.6


@pytest.mark.parametrize("text", ["", " ", "Q", "zzqx", "it'", "3 ", "привет", "a" * 99, "Hi.\n"])
def test_any_text_gives_every_character_a_probability(text):
    characters = built_in("en").predict(text).characters
    assert set(characters) == set(" '" + ALPHABETS["en"])
    assert sum(characters.values()) == pytest.approx(1)
    assert min(characters.values()) > 0


def test_the_words_before_count_back_to_the_start_of_the_sentence():
    assert words("Thank ")[0] == "you"
    assert words("a glass of w")[0] == "water"
    assert words("I w")[0] == "want"
    assert words("Thank. ")[0] == words("")[0] == "i"


def test_a_persons_own_words_and_sentences_are_learned():
    assert "zorblax" not in words("call z")
    assert words("call zor", "Call Zorblax now.")[0] == "zorblax"
    assert words("feed the ", "Feed the tortoise.\nFeed the tortoise.")[0] == "tortoise"


def test_a_rude_word_can_be_spelled_but_is_offered_only_once_typed():
    assert not any(word.startswith(("fuck", "shit")) for word in words("fuc") + words("oh shi"))
    assert built_in("en").predict("fuc").characters["k"] > 0.5
    assert "shit" in words("oh shi", "shit happens")


@pytest.mark.parametrize(
    ("language", "text", "word"),
    [("de", "Die Tü", "tür"), ("de", "Stra", "straße"), ("fr", "de l'ea", "eau")],
)
def test_other_languages_have_their_own_letters(language, text, word):
    assert word in words(text, language=language)[:3]


def test_a_users_text_makes_a_model_of_any_language():
    model = from_text("Kia ora koutou. Kia ora e hoa. Kia kaha.", ALPHABETS["en"])
    assert next(iter(model.predict("kia ").words)) == "ora"


def test_an_offer_takes_its_probability_from_its_next_letter():
    chances, offers = ENGLISH.prior("beca", built_in("en").predict("beca"))
    assert offers["<word 1>"] == ("because", "use")
    assert sum(chances.values()) == pytest.approx(1)
    assert chances["<word 1>"] > 0.5 > chances["U"] > 0.02


def test_a_word_that_was_passed_over_makes_room_for_another():
    def first(*passed):
        return ENGLISH.prior("i w", built_in("en").predict("i w"), passed)[1]["<word 1>"].word

    assert first() == "want" != first("want")
