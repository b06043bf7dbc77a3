"""Sessions and epochs as flat rows, a batch at a time, so that any number fits in memory."""

import csv
import io
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import orjson

from p300.decoding.metrics import epoch_truth
from p300.decoding.result import EpochScores
from p300.errors import NotFoundError
from p300.service.report import first_result, truth_of
from p300.service.services import Services
from p300.storage.filters import SessionFilter
from p300.storage.records import Live, Session

Batch: TypeAlias = list[tuple[Any, ...]]
_Cell: TypeAlias = Callable[[Session], Any]

_BATCH = 200


def _metric(name: str) -> _Cell:
    return lambda session: session.metrics.get(name)


def _outcome(prefix: str, of: Callable[[Session], Live | Session | None]) -> dict[str, _Cell]:
    """The text and its figures, live or revised."""

    def cell(value: Callable[[Session, Live | Session], Any]) -> _Cell:
        return lambda session: value(session, found) if (found := of(session)) else None

    return {
        f"{prefix}text": cell(lambda _, found: found.text),
        f"{prefix}selections_scored": cell(lambda _, found: found.metrics.get("selections")),
        f"{prefix}selections_correct": cell(lambda _, found: found.metrics.get("correct")),
        f"{prefix}character_accuracy": cell(lambda _, o: o.metrics.get("character_accuracy")),
        f"{prefix}bits_per_minute": cell(lambda _, found: found.metrics.get("bits_per_minute")),
    }


_FIRST = _outcome("", first_result)
_SESSION_CELLS: dict[str, _Cell] = {
    "id": lambda s: s.id,
    "created_at": lambda s: s.created_at.isoformat(),
    "subject": lambda s: s.subject,
    "paradigm": lambda s: s.paradigm.name,
    "model": lambda s: s.model.name,
    "model_version": lambda s: s.model.version,
    "recording": lambda s: s.recording,
    "source": lambda s: s.source,
    "status": lambda s: s.status,
    "simulated": lambda s: s.simulated,
    "text": _FIRST["text"],
    "expected": lambda s: s.expected,
    "selections": lambda s: len(first_result(s).decisions),
    "lowest_confidence": lambda s: min(
        (d.confidence for d in first_result(s).decisions), default=None
    ),
    **_FIRST,
    **{f"epoch_{name}": _metric(name) for name in ("accuracy", "precision", "recall", "f1", "auc")},
    "epochs": lambda s: s.epochs_total,
    "epochs_rejected": lambda s: s.epochs_rejected,
    "latency_ms": lambda s: s.latency_ms,
    "warnings": lambda s: " ".join(s.warnings),
    "file": lambda s: s.file,
    "result": lambda s: "live" if s.live or s.status == "open" else "revised",
    **_outcome("revised_", lambda s: s if s.status == "done" else None),
}
SESSION_COLUMNS = tuple(_SESSION_CELLS)
EPOCH_COLUMNS = (
    *("session", "subject", "simulated"),
    *("index", "sample", "code", "selection", "used", "score", "reason", "target", "file"),
)


def matching(services: Services, which: SessionFilter) -> Iterator[list[Session]]:
    """Newest first. No connection is held between two batches, however slow the reader."""
    page = services.sessions.page(which, _BATCH)
    yield page.items
    while page.next:
        page = services.sessions.page(which, _BATCH, page.next)
        yield page.items


def session_rows(batches: Iterable[list[Session]]) -> Iterator[Batch]:
    for batch in batches:
        yield [tuple(cell(session) for cell in _SESSION_CELLS.values()) for session in batch]


def epoch_rows(services: Services, batches: Iterable[list[Session]]) -> Iterator[Batch]:
    """A stream that is still open has no final scores, and is left out."""
    for session in (s for batch in batches for s in batch if s.status == "done"):
        try:
            epochs = services.sessions.epochs(session.id)
        except NotFoundError:  # Deleted since it was listed.
            continue
        yield _epochs_of(session, epochs)


def as_csv(columns: Sequence[str], batches: Iterable[Batch]) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, without which Excel assumes a local code page."""
    yield (",".join(columns) + "\r\n").encode("utf-8-sig")
    for batch in batches:
        text = io.StringIO()
        csv.writer(text).writerows([_cell(value) for value in row] for row in batch)
        yield text.getvalue().encode()


def as_json(columns: Sequence[str], batches: Iterable[Batch]) -> Iterator[bytes]:
    """One array, with an object on each line."""
    yield b"["
    separator = b"\n"
    for batch in filter(None, batches):
        objects = (orjson.dumps(dict(zip(columns, row, strict=True))) for row in batch)
        yield separator + b",\n".join(objects)
        separator = b",\n"
    yield b"\n]\n"


def _epochs_of(session: Session, epochs: EpochScores) -> Batch:
    known, targets = epoch_truth(session.paradigm, session.decisions, epochs, truth_of(session))
    plain = (epochs.onsets, epochs.codes, epochs.selections, epochs.used)
    return [
        (
            *(session.id, session.subject, session.simulated, index, *cells),
            None if epochs.reasons[index] else float(epochs.scores[index]),
            epochs.reasons[index],
            bool(targets[index]) if known[index] else None,
            session.file,
        )
        for index, cells in enumerate(zip(*(column.tolist() for column in plain), strict=True))
    ]


def _cell(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula. Numbers stay numbers."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        first = unicodedata.normalize("NFKC", value.lstrip()[:1])  # Full-width signs count too.
        if first.startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r", "\n")):
            return f"'{value}"
    return value
