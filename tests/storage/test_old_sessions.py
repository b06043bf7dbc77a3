"""What the migrations add to the sessions of release 0.1.0."""

import json
import zipfile
from pathlib import Path

from sqlalchemy import select

from p300.service.services import open_services
from p300.settings import Settings
from p300.storage import tables

RELEASE = Path(__file__).parents[1] / "compatibility/releases/0.1.0.zip"


def test_old_sessions_gain_what_can_be_known_and_no_live_result(tmp_path):
    with zipfile.ZipFile(RELEASE) as archive:
        archive.extractall(tmp_path)
    then = json.loads((tmp_path / "sqlite.json").read_text())
    with open_services(Settings(data_dir=tmp_path, local_jobs=False)) as services:
        upload, streamed = map(services.sessions.get, then["sessions"])
        still_open = services.sessions.get(then["open_stream"]["id"])
        with services.database.read() as connection:
            row = connection.execute(select(tables.sessions).filter_by(id=upload.id)).one()
    assert (upload.file, streamed.file, streamed.live) == ("eeg.vhdr", None, None)
    assert upload.release is None
    assert (row.symbols, row.seconds_scored) == (9, upload.decisions[0].seconds)
    assert [decision.symbol for decision in still_open.live.decisions] == [still_open.text]
