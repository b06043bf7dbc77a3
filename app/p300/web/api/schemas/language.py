"""Predictions and conversations."""

from typing import Self

from pydantic import BaseModel, Field

from p300.language.model import HISTORY, Prediction
from p300.language.text import MOST_PHRASES, ConversationName, Phrase
from p300.languages import Language
from p300.service.request import Subject
from p300.web.api.schemas.common import Body

_NO_NUL = r"^[^\x00]*$"


class Predict(Body):
    text: str = Field("", max_length=2 * HISTORY, description="What is typed so far.")
    language: Language = "en"
    subject: Subject | None = Field(None, description="Learn from what this person has typed.")
    conversation: ConversationName | None = Field(
        None, description="The one that `text` holds, so that it is not learned a second time."
    )


class PredictionOut(BaseModel):
    characters: dict[str, float] = Field(
        description="The probability of each next one. The space stands for any end of a word."
    )
    words: list[str] = Field(description="The likeliest first. After a space, next words.")
    word_probabilities: list[float]
    sentence_end: float = Field(description="The probability that the last word ends a sentence.")
    pretrained: str | None = Field(description="The pretrained model, if it answered in time.")

    @classmethod
    def of(cls, prediction: Prediction, pretrained: str | None) -> Self:
        return cls(
            characters=prediction.characters,
            words=list(prediction.words),
            word_probabilities=list(prediction.words.values()),
            sentence_end=prediction.sentence_end,
            pretrained=pretrained,
        )


class ConversationOut(BaseModel):
    text: str = Field(description="What its streams typed. A line break is where it was cleared.")
    history: str = Field(description="What else its subject has typed.")
    phrases: list[str] | None = Field(description="Null until some are saved.")
    language_text: str | None


class ChangeConversation(Body):
    edit: str = Field(
        "",
        max_length=500,
        pattern=r"^\x08*[^\x00\x08]*$",
        description="Backspace characters that erase from the text, then what to add to it.",
    )
    phrases: list[Phrase] | None = Field(None, max_length=MOST_PHRASES)
    language_text: str | None = Field(None, max_length=500_000, pattern=_NO_NUL)
