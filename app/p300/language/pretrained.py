"""Asks a pretrained model in a process of its own, and mixes its answer with the built-in one."""

import json
import logging
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec

from p300.language.model import WORDS, LanguageModel, Prediction
from p300.languages import ALPHABETS

log = logging.getLogger(__name__)

LANGUAGE = "en"
_SHARE = 0.5  # The pretrained model's weight before a word's first letter.
_MOST_WAITING = 2  # Further questions would be answered too late to be of use.

Answer = tuple[dict[str, float], dict[str, float]]  # as ``causal.CausalModel.predict`` gives it


class Pretrained:
    """A causal model from Hugging Face, by its name or folder. It loads in the background."""

    def __init__(self, name: str) -> None:
        self.name, self._process = name, None
        self._thread = ThreadPoolExecutor(1, "p300-language")
        self._places = threading.Semaphore(_MOST_WAITING)
        if find_spec("transformers") and find_spec("torch"):
            program = [sys.executable, "-m", "p300.language.causal", name]
            self._process = subprocess.Popen(program, stdin=-1, stdout=-1, text=True)
        self._loading = self._thread.submit(self._load)

    def is_ready(self, patience: float | None = 0) -> bool:
        """False while it loads, and for good once it has failed."""
        with suppress(TimeoutError):
            return self._loading.result(patience) and self._is_running()
        return False

    def ask(self, text: str, patience: float | None) -> Answer | None:
        """None unless it answers within so many seconds."""
        if not (self.is_ready() and self._places.acquire(blocking=False)):
            return None
        answer: Future[Answer | None] = self._thread.submit(self._ask, text)
        answer.add_done_callback(lambda _: self._places.release())
        with suppress(TimeoutError):
            return answer.result(patience)
        return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
        self._thread.shutdown(cancel_futures=True)
        if process:
            process.communicate()

    def _is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def _load(self) -> bool:
        if not self._process:
            log.warning("The language model %s needs `pip install p300[language]`.", self.name)
        return bool(self._exchange(""))

    def _ask(self, text: str) -> Answer | None:
        line = self._exchange(json.dumps([text, ALPHABETS[LANGUAGE]]) + "\n")
        return tuple(json.loads(line)) if line else None

    def _exchange(self, question: str) -> str:
        line = ""
        if process := self._process:
            assert process.stdin
            assert process.stdout
            with suppress(OSError):
                print(question, end="", file=process.stdin, flush=True)
                line = process.stdout.readline()
        if not line and self._process:
            log.warning("The language model %s has failed. The built-in one answers.", self.name)
        return line


def mixed(model: LanguageModel, built_in: Prediction, answer: Answer) -> Prediction:
    """Each model weighs as much as it expected the letters of the present word."""
    (characters, words), weight = answer, (1 - _SHARE) * built_in.word_so_far
    total = weight + _SHARE * sum(characters.values())

    def mix(own: dict[str, float], other: dict[str, float], key: str) -> float:
        return (weight * own.get(key, 0.0) + _SHARE * other.get(key, 0.0)) / total

    offered = (*built_in.words, *filter(model.is_common, words))
    likely = Counter({word: mix(built_in.words, words, word) for word in offered})
    return replace(
        built_in,
        characters={c: mix(built_in.characters, characters, c) for c in built_in.characters},
        words=dict(likely.most_common(WORDS)),
    )
