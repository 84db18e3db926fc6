import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import opender
import pytest
from opender.operation_status.rt_crit import RideThroughCrit
from typer.testing import CliRunner

from helpers import PARAMS
from islanding.evaluation.report.model_card import model_card
from islanding.evaluation.report.page import _elements, _ride_through
from islanding.features.extractor import extract
from islanding.models.protection.loading import load_settings
from islanding.models.settings import fixed_detector
from islanding.pipeline.cli import app
from islanding.pipeline.detectors import catalog
from islanding.pipeline.project.params import Compute
from islanding.pipeline.project.paths import Project
from islanding.records.errors import InputError
from islanding.relay import FrequencyRelay, FrequencyStage
from islanding.relay.model_file import Model
from islanding.relay.protection.protection import Protection
from islanding.relay.replay import ReadOptions, replay
from islanding.simulator.grid import VoltageChange
from islanding.studies.typetest import suite
from islanding.studies.typetest.elements import element_tests
from islanding.studies.typetest.islands import ISLAND_TESTS, IslandTest
from islanding.studies.typetest.requirements import REQUIREMENTS_OF_CODE
from islanding.studies.typetest.suite import TYPE_TESTS, run_type_tests
from islanding.studies.typetest.verdicts import (
    Check,
    Island,
    Verdict,
    as_metrics,
    read_results,
    summarise,
    write_results,
)

TESTS = {test.name: test for test in TYPE_TESTS}
RELAYS = {name: Model(name, fixed_detector(PARAMS.recipe(name))) for name in ("rocof_1", "rocof_g99", "vector_shift")}
VERDICTS = [
    Verdict("G99", "quiet", "rocof_1", None, False),
    Verdict("G99", "<ramp>", "rocof_1", 1.25, False, element="detector"),
    Verdict("IEEE 1547-2018", "quiet too", "rocof_1", None, False),
    Verdict("IEEE 1547-2018", "deep sag", "rocof_1", 2.0, True),
]
ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))


def phasors_pu(record, at_s, frequency_hz):
    """Fit two cycles of each phase's voltage, without the project's own measurement."""
    rows = round(at_s * record.sample_rate_hz) + np.arange(128)
    angle = 2 * np.pi * frequency_hz * record.time_s[rows]
    real, imaginary = np.linalg.lstsq(np.c_[np.cos(angle), -np.sin(angle)], record.voltage_v[rows])[0]
    return (real + 1j * imaginary) / np.sqrt(2) / record.nameplate.phase_voltage_v


def verdicts_of(test, *models):
    return [verdict for verdicts in test.run(models)[1] for verdict in verdicts]


def relay_with(folder, code, changes="", detector=None):
    (folder / "relay.yaml").write_text(f"code: {code}\n{changes}")
    return Model("mine", Protection((load_settings(folder / "relay.yaml"),), detector))


def opender_after(category, duration_s, voltage_pu=1.0, frequency_hz=60.0):
    """Return OpenDER's ride-through state after a disturbance."""
    settings = SimpleNamespace(NP_ABNORMAL_OP_CAT=category, MC_ENABLE=False, STATUS_INIT=True)
    grid = SimpleNamespace(v_low_pu=min(voltage_pu, 1), v_high_pu=max(voltage_pu, 1), freq_hz=frequency_hz)
    criteria = RideThroughCrit(SimpleNamespace(der_file=settings, exec_delay=None, der_input=grid))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opender.DER, "t_s", duration_s)
        criteria.determine_ride_through_mode()
    return criteria


