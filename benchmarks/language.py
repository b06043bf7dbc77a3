"""How well the language models predict, in bits a character, and how long they take.

    python benchmarks/language.py DEV.txt [PROSE.txt ...] [--language-model NAME]

The everyday messages are the first 200 lines of DEV.txt that need only a to z and the space. Prose
is cut into sentences, of which the first 100 such ones of each file count. Each sentence is
predicted from nothing, and no model learns from any.
"""

import argparse
import math
import re
import time
from contextlib import closing
from pathlib import Path
from statistics import fmean

from p300.language.letters import letter_prior
from p300.language.model import HISTORY, built_in
from p300.language.pretrained import Pretrained, mixed
from p300.paradigms.paradigm import parse_paradigm

LETTERS = "abcdefghijklmnopqrstuvwxyz "


def plain(lines):
    """Those that need only a to z and the space, in lower case and without `.,?!`."""
    bare = (re.sub(r"[.,?!]", "", line).lower().strip() for line in lines)
    return [line for line in bare if re.fullmatch("[a-z ]+", line)]


def messages(path):
    return plain(path.read_text("utf-8").splitlines())[:200]


def prose(path):
    sentences = re.split(r"(?<=[.?!]) ", " ".join(path.read_text("utf-8").split()))
    return [sentence for sentence in plain(sentences) if sentence.count(" ") >= 4][:100]


def bits(predict, lines):
    """``predict`` gives each next character's probability after a text."""
    return fmean(-math.log2(predict(line[:n])[c]) for line in lines for n, c in enumerate(line))


def by_letter_prior():
    """On a grid of just these characters, and without the share that it spreads evenly."""
    paradigm = parse_paradigm({"flashes": dict(enumerate(LETTERS, 1))})
    prior, even = letter_prior(paradigm, "en"), 0.1 / len(LETTERS)
    return lambda text: dict(zip(LETTERS, (prior.after(list(text)) - even) / 0.9, strict=True))


def row(name, predict, texts):
    began = time.perf_counter()
    found = " | ".join(f"{bits(predict, lines):.2f}" for lines in texts)
    each = 1000 * (time.perf_counter() - began) / sum(len(line) for t in texts for line in t)
    print(f"| {name} | {found} | {each:.1f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("dev", type=Path)
    parser.add_argument("prose", type=Path, nargs="*")
    parser.add_argument("--language-model")
    args, model = parser.parse_args(), built_in("en")
    texts = [messages(args.dev)]
    texts += [[line for path in args.prose for line in prose(path)]] if args.prose else []
    print(f"| model | messages |{' prose |' * bool(args.prose)} ms a prediction |")
    print("| --- " * (len(texts) + 2) + "|")
    row("the letter prior", by_letter_prior(), texts)
    row("built in", lambda text: model.predict(text).characters, texts)
    if args.language_model:
        with closing(Pretrained(args.language_model)) as pretrained:
            if not pretrained.is_ready(None):
                parser.exit(1)

            def both(text):
                return mixed(model, model.predict(text), pretrained.ask(text, None)).characters

            row(f"with {args.language_model}", both, texts)

    history, began = (args.dev.read_text("utf-8") * 9)[:HISTORY], time.process_time()
    bits(lambda text: model.predict(text, history).characters, lines := texts[0][:20])
    each = 1000 * (time.process_time() - began) / sum(map(len, lines))
    print(f"\nWith a history of {len(history):,} characters, a prediction takes {each:.1f} ms.")


if __name__ == "__main__":
    main()
