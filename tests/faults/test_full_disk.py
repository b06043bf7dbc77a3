"""A server whose data folder is on a file system with no byte left."""

import shutil
import subprocess
import sys

from p300.settings import Settings
from tests.support.disk import fill, small_disk
from tests.support.eeg import classify, eeg_files, parts, post_classify
from tests.support.problems import problem
from tests.support.server import Server, environment


def test_every_delete_works_on_a_full_disk_and_frees_room(tmp_path):
    settings = Settings(data_dir=tmp_path / "disk" / "data")
    with (
        small_disk(tmp_path / "disk", 64) as (inside, disk),
        Server(settings, inside=inside) as server,
    ):
        http = server.http
        first = classify(http, eeg_files(seed=1))
        classify(http, eeg_files(seed=2), subject="anna")
        last = classify(http, eeg_files(seed=3))
        unused = http.post("/v1/recordings", files=parts(eeg_files(seed=4))).json()
        model = {"file": http.get("/v1/models/gtn-lda/export").content}
        for name in ("mine", "other"):
            http.post("/v1/models", files=model, data={"name": name}).raise_for_status()
        http.put("/v1/models/mine/aliases/canary", json={"version": 1}).raise_for_status()
        http.put("/v1/defaults/gtn", json={"model": "mine"}).raise_for_status()

        for path in (
            f"/v1/sessions/{first['id']}",
            "/v1/subjects/anna",
            f"/v1/recordings/{unused['id']}",
            "/v1/defaults/gtn",
            "/v1/models/mine/aliases/canary",
            "/v1/models/mine",
        ):
            fill(disk)
            assert "disk may be full" in problem(post_classify(http, eeg_files(seed=5)), 503)
            assert http.delete(path).is_success, path

        assert server.stop() == 0
        fill(disk)
        command = [*inside, sys.executable, "-m", "p300", "models", "delete", "other"]
        subprocess.run(command, env=environment(settings), check=True)
        fill(disk)
        http = server.start().http
        assert http.get("/v1/sessions").json()["items"] == [last]
        fill(disk)
        assert http.delete(f"/v1/sessions/{last['id']}").status_code == 204
        assert shutil.disk_usage(disk).free > len(eeg_files(seed=3)["eeg.eeg"]) / 2
        assert not list((disk / "data/store/recordings").iterdir())
        (disk / "filler").unlink()
        assert classify(http)["text"] == "7"
