"""Simulated recordings, as files and as uploads. They test plumbing, never accuracy."""

from functools import cache

from p300.paradigms.simulate import simulate
from p300.reading.writer import brainvision_files

DIGITS, SPELLER = "guess-the-number", "speller-6x6"


@cache
def _files(paradigm, text, seed, options):
    return brainvision_files(simulate(paradigm, text, seed, **dict(options)), "eeg")


def eeg_files(paradigm=DIGITS, text="7", seed=0, **options):
    """``eeg.vhdr``, ``eeg.vmrk`` and ``eeg.eeg`` of a person with a very clear response."""
    options = {"repetitions": 8, "amplitude": 2.0} | options
    return dict(_files(paradigm, text, seed, tuple(sorted(options.items()))))


def parts(files):
    """For httpx's ``files=``."""
    return [("files", (name, content)) for name, content in files.items()]


def post_classify(client, files=None, paradigm=DIGITS, **fields):
    files = eeg_files() if files is None else files
    return client.post("/v1/classify", files=parts(files), data={"paradigm": paradigm, **fields})


def classify(client, files=None, paradigm=DIGITS, **fields):
    """Make a session, and give its JSON."""
    response = post_classify(client, files, paradigm, **fields)
    assert response.status_code == 201, response.text
    return response.json()
