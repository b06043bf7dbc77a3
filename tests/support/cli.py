"""Runs the ``p300`` command in this process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest

from p300.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*args):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as exited:
        main([str(arg) for arg in args])
    return Outcome(exited.value.code, out.getvalue(), err.getvalue())


def succeeds(*args):
    """Give what it printed."""
    outcome = run(*args)
    assert outcome.status == 0, outcome.err
    return outcome.out


def fails(*args):
    """Give the one line that it printed."""
    outcome = run(*args)
    assert (outcome.status, outcome.out) == (1, ""), outcome
    [line] = outcome.err.splitlines()
    return line
