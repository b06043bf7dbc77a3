"""``run.py``, in a folder of its own. ``.ci/run`` tries it on the real project."""

import importlib.util
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    """It starts no process. ``commands`` has what it tried, of which the ``failing`` ones fail."""
    for name in ("run.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("run", tmp_path / "run.py")
    spec.loader.exec_module(run := importlib.util.module_from_spec(spec))
    run.commands, run.failing = [], ["pip show torch"]

    def succeeds(*command, quietly=False):
        run.commands.append(line := " ".join(map(str, command[1:])))
        if "-m venv" in line:
            run.PYTHON.parent.mkdir(parents=True)
            run.PYTHON.touch()
        return not any(word in line for word in run.failing)

    run.succeeds, run.become = succeeds, lambda *command: run.commands.append(" ".join(command))
    run.TORCH_PATH_LENGTH = 1
    monkeypatch.chdir(tmp_path)
    return run


def installs(launcher, *arguments):
    launcher.commands.clear()
    launcher.main(list(arguments))
    return "\n".join(line for line in launcher.commands if "pip install" in line)


def test_the_demo_starts_without_torch_and_the_second_time_without_pip(launcher):
    first = installs(launcher)
    assert "onnxruntime" in first
    assert "torch" not in first.replace(str(launcher.ROOT), "")
    assert installs(launcher) == ""
    assert launcher.commands == ["p300 spell --source demo"]


@pytest.mark.parametrize(
    ("command", "extras"),
    [
        ("serve", set()),
        ("classify lsl", set()),
        ("evaluate manifest.json --model gtn-lda", set()),
        ("train --help", set()),
        ("train manifest.json --recipe=gtn-lda", {"torch"}),
        ("jobs train --recipe gtn-lda", {"torch"}),
        ("worker", {"torch"}),
        ("spell --source brainflow:cyton", {"brainflow"}),
        ("bridge lsl", {"lsl"}),
        ("test -k train", {"dev", "torch"}),
    ],
)
def test_a_command_gets_only_what_it_needs(launcher, command, extras):
    assert launcher.extras_for(command.split()) == extras


def test_the_tests_bring_the_extras_that_dev_names(launcher):
    wanted = installs(launcher, "test", "-x")
    assert all(name in wanted for name in ("pytest", "pylsl", "s3fs", "torch>="))
    assert "p300[" not in wanted  # On PyPI, that name is not ours.
    assert launcher.commands[-1].startswith("pytest")
    assert launcher.commands[-1].endswith(" -x")


def test_extras_add_up_until_the_project_changes(launcher):
    installs(launcher, "install", "lsl")
    installs(launcher, "install", "s3")
    assert installs(launcher, "bridge", "lsl") == ""
    with (launcher.ROOT / "pyproject.toml").open("a") as file:
        file.write("# changed\n")
    assert "pylsl" in installs(launcher, "bridge", "lsl")
    with pytest.raises(SystemExit, match=r"no extra 'lls'.* lsl"):
        installs(launcher, "install", "lls")


def test_on_linux_the_cpu_build_comes_first_and_from_pips_own_settings(launcher, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    own, *others = installs(launcher, "recipes").splitlines()
    assert own.endswith("+cpu")
    assert not any("--index-url" in line for line in others)
    launcher.failing.append("+cpu")
    (launcher.VENV / "installed.txt").unlink()
    _, official, usual, _ = installs(launcher, "recipes").splitlines()
    assert official.endswith(f"+cpu --index-url {launcher.CPU_BUILDS}")
    assert "torch>=" in usual


def test_a_folder_too_deep_for_torch_is_named_before_the_download(launcher):
    launcher.TORCH_PATH_LENGTH = 300
    with pytest.raises(SystemExit, match=r"too long .* Move this folder"):
        installs(launcher, "recipes")
    assert not any("pip install" in line for line in launcher.commands)


def test_other_versions_are_tried_and_a_failure_is_not_taken_for_done(launcher):
    launcher.failing.append("onnxruntime")
    with pytest.raises(SystemExit, match="Run the command again"):
        installs(launcher)
    launcher.failing[-1] = "--constraint"
    pinned, free, _ = installs(launcher).splitlines()
    assert ("constraints.txt" in pinned, "constraints.txt" in free) == (True, False)


def wheel(folder, name, code):
    with zipfile.ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as file:
        about = f"{name}-1.dist-info"
        file.writestr(f"{name}.py", code)
        file.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        file.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        file.writestr(f"{about}/RECORD", "")


@pytest.mark.skipif(not importlib.util.find_spec("venv"), reason="an embedded Python has no venv")
def test_a_half_installed_library_is_mended(launcher):
    """With a real pip, which on its own would say that the requirement is already satisfied."""
    wheel(launcher.ROOT, "library", "print('whole')")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", launcher.VENV], check=True)
    [packages] = launcher.VENV.rglob("site-packages")
    with zipfile.ZipFile(launcher.ROOT / "library-1-py3-none-any.whl") as file:
        file.extractall(packages, file.namelist()[1:])
    launcher.prepare_venv()
    pip = [sys.executable, "-m", "pip", "--python", launcher.PYTHON, "install", "--no-index"]
    variables = os.environ | {"PIP_FIND_LINKS": launcher.ROOT.as_uri()}
    subprocess.run([*pip, "library"], env=variables, check=True)
    assert subprocess.check_output([launcher.PYTHON, "-m", "library"]).strip() == b"whole"
