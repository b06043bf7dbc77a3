"""An installation that has no torch, as on an Intel Mac. ``.ci/lowest`` makes one."""

from importlib.util import find_spec

import pytest

from tests.support.cli import fails
from tests.support.jobs import calibration, known_session, start
from tests.support.problems import problem

pytestmark = [
    pytest.mark.sqlite_only,
    pytest.mark.skipif(find_spec("torch") is not None, reason="torch is installed"),
]


def test_training_says_what_is_missing(client, tmp_path):
    assert "needs PyTorch" in fails("recipes")
    assert "needs PyTorch" in fails("train", tmp_path, "--recipe", "gtn-lda", "--out", tmp_path)
    job = {"kind": "train", "recipe": "gtn-lda", "sessions": [known_session(client)]}
    assert "python run.py install torch" in problem(client.post("/v1/jobs", json=job), 409)


def test_calibration_works(client, run):
    assert run(start(client, calibration(known_session(client))))["status"] == "succeeded"
