"""Start child processes that live no longer than their parent, and leave Ctrl-C to it."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

from ...records.interrupts import end_with, handling_interrupts


def python_command(code: str) -> list[str]:
    """Return the command that runs `code` in a Python that ends with this process."""
    return [sys.executable, "-P", "-c", f"from {end_with.__module__} import end_with; end_with({os.getpid()}); {code}"]


@contextmanager
def starting_workers() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, and keep it from the processes that start in it.

    A worker would print a traceback if it were interrupted in its imports, or left with half of its instructions.
    """
    received: list[int] = []
    with handling_interrupts(lambda number, _: received.append(number)), _blocking_ctrl_c():
        yield
    if received:
        signal.raise_signal(received[0])


@contextmanager
def _blocking_ctrl_c() -> Iterator[None]:
    """Children inherit the block. Windows has none."""
    if sys.platform == "win32":
        yield
        return
    # Its start would lift the block.
    resource_tracker.ensure_running()
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
