import sys
from pathlib import Path

import pytest

from p300 import cli
from p300.cli.wildcards import expand_wildcards


@pytest.fixture(autouse=True)
def _among_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("s1.vhdr", "s2.vhdr", "t[1].vhdr"):
        Path(name).touch()


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("s*.vhdr", ["s1.vhdr", "s2.vhdr"]),
        ("s?.vhdr", ["s1.vhdr", "s2.vhdr"]),
        ("s[1].vhdr", ["s[1].vhdr"]),
        ("t[1].*", ["t[1].vhdr"]),
        ("WHY?", ["WHY?"]),
    ],
)
def test_brackets_are_part_of_a_name(given, meant):
    assert expand_wildcards([given]) == meant


def test_on_windows_the_command_gets_the_names_that_were_meant(monkeypatch):
    seen = []
    monkeypatch.setattr(cli, "app", lambda args, prog_name: seen.append(args))
    monkeypatch.setattr(sys, "argv", ["p300", "calibrate", "s[1].vhdr", "t*"])
    monkeypatch.setattr(sys, "platform", "win32")
    cli.main()
    assert seen == [["calibrate", "s[1].vhdr", "t[1].vhdr"]]
