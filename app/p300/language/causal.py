"""A pretrained causal model as a program, so that the server never loads torch.

``python -m p300.language.causal NAME`` prints an empty line once the model is loaded. It then
answers each line of JSON, the arguments of ``CausalModel.predict``, with one.
"""

import heapq
import json
import re
import signal
import sys
from bisect import bisect_left
from collections import Counter
from functools import lru_cache

import numpy as np

from p300.arrays import Floats
from p300.language.words import SENTENCE_ENDS, last_word

# It sets the tone. Left alone, most models go on as in a news article.
_PROMPT = "Can you help me?\nI am tired.\nThank you for coming.\nWhere is my phone?\n"
_CONTEXT = 200  # characters
_MOST_STEPS, _NEGLIGIBLE = 10, 0.02
_WORDS = 40
_END = "\U0010ffff"


class CausalModel:
    """Turns a model of tokens into one of characters."""

    def __init__(self, name: str) -> None:
        from transformers import AutoModelForCausalLM, AutoTokenizer

        self._tokenizer = tokenizer = AutoTokenizer.from_pretrained(name)
        self._model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")
        self._model.requires_grad_(False)
        # Some tokenizers drop the space of a text's first token, so each is read after another.
        first = tokenizer.encode("a", add_special_tokens=False)
        pairs = [[*first, token] for token in range(len(tokenizer))]
        texts = [text[1:].lower() for text in tokenizer.batch_decode(pairs, True, False)]
        self._tokens = sorted(filter(texts.__getitem__, range(len(texts))), key=texts.__getitem__)
        self._texts = [texts[token] for token in self._tokens]
        self._read: tuple[int, ...] = ()
        self._cache = None  # the network's state after the tokens in `_read`
        self._next_token = lru_cache(maxsize=256)(self._run)

    def predict(self, text: str, letters: str) -> tuple[dict[str, float], dict[str, float]]:
        """The probability of the word so far together with each next character, and of words.

        Many sequences of tokens spell the same letters: "wa" may begin " water" or " Wait", or be
        " w" and "a". This sums over them, the likeliest first, until the rest cannot matter.
        """
        prefix = last_word(text)
        before = _PROMPT + _as_written(text[: len(text) - len(prefix)])
        context = before.rstrip(" ")
        characters, words = dict.fromkeys(f" '{letters}", 0.0), dict[str, float]()
        wanted = " " * (context != before) + prefix
        sequences = [(-1.0, tuple(self._tokenizer.encode(context)), wanted)]
        for _ in range(_MOST_STEPS):
            if not sequences or -sequences[0][0] < _NEGLIGIBLE * sum(characters.values()):
                break
            negative, tokens, rest = heapq.heappop(sequences)
            chances = -negative * self._next_token(tokens)
            for length in range(1, len(rest) + 1):  # Tokens that end within the letters so far.
                for place in range(*self._span(rest[:length], "\0")):
                    longer = (*tokens, self._tokens[place])
                    heapq.heappush(sequences, (-float(chances[place]), longer, rest[length:]))
            for character in characters:  # Tokens that reach beyond them.
                ends = f" ,{SENTENCE_ENDS}" * bool(prefix) if character == " " else character
                for end in ends:
                    characters[character] += float(chances[slice(*self._span(rest + end))].sum())
            first, last = self._span(rest)
            for place in first + np.argsort(-chances[first:last])[:_WORDS]:
                if (ending := self._texts[place][len(rest) :]).replace("'", "").isalpha():
                    words[prefix + ending] = words.get(prefix + ending, 0.0) + float(chances[place])
        return characters, dict(Counter(words).most_common(_WORDS))

    def _span(self, start: str, end: str = _END) -> tuple[int, int]:
        return bisect_left(self._texts, start), bisect_left(self._texts, start + end)

    def _run(self, tokens: tuple[int, ...]) -> Floats:
        """Each token's probability, in the order of their texts. Only new tokens are read."""
        import torch

        pairs = enumerate(zip(self._read, tokens[:-1], strict=False))
        same = next((n for n, (a, b) in pairs if a != b), min(len(self._read), len(tokens) - 1))
        try:
            if self._cache is not None and same < len(self._read):
                self._cache.crop(same - len(self._read))
        except (AttributeError, ValueError, RuntimeError):  # Not every kind of network can go back.
            self._cache, same = None, 0
        output = self._model(torch.tensor([tokens[same:]]), cache=self._cache, logits_to_keep=1)
        self._cache = getattr(output, "cache", None)
        self._read = () if self._cache is None else tokens
        chances: Floats = output.logits[0, -1].softmax(0).numpy()[self._tokens]
        return chances


def _as_written(text: str) -> str:
    """The end of a text with a line for each sentence, and the capitals that the model expects."""
    text = text.lower()[max(0, len(text) // _CONTEXT - 1) * _CONTEXT :]  # Its start seldom moves.
    lines = re.sub(r"\bi\b", "I", re.sub(r"(?<=[.?!]) *\n*(?![.?!\d])", "\n", text)).split("\n")
    return "\n".join(line.lstrip()[:1].upper() + line.lstrip()[1:] for line in lines)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server ends it, once runs are finished.
    answers, sys.stdout = sys.stdout, sys.stderr  # What a library prints is no answer.
    model = CausalModel(sys.argv[1])
    model.predict("", "a")
    print(file=answers, flush=True)
    for question in sys.stdin:
        print(json.dumps(model.predict(*json.loads(question))), file=answers, flush=True)
