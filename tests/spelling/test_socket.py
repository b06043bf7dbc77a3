"""The speller's socket, on an installation that has keys."""

import json
import re
import signal
from time import sleep

import httpx
import pytest
from websockets.sync.client import connect

from p300.amplifiers.feed import now
from p300.service.services import open_services
from p300.settings import Settings
from p300.storage import memories
from p300.storage.conversations import Key
from p300.web.access.guard import COOKIE
from p300.web.access.keys import Keyring
from tests.spelling.desk import p300_spell
from tests.streaming.confined import read_until
from tests.support.databases import copy_installation
from tests.support.server import PATIENCE
from tests.support.waiting import until


@pytest.fixture(scope="module")
def http(confined, data_dir):
    """Signed in, as a page is."""
    with open_services(Settings(data_dir=data_dir)) as services:
        keyring = Keyring(services.database)
        cookie = {"Cookie": f"{COOKIE}={keyring.sign_in(keyring.create('desk', 'write')[1])}"}
    with (
        p300_spell(confined, "--data-dir", data_dir) as url,
        httpx.Client(base_url=url, headers=cookie, timeout=PATIENCE, trust_env=False) as http,
    ):
        yield http


@pytest.fixture
def socket(http):
    url, cookie = http.base_url.copy_with(scheme="ws", path="/v1/speller"), http.headers["Cookie"]
    with connect(str(url), additional_headers={"Cookie": cookie}, proxy=None) as socket:
        answer(socket, None, "trace")
        yield socket


def answer(socket, message, *kinds):
    if message:
        socket.send(message if isinstance(message, str) else json.dumps(message))
    while (reply := json.loads(socket.recv(PATIENCE)))["type"] not in (*kinds, "error"):
        pass
    return reply


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        ({"kind": "copy"}, "give a text"),
        ({"kind": "board", "words": ["Yes"]}, "two or more words"),
        ({"kind": "board", "words": ["⌫", "<pause>"]}, "two or more words"),
        ({"remember": True}, "give a name"),
        ({"language_text": "привет мир"}, "shares no letters"),
        ({"language_text": "a\0"}, "NUL"),
        ({"model": "none-such"}, "none-such"),
        ({"demo_text": "42"}, "holds '4'"),
        ({"speed": 3}, "speed"),
    ],
)
def test_a_task_that_cannot_be_done_is_refused_with_its_cause(socket, task, cause):
    assert cause in answer(socket, {"type": "start", "task": task}, "started")["detail"]


def test_a_run_outlasts_bad_messages_and_is_stored_when_its_page_goes(socket, http):
    session = answer(socket, {"type": "start"}, "started")["session"]
    flash = answer(socket, {"type": "next"}, "flash")
    assert answer(socket, "{")["code"] == "invalid_input"
    assert answer(socket, {"type": "start"})["code"] == "conflict"
    assert answer(socket, {"type": "calibrate"})["code"] == "conflict"
    assert "clock" in answer(socket, flash | {"type": "shown", "time": -1e9})["detail"]
    time = answer(socket, {"type": "ping", "sent": 0}, "pong")["time"]
    answer(socket, flash | {"type": "shown", "time": time + 1}, "progress")
    socket.close()
    until(lambda: http.get(f"/v1/sessions/{session}").json()["status"] == "done")
    assert http.get(f"/v1/sessions/{session}").json()["epochs"]["total"] == 1


@pytest.mark.posix_only
def test_ctrl_c_finishes_the_session_and_keeps_its_text_and_memory(
    confined, seeded_folder, tmp_path
):
    copy_installation(seeded_folder, tmp_path, with_database=True)
    task = {"conversation": "talk", "subject": "ann", "remember": True, "demo_text": "q"}
    with confined("p300", "spell", "--port=0", "--no-browser", f"--data-dir={tmp_path}") as process:
        address = re.search(r"Spell at http(\S+)/spell", read_until(process, "p300 is at"))[1]
        with connect(f"ws{address}/v1/speller", proxy=None, max_queue=None) as socket:
            answer(socket, None, "trace")
            started = answer(socket, {"type": "start", "task": task}, "started")
            reply = answer(socket, {"type": "next"}, "flash")
            while reply["type"] == "flash":
                socket.send(json.dumps(reply | {"type": "shown", "time": now()}))
                sleep(0.133)
                reply = answer(socket, {"type": "next"}, "flash", "selected")
            process.send_signal(signal.SIGINT)
            process.wait(PATIENCE)
    with open_services(Settings(data_dir=tmp_path)) as services:
        session = services.sessions.get(started["session"])
        assert (session.status, session.live.text) == ("done", "Q")
        assert services.conversations.get(Key("ann", "talk")).text == "Q"
        with services.database.read() as connection:
            assert memories.latest(connection, "ann", session.model)
