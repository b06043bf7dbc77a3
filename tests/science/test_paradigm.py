import json

import numpy as np
import pytest

from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.paradigms.guess import choose_paradigm, stated_paradigm
from p300.paradigms.paradigm import PARADIGM_NAMES, parse_paradigm


@pytest.mark.parametrize("name", PARADIGM_NAMES)
def test_a_paradigm_survives_json(name):
    paradigm = parse_paradigm(name)
    assert parse_paradigm(paradigm.model_dump_json()) == paradigm


@pytest.mark.parametrize(
    ("name", "code", "shown"),
    [
        ("guess-the-number", 7, "7"),
        ("speller-6x6", 1, "AGMSY5"),
        ("speller-6x6", 12, "56789_"),
        ("speller-6x6-rows-first", 1, "ABCDEF"),
        ("speller-6x6-rows-first", 12, "FLRX4_"),
    ],
)
def test_named_codes(name, code, shown):
    assert "".join(parse_paradigm(name).flashes[code]) == shown


def test_a_base_can_be_changed_in_part():
    paradigm = parse_paradigm(
        {"base": "speller-6x6", "split": {"repetitions": 5}, "backspace": "9"}
    )
    assert paradigm.flashes == parse_paradigm("speller-6x6").flashes
    assert (paradigm.split.by, paradigm.split.repetitions) == ("repetitions", 5)
    assert paradigm.typed(list("9AB9C")) == ["A", "C"]


def test_codes_may_be_spelled_as_markers_and_symbols_as_words():
    paradigm = parse_paradigm(
        '\ufeff{"flashes": {"S  1": ["YES"], "s2": ["NO"], "3": ["NOT NOW"]}}'
    )
    assert paradigm.codes == (1, 2, 3)
    assert paradigm.spell("yes NOT NOW no") == ("YES", "NOT NOW", "NO")


def test_spelling_forgives_case_and_spaces_but_no_foreign_symbol():
    speller = parse_paradigm("speller-6x6")
    assert speller.spell("a b") == ("A", "_", "B")
    with pytest.raises(InputError, match="holds '0'"):
        speller.spell("A0")


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("speller", "Unknown paradigm 'speller'"),
        ("{not json", "not valid JSON"),
        ('{"name": ' + "9" * 5000 + "}", "huge number"),
        ({}, "between 2 and"),
        ({"flashes": {"1": "AB", "2": "C"}}, "'A' and 'B' always flash together"),
        ({"flashes": {"1": "A", "S1": "B"}}, "same stimulus code"),
        ({"flashes": {"1": "A", "2": "B"}, "grid": ["AC"]}, "each flashed symbol once"),
        ({"grid": ["AB", "C"], "rows": [1, 2], "columns": [3, 4]}, "equally long rows"),
        ({"grid": ["AB", "CD"], "rows": [1, 2], "columns": [2, 3]}, "repeat a code"),
        ({"grid": ["AB", "CD"], "rows": [1], "columns": [2, 3]}, "must list 2 codes"),
        ({"base": "speller-6x6", "backspace": "<"}, "never flashes"),
        ({"base": "speller-6x6", "split": {"by": "marker"}}, "needs 'marker'"),
        ({"base": "speller-6x6", "split": {"marker": "x", "pause": 1}}, "takes no 'pause'"),
        ({"base": "speller-6x6", "colour": "red"}, "colour"),
        ({"targets": [1], "nontargets": [1]}, "codes of their own"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_paradigm_names_its_fault(spec, cause):
    with pytest.raises(InputError, match=cause):
        parse_paradigm(spec if isinstance(spec, str) else json.dumps(spec))


def with_codes(*codes, **fields):
    markers = tuple(Marker(n, str(code), code) for n, code in enumerate(codes))
    return Recording(np.zeros((1, 9)), ("Cz",), 100.0, markers, **fields)


def test_the_file_or_its_codes_tell_the_paradigm_and_a_warning_says_so():
    own = {"name": "own", "flashes": {1: "A", 2: "B"}}
    for recording, name, cause in [
        (with_codes(*range(1, 13)), "speller-6x6", "taken for columns"),
        (with_codes(*range(1, 10)), "guess-the-number", "assumed from the codes"),
        (with_codes(*[7, 7, 7, 5] * 4), "oddball", "rare code 5 as target"),
        (with_codes(1, 2, paradigm=own), "own", "file's own"),
    ]:
        paradigm, [warning] = choose_paradigm(recording, None)
        assert (paradigm.name, cause in warning) == (name, True)
    with pytest.raises(InputError, match=r"do not tell the paradigm.*codes are 1, 2"):
        choose_paradigm(with_codes(*[1, 2] * 8), None)


def test_an_oddball_is_given_by_codes_or_labels():
    oddball = stated_paradigm(None, "S 2, rare tone", "standard")
    codes = [oddball.code_of(Marker(0, label)) for label in ("rare tone", "standard")]
    assert (oddball.targets, oddball.nontargets) == ((2, codes[0]), (codes[1],))
    with pytest.raises(InputError, match="no paradigm but an oddball"):
        stated_paradigm("speller-6x6", "2", "4")


def test_words_are_shown_apart_and_letters_together():
    board = parse_paradigm({"flashes": {1: ["YES"], 2: ["NO"], 3: "A", 4: "B"}})
    assert board.display_text("YESNOABNO") == "YES NO AB NO"
