"""Refuses the messages that a stream cannot use, before they change anything."""

import math
import re

import numpy as np

from p300.arrays import Floats
from p300.eeg.channels import listed
from p300.eeg.recording import Marker, StatedPrior
from p300.errors import InputError
from p300.limits import Limits
from p300.paradigms.paradigm import Paradigm
from p300.streaming.messages import Epoch, Mark, Samples
from p300.streaming.progress import Layout

_LENGTH_SLACK = 2  # samples: a window can be rounded either way at both ends
_MOST_TYPED = 500  # characters for one symbol


def unknown_marker(paradigm: Paradigm, marker: Marker) -> InputError:
    what = f"marker {marker.label!r}" if marker.label else f"stimulus code {marker.code}"
    return InputError(
        f"Unknown {what}: paradigm {paradigm.name!r} flashes the codes "
        f"{listed(paradigm.codes, 40)}. Send one of those, or list this one in the paradigm's "
        "'markers' or 'ignore'.",
        code="unknown_marker",
    )


def check_prior(paradigm: Paradigm, prior: StatedPrior, present: int, latest: int) -> None:
    """It may be for the ``present`` selection, or for one up to the ``latest``."""
    if not present <= prior.selection <= latest:
        raise InputError(
            f"The prior is for selection {prior.selection}, and the present one is {present}. "
            "Count the decisions and abstentions from 0."
        )
    if unknown := {*prior.probabilities, *prior.types} - set(paradigm.symbols):
        raise InputError(
            f"The prior names {min(unknown)[:64]!r}, which is no symbol of paradigm "
            f"{paradigm.name!r}. Correct the prior or the paradigm."
        )
    chances = prior.probabilities.values()
    if not (0 < sum(chances) < math.inf and min(chances) >= 0):
        raise InputError("The prior's probabilities must be finite, 0 or more, and not all 0.")
    for symbol, typed in prior.types.items():
        if len(typed) > _MOST_TYPED or re.search(r"[\x00\ud800-\udfff]", typed):
            raise InputError(
                f"What {symbol!r} types must be Unicode text of at most {_MOST_TYPED} characters, "
                "without NUL."
            )


class Checks:
    """What one stream's messages must fit.

    Args:
        needed: How many samples an epoch needs to cover the model's window.

    Attributes:
        samples, markers: How many were accepted, the first over all channels.
    """

    def __init__(self, layout: Layout, needed: int, limits: Limits) -> None:
        self._layout, self._needed, self._limits = layout, needed, limits
        self._length: int | None = None
        self._number, self._finite = 0, True
        self.samples = self.markers = 0

    def check(self, message: Epoch | Samples | Mark) -> None:
        mode = self._layout.mode
        if isinstance(message, Epoch) != (mode == "epochs"):
            wanted = "epochs" if mode == "epochs" else "samples and markers"
            raise InputError(f"This stream's mode is {mode!r}. Send {wanted}, or start another.")
        if not isinstance(message, Mark) and message.data is not None:
            self._check_signal(message.data)
        if not isinstance(message, Samples):
            self._limits.check("markers", self.markers + 1, "The stream")
            if message.selection is not None and message.selection < self._number:
                raise InputError(
                    f"Selection {message.selection} is over, as {self._number} has begun. Send "
                    "the selections in order."
                )

    def count(self, message: Epoch | Samples | Mark) -> None:
        """Note a message that was accepted."""
        if not isinstance(message, Mark) and message.data is not None:
            self.samples += message.data.size
            self._length = self._length or message.data.shape[1]
        if not isinstance(message, Samples):
            self.markers += 1
            self._number = message.selection or self._number

    def new_fault(self, block: Samples) -> InputError | None:
        """For the first of a run of blocks that hold NaN. Such a block is kept."""
        finite = np.isfinite(block.data).all(axis=1)
        was_finite, self._finite = self._finite, bool(finite.all())
        if self._finite or not was_finite:
            return None
        return InputError(
            f"The block at sample {block.sample} holds NaN or infinity on channel "
            f"{self._layout.channels[finite.argmin()]}. It is kept, but those samples cannot be "
            "used. Check the amplifier."
        )

    def _check_signal(self, data: Floats) -> None:
        layout, (channels, samples) = self._layout, data.shape
        needed = self._needed if layout.mode == "epochs" else 1
        if channels != len(layout.channels) or samples < needed:
            raise InputError(
                f"The data has the wrong shape: {channels} channels of {samples} samples. Send "
                f"{len(layout.channels)} channels of at least {needed} samples."
            )
        self._limits.check("samples", self.samples + data.size, "The stream")
        if layout.mode == "continuous":
            return
        # A binary frame with another number of channels shows only in its length.
        if self._length and abs(samples - self._length) > _LENGTH_SLACK:
            raise InputError(
                f"The epoch has the wrong shape: {samples} samples a channel, where the first "
                f"had {self._length}. Send epochs of one length, each with {channels} channels."
            )
        # A finite sum of squares settles it in one quick pass.
        if not (math.isfinite(np.vdot(data, data)) or np.isfinite(data).all()):
            channel = layout.channels[np.isfinite(data).all(axis=1).argmin()]
            raise InputError(
                f"The epoch holds NaN or infinity on channel {channel}. Send finite samples, or "
                '"data": null for a flash whose EEG was lost.'
            )
