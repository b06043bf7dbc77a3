"""The LSL bridge against real outlets, confined to this machine. No amplifier takes part."""

import json
import re
import signal

import numpy as np
import pytest

from tests.streaming.confined import confined_to, read_until
from tests.streaming.people import SPELLER, person


@pytest.fixture
def confined(tmp_path):
    return confined_to(tmp_path)


@pytest.mark.posix_only
def test_the_bridge_types_a_word_across_stalls_and_ends_on_ctrl_c(server, confined):
    someone = person()
    options = ("--url", server.url, "--paradigm", SPELLER, "--markers", "grid", "--wait", "60")
    more = ("--repetitions", "6", "--publish", "letters")
    with confined("tests.streaming.outlet") as outlet:
        read_until(outlet, "open")
        with confined("p300", "bridge", "lsl", *options, *more) as bridge:
            session = re.search(r"Session (\w+)", read_until(bridge, "Session"))[1]
            print(file=outlet.stdin, flush=True)
            assert "C C, A CA, T CAT" in read_until(outlet, "heard")
            printed = read_until(bridge, r"CAT|Error")
            bridge.send_signal(signal.SIGINT)
            printed += bridge.stdout.read()
            assert bridge.wait() == 0, printed
    assert "Text: CAT" in printed
    assert "missing" not in printed
    assert "Marker 'hello' is not part" in printed
    epochs = server.http.get(f"/v1/sessions/{session}/epochs?limit=1000").json()["items"]
    assert [epoch["code"] for epoch in epochs] == [flash.code for flash in someone.flashes]
    errors = np.subtract([e["sample"] for e in epochs], [flash.sample for flash in someone.flashes])
    assert np.abs(errors).max() <= 1
    recording = server.http.get(f"/v1/sessions/{session}").json()["recording"]
    channels = server.http.get(f"/v1/recordings/{recording}").json()["channels"]
    assert [c["std_uv"] for c in channels] == pytest.approx(someone.recording.data.std(1), rel=0.05)


def test_a_missing_stream_is_named(confined):
    with confined("p300", "bridge", "lsl", "--paradigm", SPELLER, "--wait", "0.2") as bridge:
        assert "No LSL stream with the type 'EEG'" in bridge.stdout.read()
        assert bridge.wait() == 1


def test_streams_are_read_as_the_makers_apps_write_them(confined):
    with confined("tests.streaming.makers") as makers:
        read = json.loads(read_until(makers, r"\}\n").splitlines()[-1])
    assert read["unicorn"]["channels"][:9:4] == ["Fz", "Pz", "Accelerometer X"]
    assert read["openvibe"]["channels"] == ["Köpfchen", "2"]
    assert [read[app]["first"] for app in ("brainamp", "brainamp-later")] == [50, 50]
    assert [read[app]["first"] for app in ("unicorn", "openvibe")] == [100, 100]
    assert read["brainamp"]["markers"] == [
        [100, "S  7", 7],
        [120, "Augen geöffnet", None],
        [300, "S  8", 8],  # A trigger, stamped as late as its sample.
        [310, "9", 9],  # Another program's marker, stamped on time.
    ]
    assert not any("missing" in notice for app in read.values() for notice in app["notices"])
