"""The process of one attempt: ``python -m p300.jobs.child JOB ATTEMPT``.

Its settings come as a line on standard input, where no other user can read a password in them.
"""

import logging
import os
import sys
import threading
import time

OUTAGE = 75  # The exit status that sysexits.h gives to a temporary failure.


def main() -> None:
    line = sys.stdin.buffer.readline()
    threading.Thread(target=_die_with_parent, args=[_take_stdin()], daemon=True).start()

    from p300.errors import UnavailableError
    from p300.jobs.states import Attempt
    from p300.jobs.work import work
    from p300.logs import configure_logging
    from p300.service.services import open_services
    from p300.settings import Settings

    configure_logging("warning")
    if sys.platform != "win32":  # On Windows, the parent has set the priority.
        os.nice(5)  # Live streams on this machine come first.
    settings = Settings.model_validate_json(line)
    try:
        with open_services(settings) as services:
            work(services, Attempt(services.database, sys.argv[1], int(sys.argv[2])))
    except (UnavailableError, OSError):
        logging.getLogger("p300.jobs").exception("Job %s met an outage", sys.argv[1])
        time.sleep(settings.worker_timeout)  # Else one short outage would use up every attempt.
        sys.exit(OUTAGE)


def _take_stdin() -> int:
    """Move the pipe to a descriptor of its own, and leave the null device in its place.

    On Windows, a library that loads asks about standard input, and waits for any read of it to
    end. So importing NumPy would never return while a thread watches the pipe there.
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _die_with_parent(pipe: int) -> None:
    """The pipe closes however the parent ends, even by ``kill -9``."""
    os.read(pipe, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
