"""A Procrastinate worker that outlives outages, and picks up what dead workers left."""

import asyncio
import logging
import threading
from contextlib import suppress

import psycopg
from procrastinate import App
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Status

from p300.errors import UnavailableError
from p300.jobs import queue, states
from p300.jobs.supervisor import beat_seconds, supervise
from p300.service.services import Services

log = logging.getLogger(__name__)

_OUTAGES = (ConnectorException, psycopg.OperationalError, UnavailableError)


def run_worker(services: Services, stopping: threading.Event) -> None:
    """Run one job at a time until ``stopping`` is set."""
    while not stopping.is_set():
        try:
            queue.install(services.database)
            # Psycopg cannot use the loop that is the default on Windows.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(_work(services, stopping))
        except _OUTAGES as error:
            log.warning("The worker lost the database, and keeps trying: %s", error)
        stopping.wait(beat_seconds(services.settings))


async def _work(services: Services, stopping: threading.Event) -> None:
    """Procrastinate's worker stops when it loses the database, once its present job has ended."""
    app, beat = queue.open_app(services.database), beat_seconds(services.settings)
    timeout = services.settings.worker_timeout

    @app.task(name=queue.TASK)
    def run_job(job_id: str) -> None:
        supervise(services, job_id, stopping)

    # Keep at least one periodic task. With none, Procrastinate 3.10 stops watching its own
    # heartbeat, and after an outage works on without one.
    @app.periodic(cron=f"* * * * * */{min(round(timeout), 30)}")
    @app.task(name="p300.drop_dead_tickets", queueing_lock="drop_dead_tickets")
    async def drop_dead_tickets(timestamp: int) -> None:
        for ticket in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=timeout):
            await app.job_manager.finish_job(ticket, Status.FAILED, delete_job=True)

    async with app.open_async():
        worker = asyncio.create_task(
            app.run_worker_async(
                delete_jobs="always",
                install_signal_handlers=False,
                update_heartbeat_interval=beat,
                stalled_worker_timeout=timeout,
            )
        )
        try:
            while not (worker.done() or stopping.is_set()):
                with suppress(*_OUTAGES):
                    await _renew_tickets(app, services)
                await asyncio.wait([worker], timeout=beat)
        finally:
            worker.cancel()
            with suppress(asyncio.CancelledError):
                await worker


async def _renew_tickets(app: App, services: Services) -> None:
    """Give a ticket to each waiting job that has none, as those of dead workers do not."""
    manager, timeout = app.job_manager, services.settings.worker_timeout
    if waiting := await asyncio.to_thread(states.waiting, services.database, timeout):
        tickets = await manager.list_jobs_async(task=queue.TASK, status=Status.TODO.value)
        covered = {ticket.task_kwargs["job_id"] for ticket in tickets}
        for job_id in waiting:
            if job_id not in covered:
                await app.configure_task(queue.TASK).defer_async(job_id=job_id)
