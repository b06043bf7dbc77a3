"""What stays fixed while one recording or stream is decoded."""

from dataclasses import dataclass
from functools import cached_property

from p300.decoding.options import DecodeOptions
from p300.models.model import Model
from p300.paradigms.language import LetterPrior, letter_prior
from p300.paradigms.paradigm import Paradigm


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    paradigm: Paradigm
    options: DecodeOptions

    @cached_property
    def language(self) -> LetterPrior:
        return letter_prior(self.paradigm, self.options.language, self.options.language_text)
