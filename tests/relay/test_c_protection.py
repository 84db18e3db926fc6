"""The complete relay in C against the Python one: targets, alarms, inputs and settings."""

import json
import math
import re
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from instrument_faults import FAULTS, damaged
from waves import BALANCED, injected, noisy

import islanding
from c_parity import RESET, TRANSFER_TRIP, CompleteCRelay, c_settings, parity
from c_relay import quick_to_reconnect, resampled
from helpers import ROOT, run
from islanding.export.firmware.package import build_c_package
from islanding.models import load_settings
from islanding.models.protection.loading import with_default_codes
from islanding.models.shipped import shipped_model, shipped_relay
from islanding.records.errors import InputError
from islanding.records.io import write_record
from islanding.relay import Model, Protection, load_model
from islanding.relay.protection.protection import observe
from islanding.relay.protection.settings import FUNCTIONS, Element

RELAY, GRID_CODE = shipped_relay().detector, Protection(with_default_codes())
CODES = {60: "ieee1547-iii", 50: "g99-hv"}
REST = {"s": 0.3}
RATINGS = ["--kv", 10, "--mva", 1]
#: For each device number: its pickup, and a change of the waves that passes it. Frequencies count from nominal.
INJECTIONS = {
    "27": (0.8, {"v": [1, 0.6, 0.9]}),
    "27P": (0.5, {"v": 0.4}),
    "59": (1.1, {"v": [np.exp(1j * np.pi / 3), 1, 1]}),
    "59N": (0.3, {"v": 1 - BALANCED.conj(), "i": 0.6}),
    "81U": (-1, {"hz": -3}),
    "81O": (1, {"hz": 1.5}),
    "81R": (1, {"hz_s": -1.4}),
    "78": (10, {"v": np.exp(0.3j)}),
    "46": (0.2, {"i": 0.6 + 0.18 * BALANCED}),
    "46BC": (0.1, {"v": [1, 0.95, 0.9], "i": np.array([1, -0.5, -0.5]) / BALANCED}),
    "47": (0.1, {"v": [0.4, 1, 1]}),
    "47S": (0.01, {"v": [1, 1, 0.9 * np.exp(0.1j)], "s": 1.8}),
}


