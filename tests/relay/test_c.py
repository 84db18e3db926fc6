"""The C relay against the Python one."""

import json
import re
import shutil
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from c_parity import CompleteCRelay, parity
from helpers import DATA, ONE_CAUSE, PARAMS, ROOT, run, synthetic
from islanding.compat.c_relay import CRelay, compare
from islanding.export.firmware.package import build_c_package
from islanding.features.extractor import FeatureExtractor, extract
from islanding.features.frames import NAMES
from islanding.features.health import Health
from islanding.models.protection.loading import with_default_codes
from islanding.models.settings import fixed_detector
from islanding.models.shipped import shipped_model
from islanding.records.errors import InputError
from islanding.records.io import write_record
from islanding.relay.detectors.classifiers import Forest, KernelMachine
from islanding.relay.detectors.detector import any_of
from islanding.relay.detectors.frequency_shape import Oscillation, SvdLda
from islanding.relay.detectors.nearest_pattern import FaultRestraint, NearestPattern, Patterns
from islanding.relay.detectors.nearest_window import NearestWindow
from islanding.relay.detectors.network import Layer
from islanding.relay.detectors.scored import Stage
from islanding.relay.detectors.summaries import Signal, Summaries
from islanding.relay.model_file import DETECTOR_CLASSES, Model, load_model
from islanding.relay.protection.protection import Protection
from islanding.simulator.events.event import run_event
from islanding.simulator.events.plan import plan_events
from islanding.simulator.feeder.files import load_feeder

RECOMMENDED = DATA / "recommended-format-1.json"
WINDOWS = np.zeros((3, 5, 10))
WINDOWS[1:, :, 0] = [[0.3], [2]]
SUMMARIES = Summaries(
    (Signal("angle_rate_hz", 0.05), Signal("log_voltage", 0.01)), 1, (Signal("runaway_pu", 1.0),), (0.05, 0.2, 0.5)
)
SUMMARY_COUNT = len(SUMMARIES.signal_of_input)
# The first dimension sums the magnitudes, and the second the signed values.
PROJECTION = Layer(np.repeat([[0, 0.3], [1, 0]], SUMMARY_COUNT, axis=0), np.array([0.1, -0.1]))
DETECTORS = {
    **{
        name: fixed_detector(PARAMS.recipe(name))
        for name in ("frequency_1", "rocof_4", "vector_shift", "voltage", "morphology")
    },
    "oscillation": Oscillation(0.05, 2.5, 0.05, 0.1),
    "svd_lda": SvdLda(0.05, 0.1667, np.eye(20)[10:], np.ones(10), 0.3, 0.05),
    "damicore": NearestWindow(5 / 60, np.array([1.0] + [50] * 9), WINDOWS, np.arange(3), 0.9, 3),
    "forest": Forest(
        (Stage(0.05, 0.6),),
        np.array([0]),
        np.array([0, -1, 2, -1, -1]),
        np.array([-0.2, 1, 0.9, 0.9, 0]),
        np.array([2, 0, 4, 0, 0]),
    ),
    "svm": KernelMachine(
        (Stage(0.1, -0.8),),
        np.eye(32)[2],
        np.array([0.1, 1, 0.1] + [1e3] * 29),
        np.zeros((1, 32)),
        np.array([-1.0]),
        0.1,
    ),
    "patterns": NearestPattern(
        (Stage(0.2, 1.0),),
        SUMMARIES,
        PROJECTION,
        islands=Patterns(np.array([[12.0, 2], [12, -2]]), np.array([0, 3.0])),
        others=Patterns(np.array([[0.0, 0], [4, 0], [40, 0]]), np.array([0, 1.0, 0])),
        interval_s=0.0333,
    ),
    "network": load_model(RECOMMENDED).detector,
    "shipped": shipped_model().detector,
}
DETECTORS["fast_patterns"] = replace(
    DETECTORS["patterns"],
    stages=(Stage(0.033, 0.8), Stage(0.4, 0.3)),
    interval_s=0.0167,
    far_distance=5.0,
    fault_restraint=FaultRestraint(0.9, 0.3, 4.0),
)
DETECTORS["scheme"] = any_of(DETECTORS["damicore"], DETECTORS["morphology"], DETECTORS["frequency_1"])


@pytest.fixture(scope="module")
def events():
    feeders = {name: load_feeder(name) for name in ONE_CAUSE.feeders}
    records = [run_event(slot, feeders[slot.feeder], ONE_CAUSE)[0] for slot in plan_events(ONE_CAUSE)[:60]]
    return [(record, extract(record)) for record in records]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "c"
    run("islanding", "export", "--detector", RECOMMENDED, "--target", "c", "-o", folder)
    return folder


