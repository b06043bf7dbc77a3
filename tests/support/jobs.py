"""Starts and follows jobs over HTTP."""

import psutil

from tests.support.eeg import DIGITS, classify, eeg_files
from tests.support.waiting import until


def known_session(http, text="7", seed=0, paradigm=DIGITS, **fields):
    """Give the id of a new session with its true text."""
    files = eeg_files(paradigm, text, seed)
    return classify(http, files, paradigm, **{"expected": text} | fields)["id"]


def calibration(*sessions, name="anna", **fields):
    return {"kind": "calibrate", "name": name, "sessions": list(sessions), **fields}


def start(http, spec):
    response = http.post("/v1/jobs", json=spec)
    assert response.status_code == 202, response.text
    return response.json()


def now(http, job):
    return http.get(f"/v1/jobs/{job['id']}").json()


def ended(http, job):
    until(lambda: now(http, job)["finished_at"])
    return now(http, job)


def versions(http, name):
    response = http.get(f"/v1/models/{name}/versions")
    return [] if response.status_code == 404 else [v["version"] for v in response.json()["items"]]


def job_processes(parent):
    """The processes in which this one runs jobs."""
    found = []
    for child in psutil.Process(parent.pid).children():
        try:
            if "p300.jobs.child" in child.cmdline():
                found.append(child)
        except psutil.NoSuchProcess:
            continue
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