def compiled(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CFLAGS", "-O0")  # compiles faster
        return CompleteCRelay(folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relay") / "c"
    run("islanding", "export", "--target", "c", "-o", folder, cwd=folder.parent)
    return folder


@pytest.fixture(scope="module")
def c(folder):
    return compiled(folder)


@pytest.fixture(scope="module")
def elements_folder(tmp_path_factory):
    return build_c_package(Model("grid_code", GRID_CODE), "", tmp_path_factory.mktemp("grid_code") / "c")


@pytest.fixture(scope="module")
def elements(elements_folder):
    return compiled(elements_folder)


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    """The replay of `relay` with two more detectors in it, and that relay."""
    folder = tmp_path_factory.mktemp("sanitized") / "c"
    names = ["--detector", "relay", "--detector", "rocof_1", "--detector", "vector_shift"]
    run("islanding", "export", *names, "--target", "c", "-o", folder, cwd=folder.parent)
    run("make", "build/replay-sanitized", cwd=folder)
    return folder / "build/replay-sanitized", load_model(folder / "model.json").detector


@cache
def simulated(feeder, event):
    return islanding.simulate(feeder, event, at_s=0.6, duration_s=2.2, dp_pu=-0.1, snr_db=60)


def only(nominal_hz, *elements, **changes):
    return Protection((replace(load_settings(CODES[nominal_hz]), elements=elements, **changes),))


def agreed(*arguments, **keywords):
    found = parity(*arguments, **keywords)
    assert found.differences == [], found
    return found


@pytest.mark.parametrize("rate_hz", [600, 1000, 3840, 15360])
@pytest.mark.parametrize("feeder", ["gomes", "cable20"])
def test_simulated_events_have_pythons_targets(c, feeder, rate_hz):
    island, fault = (agreed(c, RELAY, resampled(simulated(feeder, event), rate_hz)) for event in ("island", "fault"))
    assert (island.c_trip.element, island.c_trip.pickup) == ("detector", 0)
    assert island.c_trip.measured > 0
    assert fault.alarms == []


@pytest.mark.parametrize(("nominal_hz", "per_cycle"), [(60, 64), (50, 9.7), (60, 33.3), (50, 256)])
@pytest.mark.parametrize("device", FUNCTIONS)
def test_every_device_number_has_pythons_target(elements, device, nominal_hz, per_cycle):
    pickup, change = INJECTIONS[device]
    if "hz" in change:
        pickup, change = nominal_hz + pickup, {"hz": nominal_hz + change["hz"]}
    relay = only(nominal_hz, Element(f"{device}-x", pickup, 0 if device == "78" else 0.1), voltages="both")
    record = noisy(injected(REST, {"s": 0.4} | change, nominal_hz=nominal_hz, per_cycle=per_cycle), 1e-4)
    trip = agreed(elements, relay, record, as_exported=False).c_trip
    assert trip.element == f"{device}-x"
    assert trip.time_s > REST["s"]


@pytest.mark.parametrize(
    ("feeder", "event", "from_s", "rate_hz"), [("gomes", "quiet", 0.3, 1000), ("cable20", "island", 0, 3200)]
)
@pytest.mark.parametrize("fault", FAULTS)
def test_every_instrument_fault_has_pythons_alarms(c, fault, feeder, event, from_s, rate_hz):
    record = damaged(resampled(simulated(feeder, event), rate_hz), FAULTS[fault], from_s, phase=len(fault) % 3)
    found = agreed(c, quick_to_reconnect(RELAY), record, as_exported=False)
    assert bool(found.alarms) == (fault != "none")


@given(st.integers(0, 10**6))
def test_any_run_of_disturbances_faults_and_inputs_is_pythons(elements, seed):
    rng = np.random.default_rng(seed)
    nominal_hz = int(rng.choice([50, 60]))
    changes = [{"v": rng.uniform(0, 1.3, 3)}, {"hz": nominal_hz + rng.uniform(-4, 4)}, {"i": rng.uniform(-1, 1, 3)}]
    stretches = [each | {"s": rng.uniform(0.05, 0.4)} for each in rng.permutation([*changes, {}, {}, {"v": 0}])]
    # The C takes the rate in single precision, which holds a whole number exactly.
    rate_hz = rng.integers(540, 2400)
    record = noisy(injected(REST, *stretches, nominal_hz=nominal_hz, per_cycle=rate_hz / nominal_hz))
    record = damaged(record, FAULTS[rng.choice(list(FAULTS))], rng.uniform(0, 0.6), int(rng.integers(3)))
    for filler in (np.nan, np.inf, -1e30):
        start = rng.integers(len(record.voltage_v))
        record.voltage_v[start : start + rng.integers(1, 7), rng.integers(3)] = filler
    code = load_settings(CODES[nominal_hz])
    relay = only(
        nominal_hz,
        *(replace(each, delay_s=rng.uniform(0.05, 0.5)) for each in code.elements),
        reconnection=replace(code.reconnection, delay_s=0.05),
        voltages=rng.choice(["to_ground", "between_phases", "both"]),
        blind_trip_s=rng.choice([None, 0.2]),
        plant_can_import=bool(rng.integers(2)),
    )
    inputs = np.zeros(len(record.voltage_v), np.uint8)
    inputs[rng.integers(len(inputs), size=3)] = [TRANSFER_TRIP, RESET, RESET]
    agreed(elements, relay, record, as_exported=False, inputs=inputs, checks=8)


def test_the_transfer_trip_latches_and_holds_back_the_permissive(c):
    record, inputs = noisy(injected({"s": 1.5})), np.zeros(1440, np.uint8)
    inputs[400:500], inputs[450], inputs[1000] = TRANSFER_TRIP, TRANSFER_TRIP + RESET, RESET
    relay = quick_to_reconnect(RELAY)
    assert agreed(c, relay, record, as_exported=False, inputs=inputs, checks=30).has_permitted
    c.start(record, c_settings(relay.settings_at(60)))
    outputs = c.outputs(record, inputs)
    assert np.flatnonzero(outputs["tripped"]).tolist() == list(range(400, 1000))
    permitted = np.flatnonzero(outputs["may_reconnect"])
    assert 399 in permitted
    assert (permitted[permitted >= 400][0] - 500) / 960 == pytest.approx(0.21, abs=0.01)


def test_a_frame_that_is_still_being_worked_on_takes_the_target_from_a_later_cause(c):
    record = simulated("gomes", "island")
    sample = round(agreed(c, RELAY, record).c_trip.time_s * record.sample_rate_hz)
    for later, element in ((0, "transfer_trip"), (1, "detector")):
        inputs = np.uint8(np.arange(len(record.voltage_v)) == sample + later)
        assert agreed(c, RELAY, record, inputs=inputs).c_trip.element == element


def test_timers_of_300_s_run_out_on_time_and_nothing_drifts(elements):
    """IEEE 1547 clears 61.5 Hz in 300 s, and permits a reconnection after 300 s."""
    healthy, high = (injected({"s": 10, "hz": hz}, per_cycle=10) for hz in (60, 61.5))
    elements.start(healthy)
    permitted = np.concatenate([elements.outputs(healthy)["may_reconnect"] for _ in range(31)])
    assert np.argmax(permitted) / 600 == pytest.approx(300.04, abs=0.01)
    for _ in range(31):
        elements.outputs(high)
    assert (elements.trip.element, elements.trip.required) == ("81O-1", True)
    assert 300 - 0.1 < elements.trip.time_s - 310 < 300 - 0.05
    assert elements.trip.measured == pytest.approx(61.5, abs=1e-3)


def test_the_exported_settings_choose_the_code_by_the_frequency(c, elements):
    for nominal_hz, alone in ((60, "27-2"), (50, "27-1")):
        dead = injected(REST, {"s": 2.6, "v": 0}, nominal_hz=nominal_hz)
        assert agreed(elements, GRID_CODE, dead).c_trip.element == alone
        assert agreed(c, RELAY, dead).c_trip.element == "27P-1"


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("name", b"", "name"),
        ("name", b"x" * 12, "name"),
        ("device", 12, "device"),
        ("role", 4, "role"),
        *(("pickup", value, "cannot be meant") for value in (120, -1, math.nan, math.inf)),
        ("pickup", 0.9, "healthy grid"),
        *(("delay_s", value, "delay_s") for value in (-1, 3601, math.nan)),
        ("min_voltage_pu", math.nan, "min_voltage_pu"),
        ("max_unbalance_pu", -1, "max_unbalance_pu"),
        ("nominal_hz", 55, "nominal_hz"),
        ("voltages", 3, "voltages"),
        *(("rocof_window_s", value, "rocof_window_s") for value in (0, 0.6, math.nan)),
        *(("blind_trip_s", value, "blind_trip_s") for value in (-math.inf, math.nan)),
        ("reconnection", (1.1, 0.9, 59, 61, 1), "lower limit first"),
        ("element_count", 33, "room for 32"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(elements, field, value, cause):
    settings, record = c_settings(only(60, Element("27", 0.5, 1), Element("59", 1.2, 1)).settings[0]), injected(REST)
    is_general = hasattr(settings, field)
    setattr(settings if is_general else settings.elements[1], field, value)
    fault, place = elements.fault_of(settings)
    assert cause in fault
    assert place == (-1 if is_general else 1)
    with pytest.raises(InputError, match="status 6"):
        elements.start(record, settings)
    after = elements.outputs(record, TRANSFER_TRIP)[-1]
    assert (after["tripped"], after["may_reconnect"], after["alarms"]) == (False, False, 1 << 6)


def test_settings_for_another_frequency_and_too_many_elements_are_refused(elements, tmp_path):
    with pytest.raises(InputError, match="status 5"):
        elements.start(injected(REST), c_settings(load_settings("g99-lv")))
    crowded = only(60, *(Element(f"27-{stage}", 0.5, 1) for stage in range(33)))
    with pytest.raises(InputError, match="33 elements, and the C relay has room for 32"):
        build_c_package(Model("crowded", crowded), "", tmp_path / "c")


def replayed(program, record, path, *flags, ok=True):
    write_record(path, record)
    result = run(program, path, *RATINGS, "--hz", record.nominal_hz, *flags, ok=ok)
    return json.loads(result.stdout) if ok else result.stderr


@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("fault", ["none", "a VT fuse blown", "three CTs open", "half a cycle of NaN in three"])
def test_the_replay_prints_pythons_target_and_alarms_under_the_sanitizers(sanitized, tmp_path, fault, nominal_hz):
    program, relay = sanitized
    waves = injected({"s": 2.3}, {"s": 0.4, "hz_s": 9, "v": np.exp(0.5j)}, nominal_hz=nominal_hz)
    record = damaged(noisy(waves), FAULTS[fault], 0.3, phase=2)
    observed = observe(record, relay.settings_at(nominal_hz))
    trip, printed = observed.trip(relay.detector), replayed(program, record, tmp_path / "r.csv")
    expected = {name: value for name, value in vars(trip).items() if name != "time_s"}
    assert {name: printed[name] for name in expected} == pytest.approx(expected, abs=2e-3)
    assert printed["trip_s"] == pytest.approx(trip.time_s, abs=1 / record.sample_rate_hz)
    assert printed["alarms"] == [alarm.name for alarm in observed.alarms(has_detector=True)]


def test_the_replay_takes_settings_without_compiling(sanitized, tmp_path):
    def trip_with(*assignments, ok=True):
        flags = [word for assignment in assignments for word in ("--set", assignment)]
        return replayed(sanitized[0], injected({"s": 2.2, "v": [1, 1, 0.85]}), tmp_path / "r.csv", *flags, ok=ok)

    assert trip_with()["trip_s"] is None
    quick = trip_with("27-1.delay_s=0.5", "rocof_window_s=0.5", "blind_trip_s=off")
    assert (quick["element"], quick["phase"], quick["required"]) == ("27-1", "C", False)
    assert (quick["trip_s"], quick["measured"]) == pytest.approx((0.53, 0.85), abs=0.005)
    assert trip_with("27-1.delay_s=0.5", "voltages=between_phases")["trip_s"] is None
    assert trip_with("27-1.delay_s=0.5", "27-1=off")["trip_s"] is None
    assert trip_with("reconnect.lowest_pu=0.8", "reconnect.delay_s=1")["may_reconnect"]
    assert "27-1: its pickup cannot be meant" in trip_with("27-1.pickup=88", ok=False)
    assert "give a number" in trip_with("27-1.pickup=0,8", ok=False)
    assert re.search("no such key.* 27-1 ", trip_with("27-9.pickup=0.8", ok=False))


def test_the_self_test_covers_a_dead_bus_a_fault_and_the_targets(elements_folder, tmp_path):
    """Each slip here leaves the trip's time as it was."""
    folder = shutil.copytree(elements_folder, tmp_path / "c", ignore=shutil.ignore_patterns("build"))
    for name, right, wrong in (
        ("isl_elements.c", '"A", "B", "C", "AB"', '"C", "B", "A", "BA"'),
        ("isl_supervision.c", "[ISL_REVERSED_CT] = findings->repairs.is_negated", "[ISL_REVERSED_CT] = 0"),
    ):
        source = folder / "src" / name
        source.write_text(source.read_text().replace(right, wrong))
    printed = run("make", "test", "CFLAGS=-O0", cwd=folder, ok=False).stdout
    assert re.findall(r"(\d+) differences", printed) == list("0001111")


def test_a_detector_alone_replaces_a_relay_and_takes_none_of_its_sources(elements_folder, tmp_path):
    folder = shutil.copytree(elements_folder, tmp_path / "c")
    build_c_package(shipped_model(), "", folder)
    sources = {path.name for path in (ROOT / "relay/c/src").iterdir()}
    assert {path.name for path in (folder / "src").iterdir()} == sources | {"isl_model.c", "isl_model.h"}


@pytest.mark.parametrize(("drift_deg", "element"), [(0, None), (8, "47S")])
def test_a_step_that_lags_counts_only_if_it_wanders(elements, drift_deg, element):
    angles_rad = np.radians(np.linspace(-10, -10 - drift_deg, 36))
    record = injected(REST, *({"s": 0.05, "v": [1, np.exp(1j * angle), 1]} for angle in angles_rad))
    trip = agreed(elements, only(60, Element("47S", 0.01, 0.2)), noisy(record, 1e-4), as_exported=False).c_trip
    assert (trip and (trip.element, trip.phase)) == (element and (element, "B"))
