"""MLflow's server, as a child process that listens on loopback only."""

import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO

import psutil

from ...records.errors import InputError
from ..workers.lifetime import python_command
from .store import without_password

_HOST = "127.0.0.1"
_USUAL_PORT, _ANY_PORT = 5000, 0
_START_S, _STOP_S, _POLL_S = 120, 10, 0.1
_RUN_MLFLOW = "import runpy; runpy.run_module('mlflow', run_name='__main__', alter_sys=True)"
_SETTINGS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    # Both serve language models: half a dozen more processes, and a list of prices from the web.
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


def free_port(wanted: int | None) -> int:
    """Return the port that was asked for. If none was, MLflow's usual one, or any other when that is taken."""
    if wanted is None:
        with suppress(OSError):
            return _bound(_USUAL_PORT)
        return _bound(_ANY_PORT)
    try:
        return _bound(wanted)
    except OSError as error:
        raise InputError(
            f"Port {wanted}: {error.strerror}. Give another, or leave --port out for a free one."
        ) from None


def _bound(port: int) -> int:
    with socket.create_server((_HOST, port)) as probe:
        return probe.getsockname()[1]


@dataclass(frozen=True)
class LocalServer:
    process: subprocess.Popen[bytes]
    port: int
    log: IO[bytes]
    #: MLflow serves from processes of its own, which can outlive it.
    _workers: list[psutil.Process] = field(default_factory=list)

    @property
    def address(self) -> str:
        return f"http://{_HOST}:{self.port}"

    def wait_until_ready(self) -> None:
        deadline_s = time.monotonic() + _START_S
        while not self._listens():
            if self.process.poll() is not None:
                raise self._failure("did not start")
            if time.monotonic() > deadline_s:
                raise self._failure(f"did not start within {_START_S} s")
            time.sleep(_POLL_S)
        self._workers.extend(psutil.Process(self.process.pid).children(recursive=True))

    def wait_until_interrupted(self) -> None:
        # On Windows, Ctrl-C does not end a wait for a process.
        while self.process.poll() is None:
            time.sleep(_POLL_S)
        raise self._failure("has stopped")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
        for worker in psutil.wait_procs(self._workers, _STOP_S)[1]:
            with suppress(psutil.NoSuchProcess):
                worker.kill()

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((_HOST, self.port)) == 0

    def _failure(self, what: str) -> InputError:
        self.log.seek(0)
        lines = self.log.read().decode(errors="replace").strip().splitlines() or ["none"]
        return InputError(
            f"MLflow's server {what}. Its last message: {without_password(lines[-1])}\n"
            "Check the MLFLOW_ variables of this shell and try again. 'mlflow ui' prints the whole log."
        )


@contextmanager
def serving(store_uri: str, port: int) -> Iterator[LocalServer]:
    """Yield a server that answers. Ctrl-C and `kill` both raise KeyboardInterrupt, and the server ends with us."""
    command = [*python_command(_RUN_MLFLOW), "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--no-access-log --timeout-graceful-shutdown 2"]
    # Other users can read a command line, and the address may hold a password.
    environment = os.environ | _SETTINGS | {"MLFLOW_BACKEND_STORE_URI": store_uri}
    environment.pop("MLFLOW_STATIC_PREFIX", None)
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        server = LocalServer(process, port, log)
        try:
            server.wait_until_ready()
            yield server
        finally:
            server.stop()
            signal.signal(signal.SIGTERM, earlier_handler)
