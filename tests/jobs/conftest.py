import pytest

from p300.jobs import states
from p300.jobs.work import work
from tests.support.jobs import now


@pytest.fixture
def settings(settings):
    """No job runs until the test runs it."""
    return settings.model_copy(update={"local_jobs": False})


@pytest.fixture
def run(services, client):
    """Does a queued job in this process, and gives it as it then is."""

    def run(job):
        work(services, states.claim(services.database, job["id"]))
        return now(client, job)

    return run
