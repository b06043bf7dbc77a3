"""A WebSocket that carries frames in and replies out."""

from contextlib import suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

from p300.errors import P300Error
from p300.streaming.replies import Failed, Reply, write_reply
from p300.streaming.tally import Tally
from p300.web.problems import status_of

NORMAL, REFUSED, SERVER_ERROR, TRY_LATER = 1000, 1008, 1011, 1013


def failed(error: P300Error, seq: int | None = None, *, fatal: bool = False) -> Failed:
    status = 500 if type(error) is P300Error else status_of(error)
    detail = str(error).encode(errors="backslashreplace").decode()  # It may quote a surrogate.
    return Failed(status, detail[:2000], getattr(error, "seq", seq), fatal)


class Link:
    """Sending never raises: what a client sent before it left is still to be read and stored."""

    def __init__(self, socket: WebSocket, tally: Tally) -> None:
        self._socket, self._tally = socket, tally
        self._closed = self._gone = False

    async def receive(self) -> str | bytes:
        """Raises ``WebSocketDisconnect`` once either side has closed."""
        event = {} if self._closed else await self._socket.receive()
        if self._closed or event["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        frame: str | bytes = event["text"] if event.get("text") is not None else event["bytes"]
        return frame

    async def send(self, reply: Reply) -> None:
        self._tally.errors += isinstance(reply, Failed)
        if not (self._closed or self._gone):
            try:
                await self._socket.send_text(write_reply(reply))
            except (WebSocketDisconnect, RuntimeError):  # The latter after uvicorn's own close.
                self._gone = True

    async def fail(self, reply: Failed) -> None:
        """Send a fatal error, and close with the code that tells whether to try again."""
        await self.send(reply)
        await self.close(
            {503: TRY_LATER, 429: TRY_LATER, 500: SERVER_ERROR}.get(reply.status, REFUSED)
        )

    async def close(self, code: int = NORMAL) -> None:
        if not self._closed:
            self._closed = True
            with suppress(WebSocketDisconnect, RuntimeError):
                await self._socket.close(code)
