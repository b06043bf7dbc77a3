"""A TCP relay on loopback that can be cut or silenced, so that a server goes away unstopped."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        if self.server.is_cut:
            return
        with suppress(OSError), socket.create_connection(self.server.target) as upstream:
            other = {self.request: upstream, upstream: self.request}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                readable, _, _ = select.select(list(other), [], [], 0.1)
                if self.server.is_cut:
                    return
                self.server.answering.wait()
                for end in readable:
                    if not (data := end.recv(2**16)):
                        return
                    other[end].sendall(data)


class Proxy(socketserver.ThreadingTCPServer):
    daemon_threads, request_queue_size = True, 64

    def __init__(self, host, port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target, self.port, self.is_cut = (host, port), self.server_address[1], False
        self.answering = threading.Event()
        self.answering.set()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.is_cut = True
        self.shutdown()
        self.server_close()

    @contextmanager
    def silent(self):
        """Keep every connection open, and pass nothing on."""
        self.answering.clear()
        try:
            yield
        finally:
            self.answering.set()

    @contextmanager
    def cut(self):
        """Drop the open connections, and each new one."""
        self.is_cut = True
        try:
            yield
        finally:
            self.is_cut = False
