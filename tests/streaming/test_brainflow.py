"""BrainFlow's own synthetic and playback boards. No real board takes part."""

from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from p300.amplifiers.brainflow import Board, BrainFlowFeed
from p300.amplifiers.feed import Block, now
from p300.errors import InputError, UnavailableError

pytest.importorskip("brainflow", reason="install the brainflow extra")


def test_a_played_back_board_gives_its_eeg_rows_on_our_clock(tmp_path):
    rows = np.tile(np.arange(32.0), (2500, 1))
    rows[:, 30] = np.arange(2500) / 250
    np.savetxt(tmp_path / "eeg.tsv", rows, "%.6f", "\t")
    board = Board("playback-file", {"file": str(tmp_path / "eeg.tsv"), "master_board": "synthetic"})
    before = now()
    with closing(BrainFlowFeed(board)) as feed:
        first, second = islice((item for item in feed if isinstance(item, Block)), 2)
    assert (feed.channels[:3], feed.sfreq) == (("Fz", "C3", "Cz"), 250)
    assert first.data[:, 0].tolist() == list(range(1, 17))
    assert second.sample >= first.data.shape[1]
    assert before - 0.1 <= first.stamps[0] <= second.stamps[-1] <= now()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("citon", {}, "no board 'citon'. Use one of .* cyton,"),
        ("CYTON_BOARD", {"port": "COM3"}, "no option 'port'. Use one of serial_port"),
        ("0", {"timeout": "soon"}, "whole number"),
        ("playback-file", {}, "master_board"),
    ],
)
def test_a_wrong_board_or_option_is_named(name, options, cause):
    with pytest.raises(InputError, match=cause):
        Board(name, options)


def test_a_board_that_does_not_start_may_be_tried_again(tmp_path):
    board = Board("playback-file", {"file": str(tmp_path / "none"), "master_board": "-1"})
    with pytest.raises(UnavailableError, match="cannot start"):
        BrainFlowFeed(board)


def test_a_muses_counter_tells_which_packets_were_lost(tmp_path):
    counts = np.repeat(np.delete(np.arange(60), [9, 30, 31]), 12)
    rows = np.zeros((len(counts), 8))
    rows[:, 0], rows[:, 1] = counts, 12 * counts + np.arange(len(counts)) % 12
    rows[:, 6] = rows[:, 1] / 256
    np.savetxt(tmp_path / "eeg.tsv", rows, "%.6f", "\t")
    board = Board("playback-file", {"file": str(tmp_path / "eeg.tsv"), "master_board": "muse-2"})
    with closing(BrainFlowFeed(board)) as feed:
        block = next(item for item in feed if isinstance(item, Block) and item.sample > 400)
    assert block.data[0, 0] == block.sample
