"""A write key cannot change the model that other people's requests get."""

import pytest

from p300.web.access.keys import Keyring
from tests.support.access import bearer
from tests.support.eeg import classify
from tests.support.jobs import calibration, known_session, start, versions
from tests.support.problems import problem

pytestmark = pytest.mark.sqlite_only


@pytest.fixture
def again(client, services, run):
    """A write key has calibrated ``anna``. Gives the job that would make her next version."""
    client.headers.update(bearer(Keyring(services.database).create("student", "write")[1]))
    first = calibration(known_session(client), model="gtn-lda")
    assert run(start(client, first))["status"] == "succeeded"
    return calibration(known_session(client, seed=1), model="gtn-lda")


@pytest.mark.parametrize(
    ("default", "promote", "allowed"),
    [
        ("anna", True, False),
        ("anna@production", True, False),
        ("anna@latest", False, False),
        ("anna", False, True),
        ("anna:1", True, True),
    ],
)
def test_the_default_stays(client, services, run, again, default, promote, allowed):
    services.registry.set_default("gtn", default)
    response = client.post("/v1/jobs", json=again | {"promote": promote})
    if allowed:
        assert run(response.json())["model"] == {"name": "anna", "version": 2}
    else:
        assert "default model" in problem(response, 403)
    assert classify(client)["model"] == {"name": "anna", "version": 1}


def test_it_also_stays_if_it_is_chosen_while_the_job_waits(client, services, run, again):
    job = start(client, again | {"promote": True})
    services.registry.set_default("gtn", "anna")
    assert "default model" in run(job)["error"]
    assert versions(client, "anna") == [1]
