import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from forked import PROGRAMS, run_forked
from islanding.features.frames import NAMES, Frames
from islanding.pipeline.project.params import benchmark_params, load_params
from islanding.records.record import Record

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
BIN = Path(sys.executable).parent
RESULTS = ROOT / "benchmarks" / "results"
#: The benchmark's parameters, and those of the default run.
PARAMS, DEFAULT = benchmark_params(), load_params(ROOT / "params.yaml")
ONE_CAUSE = load_params(DATA / "params-format-1.yaml").simulate
#: From the bottom up. A folder imports only those before it.
LAYERS = "records features relay simulator datasets models evaluation studies export pipeline compat".split()  # noqa: SIM905
SHIFTS = 2 * np.pi / 3 * np.arange(3)


def shared(relative):
    path = Path(os.environ.get("ISLANDING_TEST_RECORDS") or ROOT.parent / "shared", relative)
    if not path.exists():
        pytest.skip(f"there are no public records at {relative}; docs/contributing.md says how to supply them")
    return path


def synthetic(
    nominal_hz=60.0, offset_hz=0.0, ramp_hz_s=0.0, unbalance=0.0, harmonics=(), rate_hz=None, duration_s=1.0, noise=0.0
):
    """A 10 kV, 1 MVA record at 1 pu of voltage, with 0.5 pu of current lagging by 30 degrees."""
    rate_hz = rate_hz or 64 * nominal_hz
    time_s = np.arange(round(duration_s * rate_hz))[:, None] / rate_hz
    angle = 0.3 + 2 * np.pi * ((nominal_hz + offset_hz) * time_s + ramp_hz_s * time_s**2 / 2)
    voltage = np.cos(angle - SHIFTS) + unbalance * np.cos(angle + SHIFTS + 1)
    for order, size in harmonics:
        voltage += size * np.cos(order * (angle - SHIFTS))
    voltage += noise * np.random.default_rng(0).standard_normal(voltage.shape)
    current = 0.5 * np.cos(angle - SHIFTS - np.pi / 6)
    peak = np.sqrt(2 / 3)
    return Record(voltage * peak * 1e4, current * peak * 1e2, rate_hz, nominal_hz, kv=10.0, mva=1.0)


def frames_of(nominal_hz=60.0, duration_s=3.0, **signals):
    """Frames at rest, but for `signals`, which are functions of time."""
    time_s = np.arange(round(duration_s * 2 * nominal_hz)) / (2 * nominal_hz)
    values = np.zeros((len(time_s), len(NAMES)), np.float32)
    for name in ("voltage_pu", "lowest_phase_voltage_pu", "highest_phase_voltage_pu"):
        values[:, NAMES.index(name)] = 1
    for name, course in signals.items():
        values[:, NAMES.index(name)] = course(time_s)
    values[:, NAMES.index("frequency_hz")] += nominal_hz
    return Frames(time_s, values, nominal_hz)


def run(*command, cwd=None, ok=True, bin=BIN, env=None):
    """A bare `islanding` or `dvc` is forked, which is quick. With its path, the program itself is started."""
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_TRACKING", "DVC_", "GIT_", "PYTHON"))}
    identity = {f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")}
    environment = clean | identity | {"PATH": f"{bin}{os.pathsep}{os.environ['PATH']}", "DVC_NO_ANALYTICS": "1"}
    words, environment = list(map(str, command)), environment | (env or {})
    if words[0] in PROGRAMS and bin == BIN:
        result = run_forked(words, cwd, environment)
    else:
        result = subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)
    assert (result.returncode == 0) == ok, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextmanager
def in_own_group(command, cwd, env=None):
    """Yield the process in a group of its own, as a terminal would start it, and then kill that group."""
    process = subprocess.Popen(
        command,
        cwd=cwd,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A suite that runs in the background hands down an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def edit_params(project, change):
    params = YAML().load(project / "params.yaml")
    change(params)
    YAML().dump(params, project / "params.yaml")


def damaged(content, rng):
    pieces = [b"", b",", b"\n", b"-", b"0", b"9" * 12, b"1e308", b"nan", b'"', b"\xff\xfe", b"\0", b".", b";", b" "]
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(min(len(content), rng.choice([80, 10**9])) + 1)
        content = (
            content[:at]
            + pieces[rng.integers(len(pieces))]
            + content[at + rng.choice([0, 1, 3, 40, 10**9], p=[0.3, 0.3, 0.2, 0.15, 0.05]) :]
        )
    return content
