"""The choice of flashes and the keeping of the text, with no EEG."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import p300
from p300.spelling.grids import BACKSPACE, FILLERS
from p300.spelling.groups import chosen_group
from p300.spelling.run import Run
from p300.spelling.stopping import Pace
from p300.spelling.talker import Talker
from p300.spelling.task import Task


def begun(**fields):
    task = Task(**fields)
    return Run(task, np.random.default_rng(0), Talker(task) if task.conversation else None)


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


def test_an_unlikely_symbol_does_not_keep_flashing_with_the_likeliest():
    run, groups = begun(**TALK), []
    posterior = {"A": 0.8} | dict.fromkeys("BCDEFGHIJKLMNOPQRST", 0.01)
    run.weigh(posterior, 1, 0)
    for count, symbols in enumerate(flashes(run, 200)):
        run.weigh(posterior, 1, max(count - 6, 0) / len(run.paradigm.codes))
        groups += [symbols] * ("A" in symbols)
    assert len(groups) > 40
    assert all(one & other == {"A"} for one, other in pairwise(groups))


def test_two_rivals_are_never_lit_together():
    chances = np.r_[0.45, 0.45, np.full(34, 0.1 / 34)]
    for seed in range(20):
        assert chosen_group(chances, [], [], np.random.default_rng(seed))[:2].sum() == 1


@pytest.mark.parametrize("words", [2, 4, 7, 10, 62])
def test_on_a_board_of_any_size_no_two_symbols_always_flash_together(words):
    run = begun(kind="board", words=[str(n) for n in range(words)])
    lit = list(flashes(run, 100))
    assert (
        len({tuple(s in each for each in lit) for s in run.paradigm.symbols}) == max(words, 4) + 2
    )


def test_an_unlikely_symbol_still_gets_its_turn_and_an_empty_completion_none():
    run = begun()
    for symbol in "QUEENSL":
        run.take(symbol)
    lit = set().union(*flashes(run, 40))
    assert "<word 5>" not in run.typist.offers
    assert lit == {s for s in run.paradigm.symbols if s in run.typist.offers or "<word" not in s}


def test_rows_and_columns_come_in_whole_rounds():
    run = begun(groups="lines")
    lit = list(filter(None, flashes(run, 130)))
    lines = {frozenset(shown) for shown in run.paradigm.flashes.values()}
    assert all(set(map(frozenset, lit[n : n + 12])) == lines for n in range(0, 120, 12))
    assert all(lit[n] != lit[n + 1] for n in range(119))


BOARDS = [{"kind": "board", "words": [*"abcdefghij"[:n]]} for n in (2, 3, 4, 5, 7, 10)]
TASKS = [{}, {"language": None}, {"kind": "copy", "text": "a"}, {"kind": "number"}, *BOARDS]
TALK = {"conversation": "talk", "stop_at": None, "words": ["Yes"]}


@pytest.mark.parametrize("groups", ["chosen", "lines"])
def test_no_cell_flashes_over_three_times_in_a_second_in_any_task_at_any_speed(groups):
    script = (Path(p300.__file__).parent / "web/dashboard/static/spell-form.js").read_text("utf-8")
    intervals = [int(ms) for ms in re.findall(r"interval: (\d+)", script)]
    assert len(intervals) == 4
    runs = [begun(groups=groups, **fields) for fields in TASKS]
    for command in ("A", "<signs>", "<phrases>", "<sleep>"):
        runs.append(begun(groups=groups, **TALK))
        runs[-1].take(command)
    for run in runs:
        lit = []
        for count, symbols in enumerate(flashes(run, 200)):
            lit.append(symbols)
            run.weigh({run.paradigm.symbols[0]: 1}, 0.6, 0)
            if count % 23 == 0 and not run.task.sleeps:
                run.take(None)  # No rest follows an abstention.
        for symbol in run.typist.chances:
            numbers = np.flatnonzero([symbol in symbols for symbols in lit])
            assert (numbers[3:] - numbers[:-3]).min() * min(intervals) > 1000, run.task


@pytest.mark.parametrize("groups", ["chosen", "lines"])
@pytest.mark.parametrize(("words", "fillers"), [("ab", 2), ("abc", 1), ("abcd", 0)])
def test_a_small_board_flashes_fillers_that_cannot_be_selected(groups, words, fillers):
    run = begun(kind="board", words=[*words], groups=groups)
    assert len(set().union(*flashes(run, 40)) & set(FILLERS)) == fillers
    assert set(run.prior.probabilities) == {*words, BACKSPACE, "<pause>"}


def weigh(run, symbol, attending, flashes=24, lit=3):
    """With a posterior in which all attention goes to this symbol, which was lit so often."""
    for _ in range(lit):
        run.shown([symbol])
    prior = run.prior.probabilities
    found = {s: (1 - attending) * p / sum(prior.values()) for s, p in prior.items()}
    found[symbol] += attending
    return run.weigh(found, attending, flashes / len(run.paradigm.codes))


def test_a_given_stop_at_holds_and_else_a_dear_error_needs_more_certainty():
    assert not weigh(begun(**TALK | {"stop_at": 0.99}), "A", 0.98)
    assert weigh(begun(**TALK | {"stop_at": 0.6}), "<speak>", 0.61)
    assert weigh(begun(**TALK), "A", 0.95)
    assert not weigh(begun(**TALK), "<speak>", 0.95)
    assert not weigh(begun(**TALK), "A", 0.999, lit=2)


def test_a_clear_response_waits_for_more_certainty_and_sleeps_sooner_than_a_faint_one():
    clear, faint = Pace(), Pace()
    for _ in range(10):
        clear.add(0.1, 0.95, 12)
        faint.add(0.1, 0.95, 120)
    assert clear.enough("A") > Pace().enough("A") > faint.enough("A")
    assert clear.patience < Pace().patience < faint.patience


def test_it_falls_asleep_when_nobody_attends_and_takes_two_cells_to_wake():
    run = begun(**TALK)
    assert not weigh(run, "A", 0.01, flashes=50)
    assert not weigh(run, "A", 0.6, flashes=500)
    assert [weigh(run, "A", 0.01, flashes=500) for _ in range(2)] == [True, False]
    run.take(None)
    steps = []
    for attending in (1, 0.01, 1, 1):  # The first try is not followed through.
        steps.append(cell := run.typist.wakes)
        assert run.prior.types == {cell: ""}
        assert weigh(run, cell, attending, flashes=100)
        run.take(cell)
    assert (steps, run.typist.wakes) == (["<wake 1>", "<wake 2>"] * 2, None)


def test_a_programs_run_never_sleeps():
    assert not weigh(begun(), "A", 0.001, flashes=5000)


def test_a_person_mends_errors_and_takes_completions():
    run = begun()
    run.take("X")
    while symbol := run.next_toward("thank you"):
        run.take(None)
        run.take(symbol)
    assert run.typist.text == "THANK YOU "
    assert run.selected[1] == BACKSPACE
    assert len(run.selected) < 2 + len("thank you")


def test_copying_goes_on_after_an_error_and_has_no_prior():
    run = begun(kind="copy", text="a b")
    for symbol, cue in (("A", "A"), (None, "_"), ("X", "_"), ("B", "B")):
        assert (run.cue, run.done) == (cue, False)
        run.take(symbol)
    assert (run.typist.text, run.done, run.task.options.language) == ("AXB", True, None)


def test_a_board_types_whole_words():
    run = begun(kind="board", words=["Yes", "Too warm", "No"])
    for symbol in ("Too warm", "No", BACKSPACE, "<pause>", "Yes"):
        run.take(symbol)
    assert run.typist.text == "Too warm Yes"
