"""A real browser, and `islanding ui` as a user starts and stops it."""

import os
import shutil
import signal
import socket
from contextlib import contextmanager

import pytest

from helpers import BIN, in_own_group

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH to open the page in")
LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def opened(address):
    """Yield the page in a browser that has never been used, and can reach nothing but loopback."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page(viewport=LAPTOP)
        page.set_default_timeout(90_000)
        page.goto(address)
        yield page


def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def islanding_ui(project, port):
    """Yield the link that it prints. Then press Ctrl-C, which must end it quietly and leave no process."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MLFLOW_", "DVC_"))}
    with in_own_group([BIN / "islanding", "ui", "--port", str(port)], project, environment) as process:
        link = process.stdout.readline().strip()
        assert link, process.communicate()[1]
        yield link
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
        assert (process.returncode, "Traceback" in said) == (0, False), said
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
