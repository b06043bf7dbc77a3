"""A simulated person at the speller, whose epochs are real ones, drawn at random.

The page's own `Run` chooses each flash, and the live decoder gets one of the person's target epochs
if it lit the wanted symbol, and else one of their other epochs. An epoch arrives as many flashes
late as it lasts. Every flash and rest takes the page's time, also those that a decision overtakes.

A response is weak right after another, so a target epoch is one that came as long after the last
target: one flash, two, or more. Even so, this cannot show how a person takes to chosen groups,
which light a likely symbol more often than rows and columns do, or how long they read the words.
"""

import math
from collections import Counter, defaultdict, deque

import numpy as np

from p300 import Decoder, load_shipped
from p300.eeg.epochs import cut_epochs
from p300.paradigms.flashes import find_flashes
from p300.spelling.run import Run
from p300.spelling.talker import Talker
from p300.spelling.task import Task
from p300.training.dataset import read_manifests

MODEL = load_shipped("speller-default")
PAGE = Task(conversation="benchmark", stop_at=None)  # what the page asks for by default
INTERVAL, REST = 0.183, 2.2  # the page's, in seconds
LONG_GAP = 3


class Pool:
    """One recording's epochs, with how long before each target the last one came."""

    def __init__(self, example):
        self.recording, self.paradigm = example.recording, example.paradigm
        meant = self.paradigm.spell(example.expected)
        flashes = find_flashes(self.recording, self.paradigm)
        self.window = Decoder(MODEL, self.paradigm).window(self.recording.sfreq)
        every = range(len(self.recording.channels))
        self.epochs = cut_epochs(self.recording, flashes.onsets, every, self.window).data
        pairs = zip(flashes.selections, flashes.codes, strict=True)
        targets = np.flatnonzero([meant[n] in self.paradigm.flashes[c] for n, c in pairs])
        self.gaps = np.zeros(len(self.epochs), int)  # in flashes; 0 for a non-target
        self.gaps[targets] = np.diff(targets, prepend=-LONG_GAP).clip(max=LONG_GAP)

    def memory(self):
        """What the decoder learns from it, without its true text."""
        return Decoder(MODEL, self.paradigm).decode(self.recording).memory


def read_people(folders):
    people = defaultdict(list)
    for example in read_manifests(folders):
        people[example.subject].append(Pool(example))
    return people


class Sitting:
    """One run, from Start. ``tally`` counts its seconds, flashes, selections and right ones."""

    def __init__(self, pools, predict, seed, memory=None, task=PAGE):
        rng, recording = np.random.default_rng(seed), pools[0].recording
        start, stop = pools[0].window
        self.run, self.tally = Run(task, rng, Talker(task, "", predict)), Counter()
        self._decoder, self._priors = Decoder(MODEL, task.paradigm, memory=memory), {}
        self._live = self._decoder.live(recording.channels, recording.sfreq, start, self._priors)
        self._epochs = [_drawn(pools, gap, rng) for gap in range(LONG_GAP + 1)]
        # The page asks for each flash while the one before it is lit, which makes it one more.
        self._lag = math.ceil(stop / INTERVAL) + 1

    def type(self, text, until=math.inf):
        """Mend every error and take every completion, until done or until so many seconds."""
        while (wanted := self.run.next_toward(text)) and self.tally["seconds"] < until:
            self.select(wanted, until)
        return wanted is None

    def select(self, wanted, until=math.inf):
        """Look at a symbol, or with None away, until the selection ends. Gives what it selected."""
        run, live, tally = self.run, self._live, self.tally
        self._priors[run.selection] = run.prior
        live.set_prior(self._decoder.prior(self._priors, live.decisions))
        under_way, gap, has_asked = deque(), LONG_GAP, False
        while not has_asked:
            if tally["seconds"] >= until:
                return None
            run.shown(symbols := run.next_flash())
            epoch = next(self._epochs[gap if wanted in symbols else 0])
            under_way.append((epoch, tally["seconds"], symbols))
            gap = 1 if wanted in symbols else min(gap + 1, LONG_GAP)
            tally.update(flashes=1, seconds=INTERVAL)
            if len(under_way) == self._lag and (flash := under_way.popleft())[-1]:
                live.add(0, *flash)
                now = live.posterior()
                has_asked = run.weigh(now.probabilities, now.attending, now.rounds)
        decision = live.decide(abstain=True)
        symbol = run.take(None if decision.abstained else decision.symbol, decision.probabilities)
        if symbol:
            tally.update(selections=1, right=int(symbol == wanted), seconds=REST)
        return symbol


def _drawn(pools, gap, rng):
    """A person's epochs of one kind. None comes again before all have come."""
    epochs = [pool.epochs[n] for pool in pools for n in np.flatnonzero(pool.gaps == gap)]
    while True:
        yield from (epochs[n] for n in rng.permutation(len(epochs)))
