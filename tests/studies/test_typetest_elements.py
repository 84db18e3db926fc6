import tracemalloc

import numpy as np
import pytest

from islanding.models.protection.loading import GRID_CODES, load_settings
from islanding.studies.typetest.elements import element_tests
from islanding.studies.typetest.injection import State
from islanding.studies.typetest.limits import at_their_widest, demands_of


def settings_with(folder, code, changes):
    (folder / "relay.yaml").write_text(f"code: {code}\n{changes}")
    return load_settings(folder / "relay.yaml")


def checks_of(settings, start):
    """Return the check of each test whose name starts so."""
    checks = {test.name: test.run()[1] for test in element_tests(settings) if test.name.startswith(start)}
    assert checks
    return checks


@pytest.mark.parametrize("code", ["ieee1547-iii", "g99-hv", "g99-lv"])
def test_a_codes_own_settings_pass_every_test(code):
    settings = load_settings(code)
    checks = checks_of(settings, "")
    assert len(checks) == len(element_tests(settings))
    assert [name for name, check in checks.items() if not check.is_met] == []


@pytest.mark.parametrize("code", GRID_CODES)
def test_every_mandatory_stage_is_demanded(code):
    settings = load_settings(code)
    assert [each.name for each in demands_of(settings)] == [e.name for e in settings.elements if e.role == "mandatory"]


@pytest.mark.parametrize(
    ("code", "changes", "start"),
    [
        ("ieee1547-i", "elements: {27-2: {clearing_s: 2.1}}", "27-2 just beyond"),
        ("ieee1547-i", "elements: {59-2: {delay_s: 0.1}}", "59-2 just beyond"),
        ("ieee1547-i", "elements: {59-2: {pickup: 1.21}}", "59-2 just beyond"),
        ("ieee1547-i", "elements: {59-2: {pickup: 1.19}}", "59-2 just inside"),
        ("ieee1547-i", "elements: {27-2: off}", "27-2 far beyond"),
        ("ieee1547-i", "elements: off", "81U-2 just beyond"),
        ("ieee1547-i", "elements: {27-2: {min_voltage_pu: 0.8}}", "27-2 far beyond"),
        ("ieee1547-i", "frequency_min_voltage_pu: 0.5", "81O-2 far beyond"),
        ("ieee1547-i", "elements: {81O-1: {pickup: 60.9}}", "81O-1 just inside"),
        ("ieee1547-iii", "elements: {27-2: {clearing_s: 1.5}}", "27-2 far beyond"),
        ("ieee1547-iii", "elements: {27-2: {pickup: 0.501}}", "27-2 set"),
        ("g99-hv", "elements: {59-2: {delay_s: 0.4}}", "59-2 far beyond"),
        ("g99-hv", "elements: {81U-2: {delay_s: 0.6}}", "81U-2 just beyond"),
        ("g99-hv", "elements: {81R: {pickup: 0.9}}", "81R just inside"),
        ("g99-hv", "elements: {78: {pickup: 6, delay_s: 0}}", "78 set"),
        ("g99-hv", "reconnect: {delay_s: 19}", "reconnect after"),
        ("g99-hv", "reconnect: {lowest_pu: 0.7}", "reconnect just beyond its limit, at 0.795"),
        ("g99-hv", "reconnect: {highest_hz: 52.5}", "reconnect just beyond its limit, at 52.01"),
    ],
)
def test_settings_that_are_slow_tight_or_off_fail(code, changes, start, tmp_path):
    assert not any(check.is_met for check in checks_of(settings_with(tmp_path, code, changes), start).values())


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ("elements: {27-2: {pickup: 0.3, clearing_s: 1}}\nbreaker_s: 0.08", "27-2"),
        ("elements: {27-2: {pickup: 0}}", "27-2"),
        ("elements: {59-1: {pickup: 1.15, delay_s: 1}}\nvoltages: between_phases", "59-1"),
        ("reconnect: {lowest_pu: 0.88, highest_hz: 61, delay_s: 0}", "reconnect"),
    ],
)
def test_settings_within_the_range_are_held_to_their_own_values(changes, start, tmp_path):
    checks = checks_of(settings_with(tmp_path, "ieee1547-i", changes), start)
    assert [name for name, check in checks.items() if not check.is_met] == []


def test_a_timer_of_1000_s_runs_out_in_little_memory(tmp_path):
    settings = settings_with(tmp_path, "ieee1547-i", "elements: {81U-2: {clearing_s: 1000}}")
    [test] = [test for test in element_tests(settings) if test.name.startswith("81U-2 just beyond")]
    tracemalloc.start()
    trip, check = test.run()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert check.is_met and 1000.8 < trip.time_s < 1001
    # The whole wave alone would take 35 MB.
    assert peak_bytes < 25e6


@pytest.mark.parametrize("voltage_pu", [0, 0.5, 1.3])
@pytest.mark.parametrize(("column", "place"), list(enumerate(["A", "B", "C", "AB", "BC", "CA"])))
def test_a_state_takes_only_its_place_to_the_level(column, place, voltage_pu):
    phasors_pu = State(1, 60, voltage_pu, place).phasors_pu
    sizes_pu = np.abs([*phasors_pu, *(phasors_pu - np.roll(phasors_pu, -1)) / np.sqrt(3)])
    assert sizes_pu[column] == pytest.approx(voltage_pu)
    assert np.abs(np.delete(sizes_pu, column) - 1).max() < 0.9 * abs(voltage_pu - 1)


def test_the_widest_trips_are_those_of_the_island_test():
    stages = {
        each.name: (each.pickup, each.clearing_s) for each in at_their_widest(load_settings("ieee1547-iii")).elements
    }
    assert [stages[name] for name in ("81O-2", "81U-2", "27-2", "59-2")] == [
        (66, 1000),
        (50, 1000),
        (0, 21),
        (1.2, 0.16),
    ]
