import json

import pytest

from tests.clock.outlets import FEEDS
from tests.streaming.confined import confined_to, read_until


def test_faults_through_real_lsl_outlets_give_the_flashes_of_a_file(tmp_path):
    with confined_to(tmp_path)("tests.clock.outlets") as outlets:
        live = json.loads(read_until(outlets, r"\]\]\}\n").splitlines()[-1])
    for name, feed in FEEDS.items():
        numbers, flashes, _ = feed.read()
        in_a_file = {str(code): numbers[sample] for code, sample in flashes.items()}
        assert len(in_a_file) > 40
        assert live[name][0] == pytest.approx(in_a_file, abs=1.01), name
    assert [notice[:15] for notice in live["clean"][1]] == ["No EEG has come"]
