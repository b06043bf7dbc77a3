"""A session knows its epochs by sample, so its upload must be read as it was when it was stored."""

import json
import re
import zipfile

import numpy as np
from fastapi.testclient import TestClient

from p300.service.services import open_services
from p300.settings import Settings
from p300.web.app import create_app
from tests.compatibility.uploads import STORED, shown


def likeness(*paths):
    """The correlation of two plotted curves, which may have their points at other times."""
    points = (np.array(re.findall(r"-?[\d.]+", path), float).reshape(-1, 2) for path in paths)
    # A band goes there along one edge, and back along the other.
    edges = (own[: own[:, 0].argmax() + 1].T for own in points)
    return np.corrcoef([np.interp(np.arange(0, 1000, 10), *edge) for edge in edges])[0, 1]


def test_sessions_from_faulty_files_keep_their_epochs_and_plots(tmp_path):
    with zipfile.ZipFile(STORED) as archive:
        archive.extractall(tmp_path)
    with (
        open_services(Settings(data_dir=tmp_path, local_jobs=False)) as services,
        TestClient(create_app(services), "http://127.0.0.1") as client,
    ):
        for case, then in json.loads((tmp_path / "shown.json").read_text()).items():
            now, before = shown(services, client, then["id"]), then["shown"]
            curves = list(zip(now.pop("curves"), before.pop("curves"), strict=True))
            assert now == before, case
            assert len(curves) > 50
            assert min(likeness(*pair) for pair in curves) > 0.98, case
