"""Waits for what another process or thread does."""

import time

from tests.support.server import PATIENCE


def until(condition):
    """Give the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)
    return value
