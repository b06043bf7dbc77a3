"""What stays fixed while one recording or stream is decoded."""

from dataclasses import dataclass
from functools import cached_property

from p300.decoding.language import LetterPrior, letter_prior
from p300.decoding.options import DecodeOptions
from p300.decoding.paradigm import Paradigm
from p300.models.model import Model


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    paradigm: Paradigm
    options: DecodeOptions

    @cached_property
    def language(self) -> LetterPrior:
        return letter_prior(self.paradigm, self.options)
