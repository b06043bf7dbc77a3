"""Requests made up from the OpenAPI schema, valid and not, never get a 500.

P300_TEST_EXAMPLES=200 makes it a longer search.
"""

import os

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from tests.support import databases
from tests.support.eeg import classify
from tests.support.jobs import calibration, start
from tests.support.server import PATIENCE, Server

# Once is enough, and Postgres refuses more values than SQLite does.
pytestmark = pytest.mark.postgres_only if databases.POSTGRES_URL else pytest.mark.sqlite_only

quick = hypothesis_settings(
    max_examples=int(os.environ.get("P300_TEST_EXAMPLES", "8")),
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def test_no_operation_fails(settings, subtests):
    with Server(settings, P300_LOCAL_JOBS="false") as server, requests.Session() as http:
        http.trust_env = False
        session = classify(server.http, expected="7", subject="anna")
        known = {
            "session_id": session["id"],
            "recording_id": session["recording"],
            "job_id": start(server.http, calibration(session["id"]))["id"],
            "model": "gtn-lda",
            "name": "gtn-lda",
        }
        schema = schemathesis.openapi.from_dict(server.http.get("/openapi.json").json())
        schema = schema.exclude(path="/v1/recipes")  # It takes no input, and seconds.
        operations = [result.ok() for result in schema.get_all_operations()]
        assert len(operations) > 30
        for operation in sorted(operations, key=lambda operation: operation.method == "delete"):
            with subtests.test(operation.label):
                probe(operation, known, base_url=server.url, session=http, timeout=PATIENCE)
        assert "Traceback" not in server.log


def probe(operation, known, **where):
    cases = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

    @quick
    @given(st.one_of(cases), st.booleans())
    def send(case, existing):
        if existing:  # Else nearly every request would end at its 404.
            for name in known.keys() & (case.path_parameters or {}).keys():
                case.path_parameters[name] = known[name]
        response = case.call(allow_redirects=False, **where)
        assert response.status_code < 500, case.as_curl_command()
        if response.status_code >= 400:
            assert response.headers["content-type"] == ["application/problem+json"]

    send()
