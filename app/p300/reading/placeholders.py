"""Recognises text that stands where a download or a checkout should have put a file."""

import re

from p300.errors import InputError
from p300.reading.source import Source
from p300.reading.text import quote, unicode_encoding

_PROBE = 1024
_KINDS = {
    r"version https://(git-lfs|hawser)": "a Git LFS pointer. Fetch the file with `git lfs pull`",
    r"(/annex/objects/|(\.\./)*\.git/annex/)": "a git-annex pointer. Fetch the file with "
    "`git annex get` or `datalad get`",
    r"<(!doctype html|html|head|body|script|\?xml[^>]*>\s*<error)": "a saved web page, such as an "
    "error or a sign-in page. Download the file itself",
}


def refuse_placeholder(source: Source) -> None:
    """Refuse the kinds of text that no format starts with."""
    start = _start(source).lstrip()
    for pattern, kind in _KINDS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{source} is text and holds no EEG: it is {kind}.")


def refuse_text(source: Source, offset: int = 0) -> None:
    """Refuse any text, where a file should hold binary numbers from ``offset`` on."""
    refuse_placeholder(source)
    start = _start(source)[: _PROBE - 4]
    plain = "".join(start.split())
    strange = sum(not letter.isascii() for letter in plain)
    if (
        not offset
        and plain != start
        and plain.isprintable()
        and len(set(plain)) > 5
        and strange <= len(plain) / 20
    ):
        raise InputError(
            f"{source} is text, where binary data should be: it starts with "
            f"{quote(start.strip()[:40])}. Download, copy or export the file again."
        )


def _start(source: Source) -> str:
    content = source.read(_PROBE)
    marked = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # small integers look like bare UTF-16
    return content.decode(unicode_encoding(content) if marked else "utf-8-sig", "replace")
