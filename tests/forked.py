"""Run `islanding` and `dvc` in processes that are forked after the libraries' imports, which are most of a short run.

Each still imports the package itself, in a process of its own. Run as a script, this is such a `dvc`.
"""

import atexit
import hashlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest import mock

PROGRAMS = ("islanding", "dvc")


def run_forked(command, cwd, environment):
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        process = _server().Process(target=_run_into, args=(outputs, command, cwd or Path.cwd(), environment))
        process.start()
        process.join()
        return subprocess.CompletedProcess(command, process.exitcode, *(path.read_text() for path in outputs))


@cache
def _server():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["__main__", "preloaded"])
    with mock.patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parent), OPENBLAS_NUM_THREADS="1"):
        forkserver.ensure_running()
    return context


def _run_into(outputs, command, cwd, environment):
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    remember_parses(Path(environment["PARSED_YAML"]))
    _become(command, cwd, environment)


def _become(command, cwd, environment):
    """Run a program as if this process had just been started for it."""
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = list(command)
    atexit._clear()
    try:
        sys.exit(_dvc() if command[0] == "dvc" else _islanding())
    finally:
        # As the interpreter ends. The first call stops loky's workers, which multiprocessing would wait for.
        threading._shutdown()
        atexit._run_exitfuncs()


def _islanding():
    if "STAGE_TRACES" in os.environ:
        from stage_trace import trace

        trace(Path(os.environ["STAGE_TRACES"], f"{sys.argv[-1]}.json"))
    if "TYPE_TEST_STRIDE" in os.environ and sys.argv[-1] == "typetest":
        _thin_type_tests(int(os.environ["TYPE_TEST_STRIDE"]))
    from islanding.pipeline.cli import main

    main()


def _thin_type_tests(stride):
    """A project's tests follow the results through the stages."""
    from islanding.studies.typetest import suite

    suite.TYPE_TESTS = suite.TYPE_TESTS[::stride]
    suite.ISLAND_TESTS = suite.ISLAND_TESTS[::stride]
    every_element_test = suite.element_tests
    suite.element_tests = lambda settings: every_element_test(settings)[::stride]


def _dvc():
    from dvc.cli import main
    from dvc.stage import run
    from dvc.stage.exceptions import StageCmdFailedError

    def run_stage(executable, command, cwd, env, **_):
        process = multiprocessing.get_context("fork").Process(target=_become, args=(command.split(), cwd, env))
        process.start()
        process.join()
        if process.exitcode:
            raise StageCmdFailedError(command, process.exitcode)

    run._run = run_stage
    return main(sys.argv[1:])


def remember_parses(folder):
    """Parsing the same YAML again is most of DVC's own time, and much of a short test's."""
    from ruamel.yaml import YAML

    parse = YAML.load

    def load(yaml, text):
        if yaml.typ != ["safe"] or not isinstance(text, str):
            return parse(yaml, text)
        path = folder / hashlib.sha256(text.encode()).hexdigest()
        if not path.exists():
            # Another process may be about to read it.
            scratch = path.with_suffix(f".{os.getpid()}")
            scratch.write_bytes(pickle.dumps(parse(yaml, text)))
            scratch.replace(path)
        return pickle.loads(path.read_bytes())

    YAML.load = load


if __name__ == "__main__":
    import preloaded  # noqa: F401

    remember_parses(Path(os.environ["PARSED_YAML"]))
    _become(["dvc", *sys.argv[1:]], Path.cwd(), dict(os.environ))
