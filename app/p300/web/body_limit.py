"""Bounds every request body that is read into memory."""

from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

BODY_BYTES = 4 * 2**20
_KEY = "p300.body_limit"


@dataclass
class _Budget:
    limit: int
    advice: str = "Send less"
    received: int = 0


def raise_limit(scope: Scope, limit: int, advice: str) -> None:
    """For a route that spools its body to disk. Call it before reading."""
    scope[_KEY].limit, scope[_KEY].advice = limit, advice


class BodyLimit:
    """Refuses with 413 before the first byte if the length is declared, else once it is passed."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        budget = scope[_KEY] = _Budget(BODY_BYTES)
        length = Headers(scope=scope).get("content-length", "")
        declared = int(length[:20]) if length.isdecimal() else 0

        async def receive_within_limit() -> Message:
            if declared <= budget.limit:
                message = await receive()
                budget.received += len(message.get("body", b""))
                if budget.received <= budget.limit:
                    return message
            detail = f"The request is larger than the limit of {budget.limit:,} bytes."
            raise HTTPException(413, f"{detail} {budget.advice}.")

        return await self.app(scope, receive_within_limit, send)
