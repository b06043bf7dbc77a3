"""``p300 serve``."""

import gc
import os
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli.common import DataDir
from p300.cli.installation import open_or_create
from p300.errors import InputError
from p300.web.memory import share_one_heap

if TYPE_CHECKING:
    from fastapi import FastAPI

    from p300.settings import Settings


def serve(
    port: Annotated[
        int | None, typer.Option(help="0 takes any free port.  [default: P300_PORT or 8000]")
    ] = None,
    data_dir: DataDir = None,
    host: Annotated[
        str | None,
        typer.Option(help="The address to listen on.  [default: P300_HOST or 127.0.0.1]"),
    ] = None,
) -> None:
    """Start the service."""
    from p300.settings import load_settings

    settings = load_settings(host=host, port=port, data_dir=data_dir)
    run(settings, lambda url: service_app(settings))


def run(settings: "Settings", app_for: Callable[[str], AbstractContextManager["FastAPI"]]) -> None:
    """Serve until a signal comes. ``app_for`` gets the URL, which listens by then."""
    share_one_heap()
    _keep_latency_low()

    import uvicorn

    from p300.logs import configure_logging
    from p300.service.installation import describe
    from p300.web.access.origins import is_loopback

    configure_logging(settings.log_level)
    if not is_loopback(settings.host) or settings.first_key:
        _check_keys(settings)
    # Uvicorn raises the signal again once it has stopped. Exiting from it closes the database.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with _bind(settings.host, settings.port) as listener, app_for(_url(listener)) as app:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws_per_message_deflate=False,  # EEG hardly compresses, and trying costs latency.
            ws_max_size=settings.limits.frame_bytes,
            timeout_keep_alive=75,  # Longer than a proxy's, which else reuses a closed connection.
            timeout_graceful_shutdown=30,
        )
        config.load()
        gc.freeze()  # Spares every later collection a walk over all that was imported.
        gc.set_threshold(700, 10, 100)  # A full one still stalls every stream, so make it rare.
        stores = hasattr(app.state, "services")
        data = f"with its data in {describe(settings)}" if stores else "and stores nothing here"
        typer.echo(f"p300 is at {_url(listener)}, {data}")
        uvicorn.Server(config).run([listener])


@contextmanager
def service_app(settings: "Settings") -> Iterator["FastAPI"]:
    """The whole service, on an installation that is made if there is none."""
    from p300.web.app import create_app

    with open_or_create(settings) as services:
        yield create_app(services)


def _check_keys(settings: "Settings") -> None:
    """Before anything listens."""
    from p300.web.access.keys import Keyring

    with open_or_create(settings) as services:
        keyring = Keyring(services.database)
        if settings.first_key and (secret := keyring.create_first()):
            typer.echo(f"Made the key 'admin'. Keep it now, it is shown only once: {secret}")
        keyring.require_one(settings.host)


def _keep_latency_low() -> None:
    """Requests run side by side, so a BLAS with threads of its own would only crowd them out."""
    for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")  # Read when a library loads, as SciPy's does late.

    import numpy  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")
    sys.setswitchinterval(0.001)  # How long a decoding thread may keep the event loop waiting.


def _bind(host: str, port: int) -> socket.socket:
    try:
        family, kind, protocol, _, address = min(
            socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0]
        )
        listener = socket.socket(family, kind, protocol)
        try:
            if os.name == "posix":
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(address)
            listener.listen()
        except OSError:
            listener.close()
            raise
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}. Choose "
            "another with --port or --host."
        ) from None
    return listener


def _url(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
