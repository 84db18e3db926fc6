"""Faults in the instruments, put into simulated records."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from instrument_faults import FAULTS, damaged
from waves import fed, injected, noisy

import islanding
from islanding.features import extract
from islanding.models.shipped import shipped_relay
from islanding.relay.protection.bridge import Bridge

RELAY = shipped_relay().detector
#: Each fault's alarm, its channels if it is in phase B, and whether it leaves the relay blind.
EXPECTED = {
    "three CTs reversed": ("reversed_ct", "ia ib ic", False),
    "one CT reversed": ("reversed_ct", "ib", False),
    "three CTs open": ("open_ct", "ia ib ic", False),
    "one CT open": ("open_ct", "ib", False),
    "a VT fuse blown": ("loss_of_potential", "vb", False),
    "the same, fed back to half": ("loss_of_potential", "vb", False),
    "a voltage stuck": ("stuck_channel", "vb", False),
    "a current stuck": ("stuck_channel", "ib", False),
    "the converter frozen": ("frozen", "va vb vc ia ib ic", True),
    "one NaN in three cycles": ("invalid_samples", "va vb vc ia ib ic", False),
    "half a cycle of NaN in three": ("invalid_samples", "va vb vc ia ib ic", True),
}


@cache
def simulated(feeder, event):
    return islanding.simulate(feeder, event, at_s=0.6, duration_s=2.6, dp_pu=-0.1, snr_db=60)


def seen(record, relay=RELAY):
    observed = relay.observe(extract(record))
    return observed.trip(relay.detector), observed.alarms(has_detector=True)


def with_settings(**changes):
    return replace(RELAY, settings=tuple(replace(each, **changes) for each in RELAY.settings))


@pytest.mark.parametrize(("feeder", "from_s"), [("gomes", 0.3), ("cable20", 0.0), ("cable20", 0.302)])
@pytest.mark.parametrize("fault", EXPECTED)
def test_a_fault_raises_its_alarm_and_the_island_is_still_ended(fault, feeder, from_s):
    name, channels, is_blinding = EXPECTED[fault]
    trip, alarms = seen(damaged(simulated(feeder, "quiet"), FAULTS[fault], from_s, phase=1))
    assert {alarm.name for alarm in alarms} == {name, *["blind"] * is_blinding}
    [alarm] = [alarm for alarm in alarms if alarm.name == name]
    assert " ".join(alarm.channels) == channels
    assert from_s < alarm.time_s < from_s + 1
    # Half a voltage may be a real sag, so 27 still counts it. G99's has the time to trip in this record.
    counts_as_sag = (fault, feeder, from_s) == ("the same, fed back to half", "cable20", 0.0)
    assert (trip and trip.element) == ("blind" if is_blinding else "27-1" if counts_as_sag else None)

    trip, _ = seen(damaged(simulated(feeder, "island"), FAULTS[fault], from_s, phase=1))
    assert 0.6 < trip.time_s < 2.6


@pytest.mark.parametrize("event", ["quiet", "fault", "load_switch", "island", "open_phase"])
@pytest.mark.parametrize("feeder", ["gomes", "cable20"])
def test_events_on_the_network_raise_no_alarm(feeder, event):
    trip, alarms = seen(simulated(feeder, event))
    assert [alarm for alarm in alarms if not trip or alarm.time_s < trip.time_s] == []


@pytest.mark.parametrize("fault", ["three CTs reversed", "one CT open", "a VT fuse blown", "one NaN in three cycles"])
def test_the_detector_goes_on_with_mended_samples(fault):
    island = simulated("cable20", "island")
    trip, _ = seen(damaged(island, FAULTS[fault], 0.1, phase=2))
    assert trip.element == "detector"
    assert trip.time_s == pytest.approx(seen(island)[0].time_s, abs=0.05)
    assert seen(damaged(simulated("cable20", "load_switch"), FAULTS[fault], 0.1, phase=2))[0] is None


def test_a_blind_relay_does_what_its_settings_say():
    frozen = damaged(simulated("gomes", "quiet"), FAULTS["the converter frozen"], 0.3, 0)
    assert seen(frozen)[0].time_s == pytest.approx(0.3 + 1.5, abs=0.04)
    assert seen(frozen, with_settings(blind_trip_s=0.2))[0].time_s == pytest.approx(0.3 + 0.2, abs=0.04)
    trip, alarms = seen(frozen, with_settings(blind_trip_s=None))
    assert (trip, alarms[-1].name) == (None, "blind")


def test_without_currents_the_fallback_trips_or_else_the_relay_is_blind():
    island = damaged(simulated("gomes", "island"), FAULTS["three CTs open"], 0.3, 0)
    assert seen(island)[0].element == "81R-F"
    assert seen(island, with_settings(elements=()))[0].element == "blind"


def test_a_plant_that_may_import_keeps_its_polarity():
    charging = noisy(injected({"s": 1, "i": -0.5}))
    assert fed(RELAY, charging).alarms == ["reversed_ct"]
    assert fed(with_settings(plant_can_import=True), charging).alarms == []


def test_a_machine_that_comes_to_motor_has_no_reversed_cts():
    steps = [{"s": 0.1, "i": power_pu} for power_pu in np.linspace(0.3, -0.15, 12)]
    assert fed(RELAY, noisy(injected({"s": 0.3, "i": 0.3}, *steps, {"s": 1, "i": -0.15}))).alarms == []


@pytest.mark.parametrize("fault", ["a VT fuse blown", "one CT reversed", "a voltage stuck", "the converter frozen"])
def test_an_alarm_clears_with_its_fault_and_nothing_trips(fault):
    healthy = simulated("gomes", "quiet")
    broken, mended = damaged(healthy, FAULTS[fault], 0.3, 0), round(1.1 * healthy.sample_rate_hz)
    broken.voltage_v[mended:], broken.current_a[mended:] = healthy.voltage_v[mended:], healthy.current_a[mended:]
    relay = fed(RELAY, broken)
    assert (relay.trip, relay.alarms) == (None, [])
    assert seen(broken)[1]


def test_a_lone_invalid_sample_raises_no_alarm():
    record = noisy(injected({"s": 2}))
    record.voltage_v[500, 0] = np.inf
    assert seen(record) == (None, [])


@pytest.mark.parametrize(("lost", "filled"), [(1, 1), (4, 4), (7, 4)])
def test_the_bridge_continues_a_sine_for_four_samples_at_most(lost, filled):
    sine = np.tile(np.cos(2 * np.pi * np.arange(40) / 48 + 1), (6, 1))
    samples = sine.copy()
    samples[2, 10 : 10 + lost] = np.nan
    bridge = Bridge(48)
    bridged = np.hstack([bridge(samples[:, :11]), bridge(samples[:, 11:12]), bridge(samples[:, 12:])])
    sine[2, 10 + filled : 10 + lost] = np.nan
    np.testing.assert_allclose(bridged, sine, atol=1e-12)
