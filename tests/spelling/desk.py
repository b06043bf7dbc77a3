"""Runs ``p300 spell``, and watches its page as a person would."""

import re
from contextlib import contextmanager

from tests.streaming.confined import read_until

# It reads nothing but the grid and the typed text. It looks at the cell that wakes, or else at the
# symbol in `wanted`, or else at the word's next letter, and mends its errors.
_WATCH = """word => new MutationObserver(changes => {
  const typed = document.querySelector("[data-typed]").textContent.toUpperCase();
  const wakes = window.wakes && document.querySelector("[data-wakes]")?.dataset.symbol;
  const wanted = wakes || window.wanted || (word.startsWith(typed) ? word[typed.length] : "⌫");
  for (const { target } of changes) {
    if (target.hasAttribute("data-lit") && target.dataset.symbol === wanted) saw(Date.now() / 1000);
  }
}).observe(document.body, { subtree: true, attributeFilter: ["data-lit"] })"""


@contextmanager
def p300_spell(confined, *args):
    """Gives its URL."""
    with confined("p300", "spell", "--port", "0", "--no-browser", *map(str, args)) as process:
        yield re.search(r"Spell at (\S+)/spell", read_until(process, "p300 is at"))[1]


@contextmanager
def person_at(confined, kind):
    """Gives a function that tells the person something, and the options that reach them."""
    with confined("tests.spelling.person", kind) as process:
        port = read_until(process, r"open at port \d+").split()[-1]
        options = ["--source", kind, *(["--rda-port", port] if kind == "rda" else [])]
        yield (lambda line: print(line, file=process.stdin, flush=True)), options


def watch(page, word, tell):
    page.expose_function("saw", tell)
    page.evaluate(_WATCH, word)


def look_at(page, symbol, wakes=False):
    page.evaluate(
        "([wanted, wakes]) => Object.assign(window, {wanted, wakes}) && 0", [symbol, wakes]
    )


def button(page, name):
    return page.get_by_role("button", name=name)
