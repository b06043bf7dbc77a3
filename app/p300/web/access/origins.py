"""Tells this machine's clients and this service's own pages from all others."""

from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers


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
