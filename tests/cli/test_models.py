import json

import pytest

from p300.models.shipped import shipped_models
from tests.support.cli import fails, succeeds
from tests.support.eeg import classify

pytestmark = pytest.mark.sqlite_only


@pytest.fixture(autouse=True)
def _this_installation(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("P300_DATA_DIR", str(settings.data_dir))
    monkeypatch.chdir(tmp_path)


def test_json_is_the_api_s(client):
    assert json.loads(succeeds("models", "list", "--json")) == client.get("/v1/models").json()
    shown = json.loads(succeeds("models", "show", "gtn-lda"))
    assert shown == client.get("/v1/models/gtn-lda").json()
    assert len(succeeds("models", "list").splitlines()) == 1 + len(
        {s.name for s in shipped_models()}
    )


def test_a_running_server_follows_each_command(client):
    succeeds("models", "export", "gtn-lda:1")
    succeeds("models", "export", "gtn-svm", "svm.zip")
    assert "exists" in fails("models", "export", "gtn-lda", "svm.zip")
    assert "mine:1" in succeeds("models", "import", "gtn-lda-1.zip", "--name", "mine")
    assert "promote" in succeeds("models", "import", "svm.zip", "--name", "mine")
    assert "mine:1" in succeeds("models", "default", "gtn", "mine")
    succeeds("models", "promote", "mine:2")
    assert classify(client)["model"] == {"name": "mine", "version": 2}
    succeeds("models", "rollback", "mine")
    assert classify(client)["model"] == {"name": "mine", "version": 1}
    succeeds("models", "promote", "mine@latest", "--alias", "canary")
    assert "canary" in succeeds("models", "list", "mine")
    succeeds("models", "unalias", "mine", "canary")
    assert "canary" in fails("models", "show", "mine@canary")
    assert "mine" not in succeeds("models", "default", "gtn", "--reset")
    assert "Sessions" in fails("models", "delete", "mine")
    succeeds("models", "import", "svm.zip", "--name", "spare")
    succeeds("models", "delete", "spare")
    assert "spare" not in succeeds("models", "list")


def test_compare(client):
    args = ("models", "compare", "gtn-lda", "gtn-svm", classify(client, expected="7")["id"])
    assert succeeds(*args).splitlines()[1].split() == ["selections", "1", "100.0%", "100.0%", "1"]
    assert json.loads(succeeds(*args, "--json"))["selections"]["both"] == 1


def test_a_damaged_database_is_one_line_with_its_cause(settings):
    (settings.data_dir / "p300.db").write_bytes(b"not a database" * 100)
    assert "not a database" in fails("models", "list")
