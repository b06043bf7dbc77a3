"""A real pretrained model, in its own process."""

import os
import signal
from contextlib import closing
from dataclasses import replace
from importlib.util import find_spec

import pytest
from fastapi.testclient import TestClient

from p300.web.app import create_app

NAME = "distilbert/distilgpt2"
pytestmark = [
    pytest.mark.sqlite_only,
    pytest.mark.skipif(not find_spec("transformers"), reason="install the language extra"),
]


def serving(services, name):
    settings = services.settings.model_copy(update={"language_model": name})
    return TestClient(create_app(replace(services, settings=settings)), base_url="http://127.0.0.1")


def predict(client, text, **fields):
    return client.post("/v1/predictions", json={"text": text, **fields}).json()


@pytest.mark.posix_only
def test_it_adds_what_it_knows_and_the_built_in_model_answers_whenever_it_does_not(
    services, monkeypatch
):
    text = "the astronauts flew to the m"
    with serving(services, NAME) as client:
        pretrained, built_in = client.app.state.pretrained, predict(client, text)
        assert built_in["pretrained"] is None  # It is still loading.
        if not pretrained.is_ready(600):
            pytest.skip(f"{NAME} cannot be downloaded")
        with monkeypatch.context() as patch:
            patch.setattr("p300.service.conversations._PATIENCE_SECONDS", None)
            both = predict(client, text)
            assert (both["pretrained"], both["words"][0]) == (NAME, "moon")
            assert built_in["words"][0] != "moon"
            assert sum(both["characters"].values()) == pytest.approx(1)
            assert not any("fuck" in word for word in predict(client, "what the fu")["words"])
            assert predict(client, "die", language="de")["pretrained"] is None

        # No one token spells this word, and the sum over its tokens must lose nothing.
        before, after = (pretrained.ask(f"we saw a {w}", None)[0] for w in ("giraf", "giraff"))
        assert sum(after.values()) == pytest.approx(before["f"], rel=0.1)
        assert max(after, key=after.get) == "e"

        monkeypatch.setattr("p300.service.conversations._PATIENCE_SECONDS", 0.05)
        for fault in (signal.SIGSTOP, signal.SIGKILL):
            os.kill(pretrained._process.pid, fault)
            assert [predict(client, text) for _ in range(3)] == [built_in] * 3


def test_without_the_extra_the_log_says_how_to_install_it(monkeypatch, caplog):
    from p300.language import pretrained

    monkeypatch.setattr(pretrained, "find_spec", lambda name: None)
    with closing(pretrained.Pretrained(NAME)) as model:
        assert not model.is_ready(None)
        assert model.ask("hello", None) is None
    assert "p300[language]" in caplog.text
