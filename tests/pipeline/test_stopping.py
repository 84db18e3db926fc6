"""A command that is stopped says so in one line, and leaves no process and no half-written file."""

import os
import signal
import sys
import zipfile

import pytest

from helpers import in_own_group
from islanding.export.wheel import build_wheel
from islanding.relay.detectors.classical import RocofRelay
from islanding.relay.model_file import Model

#: The program, with a stage whose two workers never finish.
ENDLESS_STAGE = """
import os, pathlib, time
from islanding.pipeline import cli
from islanding.pipeline.project.params import Compute
from islanding.pipeline.workers import parallel
from islanding.records.files import atomic_path

def work():
    os.write(1, b"working\\n")
    time.sleep(600)

def jobs():
    yield ()
    os.write(1, b"started\\n")
    yield from [()] * 7

def run_stage(name):
    with atomic_path(pathlib.Path("output")) as scratch:
        scratch.mkdir()
        list(parallel.stream_shards(work, jobs(), 8, Compute(workers=2), "Working"))

cli.run_stage = run_stage
cli.main()
"""
AWKWARD_COMMAND = """
import signal, sys, time
from islanding.records.interrupts import run_interruptibly

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def dropped():
    Finalised()
    while True:
        time.sleep(0.01)

def disguised():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError from None

def twice():
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.raise_signal(signal.SIGINT)
        print("tidied")

sys.exit(run_interruptibly(globals()[sys.argv[1]]))
"""


def python(code, *arguments, cwd):
    return in_own_group([sys.executable, "-c", code, *arguments], cwd)


@pytest.mark.parametrize(
    ("lines_before", "send", "number", "last_words"),
    [
        (1, os.killpg, signal.SIGINT, "Interrupted.\n"),
        (3, os.killpg, signal.SIGINT, "Interrupted.\n"),
        (3, os.kill, signal.SIGTERM, "Terminated.\n"),
        (3, os.kill, signal.SIGKILL, None),
    ],
    ids=["Ctrl-C while the workers start", "Ctrl-C", "kill", "kill -9"],
)
def test_the_workers_end_with_their_stage(tmp_path, lines_before, send, number, last_words):
    with python(ENDLESS_STAGE, "stage", "simulate", cwd=tmp_path) as stage:
        assert all(stage.stdout.readline() for _ in range(lines_before))
        send(stage.pid, number)
        # The pipes stay open while any worker lives.
        said = stage.communicate(timeout=60)[1]
    assert "Traceback" not in said
    if last_words:
        assert (said, stage.returncode, list(tmp_path.iterdir())) == (last_words, 128 + number, [])


@pytest.mark.parametrize(("name", "printed"), [("dropped", ""), ("disguised", ""), ("twice", "tidied\n")])
def test_ctrl_c_gives_one_line_wherever_it_lands(tmp_path, name, printed):
    with python(AWKWARD_COMMAND, name, cwd=tmp_path) as command:
        assert (*command.communicate(timeout=60), command.returncode) == (printed, "Interrupted.\n", 130)


@pytest.mark.parametrize("moment", ["numpy", "model.json"])
def test_the_exported_command_takes_ctrl_c_in_its_imports_and_at_work(tmp_path, moment):
    wheel = build_wheel(Model("rocof", RocofRelay(1.0, 0.5, 0.1)), "", tmp_path)
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    code = (
        "import importlib.metadata, signal, sys\n"
        "[command] = importlib.metadata.distribution('islanding_relay').entry_points\n"
        "def interrupt(event, arguments):\n"
        f"    if event in ('import', 'open') and str(arguments[0]).endswith({moment!r}):\n"
        "        signal.raise_signal(signal.SIGINT)\n"
        "sys.addaudithook(interrupt)\n"
        "sys.exit(command.load()())"
    )
    with python(code, "replay", "record.csv", cwd=tmp_path) as relay:
        assert (relay.communicate(timeout=60)[1], relay.returncode) == ("Interrupted.\n", 130)