@pytest.mark.parametrize("category", ["i", "ii", "iii"])
def test_each_categorys_times_are_openders(category):
    def after(*disturbance, **named):
        return opender_after(f"CAT_{category.upper()}", *disturbance, **named)

    requirements = REQUIREMENTS_OF_CODE[f"ieee1547-{category}"]
    holds_s = {}
    for change in (each.change for each in requirements):
        if isinstance(change, VoltageChange) and change.scale != 1:
            holds_s[change.scale] = max(holds_s.get(change.scale, 0), change.until_s - change.at_s)
    assert len(holds_s) >= 5
    for voltage_pu, hold_s in holds_s.items():
        # OpenDER gives 0.5 pu itself to the region below, where the standard's table gives it to the one above.
        level_pu = voltage_pu + 1e-6 * (voltage_pu == 0.5)
        before, beyond = (after(hold_s + step_s, level_pu) for step_s in (-0.001, 0.005))
        # Its flag turns at the curve: on for a sag, and off for a swell.
        assert before.rt_pass_time_req != beyond.rt_pass_time_req, voltage_pu
        assert before.rt_mode_v != "Cease to Energize"
    for steady in (each for each in requirements if each.lasts_s == 299):
        before, beyond = (after(time_s, frequency_hz=steady.start_hz) for time_s in (299, 299.1))
        assert (before.rt_mode_f, before.rt_pass_time_req, beyond.rt_pass_time_req) == ("Mandatory Operation", 0, 1)


def test_a_relay_answers_to_its_own_codes_and_a_detector_to_the_defaults(tmp_path):
    def names(model):
        return {test.name for test in (*TYPE_TESTS, *ISLAND_TESTS) if test.applies_to(model)}

    first, third, high, low = (
        names(relay_with(tmp_path, code)) for code in ("ieee1547-i", "ieee1547-iii", "g99-hv", "g99-lv")
    )
    assert names(RELAYS["rocof_1"]) == third | high
    assert "ROCOF +0.5 Hz/s from 60 Hz, machine" in first - third
    assert "ROCOF +3 Hz/s from 60 Hz, machine" in third - first
    assert "steady 1.12 pu, injected" in low - high and "steady 47 Hz, injected" in low & high
    assert not third & high


@pytest.mark.parametrize(
    ("code", "changes", "name", "element", "is_required"),
    [
        ("ieee1547-iii", "", "steady 57 Hz", None, False),
        ("ieee1547-iii", "elements: {81U-1: {clearing_s: 170}}", "steady 57 Hz", "81U-1", False),
        ("ieee1547-iii", "elements: {81U-1: {clearing_s: 180}}", "steady 57 Hz", "81U-1", True),
        ("ieee1547-iii", "elements: {27-3: {pickup: 0.9, delay_s: 60}}", "steady 0.88 pu", "27-3", False),
        ("ieee1547-iii", "elements: {27-2: {clearing_s: 0.5}}", "one-phase sag to 0.30 pu for 1 s in C", "27-2", False),
        ("ieee1547-ii", "", "one-phase sag to 0.30 pu for 0.16 s in B", "27-2", True),
        ("ieee1547-ii", "elements: {27-2: {clearing_s: 0.4}}", "one-phase sag to 0.30 pu for 0.16 s in B", None, False),
        ("g99-hv", "", "steady 47 Hz", None, False),
        ("g99-hv", "elements: {81U-1: {delay_s: 19.5}}", "steady 47 Hz", "81U-1", False),
    ],
)
def test_a_relay_rides_through_for_the_full_time(code, changes, name, element, is_required, tmp_path):
    [verdict] = verdicts_of(TESTS[f"{name}, injected"], relay_with(tmp_path, code, changes))
    assert (verdict.element, verdict.required, verdict.passed) == (element, is_required, element is None)
    assert summarise([verdict])["total"] == (not is_required)


def test_the_full_time_holds_for_a_slow_detector_and_for_a_backup_beside_one(tmp_path):
    slow = FrequencyRelay((FrequencyStage(under_hz=2, over_hz=3, delay_s=8),))
    backup = "backup: {81U-X: {pickup: 47.2, delay_s: 6}}"
    relays = [relay_with(tmp_path, "g99-hv", *keys) for keys in (("", slow), (backup, slow), (backup, None))]
    verdicts = verdicts_of(TESTS["steady 47 Hz, injected"], *relays)
    assert [verdict.element for verdict in verdicts] == ["detector", "81U-X", None]
    assert [verdict.trip_s for verdict in verdicts[:2]] == pytest.approx([8, 6], abs=0.15)


