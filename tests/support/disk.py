"""A small file system that a test can really fill, with no privilege and no mount left behind."""

import errno
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest


@contextmanager
def small_disk(folder, megabytes):
    """Mount a tmpfs in a namespace of its own, and give the command that runs another in there.

    Gives that command and the path under which this process sees the file system.
    """
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs Linux's unshare and nsenter")
    folder.mkdir()
    script = f'mount -t tmpfs -o size={megabytes}m tmpfs "$0" && echo mounted && read never'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this system allows no mounts in a user namespace")
        enter = ["nsenter", f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials"]
        yield [*enter, f"--wd={Path.cwd()}"], Path(f"/proc/{holder.pid}/root{folder}")


def fill(disk):
    """Take every last byte, as another program would."""
    with (disk / "filler").open("ab", buffering=0) as file, pytest.raises(OSError) as full:  # noqa: PT011, PT012
        while True:
            file.write(bytes(2**16))
    assert full.value.errno == errno.ENOSPC
    assert shutil.disk_usage(disk).free == 0
