"""What people have typed, and their saved phrases.

Each stream has a passage: its live text. A conversation's text is its streams' passages in a row,
and a subject's history is all of theirs. Nothing else is kept of either, so a deleted session
leaves the conversation and the language model at once.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, select
from sqlalchemy.dialects import postgresql, sqlite

from p300.language.model import HISTORY
from p300.language.text import ERASE
from p300.storage.tables import conversations, passages, sessions

_MOST_PASSAGES = 2000


class Key(NamedTuple):
    """Whose conversation it is, if anybody's, and which of theirs."""

    subject: str | None
    name: str


@dataclass(frozen=True)
class Conversation:
    """``phrases`` and ``language_text`` are None until they are first saved."""

    text: str
    history: str
    phrases: list[str] | None = None
    language_text: str | None = None


def begin(connection: Connection, session_id: str, conversation: str | None) -> None:
    row = {"session_id": session_id, "conversation": conversation, "text": "", "erased": 0}
    connection.execute(passages.insert(), row)


def write(connection: Connection, session_id: str, edit: str) -> None:
    """Store all that a stream has typed so far, if it has a passage. This may be repeated."""
    text = edit.lstrip(ERASE)
    update = passages.update().filter_by(session_id=session_id)
    row = connection.execute(update.returning(passages), {"text": text}).first()
    if row and row.conversation and (erased := len(edit) - len(text)) > row.erased:
        connection.execute(update, {"erased": erased})
        subject = connection.scalar(select(sessions.c.subject).filter_by(id=session_id))
        others = (*_of(Key(subject, row.conversation)), passages.c.session_id != session_id)
        _erase(connection, erased - row.erased, *others)


def edit(connection: Connection, key: Key, edit: str) -> None:
    """Change the end of a conversation's text between two streams."""
    added = edit.lstrip(ERASE)
    _erase(connection, len(edit) - len(added), *_of(key))
    if last := connection.execute(_newest(*_of(key)).limit(1)).first():
        _set(connection, last.session_id, last.text + added)


def get(connection: Connection, key: Key) -> Conversation:
    query = select(*conversations.c["phrases", "language_text"])
    saved = connection.execute(query.filter_by(subject=key.subject or "", name=key.name)).first()
    text = _joined(connection, "", *_of(key))
    return Conversation(text, history(connection, key.subject, key.name), *saved or ())


def save(connection: Connection, key: Key, **fields: Any) -> None:
    dialect = postgresql if connection.dialect.name == "postgresql" else sqlite
    row = dialect.insert(conversations).values(subject=key.subject or "", name=key.name, **fields)
    connection.execute(row.on_conflict_do_update(index_elements=["subject", "name"], set_=fields))


def history(connection: Connection, subject: str | None, apart_from: str | None = None) -> str:
    """What a subject has typed, apart from one conversation.

    Open streams are left out, since their text may be the very one that is to be continued.
    """
    if not subject:
        return ""
    which = [sessions.c.subject == subject, sessions.c.status != "open"]
    if apart_from:
        which.append(passages.c.conversation.is_distinct_from(apart_from))
    return _joined(connection, "\n", *which)


def delete_subject(connection: Connection, subject: str) -> bool:
    """Delete what the subject has saved, and tell whether there was anything."""
    if not subject or "\x00" in subject:
        return False
    return bool(connection.execute(conversations.delete().filter_by(subject=subject)).rowcount)


def _of(key: Key) -> tuple[ColumnElement[bool], ...]:
    return sessions.c.subject == key.subject, passages.c.conversation == key.name


def _newest(*which: ColumnElement[bool]) -> Select[Any]:
    query = select(passages).join(sessions).where(*which, passages.c.text != "")
    return query.order_by(sessions.c.created_at.desc(), sessions.c.id).limit(_MOST_PASSAGES)


def _joined(connection: Connection, between: str, *which: ColumnElement[bool]) -> str:
    """The end of these passages. One that goes on from the last has nothing between them."""
    text, conversation = "", None
    for row in connection.execute(_newest(*which)).all():
        if len(text) >= HISTORY:
            break
        goes_on = not text or (conversation and row.conversation == conversation)
        text, conversation = row.text + ("" if goes_on else between) + text, row.conversation
    return text[-HISTORY:]


def _erase(connection: Connection, count: int, *which: ColumnElement[bool]) -> None:
    for row in connection.execute(_newest(*which).limit(count)).all():
        if count > 0:
            _set(connection, row.session_id, row.text[:-count])
        count -= len(row.text)


def _set(connection: Connection, session_id: str, text: str) -> None:
    connection.execute(passages.update().filter_by(session_id=session_id), {"text": text})
