"""Which of an amplifier's channels the speller takes for electrodes."""

import queue
from types import SimpleNamespace

import pytest

from p300.spelling.amplifier import Absent, Amplifier, Cap

PINS = tuple(f"A{pin}" for pin in range(1, 33))


class Silent(SimpleNamespace):
    sfreq = 256.0

    def __iter__(self):
        return iter(())

    def close(self):
        pass


def first_news(channels):
    news, amplifier = queue.SimpleQueue(), Amplifier(lambda: Silent(channels=channels))
    with amplifier.listening(news.put), amplifier:
        news.get()
        return news.get(timeout=30)


def test_biosemis_pins_are_no_earlobes():
    news = first_news(("Trig1", *PINS))
    assert isinstance(news, Absent)
    assert "--channels" in news.reason


@pytest.mark.parametrize(
    ("channels", "taken"),
    [(("Cz", "A1", "A2"), ("Cz", "A1", "A2")), ((*PINS[:30], "Cz", "Pz"), ("Cz", "Pz"))],
)
def test_earlobes_and_named_pins_are_electrodes(channels, taken):
    assert first_news(channels) == Cap(taken, 256.0)
