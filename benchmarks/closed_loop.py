"""The speller's speed in simulation, on real epochs of people whom no shipped model has seen.

    python benchmarks/closed_loop.py FOLDER... [--sentences FILE] [--plain N]
                                     [--language-model NAME] [--json]

Each person types each line of FILE with the page's defaults, as loop.py describes. Every line is a
sitting of its own, so nothing is learned from another line. A first sitting starts from nothing.
A remembered one starts from the memory of the person's first recording, whose epochs are then not
drawn. With --plain, the lines are the first N that need only a to z, without their punctuation.
Without FILE, they are sentences of rare words, which no language model can help with much.
"""

import argparse
import json
import sys
from collections import Counter
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

from language import plain
from loop import Sitting, read_people
from threadpoolctl import threadpool_limits

from p300.language.model import built_in
from p300.language.pretrained import Pretrained, mixed
from p300.language.text import shared_start

MOST_SECONDS = 30  # for a character, before the person gives the line up
RARE = (
    "the ocelot gnawed a kumquat",
    "baclofen eases my spasticity",
    "ask okonkwo about the zither",
    "quinoa with harissa and sumac",
    "my tracheostomy flange chafes",
    "we kayaked near llandudno",
)


def spell(pools, memory, lines, predict):
    total = Counter()
    for seed, line in enumerate(lines):
        sitting = Sitting(pools, predict, seed, memory)
        is_done = sitting.type(line, MOST_SECONDS * len(line))
        typed = (
            len(line) if is_done else shared_start(sitting.run.typist.text.lower(), line.lower())
        )
        total.update(sitting.tally, characters=typed, unfinished=int(not is_done))
    return total


def figures(tallies):
    """Of all people together, so that a slow one counts for as long as they take."""
    total = sum(tallies.values(), Counter())
    return {
        "characters_a_minute": speed(total) if total else None,
        "selections_right": total["right"] / total["selections"] if total["selections"] else None,
    }


def speed(tally):
    return 60 * tally["characters"] / tally["seconds"]


def print_row(name, tallies):
    total = sum(tallies.values(), Counter())
    print(
        f"| {name} | {speed(total):.1f} | {', '.join(f'{speed(t):.1f}' for t in tallies.values())} "
        f"| {total['right'] / max(total['selections'], 1):.1%} of {total['selections']} "
        f"| {total['flashes'] / max(total['characters'], 1):.1f} | {total['unfinished']} |",
        flush=True,
    )


def predictor(name, stack):
    """The pretrained model is waited for, as if the machine were always fast enough."""
    model = built_in("en")
    if not name:
        return cache(model.predict)
    pretrained = stack.enter_context(closing(Pretrained(name)))
    if not pretrained.is_ready(None):
        sys.exit(f"The language model {name} did not load.")
    return cache(lambda text: mixed(model, model.predict(text), pretrained.ask(text, None)))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--sentences", type=Path)
    parser.add_argument("--plain", type=int)
    parser.add_argument("--language-model")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    lines = args.sentences.read_text("utf-8").splitlines() if args.sentences else RARE
    lines = plain(lines)[: args.plain] if args.plain else [*filter(None, map(str.strip, lines))]
    people, found = read_people(args.folders), {}
    starts = {
        "first_sitting": {name: (pools, None) for name, pools in people.items()},
        "remembered": {n: (p[1:], p[0].memory()) for n, p in people.items() if len(p) > 1},
    }
    if not args.json:
        print(f"Simulated. People: {', '.join(people)}\n")
        print("| | characters a minute | by person | right | flashes a character | given up |")
        print("| --- " * 6 + "|")
    with ExitStack() as stack, threadpool_limits(1):
        predict = predictor(args.language_model, stack)
        for start, everyone in starts.items():
            tallies = {name: spell(*each, lines, predict) for name, each in everyone.items()}
            found[start] = figures(tallies)
            if tallies and not args.json:
                print_row(start.replace("_", " "), tallies)
    if args.json:
        print(json.dumps(found))


if __name__ == "__main__":
    main()
