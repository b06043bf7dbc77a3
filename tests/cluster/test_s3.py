"""Two replicas whose store is moto's S3 server, on loopback."""

from contextlib import ExitStack, closing

import boto3
import pytest
from fastapi.testclient import TestClient

from p300.service.services import open_services
from p300.web.app import create_app
from tests.support.eeg import classify, eeg_files, post_classify
from tests.support.problems import problem
from tests.support.s3 import bucket_behind_proxy

pytestmark = pytest.mark.postgres_only


@pytest.fixture
def s3(monkeypatch):
    """The proxy that the server is behind."""
    with bucket_behind_proxy("lab", monkeypatch) as proxy:
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        yield proxy


def test_replicas_share_a_bucket(s3, bare_settings, tmp_path, monkeypatch):
    def replica(name):
        own = {"data_dir": tmp_path / name, "store_url": "s3://lab/p300"}
        services = stack.enter_context(open_services(bare_settings.model_copy(update=own)))
        return stack.enter_context(TestClient(create_app(services), "http://127.0.0.1"))

    def stored_eeg():
        return bucket.list_objects_v2(Bucket="lab", Prefix="p300/recordings/")["KeyCount"]

    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)
    with ExitStack() as stack:
        bucket = stack.enter_context(closing(boto3.Session().client("s3")))
        one, other = replica("one"), replica("other")
        session = classify(one, subject="anna")
        assert stored_eeg() == 3
        again = other.post(f"/v1/sessions/{session['id']}/reclassify", json={}).json()
        assert again["decisions"] == session["decisions"]

        with s3.cut():
            assert "file store" in problem(post_classify(one, eeg_files(seed=1)), 503)
            problem(other.get("/health/ready"), 503)
        assert other.get("/health/ready").status_code == 200
        assert other.delete("/v1/subjects/anna").status_code == 204
        assert stored_eeg() == 0
    assert not list(tmp_path.glob("*/store"))
