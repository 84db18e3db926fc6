"""OpenDSS in a process of its own. Some scripts corrupt its memory, and it prints and writes where it likes."""

import logging
import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent import futures
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from ....records.errors import InputError, listed
from ....records.interrupts import end_with
from .circuit import Circuit
from .confinement import confine, times_of_change
from .engine import Engine, load_library

_logger = logging.getLogger(__name__)
#: Each script gets a new process. Where that can be a fork of one that has loaded OpenDSS, it starts at once.
_CAN_FORK = sys.platform == "linux"
#: In the other process: its one engine, or the fork of it that has the engine.
_engines: list[Engine] = []
_forks: list[futures.ProcessPoolExecutor] = []


class EngineProcess:
    """It has an `Engine`'s methods. The scratch folder is this process's, so that it goes even after a crash."""

    def __init__(self, master: Path) -> None:
        self._master = master

    def __enter__(self) -> Self:
        if not self._master.is_file():
            raise InputError(f"{self._master}: no such file. Name the circuit's master .dss file.")
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="islanding-", ignore_cleanup_errors=True)))
            stack.callback(self._close)
            if not self._call(_open, self._master.absolute(), scratch, _CAN_FORK):
                watched = {Path.cwd(), self._master.absolute().parent}
                stack.callback(self._report_changes, watched, times_of_change(watched))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def solved(self) -> Circuit:
        return self._call(_ask, "solved")

    def fault_currents_a(self, bus: str, ohm: float) -> tuple[np.ndarray, np.ndarray] | None:
        return self._call(_ask, "fault_currents_a", bus, ohm)

    def _close(self) -> None:
        if _CAN_FORK:
            with suppress(InputError):
                self._call(_end_fork)
        else:
            _process().shutdown()
            _process.cache_clear()

    def _report_changes(self, folders: set[Path], before: dict[Path, int]) -> None:
        if changed := sorted(str(path) for path, _ in times_of_change(folders).items() - before.items()):
            _logger.warning(
                "%s: these changed while OpenDSS ran: %s. Unless another program did that, the script writes files.",
                self._master,
                listed(changed),
            )

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return _process().submit(function, *arguments).result()
        except futures.BrokenExecutor as error:
            if isinstance(error, BrokenProcessPool):
                _process.cache_clear()
            raise InputError(
                f"{self._master}: OpenDSS itself crashes on it. Comment out its controls and meters, and try again."
            ) from None


@cache
def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(),), env={"PYTHONFAULTHANDLER": ""})


def _prepare(parent_id: int) -> None:
    """Tie this process to its parent, and silence it."""
    end_with(parent_id)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)


def _open(master: Path, scratch: Path, forks: bool) -> bool:
    """Return whether the system confines the engine."""
    os.chdir(scratch)
    load_library()
    if not forks:
        _engines.append(Engine(master, scratch, is_confined=False))
        return False
    _end_fork()
    _forks.append(futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")))
    return _forks[0].submit(_open_confined, master, scratch).result()


def _open_confined(master: Path, scratch: Path) -> bool:
    _forks.clear()
    is_confined = confine(scratch)
    _engines.append(Engine(master, scratch, is_confined))
    return is_confined


def _ask(method: str, *arguments: Any) -> Any:
    if _forks:
        return _forks[0].submit(_ask, method, *arguments).result()
    return getattr(_engines[0], method)(*arguments)


def _end_fork() -> None:
    while _forks:
        _forks.pop().shutdown()
