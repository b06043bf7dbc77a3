"""Which role each request needs. What is not listed needs the highest, so a new route is safe."""

import re
from dataclasses import dataclass
from typing import get_args

from p300.storage.keys import Role

ROLES: tuple[Role, ...] = get_args(Role)
SOCKET = "SOCKET"

# Patterns for "METHOD /path". The first that matches counts, and None needs no key.
_RULES: tuple[tuple[str, Role | None], ...] = (
    ("GET /(health/live|health/ready|sign-in|static/.+|favicon[.]ico)", None),
    ("POST /sign-(in|out)", None),
    ("GET .*", "read"),
    ("POST /v1/(comparisons|predictions)", "read"),  # They store nothing.
    ("POST /v1/(classify|recordings|studies(/[^/]+/retry)?|sessions/[^/]+/reclassify)", "write"),
    ("PATCH /v1/(sessions|conversations)/[^/]+", "write"),
    ("POST /v1/jobs(/[^/]+/cancel)?", "write"),
    (f"{SOCKET} /v1/(stream|speller)", "write"),
)
_COMPILED = [(re.compile(pattern), role) for pattern, role in _RULES]


def role_needed(method: str, path: str) -> Role | None:
    request = f"{'GET' if method == 'HEAD' else method} {path}"
    return next((role for rule, role in _COMPILED if rule.fullmatch(request)), "admin")


@dataclass(frozen=True)
class Access:
    """What a request may do. Routes and pages find it as ``request.state.access``.

    Attributes:
        role: None without a valid key, where keys are in use.
        key_name: None unless a key gave the role.
    """

    role: Role | None
    key_name: str | None = None

    def allows(self, needed: Role) -> bool:
        return self.role is not None and ROLES.index(self.role) >= ROLES.index(needed)


KEYLESS = Access("admin")
ANONYMOUS = Access(None)
