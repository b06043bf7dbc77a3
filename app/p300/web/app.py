"""Builds the ASGI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from anyio.to_thread import run_sync
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

import p300
from p300.errors import UnavailableError
from p300.language.pretrained import Pretrained
from p300.service.services import Services
from p300.web import problems, spell, telemetry
from p300.web.access import guard, sign_in
from p300.web.api.routes import (
    health,
    jobs,
    language,
    models,
    recordings,
    reports,
    sessions,
    stream,
    studies,
)
from p300.web.body_limit import BodyLimit
from p300.web.dashboard import routes as dashboard
from p300.web.dependencies import HeavyWork
from p300.web.processes import Processes

ROUTERS = (
    sessions.router,
    stream.router,
    language.router,
    recordings.router,
    models.router,
    jobs.router,
    reports.router,
    studies.router,
    dashboard.router,
    spell.router,
    sign_in.router,
    health.router,
    telemetry.router,
)
_SWEEP_SECONDS = 600


def create_app(services: Services, processes: Processes | None = None) -> FastAPI:
    """The caller opens ``services`` first, so that a bad setting fails before anything listens."""
    app = FastAPIOffline(
        title="p300",
        summary=p300.__doc__,
        version=p300.__version__,
        lifespan=_lifespan,
        responses=problems.RESPONSES,
        generate_unique_id_function=lambda route: route.name,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.services, app.state.pretrained = services, None
    app.state.processes = processes = processes or Processes()
    app.state.heavy = HeavyWork(processes.share(services.settings.decode_threads))
    app.state.readiness = health.Readiness(services.check_ready)
    problems.install(app)
    app.add_middleware(BodyLimit)
    guard.install(app, services)
    telemetry.install(app, services)
    for router in ROUTERS:
        app.include_router(router)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    sweeper = asyncio.create_task(_sweep(app.state.services))
    if name := app.state.services.settings.language_model:
        app.state.pretrained = Pretrained(name)
    try:
        yield
    finally:
        sweeper.cancel()
        if name:
            app.state.pretrained.close()


async def _sweep(services: Services) -> None:
    """Finish the deletes that an outage or the end of another process cut short."""
    while True:
        await run_sync(services.database.clear_log)
        await asyncio.sleep(_SWEEP_SECONDS)
        with suppress(UnavailableError):
            await run_sync(lambda: services.eeg_files.sweep(due_only=True))
