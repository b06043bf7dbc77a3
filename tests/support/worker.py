"""A real ``p300 worker`` process."""

import subprocess
import sys

from tests.support.server import PATIENCE, environment


class Worker:
    def __init__(self, settings, **variables):
        self._environment = environment(settings, **variables)
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = [sys.executable, "-m", "p300", "worker"]
        self.process = subprocess.Popen(command, env=self._environment)
        return self

    def stop(self):
        """Ask it to shut down, and give its exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()
