"""Logs as one JSON object a line, with no EEG and no keys in them.

Our own lines hold neither to begin with. Other libraries' messages, and those of exceptions, can
quote anything, so every text is also masked on its way out.
"""

import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_NUMBER = r"[-+]?(?:\d++\.?\d*+(?:e[-+]?\d++)?|nan|inf)"
_MASKS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"(?<=://)[^\s/]+@", "[hidden]@"),
        (r"\?[\w.%-]+=[^\s\"']*", "?[hidden]"),
        (r"\b(bearer |password=|secret=|token=)[^\s\"']+", r"\1[hidden]"),
        (r"\bp300_[\w-]{32,}", "[hidden]"),
        (rf"(?<![\w.]){_NUMBER}(?:[\s,\[\]]++(?:\.\.\.[\s,]*+)?{_NUMBER}){{3,}}", "[numbers]"),
        (r"""\bb(['"])(?:\\.|(?!\1)[^\\]){16,}+\1?""", "[bytes]"),
    ]
]
_LONGEST = 20_000  # Characters of one message or traceback.


def masked(text: str) -> str:
    """Hide credentials in URLs, query strings, keys, runs of numbers and raw bytes."""
    for pattern, replacement in _MASKS:
        text = pattern.sub(replacement, text)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[-_LONGEST // 2 :]}"


class JsonFormatter(logging.Formatter):
    """Adds the keys of ``extra={"fields": {...}}`` to the line, and drops any other extra."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": masked(record.getMessage().strip()),
        }
        if current := request_id.get():
            line["request_id"] = current
        line |= getattr(record, "fields", {})
        if record.exc_info:
            line["exception"] = masked(self.formatException(record.exc_info))
        return json.dumps(line, default=str)


def configure_logging(level: str = "info") -> None:
    """Log to stderr. Other libraries never go below warnings: there they quote frames and URLs."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    own = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(handlers=[handler], level=max(own, logging.WARNING), force=True)
    logging.getLogger("p300").setLevel(own)
    logging.captureWarnings(True)