def test_a_mandatory_trip_on_a_wave_within_its_limits_is_a_failure():
    """An 81R without a delay takes a vector shift for a ramp."""
    settings = load_settings("g99-hv")
    hasty = tuple(replace(each, delay_s=0) for each in settings.elements if each.name == "81R")
    relay = Model("mine", Protection((replace(settings, elements=hasty),)))
    [verdict] = verdicts_of(TESTS["vector shift +50 deg, injected"], relay)
    assert (verdict.element, verdict.required, verdict.passed) == ("81R", False, False)


def test_a_simulated_voltage_beyond_a_mandatory_limit_is_counted_apart(tmp_path):
    test = TESTS["two-phase sag to 0.50 pu for 10 s in BC, inverter"]
    record, [[verdict]] = test.run([relay_with(tmp_path, "ieee1547-iii")])
    _, second, third = phasors_pu(record, 2, 60)
    assert abs(second - third) / np.sqrt(3) < 0.5
    assert summarise([verdict])["required_trips"][0]["element"] == "27-2"


@pytest.mark.parametrize("way", ["machine", "inverter"])
def test_a_simulated_step_of_one_phase_is_no_overvoltage_to_ground(way, tmp_path):
    record, [[verdict]] = TESTS[f"one-phase angle step +60 deg in B, {way}"].run([relay_with(tmp_path, "ieee1547-iii")])
    assert np.abs(phasors_pu(record, 1.3, 60)) == pytest.approx([1, 1, 1], abs=0.15)
    assert verdict.passed


@pytest.mark.parametrize("phase", "ABC")
def test_a_one_phase_angle_step_steps_back(phase):
    record, _ = TESTS[f"one-phase angle step -60 deg in {phase}, injected"].play()
    turned = np.where(np.array(list("ABC")) == phase, np.exp(-1j * np.pi / 3), 1)
    np.testing.assert_allclose(phasors_pu(record, 1.45, 60), ROTATION * turned, atol=1e-5)
    np.testing.assert_allclose(phasors_pu(record, 1.5, 60), ROTATION, atol=1e-5)


def test_settings_of_no_known_code_are_refused():
    relay = Model("mine", Protection((replace(load_settings("g99-hv"), code="vde"),)))
    with pytest.raises(InputError, match="no type tests for a grid code 'vde'"):
        run_type_tests([relay])


def test_names_and_files_are_unique_and_plain():
    stems = {test.file_stem for test in TYPE_TESTS}
    assert len(stems) == len(TESTS) == len(TYPE_TESTS)
    assert all(re.fullmatch(r"[a-z0-9_]+", stem) for stem in stems)


@pytest.mark.parametrize(
    ("name", "start_hz", "rate_hz_s", "end_hz"),
    [
        ("ROCOF +3 Hz/s from 60 Hz", 60, 3, 61.8),
        ("ROCOF -3 Hz/s from 60 Hz", 60, -3, 57),
        ("ROCOF +3 Hz/s from 57 Hz", 57, 3, 61.8),
        ("ROCOF -3 Hz/s from 61.8 Hz", 61.8, -3, 57),
        ("ROCOF +0.95 Hz/s from 49 Hz", 49, 0.95, 50.995),
        ("ROCOF -0.95 Hz/s from 51 Hz", 51, -0.95, 49.005),
        ("steady 47.5 Hz", 47.5, 0, 47.5),
    ],
)
def test_an_injected_frequency_follows_its_closed_form(name, start_hz, rate_hz_s, end_hz):
    record, _ = TESTS[f"{name}, injected"].play()
    turns = np.unwrap(np.angle(record.voltage_v @ ROTATION.conj())) / (2 * np.pi)
    frequency_hz = np.gradient(turns, record.time_s)
    expected_hz = np.clip(start_hz + rate_hz_s * (record.time_s - 1), *sorted([start_hz, end_hz]))
    np.testing.assert_allclose(frequency_hz, expected_hz, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "factors"),
    [
        ("three-phase angle step -20 deg", np.exp(1j * np.radians([-20, -20, -20]))),
        ("one-phase angle step +60 deg in A", np.exp(1j * np.radians([60, 0, 0]))),
        ("vector shift +50 deg", np.exp(1j * np.radians([50, 50, 50]))),
        ("two-phase sag to 0.50 pu for 10 s in BC", [1, 0.5, 0.5]),
        ("three-phase swell to 1.20 pu for 12 s", [1.2, 1.2, 1.2]),
    ],
)
def test_an_injected_step_has_its_size_and_the_current_follows(name, factors):
    test = TESTS[f"{name}, injected"]
    record, _ = test.play()
    np.testing.assert_allclose(phasors_pu(record, 0.9, test.requirement.start_hz), ROTATION, atol=1e-5)
    np.testing.assert_allclose(phasors_pu(record, 1.0, test.requirement.start_hz), ROTATION * factors, atol=1e-5)
    voltage_pu = record.voltage_v / record.nameplate.phase_voltage_v
    np.testing.assert_allclose(record.current_a / record.nameplate.current_a, 0.8 * voltage_pu, atol=1e-5)


