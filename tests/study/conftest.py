import pytest


@pytest.fixture
def no_drawing(monkeypatch):
    """For tests of the numbers. Figures take most of a small study's time."""
    monkeypatch.setattr("p300.study.entry._MOST_ROUNDS", 2)
    monkeypatch.setattr("p300.study.drawing.draw", lambda *args: b"")
