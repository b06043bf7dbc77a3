"""Keeps what people have typed and saved, and predicts what they will type next."""

from typing import Any

from p300.language.model import Prediction, built_in
from p300.language.pretrained import LANGUAGE, Pretrained, mixed
from p300.storage import conversations
from p300.storage.conversations import Conversation, Key
from p300.storage.database import Database

_PATIENCE_SECONDS = 1.0  # with the pretrained model


class Conversations:
    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, key: Key) -> Conversation:
        """One that was never used is empty."""
        with self._database.read() as connection:
            return conversations.get(connection, key)

    def change(self, key: Key, edit: str = "", **saved: Any) -> Conversation:
        with self._database.write() as connection:
            conversations.edit(connection, key, edit)
            if saved:
                conversations.save(connection, key, **saved)
            return conversations.get(connection, key)

    def predict(
        self,
        text: str,
        language: str,
        subject: str | None = None,
        conversation: str | None = None,
        pretrained: Pretrained | None = None,
    ) -> tuple[Prediction, str | None]:
        """The prediction, and the pretrained model's name if that had a part in it."""
        model, history = built_in(language), ""
        if subject:
            with self._database.read() as connection:
                history = conversations.history(connection, subject, conversation)
        prediction = model.predict(text, history)
        if language != LANGUAGE or not pretrained:
            return prediction, None
        answer = pretrained.ask(text, _PATIENCE_SECONDS)
        return (mixed(model, prediction, answer), pretrained.name) if answer else (prediction, None)
