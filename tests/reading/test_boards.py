"""The tables of BrainFlow, from any board, and of OpenViBE."""

import numpy as np
import pytest

from p300.amplifiers.brainflow import _import_brainflow
from p300.errors import InputError
from p300.reading import read_files
from p300.reading.headsets.boards import all_boards
from tests.reading.samples import MICROVOLTS, NAMES, assert_is_the_sample, said, stimuli
from tests.reading.test_tables import MARKS, saved


def test_the_boards_are_as_brainflow_describes_them():
    pytest.importorskip("brainflow", reason="install the brainflow extra")
    library = _import_brainflow()
    described = {
        id_.name.removesuffix("_BOARD"): own
        for id_ in library.BoardIds
        if id_ >= -1 and (own := library.BoardShim.get_board_descr(id_)).get("eeg_channels")
    }
    assert {board.board for board in all_boards()} == described.keys()
    for board in all_boards():
        own = described[board.board]
        keys = ("num_rows", "sampling_rate", "package_num_channel", "timestamp_channel")
        assert board[1:6] == (*map(own.get, keys), own["marker_channel"])
        assert list(board.channels) == own["eeg_channels"]
        assert board.names == own.get("eeg_names", "n/a")


def test_every_boards_file_gives_its_rate_its_eeg_and_its_markers():
    for board in {board[1:]: board for board in all_boards()}.values():
        rows = np.zeros((30, board.columns))
        rows[:, list(board.channels)] = eeg = MICROVOLTS[0, :30, None] + np.arange(board.eeg)
        rows[:, board.counter], rows[:, board.marker] = np.arange(30), MARKS[90:120]
        rows[:, board.time] = 1.7e9 + np.arange(30) / board.sfreq
        recording = read_files({"a.csv": saved(rows.round(6).tolist(), separator="\t")})
        assert (recording.sfreq, stimuli(recording)) == (board.sfreq, [(10, 3)]), board
        assert {row.tobytes() for row in eeg.T.astype("f4")} <= set(map(bytes, recording.data))
        assert "BrainFlow" in said(recording)


def test_openvibes_events_have_times_of_their_own():
    rows = [[n / 500, n // 32, *MICROVOLTS[:, n].tolist(), "", "", ""] for n in range(600)]
    rows[96][-3:], rows[288][-3:], rows[499][-3:] = (3, 0.2, 0), (5, 0.6, 0), ("3:3", "1:1", "0:0")
    header = ["Time:500Hz", "Epoch", *NAMES, "Event Id", "Event Date", "Event Duration", "Notes"]
    assert_is_the_sample(read_files({"a.csv": saved([header, *rows])}), "count once")


def test_a_mangled_first_row_under_a_title_is_named_and_not_skipped():
    rows = [[n // 12, 1.5, 2.5, 3.5, 4.5, 0, 1.7e9 + n / 256, 0] for n in range(100)]
    assert read_files({"a.csv": saved([["Pilot"], *rows])}).samples == 100
    rows[0][2] = "#REF!"
    with pytest.raises(InputError, match=r"Line 2 .* '#REF!'"):
        read_files({"a.csv": saved([["Pilot"], *rows])})
