"""A child process lives no longer than its parent, and leaves Ctrl-C to it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker

import psutil

from ...records.interrupts import handling_interrupts

_POLL_S = 0.2


def end_with(parent_id: int) -> None:
    """End this process and its own children when that process ends. One that is killed cannot tell them to."""
    threading.Thread(target=_watch, args=(parent_id,), name="watch of the parent", daemon=True).start()


def _watch(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_S)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            child.terminate()
    os._exit(1)


def python_command(code: str) -> list[str]:
    """Return the command that runs `code` in a Python that ends with this process."""
    return [sys.executable, "-P", "-c", f"from {__name__} import end_with; end_with({os.getpid()}); {code}"]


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