def test_an_injected_sag_lasts_its_full_time():
    record, _ = TESTS["three-phase sag to 0.70 pu for 20 s, injected"].play()
    is_low = np.abs(record.voltage_v @ ROTATION.conj()) < 0.85 * 1.5 * np.sqrt(2) * record.nameplate.phase_voltage_v
    assert is_low.sum() / record.sample_rate_hz == pytest.approx(20)


@pytest.mark.parametrize("way", ["machine", "inverter"])
@pytest.mark.parametrize(("name", "hz", "pu"), [("57 Hz", 57, 1), ("52 Hz", 52, 1), ("0.88 pu", 60, 0.88)])
def test_a_simulated_unit_starts_steady_where_the_test_says(name, hz, pu, way):
    frames = extract(TESTS[f"steady {name}, {way}"].play()[0])
    np.testing.assert_allclose(frames["frequency_hz"], hz, atol=0.005)
    np.testing.assert_allclose(frames["voltage_pu"], pu, atol=0.002)
    assert np.ptp(frames["active_power_pu"]) < 0.002


@pytest.mark.parametrize("way", ["machine", "inverter"])
@pytest.mark.parametrize(
    ("name", "tolerance_pu"), [("vector shift -50 deg", 0.01), ("one-phase sag to 0.70 pu for 20 s in A", 0.05)]
)
def test_the_pcc_settles_to_the_injected_voltages_between_phases(name, tolerance_pu, way):
    def between_phases_pu(test):
        record, _ = test.play()
        before, after = (phasors_pu(record, at_s, test.requirement.start_hz) for at_s in (0.9, 3.4))
        return (after - np.roll(after, 1)) / before[0] / np.sqrt(3)

    simulated, injected = (between_phases_pu(TESTS[f"{name}, {each}"]) for each in (way, "injected"))
    np.testing.assert_allclose(simulated, injected, atol=tolerance_pu)


def test_only_a_rotor_out_of_step_is_a_pole_slip():
    assert TESTS["three-phase sag to 0.30 pu for 1 s, machine"].play()[1]
    assert not TESTS["three-phase sag to 0.30 pu for 1 s, inverter"].play()[1]
    assert not TESTS["vector shift +50 deg, machine"].play()[1]


@pytest.mark.parametrize(
    ("name", "tripping"),
    [
        ("steady 58.8 Hz, machine", set()),
        # Against the nominal cycle, 47.5 Hz is a shift of 18 degrees, and so is 57 Hz.
        ("steady 47.5 Hz, machine", {"vector_shift"}),
        ("ROCOF +0.95 Hz/s from 49 Hz, injected", {"rocof_1"}),
        ("ROCOF -0.95 Hz/s from 51 Hz, inverter", {"rocof_1"}),
        ("ROCOF -3 Hz/s from 60 Hz, injected", {"rocof_1", "rocof_g99", "vector_shift"}),
        ("vector shift +50 deg, injected", {"vector_shift"}),
    ],
)
def test_classical_relays_do_what_their_settings_say(name, tripping):
    verdicts = verdicts_of(TESTS[name], *RELAYS.values())
    assert {verdict.detector for verdict in verdicts if not verdict.passed} == tripping


