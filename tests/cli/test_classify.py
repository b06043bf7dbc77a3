import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from p300.cli.common import AWAY_SECONDS
from p300.decoding.options import DecodeOptions
from p300.models.shipped import load_shipped
from tests.shared_data import manifest, needs_data
from tests.support.cli import fails, succeeds
from tests.support.eeg import SPELLER, classify, eeg_files


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")


def write(files):
    for name, content in files.items():
        Path(name).write_bytes(content)
    return "eeg.vhdr"


def as_json(*args):
    return json.loads(succeeds("classify", *args, "--json"))


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ((), "Text: 7"),
        (("--paradigm", SPELLER), "Text: HELLO"),
        (("my demo/a.vhdr", "--text", "2", "--seed", "3"), "Text: 2"),
        (("--paradigm", "oddball"), "auc"),
    ],
)
def test_the_command_that_simulate_suggests_works(options, shown):
    _, *command = shlex.split(succeeds("simulate", *options).splitlines()[-1])
    printed = succeeds(*command)
    assert shown in printed
    assert any("simulated" in line.lower() for line in printed.splitlines() if "Warning" in line)


def test_simulate_overwrites_only_its_own_files():
    succeeds("simulate", "a.vhdr")
    succeeds("simulate", "a.vhdr")
    Path("real.eeg").write_bytes(b"precious")
    assert "real.eeg" in fails("simulate", "real.vhdr")
    assert Path("real.eeg").read_bytes() == b"precious"


@pytest.mark.sqlite_only
def test_json_is_the_api_s_session(client):
    files = eeg_files(SPELLER, "HI")
    served = classify(client, files, SPELLER, expected="HI", repetitions=5)
    printed = as_json(write(files), "--paradigm", SPELLER, "--expected", "HI", "--repetitions", 5)
    own = {key: printed[key] for key in ("created_at", "latency_ms")}
    assert printed == served | own | {"id": None, "recording": None}


def test_the_paradigm_is_told_from_the_markers_and_a_doubt_is_said():
    assert as_json(write(eeg_files()))["paradigm"] == "guess-the-number"
    assert as_json(write(eeg_files("oddball", "")))["paradigm"] == "oddball"
    assert "rows-first" in " ".join(as_json(write(eeg_files(SPELLER, "B")))["warnings"])
    five = json.dumps({"flashes": {n: str(n) for n in range(1, 6)}})
    assert "1, 2, 3, 4, 5" in fails("classify", write(eeg_files(five, "1")))
    Path("five.txt").write_text(five, encoding="utf-16")
    assert as_json("eeg.eeg", "--paradigm", "five.txt")["text"] == "1"


@pytest.mark.sqlite_only
def test_the_model_is_shipped_a_file_or_from_a_registry(services):
    Path("svm.zip").write_bytes(load_shipped("gtn-svm").to_bytes())
    services.registry.add(load_shipped("gtn-svm"), "imported", "mine")
    header = write(eeg_files())
    shipped = as_json(header, "--model", "gtn-svm:2")["decisions"]
    assert shipped != as_json(header, "--model", "gtn-lda")["decisions"]
    assert shipped == as_json(header, "--model", "svm.zip")["decisions"]
    mine = as_json(header, "--model", "mine", "--data-dir", services.settings.data_dir)
    assert (mine["decisions"], mine["model"]["name"]) == (shipped, "mine")
    assert "--data-dir" in fails("classify", header, "--model", "mine")


def test_the_commands_assume_the_same_time_away_as_the_decoder():
    assert DecodeOptions().away_seconds == AWAY_SECONDS


def test_failures_are_one_line():
    header = write(eeg_files())
    assert "gone.vhdr" in fails("classify", "gone.vhdr")
    assert "gone.json" in fails("classify", header, "--paradigm", "gone.json")
    assert "gone.zip" in fails("classify", header, "--model", "gone.zip")
    assert "xxx" in fails("classify", header, "--paradigm", "x" * 5000)
    assert "stop_at" in fails("classify", header, "--stop-at", "2")
    assert "model" in fails("classify", header, "--model", header)
    for folder in ("ann", "bob"):
        succeeds("simulate", folder)
    assert "one recording" in fails("classify", "ann/simulated.vhdr", "bob/simulated.vhdr")
    assert "nowhere" in fails("classify", header, "--data-dir", "nowhere")
    assert not Path("nowhere").exists()


def test_it_leaves_nothing_behind_and_imports_no_server_or_training_library():
    header = write(eeg_files())
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
    command = [
        sys.executable,
        "-c",
        f"{script}from p300.cli import main; main()",
        "classify",
        header,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(done.stderr.split())
    assert "Text: 7" in done.stdout
    assert "numpy" in imported
    assert not imported & {"fastapi", "sqlalchemy", "torch", "sklearn", "mne"}
    assert sorted(path.name for path in Path().iterdir()) == sorted(eeg_files())


@needs_data
def test_fast_single_flashes_get_the_speller_model_and_the_text_is_judged_first():
    entry = manifest("buttons")[0]
    given = ("--paradigm", json.dumps(entry["paradigm"]), "--expected", entry["expected"])
    printed = succeeds("classify", entry["path"], *given)
    assert f"Text: {entry['expected']}" in printed
    assert "Model: speller-default" in printed
    assert printed.index("Symbols right: 7 of 7") < printed.index("Single epochs: auc")


def test_an_oddballs_targets_may_be_markers_of_another_type():
    files = eeg_files("oddball", "", repetitions=30)
    plain = as_json(write(files))["metrics"]
    files["eeg.vmrk"] = files["eeg.vmrk"].replace(b"Stimulus,S  2", b"Response,2")
    session = as_json(write(files), "--targets", "2", "--nontargets", "4")
    assert (session["metrics"], plain["own_auc"] > 0.8) == (plain, True)
    assert "'2' of another type" in " ".join(session["warnings"])
