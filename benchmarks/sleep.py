"""How well the speller sleeps and wakes in simulation, on real epochs of unseen people.

    python benchmarks/sleep.py FOLDER... [--hours 4]

Each person begins a first sitting, as loop.py describes. Several times over, they type a little,
look away until it sleeps, rest, and wake it on purpose. Their rests add up to so many hours.
"""

import argparse
from functools import cache
from pathlib import Path
from statistics import fmean, median

from loop import Sitting, read_people

from p300.language.model import built_in

PARTS = ("please", "please open the wi", "please open the window", "please open the window and th")
SITTINGS = 2
MOST_SECONDS = 600


def look_away(sitting):
    """Gives the stray symbols, and the seconds until it slept."""
    before = sitting.tally.copy()
    while not sitting.run.typist.wakes:
        sitting.select(None)
    return [sitting.tally[key] - before[key] for key in ("selections", "seconds")]


def rest(sitting, seconds):
    """Gives how often it woke."""
    until, wakes = sitting.tally["seconds"] + seconds, 0
    while sitting.tally["seconds"] < until:
        sitting.select(None, until)
        if not sitting.run.typist.wakes:
            wakes += 1
            look_away(sitting)
    return wakes


def wake(sitting):
    """Gives the seconds that it took."""
    began = sitting.tally["seconds"]
    while sitting.run.typist.wakes and sitting.tally["seconds"] < began + MOST_SECONDS:
        sitting.select(sitting.run.typist.wakes, began + MOST_SECONDS)
    return sitting.tally["seconds"] - began


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--hours", type=float, default=4)
    args, predict = parser.parse_args(), cache(built_in("en").predict)
    people = read_people(args.folders)
    each_rest = 3600 * args.hours / (len(people) * SITTINGS * len(PARTS))
    print("| simulated | stray symbols | seconds to sleep | false wakes | seconds to wake |")
    print("| --- " * 5 + "|")
    rows = []
    for name, pools in people.items():
        trials = []
        for seed in range(SITTINGS):
            sitting = Sitting(pools, predict, seed)
            for part in PARTS:
                sitting.type(part, sitting.tally["seconds"] + MOST_SECONDS)
                trials.append((*look_away(sitting), rest(sitting, each_rest), wake(sitting)))
        rows.append(summary(name, trials))
    summary("all", rows)


def summary(name, trials):
    row = [
        of(column)
        for of, column in zip((fmean, median, sum, median), zip(*trials, strict=True), strict=True)
    ]
    print("| {} | {:.2f} | {:.0f} | {} | {:.0f} |".format(name, *row), flush=True)
    return row


if __name__ == "__main__":
    main()