@pytest.mark.parametrize("inductive_pct", [95, 100, 103])
def test_an_rlc_island_settles_at_its_resonance(inductive_pct):
    record, island = IslandTest(50, inductive_pct, has_support=False, has_own_method=False).play()
    frames = extract(record)
    assert island.ceased_s is None and 1 <= island.opened_s < 1.01
    assert frames["frequency_hz"][-30:].mean() == pytest.approx(60 * np.sqrt(inductive_pct / 100), abs=0.01)
    assert frames["voltage_pu"][-30:].mean() == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("has_support", [False, True])
def test_at_exact_balance_the_inverter_never_ceases_and_only_its_method_lets_a_relay_see(has_support, tmp_path):
    for has_own_method in (False, True):
        as_set, widest = verdicts_of(
            IslandTest(100, 100, has_support, has_own_method), relay_with(tmp_path, "ieee1547-iii")
        )
        assert as_set.as_row()["ceased_s"] is None
        assert as_set.passed == has_own_method == (as_set.element in ("81O-2", "81U-2"))
        assert widest.trip_s is None and widest.island.way.endswith("widest trips")
    assert len({test.file_stem for test in ISLAND_TESTS}) == 88


def test_islands_are_counted_apart_and_an_early_or_late_trip_fails():
    times_s = [(1.2, None), (0.9, 1.5), (3.1, None), (None, None), (3.1, 2.5)]
    islands = [
        Verdict("X", f"run {n}", "r", trip_s, False, Island("alone", 1, s)) for n, (trip_s, s) in enumerate(times_s)
    ]
    result = summarise(VERDICTS + islands)
    assert (result["passed"], result["total"], as_metrics(result)["typetest_island_alone_passed"]) == (2, 3, 2)
    assert result["islands"]["alone"]["failed"] == ["run 1", "run 2", "run 3"]
    assert result["islands"]["alone"]["longest_cleared_s"] == 1.5


def test_a_pole_slip_is_listed_apart_and_not_counted():
    result = summarise(VERDICTS)
    assert (result["passed"], result["total"]) == (2, 3)
    assert as_metrics(result)["typetest_ieee_1547_2018_total"] == 1
    assert [[run["test"] for run in result[key]] for key in ("failed", "pole_slips")] == [["<ramp>"], ["deep sag"]]
    section = _ride_through({"rocof_1": result}, "rocof_1")
    assert all(text in section for text in ("1 of 2", "&lt;ramp&gt;", "pole slip"))


def test_a_card_has_the_counts_or_says_that_there_are_none():
    scores = dict.fromkeys(
        ["dependability", "security", "median_ms", "p95_ms", "early_trips", "islands", "non_islands"]
    )
    card = model_card(RELAYS["rocof_1"], scores, "", summarise(VERDICTS))
    assert all(text in card for text in ("| G99 | 1 of 2 |", "trips at 1.25 s", "slips a pole", "no certification"))
    assert "has not run them" in model_card(RELAYS["rocof_1"], scores)


def test_required_trips_and_failed_elements_reach_the_card_the_report_and_the_metrics():
    more = [
        Verdict("G99", "swell", "r", 1.5, False, element="59-2", required=True),
        Verdict("G99", "27-1 far beyond", "r", None, False, check=Check("g99-hv", "a trip", "<none>", False)),
    ]
    result = summarise(VERDICTS + more)
    metrics = as_metrics(result)
    assert (result["total"], metrics["typetest_required_trips"], metrics["typetest_elements_g99_hv_total"]) == (3, 1, 1)
    scores = dict.fromkeys(
        ["dependability", "security", "median_ms", "p95_ms", "early_trips", "islands", "non_islands"]
    )
    card = model_card(RELAYS["rocof_1"], scores, "", result)
    assert all(text in card for text in ("swell: 59-2 trips at 1.50 s", "| g99-hv | 0 of 1 |", "27-1 far beyond"))
    assert "required trip" in _ride_through({"r": result}, "r")
    assert "&lt;none&gt;" in _elements({"r": result})


