"""``p300 serve --workers 2``: one port, and two processes that act as one server."""

import socket
import sys
from contextlib import ExitStack

import httpx
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from p300.streaming.counters import Counters
from p300.web.processes import Processes
from tests.streaming.people import dial, person
from tests.support.jobs import is_gone
from tests.support.server import Server
from tests.support.waiting import until

LIMIT = 24  # All of so many streams reach the same process once in eight million runs.


def scrape(server):
    """Over a new connection, which may reach either process. Labels are summed over."""
    totals = {}
    text = httpx.get(f"{server.url}/metrics", trust_env=False, verify=False, timeout=60).text
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            name = sample.labels.get("route", "") + sample.name.removeprefix("p300_")
            totals[name] = totals.get(name, 0) + sample.value
    return totals


def serving(server):
    """The port of each client that is connected, with the process that serves it."""
    return {
        link.raddr.port: child
        for child in psutil.Process(server.process.pid).children()
        for link in child.net_connections()
        if link.laddr.port == server.port and link.status == psutil.CONN_ESTABLISHED
    }


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux deals the connections out")
def test_limits_metrics_and_resuming_hold_across_processes(settings, backend):
    someone = person()
    first, second, third = someone.letters
    variables = {"P300_LIMITS__OPEN_STREAMS": str(LIMIT)}
    with Server(settings, "--workers", "2", **variables) as server, ExitStack() as stack:
        server.http.close()
        until(lambda: not serving(server))
        stream = stack.enter_context(dial(server))
        session = stream.ask(someone.start(), "ready")["session"]
        [holder] = serving(server).values()
        stream.spell(first)
        for _ in range(LIMIT - 1):
            stack.enter_context(dial(server)).ask("nonsense", "error")
        processes = list(serving(server).values())
        assert len(set(processes)) == 2
        with dial(server) as refused:
            assert refused.next("error")["status"] == 429

        for _ in range(6):
            seen = scrape(server)
            assert (seen["streams_open"], seen["stream_decisions_total"]) == (LIMIT, 1)
            assert seen["stream_score_duration_seconds_count"] == len(first)
            assert seen["/health/livehttp_requests_total"] == 1
        assert seen["process_resident_memory_bytes"] > 1.2 * holder.memory_info().rss

        holder.kill()
        until(lambda: scrape(server)["streams_open"] == LIMIT - processes.count(holder))
        with dial(server) as resumed:
            assert resumed.ask({"type": "resume", "session": session}, "ready")["text"] == "C"
            resumed.spell(second)
            resumed.spell(third)
            assert resumed.end()["text"] == "CAT"
        assert scrape(server)["stream_decisions_total"] == 3  # The dead process's one still counts.

        until(lambda: "is replaced" in server.log)
        stack.close()
        children = psutil.Process(server.process.pid).children()
        if backend == "sqlite":
            assert server.stop() == 0
            assert not list((settings.data_dir / "spool").iterdir())
        else:
            server.kill()
        until(lambda: all(map(is_gone, children)))
        socket.create_server(("127.0.0.1", server.port)).close()
        assert "Traceback" not in server.log


@pytest.mark.parametrize(("threads", "shares"), [(4, [2, 1, 1]), (2, [1, 1, 1]), (6, [2, 2, 2])])
def test_the_processes_share_the_threads_that_decode(threads, shares):
    assert [Processes(n, [Counters()] * 3).share(threads) for n in range(3)] == shares
