"""The EEG of a long pause is not stored, and that is no fault of the amplifier."""

import queue
from contextlib import nullcontext
from itertools import chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest

from p300.amplifiers.feed import Block, now
from p300.paradigms.simulate import SPELLER_CHANNELS
from p300.settings import Settings
from p300.spelling import messages
from p300.spelling.amplifier import Cap
from p300.spelling.service import Service
from p300.spelling.speller import Desk, Speller
from p300.streaming.session import GAP
from tests.support.server import PATIENCE, Server


@pytest.fixture(scope="module")
def service(data_dir):
    with Server(Settings(data_dir=data_dir)) as server:
        yield Service(server.url, None)


@pytest.mark.parametrize("is_pause", [True, False])
def test_only_samples_that_were_lost_get_a_warning(service, monkeypatch, is_pause):
    clock = chain([0, 0], repeat(100 * is_pause))  # at the start, at the first block, and later
    monkeypatch.setattr("p300.spelling.recorder.now", clock.__next__)
    begun, noise, replies = now(), np.random.default_rng(0), queue.SimpleQueue()
    first, between, last = (
        Block(at, noise.normal(0, 10, (8, 512)), begun + (at + np.arange(512)) / 256)
        for at in (0, 512, 1024)
    )
    amplifier = SimpleNamespace(listening=lambda listener: nullcontext())
    speller = Speller(Desk(amplifier, service.url), service, replies.put)
    for item in (
        Cap(SPELLER_CHANNELS, 256),
        messages.Start(type="start"),
        first,
        *[between] * is_pause,
        messages.Next(type="next"),
        messages.Shown(type="shown", selection=0, symbols=["A"], time=begun + 4.5),
        last,
    ):
        speller.inbox.put(item)

    speller.start()
    notices = []
    while (reply := replies.get(timeout=PATIENCE))["type"] != "progress":
        notices += [reply["detail"]] if reply["type"] in ("notice", "error") else []
    speller.leave()
    speller.join()
    assert notices == ([] if is_pause else [GAP])
