"""A simulation of the speller's loop on real epochs, of people whom no shipped model has seen.

    python benchmarks/closed_loop.py DATA [SENTENCES]

The page's own `Run` chooses each flash, and the live decoder gets one of the person's target epochs
if it lit the wanted symbol, and else one of their other epochs. An epoch arrives as many flashes
late as it lasts, and the flashes that a decision overtakes are counted. The person mends every
error and takes every completion. Each sentence starts from nothing.

A response is weak right after another, so a target epoch is one that came as long after the last
target: one flash, two, or more. Even so, this cannot show how a person takes to chosen groups,
which light a likely symbol more often than rows and columns do.

The last table replays recordings as they were, with and without the memory of another one.
"""

import math
import sys
from collections import Counter, defaultdict, deque
from itertools import permutations
from pathlib import Path

import numpy as np

from p300 import DecodeOptions, Decoder, load_shipped
from p300.eeg.epochs import cut_epochs
from p300.paradigms.flashes import find_flashes
from p300.spelling.run import Run
from p300.spelling.task import Task
from p300.training.dataset import read_manifests

SETS = ("bnci2015-003", "bci2-iib", "bci2000-speller", "bnci-faulty")
INTERVAL = 0.183  # seconds, the page's usual speed
MOST_FLASHES = 150  # for a character, before the person gives the sentence up
IDLE_MINUTES = 10
LONG_GAP = 3
UNSENT = 2  # The last flashes before a decision are shown, but reach the decoder too late.
SENTENCES = (
    "please open the window",
    "my back hurts in this chair",
    "when will the children visit",
    "tell her the soup was lovely",
    "we might sit in the garden",
    "i would like the radio on",
    "thank you for waiting",
    "the pillow has slipped again",
)
WAYS = {
    "rows and columns": Task(groups="lines", language=None),
    "chosen groups": Task(language=None),
    "rows and columns, English": Task(groups="lines"),
    "chosen groups, English": Task(),
}
MODEL = load_shipped("speller-default")


class Word:
    """One recording's epochs, with what each flash showed."""

    def __init__(self, example):
        self.recording, self.paradigm = example.recording, example.paradigm
        self.meant = self.paradigm.spell(example.expected)
        self.flashes = flashes = find_flashes(self.recording, self.paradigm)
        self.window = Decoder(MODEL, self.paradigm).window(self.recording.sfreq)
        every = range(len(self.recording.channels))
        self.epochs = cut_epochs(self.recording, flashes.onsets, every, self.window).data
        pairs = zip(flashes.selections, flashes.codes, strict=True)
        targets = np.flatnonzero([self.meant[n] in self.paradigm.flashes[c] for n, c in pairs])
        self.gaps = np.zeros(len(self.epochs), int)  # in flashes from the last target; 0 if none
        self.gaps[targets] = np.diff(targets, prepend=-LONG_GAP).clip(max=LONG_GAP)

    def live(self, paradigm, options, memory=None):
        decoder = Decoder(MODEL, paradigm, options, memory)
        return decoder.live(self.recording.channels, self.recording.sfreq, self.window[0])


def drawn(words, gap, rng):
    """A person's epochs of one kind. None comes again before all have come."""
    pool = [word.epochs[n] for word in words for n in np.flatnonzero(word.gaps == gap)]
    while True:
        yield from (pool[n] for n in rng.permutation(len(pool)))


