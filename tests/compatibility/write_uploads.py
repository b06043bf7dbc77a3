"""Lets 0.2.0 store sessions of XDF, CSV, BIDS and EEGLAB files, in ``uploads/0.2.0.zip``.

    PYTHONPATH=RELEASE/app:. python -m tests.compatibility.write_uploads

``RELEASE`` holds that release's source. Its files have the faults that later releases read
otherwise. Never write the zip again. All of its EEG is simulated.
"""

import json
import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
from fastapi.testclient import TestClient

import p300
from p300.models.shipped import shipped_models
from p300.service.services import open_services
from p300.settings import Settings
from p300.web.app import create_app
from tests.compatibility.uploads import STORED, shown
from tests.reading.formats import xdf_stream
from tests.reading.samples import multiplexed, triple
from tests.reading.test_formats import eeglab, structs
from tests.reading.test_tables import saved

SFREQ = 128


def faulty_files():
    eeg = p300.simulate("guess-the-number", "7", 0, sfreq=SFREQ, repetitions=3, amplitude=2)
    data, names = eeg.data.round(), eeg.channels
    samples, codes = np.array([(marker.sample, marker.code) for marker in eeg.markers]).T
    levels = np.zeros(eeg.samples, int)
    levels[samples] = codes
    kept = np.setdiff1d(np.arange(eeg.samples), np.r_[700:704, 1500:1512, 2600:2700][None])
    twice = np.sort(np.r_[kept, kept[2000:2010]])

    def xdf(*streams):
        flashes = xdf_stream(
            9, "Digits", "Markers", 0, 50 + samples / SFREQ, codes.astype(str)[:, None]
        )
        parts = (
            xdf_stream(id_, "Amp", "EEG", SFREQ, 50 + rows / SFREQ, data.T[rows], names)
            for id_, rows in enumerate(streams)
        )
        return {"a.xdf": b"XDF:" + b"".join(parts) + flashes}

    def csv(first, stamps, *above):
        rows = zip(stamps.tolist(), *data[:, twice].tolist(), levels[twice].tolist(), strict=True)
        return {"a.csv": saved([*above, [first, *names, "Marker"], *rows])}

    def bids(onsets, **columns):
        columns = {"onset": onsets.tolist(), "sample": samples} | columns
        table = saved([list(columns), *zip(*columns.values(), strict=True)], separator="\t")
        channels = [f"{name},,1,µV" for name in names]
        settings = {"channels": channels, "SamplingInterval": 1e6 / SFREQ}
        return triple("a_eeg", multiplexed(data), (), **settings) | {"a_events.tsv": table}

    def dataset(boundary):
        events = structs(
            type=[*map(float, codes), boundary],
            latency=[*(samples + 1.0), samples[5] + 30.5],
            duration=[0.0] * len(codes) + [5000.0],
        )
        sizes = {"nbchan": float(len(names)), "pnts": float(eeg.samples), "srate": float(SFREQ)}
        return {"a.set": eeglab(data=data, chanlocs=structs(labels=names), event=events, **sizes)}

    return {
        "xdf with lost and repeated samples": xdf(twice),
        "xdf that was restarted": xdf(kept[:-600], kept[-500:]),
        "csv with stamps": csv("timestamps", 1.7e9 + twice / SFREQ),
        "csv with a counter": csv("Sample Index", twice % 256, [f"%Sample Rate = {SFREQ} Hz"]),
        "bids with rounded onsets": bids((samples / SFREQ).round(), value=codes),
        "eeglab with a boundary": dataset("boundary"),
        "eeglab with a boundary of -99": dataset(-99.0),
    }


def main():
    if find_spec("p300.clock"):
        sys.exit("This is a later release than 0.2.0.")
    with tempfile.TemporaryDirectory() as name:
        folder, then = Path(name), {}
        one = [model for model in shipped_models() if model.name == "gtn-lda"]
        with (
            patch("p300.service.services.shipped_models", lambda: one),
            open_services(Settings(data_dir=folder, local_jobs=False)) as services,
            TestClient(create_app(services), "http://127.0.0.1") as client,
        ):
            for case, files in faulty_files().items():
                parts = [("files", file) for file in files.items()]
                form = {"paradigm": "guess-the-number", "expected": "7", "model": "gtn-lda"}
                id_ = (
                    client.post("/v1/classify", files=parts, data=form)
                    .raise_for_status()
                    .json()["id"]
                )
                then[case] = {"id": id_, "shown": shown(services, client, id_)}
        with closing(sqlite3.connect(folder / "p300.db")) as connection:
            connection.execute("VACUUM")
        (folder / "shown.json").write_text(json.dumps(then))
        STORED.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(STORED, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
            for path in sorted(folder.rglob("*")):
                if path.is_file() and not path.name.startswith("p300.db-"):
                    archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main()
