"""``p300 serve``."""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli.common import DataDir, LanguageModel
from p300.cli.installation import open_or_create
from p300.errors import InputError
from p300.web.memory import share_one_heap

if TYPE_CHECKING:
    import uvicorn
    from fastapi import FastAPI

    from p300.settings import Settings
    from p300.web.processes import Processes


def serve(
    port: Annotated[
        int | None, typer.Option(help="0 takes any free port.  [default: P300_PORT or 8000]")
    ] = None,
    data_dir: DataDir = None,
    host: Annotated[
        str | None,
        typer.Option(help="The address to listen on.  [default: P300_HOST or 127.0.0.1]"),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="How many processes serve.  [default: P300_WORKERS or 1]")
    ] = None,
    language_model: LanguageModel = None,
) -> None:
    """Start the service."""
    from p300.settings import load_settings

    settings = load_settings(
        host=host, port=port, data_dir=data_dir, workers=workers, language_model=language_model
    )
    if settings.workers == 1:
        run(settings, lambda url: service_app(settings))
    else:
        _run_several(settings)


def run(settings: "Settings", app_for: Callable[[str], AbstractContextManager["FastAPI"]]) -> None:
    """Serve until a signal comes. ``app_for`` gets the URL, which listens by then."""
    _prepare_process(settings)
    with _bind(settings) as listener, app_for(_url(listener)) as app:
        server = _server(app, settings)
        _announce(listener, settings if hasattr(app.state, "services") else None)
        server.run([listener])


@contextmanager
def service_app(settings: "Settings", processes: "Processes | None" = None) -> Iterator["FastAPI"]:
    """The whole service, on an installation that is made if there is none."""
    from p300.web.app import create_app

    with open_or_create(settings) as services:
        yield create_app(services, processes)


def _run_several(settings: "Settings") -> None:
    from p300.cli.server_processes import keep_running

    _prepare_process(settings)
    with _bind(settings) as listener, open_or_create(settings) as services:
        services.database.close()  # It is made and upgraded, and this process is done with it.
        serve_one, announce = partial(_run_one, settings), partial(_announce, listener, settings)
        with suppress(KeyboardInterrupt):
            folder = services.spool.make_folder()
            keep_running(serve_one, listener, settings.workers, folder, announce)


def _run_one(
    settings: "Settings", listener: socket.socket, processes: "Processes", wait: Callable[[], None]
) -> None:
    def stop_when_told() -> None:
        wait()
        server.should_exit = True

    _prepare_process(settings)
    with service_app(settings, processes) as app:
        server = _server(app, settings)
        threading.Thread(target=stop_when_told, daemon=True).start()
        server.run([listener])


def _prepare_process(settings: "Settings") -> None:
    from p300.logs import configure_logging

    share_one_heap()
    _keep_latency_low()
    configure_logging(settings.log_level)
    # Uvicorn raises the signal again once it has stopped. Exiting from it closes the database.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))


def _server(app: "FastAPI", settings: "Settings") -> "uvicorn.Server":
    import uvicorn

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            """The speller stores its runs through this server, so they must end first."""
            if before := getattr(app.state, "before_shutdown", None):
                work = threading.Thread(target=before, daemon=True)
                work.start()
                while work.is_alive() and not self.force_exit:  # as after a second Ctrl-C
                    await asyncio.sleep(0.05)
            await super().shutdown(sockets)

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
    return Server(config)


def _announce(listener: socket.socket, storing: "Settings | None") -> None:
    from p300.service.installation import describe

    data = f"with its data in {describe(storing)}" if storing else "and stores nothing here"
    typer.echo(f"p300 is at {_url(listener)}, {data}")


def _check_keys(settings: "Settings") -> None:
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


def _bind(settings: "Settings") -> socket.socket:
    """An address that other machines can reach is bound only once there is a key."""
    from p300.web.access.origins import is_loopback

    if not is_loopback(settings.host) or settings.first_key:
        _check_keys(settings)
    return _listen(settings.host, settings.port)


def _listen(host: str, port: int) -> socket.socket:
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
