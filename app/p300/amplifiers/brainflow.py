"""Reads a board through BrainFlow: OpenBCI, Muse, Unicorn and others."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any

from p300.amplifiers.feed import Item, Notice, channel_names, now
from p300.amplifiers.timing import Timing
from p300.errors import InputError, P300Error, UnavailableError

_POLL_SECONDS, _SILENT_SECONDS = 0.02, 5.0


class Board:
    """A board and how to reach it. Making one checks both, and touches no hardware.

    Args:
        name: One of BrainFlow's ``BoardIds``, such as ``cyton``, ``muse-2`` or ``-1``.
        options: Fields of its ``BrainFlowInputParams``, such as ``serial_port``.
    """

    def __init__(self, name: str, options: Mapping[str, str]) -> None:
        library = _import_brainflow()
        self.id, self.params = _board_id(name), library.BrainFlowInputParams()
        for key, value in options.items():
            if key not in vars(self.params):
                known = ", ".join(vars(self.params))
                raise InputError(f"BrainFlow has no option {key!r}. Use one of {known}.")
            if key == "master_board":
                self.params.master_board = _board_id(value)
            elif isinstance(getattr(self.params, key), str):
                setattr(self.params, key, value)
            elif value.isdecimal():
                setattr(self.params, key, int(value))
            else:
                raise InputError(f"BrainFlow's {key} must be a whole number, not {value!r}.")
        relayed = self.params.master_board != library.BoardIds.NO_BOARD
        self.layout = library.BoardShim.get_board_descr(
            self.params.master_board if relayed else self.id
        )
        if not self.layout.get("eeg_channels"):
            raise InputError(
                f"BrainFlow's board {name!r} has no EEG channels. A playback or streaming board "
                "needs the option master_board."
            )


class BrainFlowFeed:
    """Starts the board. The feed ends when no EEG has come for some seconds."""

    def __init__(self, board: Board, channels: Sequence[str] | None = None) -> None:
        self._library, self._layout = _import_brainflow(), board.layout
        own = board.layout.get("eeg_names", "").split(",")
        count = len(board.layout["eeg_channels"])
        self.channels = channel_names(own if len(own) == count else [""] * count, channels)
        self.sfreq = float(board.layout["sampling_rate"])
        self._board = self._library.BoardShim(board.id, board.params)
        try:
            self._board.prepare_session()
            self._board.start_stream()
        except self._library.BrainFlowError as error:
            self.close()
            raise UnavailableError(
                f"BrainFlow cannot start the board: {error}. Switch it on, and check its options."
            ) from None

    def close(self) -> None:
        with suppress(self._library.BrainFlowError):  # It may never have been opened.
            self._board.release_session()

    def __iter__(self) -> Iterator[Item]:
        timing, layout, heard = Timing(self.sfreq), self._layout, now()
        while now() - heard < _SILENT_SECONDS:
            time.sleep(_POLL_SECONDS)
            try:
                rows = self._board.get_board_data()
            except self._library.BrainFlowError as error:
                raise UnavailableError(f"The board was lost: {error}. Check it.") from None
            heard = now() if rows.shape[1] else heard
            stamps, counts = rows[[layout["timestamp_channel"], layout["package_num_channel"]]]
            yield from timing.add(rows[layout["eeg_channels"]], stamps, counts)
        yield from timing.finish()
        yield Notice(f"No EEG has come for {_SILENT_SECONDS:g} s.")


def _board_id(name: str) -> int:
    def plain(text: str) -> str:
        return text.lower().replace("_", "-").replace("-board", "")

    boards = {plain(b.name): b.value for b in _import_brainflow().BoardIds if b.name != "NO_BOARD"}
    found = (boards | {str(number): number for number in boards.values()}).get(plain(name))
    if found is None:
        raise InputError(f"BrainFlow has no board {name!r}. Use one of {', '.join(boards)}.")
    return int(found)


def _import_brainflow() -> Any:
    try:
        import brainflow
    except ImportError:
        raise P300Error("BrainFlow is missing. Install it with `pip install brainflow`.") from None
    # It looks for its library by a call that needs Python 3.12, or else by pkg_resources, which
    # setuptools has dropped.
    brainflow.board_shim.files = lambda _: files("brainflow")
    brainflow.BoardShim.disable_board_logger()
    return brainflow
