import pickle

import pytest

from p300.errors import InputError
from tests.support.access import bearer

pytestmark = pytest.mark.sqlite_only


def test_a_program_can_tell_refusals_apart_by_their_codes(client, keyring):
    def code(method, path, headers=None):
        return client.request(method, path, headers=headers).json()["code"]

    assert code("GET", "/v1/sessions/x") == code("GET", "/v1/nothing") == "not_found"
    assert code("GET", "/v1/sessions?limit=0") == "invalid_input"
    assert code("PUT", "/v1/sessions") == "wrong_method"
    assert code("GET", "/v1/sessions", {"Host": "lab.example"}) == "host_refused"
    assert code("POST", "/v1/jobs", {"Origin": "http://lab.example"}) == "origin_refused"
    reader = bearer(keyring.create("reader", "read")[1])
    assert code("GET", "/v1/sessions") == "key_needed"
    assert code("POST", "/v1/jobs", reader) == "forbidden"


def test_a_narrower_code_survives_the_way_to_another_process():
    error = pickle.loads(pickle.dumps(InputError("Why.", code="narrow")))
    assert (str(error), error.code, InputError().code) == ("Why.", "narrow", "invalid_input")
