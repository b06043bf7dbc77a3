"""What a conversation's cells type and do."""

import random

import pytest

from p300.language.model import built_in
from p300.language.text import edited
from p300.languages import ALPHABETS
from p300.spelling.grids import BACKSPACE, cells_of
from p300.spelling.talker import Talker
from p300.spelling.task import Task


def talker(text="", language="en", **fields):
    task = Task(conversation="talk", language=language, **fields)
    return Talker(task, text, built_in(language).predict if language else None)


def select(someone, *symbols):
    for symbol in symbols:
        assert symbol in someone.chances
        someone.take(symbol, {})
    return someone.text


@pytest.mark.parametrize(
    "text",
    [
        "Hi. Can I go? I'm fine, thanks!",
        "At 10:30, take 2.5 pills.",
        "I am 42. It is so",
    ],
)
def test_capitals_and_spaces_come_by_themselves(text):
    someone = talker()
    select(someone, "X")
    while symbol := someone.next_toward(text.lower()):
        select(someone, symbol)
    assert someone.text.rstrip() == text


def test_a_full_stop_takes_the_place_of_a_completions_space():
    someone = talker("Thank ")
    assert someone.offers["<word 1>"] == "you"
    assert select(someone, "<word 1>", ".") == "Thank you. "
    assert someone.offers["<word 1>"][0].isupper()
    assert select(someone, BACKSPACE) == "Thank you "


def test_a_deleted_word_and_a_cleared_text_come_back():
    someone = talker("It is cold. ")
    assert select(someone, "<delete word>") == "It is "
    assert select(someone, "<signs>", "<clear>") == ""
    assert someone.offers[BACKSPACE] == "undo"
    assert select(someone, BACKSPACE, BACKSPACE) == "It is cold. "
    assert select(talker("Earlier.\n"), BACKSPACE, BACKSPACE) == "Earlier"


def test_the_board_goes_on_with_the_text_and_erases_by_the_word():
    board = talker("I want", None, kind="board", words=["Water", "A"])
    assert select(board, "Water", "A") == "I want Water A "
    assert select(board, *[BACKSPACE] * 3) == "I "


def test_it_speaks_what_is_new_and_else_the_last_sentence_again():
    someone, said = talker("Old news. "), []
    for symbols in ("", "GO.NO", "", "W"):
        select(someone, *symbols, "<speak>")
        said.append(someone.spoken)
    assert said == ["Old news.", "Go. No", "No", "Now"]


def test_a_sentence_is_saved_as_a_phrase_which_is_then_typed_and_spoken():
    someone = talker("Hi. Tea, please.", words=["Yes"])
    select(someone, "<phrases>", "<save>", "<phrases>")
    assert someone.offers == {"<phrase 1>": "Yes", "<phrase 2>": "Tea, please."}
    assert "<save>" not in someone.chances
    assert select(someone, "<phrase 1>") == "Hi. Tea, please. Yes. "
    assert (someone.spoken, someone.grid) == ("Yes", talker().grid)


def test_a_doubtful_selection_makes_backspace_likely_and_then_its_runner_up():
    someone = talker()
    someone.take("Q", {"Q": 0.7, "Z": 0.29, "A": 0.01})
    assert someone.chances[BACKSPACE] > 0.25
    select(someone, BACKSPACE)
    assert max(someone.chances, key=someone.chances.get) == "Z"


def test_every_language_has_its_letters_on_the_grid():
    for language, letters in ALPHABETS.items():
        task = Task(conversation="talk", language=language)
        assert {*letters} <= {cell.lower() for cell in cells_of(task.grid)}
        assert {*cells_of(task.grid)} <= {*task.paradigm.symbols}
    assert select(talker(language="de"), *"ÖL_FLIEßT") == "Öl fließt"


def test_whatever_is_selected_the_stream_types_the_same_text():
    rng, someone, text = random.Random(0), talker("So. ", words=["Yes"]), "So. "
    for _ in range(400):
        commands = [s for s in someone.chances if not s.isalpha()]
        symbol = rng.choice(rng.choice([commands, [*someone.chances]]))
        assert min(someone.chances.values()) > 0
        text = edited(text, someone.types[symbol])
        someone.take(symbol, someone.chances)
        assert text.rpartition("\n")[2] == someone.text
