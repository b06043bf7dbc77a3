"""A real ``p300 serve`` process on a free port."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

PATIENCE = 120  # Seconds. A loaded machine starts Python slowly.


def environment(settings, **extra):
    """The variables under which a ``p300`` process uses these settings' database and store."""
    variables = {
        "P300_DATA_DIR": str(settings.data_dir),
        "P300_DATABASE_URL": settings.database_url or "",
        "P300_STORE_URL": settings.store_url or "",
    }
    return os.environ | variables | extra


class Server:
    """``with Server(settings) as server:`` gives ``url``, ``ws_url``, ``http`` and ``log``.

    After ``kill`` or ``stop``, ``start`` brings it back on the same port. ``inside`` is a command
    that runs it.
    """

    def __init__(self, settings, *args, inside=(), **variables):
        self._environment = environment(settings, **variables)
        self._args, self._inside = args, inside
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name) / "log"
        self._log.touch()
        self.port, self.process, self.http = 0, None, None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        if self.http:
            self.http.close()
        self._folder.cleanup()

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def ws_url(self):
        return f"ws://127.0.0.1:{self.port}"

    @property
    def log(self):
        """All that it has printed, over every start."""
        return self._log.read_text(encoding="utf-8", errors="replace")

    def start(self):
        seen = len(self.log)
        command = [sys.executable, "-m", "p300", "serve", "--port", str(self.port), *self._args]
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [*self._inside, *command], env=self._environment, stdout=log, stderr=log
            )
        deadline = time.monotonic() + PATIENCE
        while not (found := re.search(r"p300 is at http://\S+:(\d+),", self.log[seen:])):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The server did not start:\n{self.log}")
            time.sleep(0.02)
        self.port = int(found[1])
        if self.http:
            self.http.close()
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False, verify=False)
        self.http.get("/health/live").raise_for_status()
        return self

    def stop(self):
        """Ask it to shut down, and give its exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        """As ``kill -9`` does."""
        if self.process:
            self.process.kill()
            self.process.wait()
