"""The service that decodes and stores a run, on this machine or another."""

import re
import zlib
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any
from urllib.parse import urlencode

import httpx

from p300.errors import P300Error, UnavailableError
from p300.language.model import HISTORY, Prediction

_TIMEOUT_SECONDS = 20


# Loading the certificates takes longer than a prediction.
_tls = cache(partial(httpx.create_ssl_context, trust_env=False))


@dataclass(frozen=True)
class Service:
    url: str
    key: str | None = field(default=None, repr=False)

    def check(self) -> None:
        """Fail now if it is not there, or refuses the key."""
        self._ask("GET", "/v1/paradigms")

    def set_expected(self, session: str, expected: str | None) -> dict[str, Any]:
        return self._ask("PATCH", f"/v1/sessions/{session}", {"expected": expected})

    def conversation(
        self, name: str, subject: str | None, changes: object = None
    ) -> dict[str, Any]:
        path = f"/v1/conversations/{name}?{urlencode({'subject': subject} if subject else {})}"
        return self._ask("PATCH", path, changes) if changes else self._ask("GET", path)

    def predict(
        self, text: str, language: str, subject: str | None, conversation: str | None
    ) -> Prediction:
        about = {"language": language, "subject": subject, "conversation": conversation}
        found = self._ask("POST", "/v1/predictions", {"text": text[-HISTORY:], **about})
        words = dict(zip(found["words"], found["word_probabilities"], strict=True))
        return Prediction(found["characters"], words, found["sentence_end"])

    def calibrate(self, session: dict[str, Any]) -> dict[str, Any]:
        """Start a job that makes a personal model, named after the subject or the session."""
        person = session["subject"] or session["id"][-8:]
        plain = re.sub(r"[^A-Za-z0-9]+", "-", person)[:40]
        # Two people's names must never come to mean one model.
        plain += "" if plain == person else f"-{zlib.crc32(person.encode()):08x}"
        job = {"kind": "calibrate", "name": f"personal-{plain}", "sessions": [session["id"]]}
        return self._ask("POST", "/v1/jobs", job)

    def job(self, job: str) -> dict[str, Any]:
        return self._ask("GET", f"/v1/jobs/{job}")

    def _ask(self, method: str, path: str, body: object = None) -> dict[str, Any]:
        try:
            response = httpx.request(
                method,
                self.url.rstrip("/") + path,
                json=body,
                headers={"Authorization": f"Bearer {self.key}"} if self.key else {},
                timeout=_TIMEOUT_SECONDS,
                verify=_tls(),
                trust_env=False,  # as the stream does, which takes no proxy
            )
            answer: dict[str, Any] = response.json()
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise UnavailableError(
                f"No p300 service answers at {self.url}: {error}. Check that it is running."
            ) from None
        if response.is_error:
            raise P300Error(answer.get("detail", response.reason_phrase), code=answer.get("code"))
        return answer
