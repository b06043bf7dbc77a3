"""What a stored session shows of its upload, asked in a way that release 0.2.0 understands too."""

import hashlib
import re
from pathlib import Path

STORED = Path(__file__).with_name("uploads") / "0.2.0.zip"


def shown(services, client, id_):
    session = client.get(f"/v1/sessions/{id_}").raise_for_status().json()
    epochs = client.get(f"/v1/sessions/{id_}/epochs?limit=1000").json()["items"]
    recording = services.recordings.load(session["recording"])
    page = client.get(f"/sessions/{id_}").raise_for_status().text
    return {
        "text": session["text"],
        "epochs": [[epoch["sample"], epoch["code"], epoch["score"]] for epoch in epochs],
        "signal": hashlib.sha256(recording.data.tobytes()).hexdigest(),
        "breaks": list(recording.breaks),
        "markers": [[m.sample, m.code, round(m.seconds, 4)] for m in recording.markers],
        "curves": re.findall(r'<path[^>]*? d="([^"]{200,})"', page),
    }
