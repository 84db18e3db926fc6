"""End a command on Ctrl-C or `kill` with one line, after it has tidied up, and its children with it."""

import gc
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

#: The signals that ask a command to stop, and its last line for each.
LAST_WORDS = {signal.SIGINT: "Interrupted.", signal.SIGTERM: "Terminated."}
#: A shell reports a command that a signal has ended by this plus the signal's number.
SIGNAL_STATUS = 128
#: A signal that follows another so soon is the same request, and must not cut the tidying short.
_REPEAT_S = 2.0
_RETRY_S = 0.05
_POLL_S = 0.2


def run_interruptibly(command: Callable[[], int]) -> int:
    """Return the command's exit status. If a signal stops it, say so and return the shell's status for that signal."""
    request = _StopRequest()
    earlier_hook, sys.unraisablehook = sys.unraisablehook, request.repeat_if_dropped
    try:
        with handling_interrupts(request.stop):
            try:
                return command()
            except BaseException as error:
                # Libraries turn the KeyboardInterrupt into errors of their own, so its class tells nothing.
                has_succeeded = isinstance(error, SystemExit) and not error.code
                if request.number is None or has_succeeded:
                    raise
            finally:
                request.is_over = True
            # This closes the generators that were under way, and with them their workers and progress bars.
            gc.collect()
            print(LAST_WORDS[request.number], file=sys.stderr)
            return SIGNAL_STATUS + request.number
    finally:
        sys.unraisablehook = earlier_hook


class _StopRequest:
    def __init__(self) -> None:
        self.number: signal.Signals | None = None
        self.is_over = False
        self._raised_at_s = -math.inf
        self._report_unraisable = sys.unraisablehook

    def stop(self, number: int, _: object) -> None:
        if not self.is_over and time.monotonic() > self._raised_at_s + _REPEAT_S:
            self.number, self._raised_at_s = signal.Signals(number), time.monotonic()
            raise KeyboardInterrupt

    def repeat_if_dropped(self, unraisable: Any) -> None:
        """Python prints and drops an exception in a finaliser or a callback from C, as numba's compiler has many."""
        if self.number is None:
            self._report_unraisable(unraisable)
        elif isinstance(unraisable.exc_value, KeyboardInterrupt):
            self._raised_at_s = -math.inf
            retry = threading.Timer(_RETRY_S, signal.raise_signal, [self.number])
            retry.daemon = True
            retry.start()


@contextmanager
def handling_interrupts(handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Have `handler` take Ctrl-C and `kill` within the block. A signal that is being ignored stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in LAST_WORDS if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)]
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


def end_with(parent_id: int) -> None:
    """End this process and its own children when that process ends. One that is killed cannot tell them to."""
    threading.Thread(target=_watch, args=(parent_id,), name="watch of the parent", daemon=True).start()


def _watch(parent_id: int) -> None:
    # An exported relay starts no process, and so does without it.
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_S)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            child.terminate()
    os._exit(1)
