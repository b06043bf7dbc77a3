import socket

import pytest


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--source", "muse"], "no source 'muse'"),
        (["--url", "http://127.0.0.1:{unused}"], "No p300 service answers"),
    ],
)
def test_a_wrong_command_fails_before_it_makes_an_installation(confined, tmp_path, args, cause):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        args = [arg.format(unused=unused.getsockname()[1]) for arg in args]
        options = ("--port", "0", "--no-browser", "--data-dir", str(tmp_path / "data"))
        with confined("p300", "spell", *options, *args) as process:
            assert cause in process.stdout.read()
            assert process.wait() == 1
    assert not (tmp_path / "data").exists()
