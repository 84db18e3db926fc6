"""The elements, the targets and the relay's inputs, on injected waves and simulated islands."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from waves import BALANCED, fed, injected, noisy, relay_for

import islanding
from islanding.features import extract
from islanding.models import load_settings
from islanding.models.shipped import shipped_relay
from islanding.records.errors import InputError
from islanding.relay import Model, Protection, RocofRelay, load_model, save_model
from islanding.relay.protection.comparison import Comparison
from islanding.relay.protection.protection import observe
from islanding.relay.protection.settings import Element
from islanding.simulator.actions import Fault, Open
from islanding.simulator.feeder.files import load_feeder
from islanding.simulator.instrument import sample
from islanding.simulator.solver.simulation import simulate

RELAY = shipped_relay().detector
CODES = {code: Protection((load_settings(code),)) for code in ("ieee1547-ii", "ieee1547-iii", "g99-hv")}
REST = {"s": 0.5}


def only(*elements, code="ieee1547-iii", **changes):
    return Protection((replace(load_settings(code), elements=elements, **changes),))


def last_measured(relay, record):
    return observe(record, relay.settings[0]).seen.measured[-1]


@given(
    # A set that starts more lopsided than this is taken for a blown fuse.
    st.lists(st.floats(0.85, 1.15), min_size=3, max_size=3),
    st.lists(st.floats(-0.1, 0.1), min_size=3, max_size=3),
    st.floats(-0.06, 0.06),
    st.floats(12, 200),
    st.sampled_from(["ieee1547-iii", "g99-hv"]),
)
def test_the_quantities_are_fortescues_at_any_rate_and_frequency(sizes, angles_rad, offset_pu, per_cycle, code):
    relay = only(*(Element(n, 9, 1) for n in ("27", "59", "59N", "27P", "47", "81U")), code=code, voltages="both")
    nominal_hz = relay.settings[0].nominal_hz
    factors, hz = np.multiply(sizes, np.exp(1j * np.array(angles_rad))), nominal_hz * (1 + offset_pu)
    record = injected({"s": 0.2, "v": factors, "hz": hz}, nominal_hz=nominal_hz, per_cycle=per_cycle)
    phases = factors * BALANCED
    voltages = np.abs([*phases, *(phases - np.roll(phases, 1)) / np.sqrt(3)])
    zero, positive, negative = np.abs(np.fft.ifft(phases))
    *measured_pu, measured_hz = last_measured(relay, record)
    assert measured_pu == pytest.approx([voltages.min(), voltages.max(), zero, positive, negative], abs=0.005)
    assert measured_hz == pytest.approx(hz, abs=0.03)


def test_harmonics_and_an_offset_move_no_reading():
    record = injected({"s": 0.2}, per_cycle=33.3)
    fifth = 0.2 * injected({"s": 0.2, "hz": 300}, per_cycle=33.3).voltage_v
    relay = only(Element("27", 0, 1), Element("59", 9, 1), Element("81U", 0, 1))
    distorted = replace(record, voltage_v=record.voltage_v + fifth + [900, 0, -300])
    assert last_measured(relay, distorted) == pytest.approx([1, 1, 60], abs=0.002)


@pytest.mark.parametrize("left_pu", [0, 0.03, 0.3])
@pytest.mark.parametrize(
    ("code", "element", "earliest_s", "latest_s"),
    [("ieee1547-ii", "27-2", 0.05, 0.11), ("ieee1547-iii", "27-2", 1.85, 1.95), ("g99-hv", "27-1", 2.5, 2.55)],
)
def test_a_dead_or_collapsed_bus_is_an_undervoltage(code, element, earliest_s, latest_s, left_pu):
    record = injected(REST, {"s": 4, "v": left_pu}, nominal_hz=CODES[code].settings[0].nominal_hz)
    relay = fed(CODES[code], record)
    assert (relay.trip.element, relay.trip.required, relay.alarms) == (element, True, [])
    assert relay.trip.measured == pytest.approx(left_pu, abs=0.002)
    assert earliest_s <= relay.trip_s - 0.5 <= latest_s
    assert replace(CODES[code], detector=RELAY.detector).trip_s(extract(record)) <= relay.trip_s


def test_no_restart_clears_a_running_timer():
    low, dead = {"s": 0.3, "v": 0.3}, {"s": 0.2, "v": 0}
    record = injected(REST, *[low, dead] * 6)
    record.voltage_v[1000:1060] = record.current_a[1500:1530] = np.nan
    assert len(extract(record).stretches()) > 5
    unbroken = fed(CODES["ieee1547-iii"], injected(REST, {"s": 3, "v": 0.3}))
    assert fed(CODES["ieee1547-iii"], record).trip_s == unbroken.trip_s


def test_a_timer_of_300_s_keeps_no_frames():
    second = injected({"s": 1, "hz": 58}, per_cycle=12)
    voltage_v, current_a = (np.tile(samples, (20, 1)) for samples in (second.voltage_v, second.current_a))
    relay, sizes = relay_for(CODES["ieee1547-iii"], second), []
    while relay.feed(voltage_v, current_a) is None and len(sizes) < 16:
        sizes.append(len(pickle.dumps(relay)))
    assert relay.trip.element == "81U-1"
    assert 299.8 < relay.trip_s <= 300 - 0.05
    assert max(sizes) < min(sizes) + 100 < 100_000


@pytest.mark.parametrize(
    ("element", "change", "phase", "measured"),
    [
        (Element("27", 0.8, 0.1), {"v": [1, 0.6, 1]}, "B", 0.6),
        (Element("59", 1.1, 0.1), {"v": [1, 1, 1.3]}, "C", 1.3),
        (Element("59", 1.1, 0.1), {"v": [np.exp(1j * np.pi / 3), 1, 1]}, "AB", 2 / np.sqrt(3)),
        (Element("59N", 0.3, 0.1), {"v": 1 - BALANCED.conj(), "i": 0.6}, None, 1),
        (Element("81O", 61, 0.1), {"hz": 61.5}, None, 61.5),
        (Element("81U", 59, 0.1), {"hz": 57}, None, 57),
        (Element("81R", 1, 0.3), {"hz_s": -1.4}, None, 1.4),
        (Element("47", 0.1, 0.1), {"v": [0.4, 1, 1]}, None, 0.2),
        (Element("46", 0.2, 0.1), {"i": 0.6 + 0.18 * BALANCED}, None, 0.3),
    ],
    ids=lambda value: value.name if isinstance(value, Element) else "",
)
def test_a_trip_has_its_target(element, change, phase, measured):
    relay = only(element)
    trip = fed(relay, injected(REST, {"s": 0.7, **change})).trip
    assert (trip.element, trip.phase, trip.pickup, trip.required) == (element.name, phase, element.pickup, False)
    assert trip.measured == pytest.approx(measured, abs=0.005)
    assert element.delay_s < trip.time_s - 0.5 < element.delay_s + 0.11
    assert fed(relay, injected(REST, {"s": 0.7 * element.delay_s, **change})).trip is None


@pytest.mark.parametrize(("shift_deg", "trips"), [(9, False), (11, True), (-11, True)])
def test_vector_shift_sees_a_jump_and_no_steady_frequency(shift_deg, trips):
    record = injected({"s": 0.503, "hz": 57}, {"s": 0.3, "hz": 57, "v": np.exp(1j * np.radians(shift_deg))})
    assert (fed(only(Element("78", 10, 0)), record).trip is not None) == trips


@pytest.mark.parametrize(("voltages", "trips"), [("to_ground", True), ("both", True), ("between_phases", False)])
def test_an_earth_fault_on_an_unearthed_network_counts_only_to_ground(voltages, trips):
    relay = Protection((replace(load_settings("ieee1547-iii"), voltages=voltages),))
    after = fed(relay, injected(REST, {"s": 3, "v": 1 - BALANCED.conj(), "i": 0.6}))
    assert (after.trip is not None, after.alarms) == (trips, [])


@pytest.mark.parametrize("turn", range(3))
@pytest.mark.parametrize(
    ("change", "element"),
    [
        # The transformer rebuilds the voltage, and the other two phases carry the lost one's power.
        ({"i": 0.6 * (1 - BALANCED.conj())}, "46BC"),
        ({"i": 0.6 * (1 - BALANCED)}, "46"),
        ({"v": [0.9 * np.exp(0.1j), 1, 1], "i": 0.6}, "47S"),
    ],
)
def test_an_open_phase_trips_within_2_s(change, element, turn):
    change = {key: np.roll(factors, turn) if np.ndim(factors) else factors for key, factors in change.items()}
    relay = fed(CODES["ieee1547-iii"], noisy(injected(REST, {"s": 2, **change})))
    assert (relay.trip.element, relay.alarms) == (element, [])
    assert relay.trip.phase == (None if element == "46" else "ABC"[turn])
    assert relay.trip_s - 0.5 < 2 - 0.05


@pytest.mark.parametrize("factors", [[0.55, 1, 1], [1, 0.85, 1], [1, 0.55, 0.55], [1, 1, 1.18]])
def test_the_open_phase_elements_ride_through_long_unbalanced_sags(factors):
    # A machine answers the negative sequence through a reactance of 0.2 pu.
    negative = np.fft.ifft(np.multiply(factors, BALANCED))[2]
    sag = {"s": 9, "v": factors, "i": 0.8 + 5j * negative * BALANCED}
    assert fed(RELAY, noisy(injected({"s": 0.5, "i": 0.8}, sag, {"s": 3, "i": 0.8}))).trip is None


@pytest.mark.parametrize("jump_deg", [-60, -20, -5, 3, 5, 20, 60])
def test_a_lasting_jump_of_one_phase_is_no_open_phase(jump_deg):
    record = injected(REST, {"s": 2.2, "v": [1, np.exp(1j * np.radians(jump_deg)), 1]})
    assert fed(CODES["ieee1547-iii"], record).trip is None


def test_a_spike_in_the_first_reading_is_no_open_phase():
    for place in range(8, 16):
        record = injected({"s": 2})
        record.voltage_v[place, 0] += 9000
        assert fed(CODES["ieee1547-iii"], record).trip is None


def test_a_simulated_open_phase_is_cleared():
    record = islanding.simulate("ieee34", "open_phase", dp_pu=-0.3, duration_s=2.6, snr_db=60)
    assert 0.5 < RELAY.trip_s(extract(record)) < 2.5


@pytest.mark.parametrize("name", ["gomes", "cable20"])
@pytest.mark.parametrize("fault_type", ["BC", "ABC"])
def test_an_island_with_its_fault_still_burning_is_ended(name, fault_type):
    feeder = load_feeder(name)
    actions = [Fault(feeder.relay_meter.bus, fault_type, 0.5, 0.5), Open(feeder.breakers[0].name, 0.6)]
    assert 0.6 < RELAY.trip_s(extract(sample(simulate(feeder, actions, 2.7)))) < 2.6


@pytest.mark.parametrize("name", ["gomes", "cable20"])
def test_a_small_unit_under_a_large_load_is_ended(name):
    feeder = load_feeder(name)
    unit = feeder.protected
    feeder = feeder.with_protected(mva=unit.mva / 15, p_mw=unit.p_mw / 15, q_mvar=0.0)
    assert 0.5 < RELAY.trip_s(extract(sample(simulate(feeder, [Open(feeder.breakers[0].name, 0.5)], 2.6)))) < 2.5


def test_a_backup_runs_only_beside_a_detector():
    record = injected(REST, {"s": 1.9, "v": 0}, nominal_hz=50)
    blind_detector = RocofRelay(threshold_hz_s=1e6, delay_s=0, window_s=0.1)
    trip = fed(replace(CODES["g99-hv"], detector=blind_detector), record).trip
    assert (trip.element, trip.required) == ("27P-1", False)
    assert fed(CODES["g99-hv"], record).trip is None


def test_a_detectors_trip_has_a_target_too():
    relay = replace(CODES["ieee1547-iii"], detector=RocofRelay(threshold_hz_s=0.5, delay_s=0.2, window_s=0.05))
    trip = fed(relay, injected(REST, {"s": 0.6, "hz_s": 0.8})).trip
    assert (trip.element, trip.pickup, trip.required) == ("detector", 0.5, False)
    assert trip.measured == pytest.approx(0.8, abs=0.02)


def test_the_transfer_trip_latches_until_a_reset():
    record = injected(REST)
    relay, flags = relay_for(RELAY, record), np.arange(480) == 96
    assert relay.feed(record.voltage_v, record.current_a, flags) == 0.1
    assert relay.feed(record.voltage_v, record.current_a) == 0.1
    assert relay.trip.element == "transfer_trip"
    relay.reset()
    assert relay.feed(record.voltage_v, record.current_a) is None
    with pytest.raises(InputError, match="one a sample"):
        relay.feed(record.voltage_v, record.current_a, flags[:9])


def test_a_reset_does_not_hide_a_cause_that_stands():
    record = injected({"s": 0.5, "v": 1.3})
    relay = fed(RELAY, record)
    relay.reset()
    assert 0.5 < relay.feed(record.voltage_v, record.current_a) < 0.51


def test_the_permissive_waits_20_s_from_the_trip_and_from_any_break():
    second, low = injected({"s": 1}, nominal_hz=50), injected({"s": 0.2, "v": 0.7}, nominal_hz=50)
    relay = relay_for(CODES["g99-hv"], second)

    def after(seconds):
        relay.feed(np.tile(second.voltage_v, (seconds, 1)), np.tile(second.current_a, (seconds, 1)))
        return relay.may_reconnect

    assert [after(20), after(1)] == [False, True]
    relay.feed(second.voltage_v, second.current_a, np.arange(800) == 799)
    assert [relay.may_reconnect, after(19)] == [False, False]
    relay.feed(low.voltage_v, low.current_a)
    assert [after(20), after(1)] == [False, True]


def test_an_idle_plant_neither_trusts_nor_reconnects_to_a_missing_phase():
    relay = fed(CODES["g99-hv"], injected({"s": 21, "v": [0, 1, 1], "i": 0}, nominal_hz=50))
    assert (relay.trip.element, relay.may_reconnect) == ("27-1", False)


@given(st.integers(0, 999))
def test_the_size_of_the_blocks_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    change = [{"v": 1.3}, {"hz": 55}, {"hz_s": 9}, {"v": 0.8, "hz_s": -4}][seed % 4]
    record = noisy(injected({"s": 0.25}, {"s": 0.3, **change}, per_cycle=rng.uniform(14, 70)))
    count = len(record.voltage_v)
    record.current_a[count // 5 :, seed % 3] *= rng.choice([-1, 0, 1])
    for start in rng.integers(count, size=3):
        record.voltage_v[start : start + rng.integers(1, 6), rng.integers(3)] = np.nan
    whole, relay = RELAY.observe(extract(record)).trip(RELAY.detector), relay_for(RELAY, record)
    cuts = np.sort(rng.integers(count, size=12))
    for block in zip(np.split(record.voltage_v, cuts), np.split(record.current_a, cuts), strict=True):
        relay.feed(*block)
    assert relay.alarms == fed(RELAY, record).alarms
    assert (relay.trip is None) == (whole is None)
    if whole:
        assert (relay.trip.element, relay.trip_s) == (whole.element, pytest.approx(whole.time_s))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_detectors_time_in_a_relay_is_that_of_the_relay_that_holds_it(sign):
    record = islanding.simulate("cable20", snr_db=60, duration_s=1.5)
    frames = extract(replace(record, current_a=sign * record.current_a))
    times = Comparison(frames, Protection(RELAY.settings)).times_of(RELAY.detector)
    assert 0.5 < times.in_relay_s == RELAY.trip_s(frames) < 0.7
    assert (times.trip_s == times.in_relay_s) == (sign == 1)


def test_a_relay_refuses_another_frequency_and_frames_without_samples():
    with pytest.raises(InputError, match="60 Hz, and the settings are for g99-hv at 50 Hz"):
        fed(CODES["g99-hv"], injected(REST))
    with pytest.raises(InputError, match="reads the samples"):
        RELAY.trip_s(extract(injected(REST)).without_samples())


@pytest.mark.parametrize("relay", [RELAY, CODES["g99-hv"]])
def test_a_relays_model_file_is_read_back_whole(relay, tmp_path):
    save_model(tmp_path / "relay.json", Model("mine", relay))
    record = injected(REST, {"s": 1, "hz_s": -8}, nominal_hz=50)
    stored = load_model(tmp_path / "relay.json").detector
    assert stored.settings == relay.settings
    assert fed(stored, record).trip == fed(relay, record).trip is not None
    assert '"format_version":4' in (tmp_path / "relay.json").read_text()
