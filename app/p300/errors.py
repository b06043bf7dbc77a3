"""Failures that a user can act on. Each message names the cause and the way out."""


class P300Error(Exception):
    """The base of all errors whose message is safe to show to a client.

    Attributes:
        code: What a program should test, since messages get reworded. Each class has one, and
            a cause that a program would handle in its own way is given a narrower one.
    """

    code = "failed"

    def __init__(self, *args: object, code: str | None = None) -> None:
        super().__init__(*args)
        if code:
            self.code = code


class InputError(P300Error, ValueError):
    """A file, field or message cannot be used as given."""

    code = "invalid_input"


class LimitError(InputError):
    """The input is larger than a stated limit."""

    code = "too_large"


class NotFoundError(P300Error, LookupError):
    """The named session, recording, model or job does not exist."""

    code = "not_found"


class ForbiddenError(P300Error):
    """The request's key has too low a role for it."""

    code = "forbidden"


class ConflictError(P300Error):
    """The request contradicts what is already stored."""

    code = "conflict"


class UnavailableError(P300Error):
    """The database or the file store failed. The same request may succeed later."""

    code = "unavailable"
