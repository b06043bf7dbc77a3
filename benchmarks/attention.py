"""What a stream with `stop_at=0.95` types while its person looks away, and when they look back.

    python benchmarks/attention.py DATA [TABLE...]

Each person of the seven sets first spells their longest recording. Looking away is their own
epochs again, in order, under codes that are dealt at random. That is a hard case, since their
responses go on. No model has seen their lab.
"""

from itertools import cycle, islice

import numpy as np
from unseen import SEVEN, by_subject, held_out_models, labelled_flashes, read, run, table

from p300 import DecodeOptions, Decoder
from p300.eeg.epochs import cut_epochs

WINDOW = (-0.2, 1.0)
MINUTES = 60  # of looking away, for each person


class Person:
    """Streams one recording's epochs, with their own codes or with others."""

    def __init__(self, models, example):
        recording, (self.flashes, _) = example.recording, labelled_flashes(example)
        channels = list(range(len(recording.channels)))
        self.epochs = cut_epochs(recording, self.flashes.onsets, channels, WINDOW).data
        self.codes, self.text = example.paradigm.codes, example.paradigm.spell(example.expected)
        decoder = Decoder(models[example.subject], example.paradigm, DecodeOptions(stop_at=0.95))
        self.live = decoder.live(recording.channels, recording.sfreq, WINDOW[0])
        self.gap, self.seconds, self.rng = self.flashes.gap, 0.0, np.random.default_rng(0)

    def flash(self, code, index):
        self.seconds += self.gap
        self.live.add(int(code), self.epochs[index], self.seconds)

    def spell(self, selection):
        """Whether it was typed right, and after how many flashes."""
        before = self.live.pending
        for index in np.flatnonzero(self.flashes.selections == selection):
            self.flash(self.flashes.codes[index], index)
            if self.live.due:
                break
        count, decision = self.live.pending - before, self.live.decide(abstain=True)
        return decision.symbol == self.text[selection] and not decision.abstained, count

    def look_away(self, seconds, rounds=None, but=None):
        """How many symbols were typed. The client ends a selection after so many ``rounds``."""
        indices, typed = cycle(np.flatnonzero(self.flashes.selections != but)), 0
        for _ in range(round(seconds / self.gap / len(self.codes))):
            codes = self.rng.permutation(self.codes)
            for code, index in zip(codes, islice(indices, len(codes)), strict=True):
                self.flash(code, index)
                if self.live.due or self.live.pending == len(codes) * (rounds or np.inf):
                    typed += not self.live.decide(abstain=True).abstained
        return typed


def people(data):
    models = held_out_models(data)
    for own in by_subject(read(data, *SEVEN)):
        yield models, max(own, key=lambda example: len(example.expected))


def strays(data):
    def row(client, rounds):
        typed = []
        for models, example in people(data):
            person = Person(models, example)
            for selection in range(len(person.text)):
                person.spell(selection)
            typed.append(person.look_away(60 * MINUTES, rounds))
        hours = len(typed) * MINUTES / 60
        return client, f"{hours:g}", f"{sum(typed) / hours:.2f}", max(typed)

    clients = {"flashes until a decision": None, "pauses after 15 rounds": 15}
    header = "the client", "hours", "symbols an hour", "most of one person"
    table(header, (row(*client) for client in clients.items()))


def looking_back(data):
    """Each of a recording's last two symbols, after the ones before it and then a rest."""

    def row(seconds):
        tries = []
        for models, example in people(data):
            for last in range(1, len(example.expected))[-2:]:
                person = Person(models, example)
                for selection in range(last):
                    person.spell(selection)
                person.look_away(seconds, but=last)
                tries.append(person.spell(last))
        right, flashes = np.array(tries).T
        return seconds, f"{right.sum()}/{len(right)}", f"{flashes.mean():.0f}", np.median(flashes)

    table(("seconds away", "typed right", "mean flashes", "median"), map(row, (0, 60)))


if __name__ == "__main__":
    run([strays, looking_back], __doc__)