def test_stored_results_go_only_with_their_own_model(tmp_path):
    project, model = Project(tmp_path), RELAYS["rocof_1"]
    assert read_results(project.typetest, RELAYS) == {}
    write_results(project.typetest, {"rocof_1": model}, {"rocof_1": summarise(VERDICTS)})
    assert list(read_results(project.typetest, RELAYS)) == ["rocof_1"]
    assert read_results(project.typetest, {"rocof_1": replace(model, detector=RELAYS["rocof_g99"].detector)}) == {}
    project.typetest.write_text("[")
    with pytest.raises(InputError, match="islanding stage typetest"):
        read_results(project.typetest, RELAYS)


@pytest.fixture
def few_tests(monkeypatch, tmp_path):
    """The command outside a project, on one core and a few of its tests."""
    names = ("steady 57 Hz, injected", "vector shift -50 deg, inverter", "three-phase sag to 0.30 pu for 1 s, machine")
    monkeypatch.setattr(suite, "TYPE_TESTS", [TESTS[name] for name in names])
    monkeypatch.setattr(suite, "ISLAND_TESTS", [])
    monkeypatch.setattr(suite, "element_tests", lambda settings: element_tests(settings)[:2])
    monkeypatch.setattr(catalog, "params_at_hand", lambda _: PARAMS.but(compute=Compute(workers=1)))
    monkeypatch.chdir(tmp_path)
    return names


def test_the_json_is_what_the_written_waves_replay_to(few_tests, tmp_path):
    result = CliRunner().invoke(app, ["typetest", "--write", "my waves", "--json"])
    assert result.exit_code == 0
    rows = json.loads(result.stdout)
    assert list(rows[0]) == ["standard", "test", "detector", "passed", "trip_s", "pole_slip", "element", "required"]
    assert {row["passed"] for row in rows} == {True, False}
    assert {row["test"] for row in rows if row["pole_slip"]} == {few_tests[-1]}
    models = catalog.find_models(Project())
    for name in few_tests:
        replayed = replay(tmp_path / "my waves" / f"{TESTS[name].file_stem}.cfg", models, ReadOptions())
        assert not replayed.record.notes
        printed = {row["detector"]: row["trip_s"] for row in rows if row["test"] == name}
        assert {verdict.detector: verdict.trip_s for verdict in replayed.verdicts} == printed


def test_the_table_counts_without_the_pole_slip(few_tests):
    text = CliRunner().invoke(app, ["typetest", "--detector", "vector_shift"]).stdout
    assert re.search(rf"slips a pole:\n.*\n.*{few_tests[-1]}", text)
    assert re.search(r"vector_shift +0 of 1 +0 of 1", text)


def test_a_users_settings_are_tested_against_their_code_alone(few_tests, tmp_path):
    (tmp_path / "slow.yaml").write_text("code: g99-lv\nelements: {27-1: {delay_s: 3}}")
    command = ["typetest", "--detector", "grid_code", "--settings", "slow.yaml"]
    text = CliRunner().invoke(app, command).stdout
    assert re.search(r"27-1 set as the code allows +delay_s 2.5 +delay_s 3\n", text)
    assert re.search(r"g99-lv\ngrid_code +1 of 2\n", text) and "IEEE" not in text
    rows = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert [(row["standard"], row["passed"]) for row in rows] == [("G99", True), ("G99", False), ("G99", True)]


def test_a_file_is_no_folder_for_the_waves(few_tests, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="Give --write a folder"):
        CliRunner().invoke(app, ["typetest", "--write", "taken"], catch_exceptions=False)
