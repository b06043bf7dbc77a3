"""The choice of flashes and the keeping of the text, with no EEG."""

import numpy as np
import pytest

from p300.spelling.groups import chosen_group
from p300.spelling.run import Run
from p300.spelling.task import BACKSPACE, Task


def begun(**fields):
    return Run(Task(**fields), np.random.default_rng(0))


def flashes(run, count):
    for _ in range(count):
        run.shown(symbols := run.next_flash())
        yield set(symbols)


@pytest.mark.parametrize(
    "fields", [{}, {"language": None}, {"kind": "board", "words": ["yes", "no"]}]
)
def test_no_symbol_is_lit_twice_within_three_flashes_however_likely(fields):
    run, lit = begun(**fields), []
    favourite = run.paradigm.symbols[0]
    for symbols in flashes(run, 60):
        assert symbols
        assert not any(symbols & earlier for earlier in lit[-2:])
        lit.append(symbols)
        run.weigh({favourite: 0.9, run.paradigm.symbols[1]: 0.1}, 0.99, 0)
    assert sum(favourite in symbols for symbols in lit) >= 12


def test_two_likely_symbols_keep_no_rhythm_that_a_delay_could_mimic():
    run, lit = begun(language=None), []
    for symbols in flashes(run, 200):
        lit.append(("A" in symbols, "B" in symbols))
        run.weigh({"A": 0.45, "B": 0.45, "C": 0.1}, 0.9, 0)
    a, b = np.array(lit).T
    assert all(np.roll(b, shift)[a].mean() < 0.7 for shift in (-2, -1, 1, 2))


def test_two_rivals_are_never_lit_together():
    chances = np.r_[0.45, 0.45, np.full(34, 0.1 / 34)]
    for seed in range(20):
        assert chosen_group(chances, [], [], np.random.default_rng(seed))[:2].sum() == 1


@pytest.mark.parametrize("words", [2, 4, 7, 10, 62])
def test_on_a_board_of_any_size_no_two_symbols_always_flash_together(words):
    run = begun(kind="board", words=[str(n) for n in range(words)])
    lit = list(flashes(run, 100))
    assert len({tuple(s in each for each in lit) for s in run.paradigm.symbols}) == words + 2


def test_an_unlikely_symbol_still_gets_its_turn_and_an_empty_completion_none():
    run = begun()
    for symbol in "QUEE":
        run.take(symbol)
    lit = set().union(*flashes(run, 40))
    assert "<word 5>" not in run.offers
    assert lit == {s for s in run.paradigm.symbols if s in run.offers or "<word" not in s}


def test_rows_and_columns_come_in_whole_rounds():
    run = begun(groups="lines")
    lit = list(flashes(run, 120))
    lines = {frozenset(shown) for shown in run.paradigm.flashes.values()}
    assert all(set(map(frozenset, lit[n : n + 12])) == lines for n in range(0, 120, 12))
    assert all(lit[n] != lit[n + 1] for n in range(119))


def test_a_selection_is_given_up_once_and_only_if_nobody_attends():
    run = begun()
    assert not run.weigh({"A": 1}, attending=0.01, rounds=1)
    assert not run.weigh({"A": 1}, attending=0.6, rounds=10)
    assert [run.weigh({"A": 1}, attending=0.01, rounds=10) for _ in range(2)] == [True, False]


def test_it_takes_more_to_type_after_a_person_has_looked_away():
    def types(attending, *before):
        run = begun()
        for symbol in before:
            run.take(symbol)
        return run.weigh({"A": attending}, attending, rounds=2) and run.is_sure

    assert [types(0.99), types(0.999), types(0.999, None)] == [False, True, False]
    assert types(0.99999, None)
    assert types(0.999, None, "A")


def test_a_person_mends_errors_and_takes_completions():
    run = begun()
    run.take("X")
    while symbol := run.next_toward("thank you"):
        run.take(None)
        run.take(symbol)
    assert run.text == "THANK YOU "
    assert run.selected[1] == BACKSPACE
    assert len(run.selected) < 2 + len("thank you")


def test_copying_goes_on_after_an_error_and_has_no_prior():
    run = begun(kind="copy", text="a b")
    for symbol, cue in (("A", "A"), (None, "_"), ("X", "_"), ("B", "B")):
        assert (run.cue, run.done) == (cue, False)
        run.take(symbol)
    assert (run.text, run.done, run.task.options.language) == ("AXB", True, None)


def test_a_board_types_whole_words():
    run = begun(kind="board", words=["Yes", "Too warm", "No"])
    for symbol in ("Too warm", "No", BACKSPACE, "<pause>", "Yes"):
        run.take(symbol)
    assert run.text == "Too warm Yes"
