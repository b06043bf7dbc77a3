"""What a person has typed, and what they may type next."""

from fastapi import APIRouter, Request

from p300.language.text import ConversationName
from p300.service.request import Subject
from p300.storage.conversations import Key
from p300.web.api.schemas.language import (
    ChangeConversation,
    ConversationOut,
    Predict,
    PredictionOut,
)
from p300.web.dependencies import ServicesDep

router = APIRouter(prefix="/v1", tags=["language"])


@router.post("/predictions")
def predict(body: Predict, request: Request, services: ServicesDep) -> PredictionOut:
    """The next character and the likeliest words after a text. Nothing is stored."""
    pretrained = request.app.state.pretrained
    return PredictionOut.of(*services.conversations.predict(**vars(body), pretrained=pretrained))


@router.get("/conversations/{name}")
def get_conversation(
    name: ConversationName, services: ServicesDep, subject: Subject | None = None
) -> ConversationOut:
    """The text of the streams that named this `conversation`, and its saved phrases."""
    return ConversationOut(**vars(services.conversations.get(Key(subject or None, name))))


@router.patch("/conversations/{name}")
def change_conversation(
    name: ConversationName,
    body: ChangeConversation,
    services: ServicesDep,
    subject: Subject | None = None,
) -> ConversationOut:
    """Save phrases, or change the end of a text that streams have typed."""
    key, changes = Key(subject or None, name), body.model_dump(exclude_unset=True)
    return ConversationOut(**vars(services.conversations.change(key, **changes)))
