"""Tells this machine's clients and this service's own pages from all others."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from p300.errors import InputError

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")
_USUAL_PORT = re.compile(r"(http://.+):80|(https://.+):443")


def parse_origins(setting: str) -> frozenset[str]:
    """The origins in ``P300_ORIGINS``, spelled as a browser sends them."""
    origins = {part.lower().removesuffix("/") for part in setting.replace(",", " ").split()}
    for origin in origins:
        if not _ORIGIN.fullmatch(origin):
            raise InputError(
                f"P300_ORIGINS holds {origin!r}, which is no origin. Name each site in full, with "
                "no path and no wildcard, such as http://localhost:3000."
            )
    return frozenset(
        usual[1] or usual[2] if (usual := _USUAL_PORT.fullmatch(origin)) else origin
        for origin in origins
    )


def is_loopback(host: str) -> bool:
    """By its spelling alone: what a name resolves to is up to whoever owns the name."""
    if address := _address(host):
        return address.is_loopback
    return host.lower().removesuffix(".").rpartition(".")[2] == "localhost"


def is_remote(client: str) -> bool:
    """Whether a client's address is another machine's. A Unix socket's client has none."""
    address = _address(client)
    return address is not None and not address.is_loopback


def names_loopback(host_header: str) -> bool:
    try:
        return "@" not in host_header and is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def is_cross_origin(headers: Headers) -> bool:
    """Whether a browser sent this for a page of another origin. Other clients send no origin."""
    if (site := headers.get("sec-fetch-site")) is not None:
        return site not in ("same-origin", "none")
    if (origin := headers.get("origin")) is None:
        return False
    host = headers.get("host", "").lower()
    return origin.lower() not in (f"http://{host}", f"https://{host}")


def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
