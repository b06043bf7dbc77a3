"""Points the AWS libraries at a server on loopback, and at nothing else."""

import os
from contextlib import closing, contextmanager

import boto3
from moto.server import ThreadedMotoServer

from tests.support.proxy import Proxy


@contextmanager
def bucket_behind_proxy(name, monkeypatch):
    """Start moto's S3 server with this bucket, and give the proxy through which it is reached."""
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with Proxy(*server.get_host_and_port()) as proxy:
        use_s3_at(proxy.port, monkeypatch)
        with closing(boto3.Session().client("s3")) as s3:
            s3.create_bucket(Bucket=name)
        yield proxy
    server.stop()


def use_s3_at(port, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("s3fs.S3FileSystem.cachable", False)  # Else it keeps an earlier address.
