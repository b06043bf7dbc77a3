"""Failures that a user can act on. Each message names the cause and the way out."""


class P300Error(Exception):
    """The base of all errors whose message is safe to show to a client."""


class InputError(P300Error, ValueError):
    """A file, field or message cannot be used as given."""


class LimitError(InputError):
    """The input is larger than a stated limit."""


class NotFoundError(P300Error, LookupError):
    """The named session, recording, model or job does not exist."""


class ForbiddenError(P300Error):
    """The request's key has too low a role for it."""


class ConflictError(P300Error):
    """The request contradicts what is already stored."""


class UnavailableError(P300Error):
    """The database or the file store failed. The same request may succeed later."""