@pytest.fixture(scope="module")
def relay(folder):
    return CRelay(folder)


def test_every_kind_and_index_is_covered():
    assert {detector.kind for detector in DETECTORS.values()} == set(DETECTOR_CLASSES)
    header = (ROOT / "relay/c/src/isl_measure.h").read_text()
    assert re.findall(r"^    ISL_(\w+),$", header, re.M) == [name.upper() for name in NAMES]


@pytest.mark.parametrize("name", DETECTORS)
def test_each_kind_trips_as_python_does(tmp_path, events, name, monkeypatch):
    # Compiling is most of this test. The others build with the Makefile's own flags.
    monkeypatch.setenv("CFLAGS", "-O1")
    relay = CRelay(build_c_package(Model(name, DETECTORS[name]), "", tmp_path / "c"))
    results = [relay.run(record) for record, _ in events]
    assert 0 < sum(result.trip_s is None for result in results) < len(results)
    assert {compare(DETECTORS[name], frames, c) for (_, frames), c in zip(events, results, strict=True)} == {"same"}
    assert all(c.trip_s in c.frames.time_s for c in results if c.trip_s is not None)


@pytest.mark.parametrize("name", sorted(set(DETECTORS) - {"network", "shipped", "forest", "svm", "scheme"}))
def test_each_kind_has_pythons_target_inside_a_relay(tmp_path, events, name, monkeypatch):
    """The other scored kinds measure their margin as `patterns` does. test_c_protection.py has a scheme."""
    monkeypatch.setenv("CFLAGS", "-O0")
    # Without elements, nothing trips before the detector.
    relay = Protection((replace(with_default_codes()[0], elements=()),), DETECTORS[name])
    c = CompleteCRelay(build_c_package(Model(name, relay), "", tmp_path / "c"))
    records = (record for record, frames in events if record.nominal_hz == 60 and DETECTORS[name].trip_s(frames))
    for record in islice(records, 3):
        assert parity(c, relay, record).differences == []
    assert c.trip.element == "detector"


def test_a_wrong_trip_is_not_passed_off_as_a_tie(relay, events):
    record, frames = next(event for event in events if DETECTORS["network"].trip_s(event[1]))
    assert compare(DETECTORS["network"], frames, replace(relay.run(record), trip_s=None)) == "different"


@given(st.sampled_from([50, 60]), st.sampled_from([720, 1000, 3200, 3840, 4800, 20000]), st.floats(-2, 2))
def test_the_indices_agree_at_any_rate(relay, nominal_hz, rate_hz, offset_hz):
    record = synthetic(nominal_hz, offset_hz, 1, 0.02, [(5, 0.03)], rate_hz, 0.4, noise=0.003)
    ours, theirs = relay.run(record).frames, extract(record)
    np.testing.assert_allclose(ours.time_s, theirs.time_s, atol=1 / rate_hz)
    for name in set(NAMES) - {"oscillation_hz"}:
        np.testing.assert_allclose(
            ours[name],
            theirs[name],
            rtol=1e-6,
            atol=2e-2 if re.search("_s$|df_dp|negative_imp", name) else 1e-4,
            err_msg=name,
        )


@pytest.mark.parametrize(
    ("filler", "flag"), [(np.nan, Health.INVALID), (np.inf, Health.INVALID), (0, Health.DEAD), (None, Health.CLIPPED)]
)
def test_health_is_flagged_alike_and_the_relay_recovers(relay, events, filler, flag):
    record, frames = next(e for e in events if (DETECTORS["network"].trip_s(e[1]) or 0) > 0.5 and e[0].nominal_hz == 60)
    full_scale_v = np.float32(1.02 * np.abs(record.voltage_v[:1000]).max())
    record = replace(record, voltage_v=record.voltage_v.copy(), current_a=record.current_a.copy())
    if filler is None:
        record.voltage_v.flat[np.argmax(record.voltage_v[:400])] = full_scale_v
    else:
        record.voltage_v[300:400] = record.current_a[300:400] = filler
    c = relay.run(record, full_scale_v)
    extractor, health = FeatureExtractor(record.nameplate, 3840, float(full_scale_v)), []
    for n in range(600):
        extractor.feed(record.voltage_v[n : n + 1], record.current_a[n : n + 1])
        health.append(extractor.health)
    assert c.health[:600].tolist() == health
    assert (set(health), health[-1]) == ({Health.OK, flag}, Health.OK)
    assert compare(DETECTORS["network"], extract(record), c) == "same"
    assert c.trip_s == pytest.approx(DETECTORS["network"].trip_s(frames), abs=0.05)