def spell(words, task, text, most_flashes, seed):
    """Count what it takes to type a text. Without one, the person looks away throughout."""
    rng, tally = np.random.default_rng(seed), Counter()
    run, live = Run(task, rng), words[0].live(task.paradigm, task.options)
    epochs = [drawn(words, gap, rng) for gap in range(LONG_GAP + 1)]
    # The page asks for each flash while the one before it is lit, which makes it one more.
    lag = math.ceil(words[0].window[1] / INTERVAL) + 1
    while (wanted := run.next_toward(text) if text else "") is not None:
        under_way, gap, has_asked = deque(), LONG_GAP, False
        while not has_asked and tally["flashes"] < most_flashes:
            run.shown(symbols := run.next_flash())
            epoch = next(epochs[gap if wanted in symbols else 0])
            under_way.append((epoch, tally["flashes"] * INTERVAL, symbols))
            gap = 1 if wanted in symbols else min(gap + 1, LONG_GAP)
            tally["flashes"] += 1
            if len(under_way) == lag:
                live.add(0, *under_way.popleft())
                now = live.posterior()
                has_asked = run.weigh(now.probabilities, now.attending, now.rounds)
        if not has_asked:
            break
        for flash in list(under_way)[:-UNSENT]:
            live.add(0, *flash)
        decision = live.decide(abstain=True)
        run.take(None if decision.abstained else decision.symbol)
        tally["flashes"] += lag * decision.abstained  # It flashed on meanwhile.
        tally["selections"] += not decision.abstained
        tally["right"] += not decision.abstained and decision.symbol == wanted
    typed = run.text.lower()
    tally["characters"] = next(n for n in range(len(text), -1, -1) if typed[:n] == text[:n])
    tally["unfinished"] = int(wanted is not None)
    return tally


def closed_loop(people, sentences):
    print("| simulation | flashes a character | by person | selections right | not finished |")
    print("| --- " * 5 + "|")
    for name, task in WAYS.items():
        tallies = [
            sum(
                (spell(words, task, t, MOST_FLASHES * len(t), n) for n, t in enumerate(sentences)),
                Counter(),
            )
            for words in people.values()
        ]
        rates = [tally["flashes"] / max(tally["characters"], 1) for tally in tallies]
        all_ = sum(tallies, Counter())
        print(
            f"| {name} | {all_['flashes'] / all_['characters']:.1f} "
            f"| {', '.join(f'{rate:.0f}' for rate in rates)} "
            f"| {all_['right'] / all_['selections']:.1%} of {all_['selections']} "
            f"| {all_['unfinished']} of {len(people) * len(sentences)} |",
            flush=True,
        )
    flashes = round(IDLE_MINUTES * 60 / INTERVAL)
    typed = sum(spell(words, Task(), "", flashes, 0)["selections"] for words in people.values())
    print(f"\nLooking away for {IDLE_MINUTES * len(people)} minutes typed {typed} symbols.\n")


def remembering(people):
    """Each letter is decoded as if it began its recording, since true first letters are few."""
    options, tallies = DecodeOptions(stop_at=0.95), defaultdict(Counter)
    for earlier, later in (pair for words in people.values() for pair in permutations(words[:2])):
        memory = Decoder(MODEL, earlier.paradigm).decode(earlier.recording).memory
        for selection, meant in enumerate(later.meant):
            for start, given in (("from nothing", None), ("remembered", memory)):
                live = later.live(later.paradigm, options, given)
                for n in np.flatnonzero(later.flashes.selections == selection):
                    code, seconds = int(later.flashes.codes[n]), float(later.flashes.seconds[n])
                    live.add(code, later.epochs[n], seconds)
                    if live.due:
                        break
                found = Counter(n=1, flashes=live.pending, right=live.decide().symbol == meant)
                for letters in ["first"] * (selection == 0) + ["each, as if first"]:
                    tallies[letters, start] += found
    print("| letters | start | flashes | right |")
    print("| --- " * 4 + "|")
    for (letters, start), t in sorted(tallies.items()):
        print(f"| {letters} | {start} | {t['flashes'] / t['n']:.1f} | {t['right']}/{t['n']} |")


def read_people(data):
    people = defaultdict(list)
    for example in read_manifests([data / name for name in SETS]):
        people[example.subject].append(Word(example))
    return people


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    everyone = read_people(Path(sys.argv[1]))
    print(f"People: {', '.join(everyone)}\n")
    closed_loop(everyone, SENTENCES[: int(sys.argv[2])] if sys.argv[2:] else SENTENCES)
    remembering(everyone)
