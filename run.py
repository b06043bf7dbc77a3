"""Installs what is missing into the folder .venv, and then runs p300.

    python run.py                    the speller, with a simulated person
    python run.py ARGUMENTS          p300 ARGUMENTS, such as `serve` or `--help`
    python run.py test [ARGUMENTS]   the tests; the arguments go to pytest
    python run.py install [EXTRAS]   only installs: torch, or an extra of pyproject.toml

It needs nothing but Python. PyTorch is large, so it is installed only for commands that train.
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip could say so)
    sys.exit(f"p300 needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")

import tomllib

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CPU_BUILDS = "https://download.pytorch.org/whl/cpu"
TORCH_PATH_LENGTH = 190  # Its longest file name, counted from .venv.


def main(arguments: list[str]) -> None:
    command, *rest = arguments = arguments or ["spell", "--source", "demo"]
    install(extras_for(arguments))
    if command == "test":
        os.chdir(ROOT)
        become("pytest", "--numprocesses=auto", "--maxprocesses=8", "--dist=worksteal", *rest)
    elif command != "install":
        become("p300", *arguments)


def extras_for(arguments: list[str]) -> set[str]:
    """What a command needs beyond decoding and serving."""
    if arguments[0] == "install":
        return set(arguments[1:])
    if arguments[0] == "test":
        return {"dev", "torch"}
    words = {word for argument in arguments for word in re.split("[=:]", argument)}
    if "--help" in words:
        return set()
    if arguments[0] in ("recipes", "worker") or "--recipe" in words:
        return {"torch"}
    extras = words & {"brainflow", "lsl"} if arguments[0] in ("bridge", "spell") else set()
    return extras | {"language", "torch"} if "--language-model" in words else extras


def install(extras: set[str]) -> None:
    """The record is written last, so an install that was interrupted is taken up again."""
    pyproject = (ROOT / "pyproject.toml").read_text("utf-8")
    state = hashlib.sha256(f"{ROOT}{pyproject}".encode()).hexdigest()
    record = VENV / "installed.txt"
    installed = set(record.read_text().split()) if record.exists() and PYTHON.exists() else set()
    if {state, *extras} <= installed:
        return
    wanted = requirements(tomllib.loads(pyproject)["project"], extras - {"torch"})
    torch = [line for line in wanted if re.match(r"torch\b(?![-_.])", line)]
    record.unlink(missing_ok=True)
    prepare_venv()
    if "torch" in extras:
        install_cpu_torch(torch[0])
    else:
        wanted = [line for line in wanted if line not in torch]
    say("Installing p300 and its libraries. The first time, this takes a minute or two.")
    tested = ["--only-binary=:all:", "--constraint", (ROOT / ".ci" / "constraints.txt").as_uri()]
    if not pip(*tested, *wanted):
        say("The versions that p300 was tested with could not be installed. Trying others.")
        require(pip(*wanted))
    require(pip("--quiet", "--no-deps", "--editable", str(ROOT)))
    record.write_text(" ".join({state, *extras} | (installed if state in installed else set())))


def requirements(project: dict[str, Any], extras: set[str]) -> list[str]:
    """The project's own and those of these extras, which may name further extras."""
    optional, found = project["optional-dependencies"], list(project["dependencies"])
    for extra in sorted(extras):
        if extra not in optional:
            sys.exit(f"There is no extra {extra!r}. Choose from torch, {', '.join(optional)}.")
        for line in optional[extra]:
            further = re.fullmatch(r"p300\[(.*)\]", line.replace(" ", ""))
            found += requirements(project, set(further[1].split(","))) if further else [line]
    return list(dict.fromkeys(found))


def prepare_venv() -> None:
    if not PYTHON.exists():
        say(f"Making {VENV}.")
        require(succeeds(sys.executable, "-m", "venv", "--clear", "--without-pip", VENV))
    # Pip writes INSTALLER after a package's files, but takes any package with metadata for whole.
    for packages in (*VENV.glob("lib/*/site-packages"), VENV / "Lib" / "site-packages"):
        for metadata in packages.glob("*.dist-info"):
            if not all((metadata / name).exists() for name in ("INSTALLER", "RECORD")):
                shutil.rmtree(metadata)
    if not succeeds(PYTHON, "-m", "pip", "--version", quietly=True):
        require(succeeds(PYTHON, "-m", "ensurepip"), "Debian and Ubuntu need python3-venv for it.")


def install_cpu_torch(requirement: str) -> None:
    """On Linux the usual build brings gigabytes of CUDA. Elsewhere it is the CPU build."""
    if succeeds(PYTHON, "-m", "pip", "show", "torch", quietly=True):
        return
    try:
        (probe := VENV / ("x" * TORCH_PATH_LENGTH)).touch()
        probe.unlink()
    except OSError:
        sys.exit(
            f"PyTorch has file names that are too long for {ROOT}. Move this folder to a short "
            r"path such as C:\p300, or turn on long paths in Windows."
        )
    if sys.platform == "linux":
        say("Installing PyTorch's CPU build, which is about 200 MB.")
        build = ["--no-deps", "torch=={}+cpu".format(*re.findall(r"<=([\d.]+)", requirement))]
        # Pip's own settings come first, since they may name a mirror.
        if not (pip(*build, quietly=True) or pip(*build, "--index-url", CPU_BUILDS)):
            say("The CPU build cannot be had, so the usual one follows. It takes several GB.")


def become(module: str, *arguments: str) -> None:
    command = [str(PYTHON), "-P", "-m", module, *arguments]
    if os.name == "posix":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the command too, which stops.
    sys.exit(subprocess.call(command))


def pip(*arguments: str, quietly: bool = False) -> bool:
    options = ["--no-compile", "--disable-pip-version-check", "--no-warn-script-location"]
    return succeeds(PYTHON, "-m", "pip", "install", *options, *arguments, quietly=quietly)


def succeeds(*command: object, quietly: bool = False) -> bool:
    """Progress goes to standard error, so that what p300 prints can be piped."""
    output = subprocess.DEVNULL if quietly else sys.stderr
    return subprocess.call(list(map(str, command)), stdout=output, stderr=output) == 0


def require(succeeded: bool, advice: str = "Run the command again to go on.") -> None:
    if not succeeded:
        sys.exit(f"The install failed, for the reason above. {advice}")


def say(message: str) -> None:
    print(f"==> {message}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("The install was interrupted. Run the command again to go on.")