def test_nothing_drifts_in_an_hour(relay):
    ten_seconds = synthetic(60, offset_hz=0.1, unbalance=0.01, rate_hz=1000, duration_s=10)
    relay.run(ten_seconds)
    results = [relay.feed(ten_seconds) for _ in range(360)]
    assert results[-1].trip_s is None
    np.testing.assert_array_equal(results[-1].frames.time_s, results[2].frames.time_s)
    np.testing.assert_allclose(results[-1].frames.values, results[2].frames.values, atol=1e-4)


def test_bad_settings_are_refused(relay):
    with pytest.raises(InputError, match="status 3"):
        relay.run(replace(synthetic(), sample_rate_hz=100))


def test_every_kind_is_clean_under_the_sanitizers(tmp_path):
    everything = Model("everything", any_of(*DETECTORS.values()))
    folder = build_c_package(everything, "", tmp_path / "c")
    assert "self-test passed" in run("make", "sanitize", cwd=folder).stdout
    record = synthetic(ramp_hz_s=3)
    write_record(tmp_path / "r.csv", record)
    flags = ["--kv", 10, "--mva", 1, "--hz", 60]
    replayed = json.loads(run(folder / "build/replay-sanitized", tmp_path / "r.csv", *flags).stdout)
    assert replayed["trip_s"] == pytest.approx(everything.detector.trip_s(extract(record)), abs=1e-6)
    (tmp_path / "r.csv").write_text("time_s,va,vb,vc,ia,ib,ic\n0,1,2\n")
    assert (
        "line 2: expected seven numbers"
        in run(folder / "build/replay-sanitized", tmp_path / "r.csv", *flags, ok=False).stderr
    )


def test_the_replay_decides_a_records_last_frame(folder, events, tmp_path):
    record, frames = next(event for event in events if DETECTORS["network"].trip_s(event[1]))
    trip_s = DETECTORS["network"].trip_s(frames)
    end = round(trip_s * record.sample_rate_hz) + 1
    write_record(
        tmp_path / "r.csv", replace(record, voltage_v=record.voltage_v[:end], current_a=record.current_a[:end])
    )
    run("make", "build/replay", "CFLAGS=-O0", cwd=folder)
    flags = ["--kv", record.kv, "--mva", record.mva, "--hz", record.nominal_hz]
    replayed = json.loads(run(folder / "build/replay", tmp_path / "r.csv", *flags).stdout)
    assert replayed["trip_s"] == pytest.approx(trip_s, abs=1e-6)


def test_the_self_test_can_fail(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "c", ignore=shutil.ignore_patterns("build"))
    source = tmp_path / "c/src/isl_phasors.c"
    source.write_text(source.read_text().replace("120.0f /", "110.0f /"))
    assert "FAILED" in run("make", "test", "CFLAGS=-O0", cwd=tmp_path / "c", ok=False).stdout


def test_the_relay_needs_only_maths_and_has_no_globals(tmp_path):
    """A complete relay holds all the sources."""
    folder = build_c_package(Model("all", Protection(with_default_codes(), DETECTORS["scheme"])), "", tmp_path / "c")
    run(
        "cc",
        "-std=c99",
        "-O1",
        "-fno-pic",
        "-fno-stack-protector",
        "-r",
        "-nostdlib",
        *folder.glob("src/*.c"),
        "-o",
        tmp_path / "all.o",
    )
    symbols = [line.split()[-2:] for line in run("nm", tmp_path / "all.o").stdout.splitlines()]
    assert {kind.upper() for kind, _ in symbols} <= set("TRU")
    maths = ["acos", "asinh", "atan2", "ceil", "cos", "exp", "log", "sin", "sincos", "sqrt", "tan", "tanh"]
    assert {name for kind, name in symbols if kind == "U"} <= {f"{name}f" for name in maths}


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs Debian's gcc-arm-none-eabi")
def test_recommended_fits_a_cortex_m4(folder):
    text, data, bss = map(int, run("make", "--silent", "cortex-m4", cwd=folder).stdout.splitlines()[-1].split()[:3])
    assert 80_000 < text + data < 256_000
    assert data + bss < 32_000


def test_a_large_model_and_a_folder_in_use_are_refused(tmp_path):
    model = load_model(RECOMMENDED)
    with pytest.raises(InputError, match=r"holds \d+ kB of data, over the limit of 20 kB"):
        build_c_package(model, "", tmp_path / "c", max_flash_kb=20)
    (tmp_path / "mine.c").write_text("mine")
    with pytest.raises(InputError, match=r"holds mine\.c"):
        build_c_package(model, "", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.c"]
