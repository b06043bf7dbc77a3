"""Expands wildcards on Windows, whose shells leave that to the program."""

import glob
import os
from collections.abc import Iterable


def expand_wildcards(arguments: Iterable[str]) -> list[str]:
    """Only ``*``, ``?`` and ``~`` are special, and a pattern that matches nothing stays.

    Click's own expansion takes brackets for a pattern too, so it would turn the file name
    ``s[1].vhdr`` into ``s1.vhdr``. No file on Windows has ``*`` or ``?`` in its name.
    """
    expanded = []
    for argument in map(os.path.expanduser, arguments):
        pattern = argument.replace("[", "[[]")
        expanded += sorted(glob.glob(pattern, recursive=True)) or [argument]  # noqa: PTH207
    return expanded
