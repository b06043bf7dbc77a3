"""A simulated person, for trying the speller with no hardware. It is no evidence of accuracy."""

import queue
import time
from collections.abc import Iterator
from typing import Literal

import numpy as np

from p300.amplifiers.feed import Block, Item, now
from p300.paradigms.simulate import SPELLER_CHANNELS, background, responses

_BLOCK_SECONDS = 0.04
_LAG_SECONDS = 0.2  # The EEG trails the clock, so that word of a flash comes before its samples.
_LOOP_SECONDS = 240
_AMPLITUDE = 1.6  # an unusually clear response, so that a newcomer need not wait


class DemoFeed:
    """Gives made-up EEG in real time, with a response to each flash that it is told of."""

    channels: tuple[str, ...] = SPELLER_CHANNELS
    sfreq = 256.0

    def __init__(self) -> None:
        self._flashes = queue.SimpleQueue[tuple[float, Literal["gtn", "speller"], bool]]()

    def see(self, stamp: float, family: Literal["gtn", "speller"], attended: bool) -> None:
        self._flashes.put((stamp, family, attended))

    def close(self) -> None:
        pass

    def __iter__(self) -> Iterator[Item]:
        rng, length = np.random.default_rng(), round(_LOOP_SECONDS * self.sfreq)
        noise = background(self.channels, length, self.sfreq, rng)
        evoked = np.zeros_like(noise)  # Both are indexed by a sample's number, modulo `length`.
        origin, sent = now(), 0
        while True:
            time.sleep(_BLOCK_SECONDS)
            while not self._flashes.empty():
                stamp, family, attended = self._flashes.get()
                common, target = responses(family, self.channels, self.sfreq)
                numbers = round((stamp - origin) * self.sfreq) + np.arange(common.shape[1])
                response, to_come = common + attended * _AMPLITUDE * target, numbers >= sent
                evoked[:, numbers[to_come] % length] += response[:, to_come]
            numbers = np.arange(sent, int((now() - _LAG_SECONDS - origin) * self.sfreq))
            if len(numbers):
                slots = numbers % length
                yield Block(sent, noise[:, slots] + evoked[:, slots], origin + numbers / self.sfreq)
                evoked[:, slots], sent = 0, sent + len(numbers)
