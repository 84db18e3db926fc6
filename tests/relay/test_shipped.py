"""What physics says is irrelevant does not move the shipped `recommended`."""

import json
import re
import shutil
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpsim_cases import DPSIM_CASES, DPSIM_EVENT_S, dpsim_frames
from helpers import DATA, PARAMS, RESULTS, ROOT, SHIFTS, run, shared, synthetic
from islanding.features.extractor import extract
from islanding.features.frames import NAMES
from islanding.models.shipped import shipped_model, shipped_relay
from islanding.records.io import write_record
from islanding.relay.replay import ReadOptions
from islanding.simulator.actions import Fault, Open
from islanding.simulator.events.event import run_event
from islanding.simulator.events.plan import plan_events
from islanding.simulator.feeder.files import load_feeder
from islanding.simulator.grid import Ambient, FrequencyRamp, GridSwing, VoltageChange
from islanding.simulator.instrument import Instrument, sample
from islanding.simulator.solver.simulation import simulate

EVENT = st.integers(0, 29)
#: IEEE 1547-2018, 8.1: the plant must cease to energise an island within 2 s. Its breaker takes five cycles of that.
#: How much sooner the model trips is held by its marks, in test_release.py.
LATEST_TRIP_S = 2 - 5 / 50
RESULTS_PAGE = "docs/explanation/results.md"
REAL_RECORD_COLUMNS = ("Real islands seen, of 12", "Trips on real disturbances, of 151")


@pytest.fixture(scope="module")
def detector():
    return shipped_model().detector


@pytest.fixture(scope="module")
def events(detector):
    """Fresh events: each one's record, its frames, and when it trips."""
    settings = PARAMS.simulate.but(events=30, seed=13, feeders=("gomes", "cable20"))
    feeders = {name: load_feeder(name) for name in settings.feeders}
    records = [run_event(slot, feeders[slot.feeder], settings)[0] for slot in plan_events(settings)]
    events = [(record, frames, detector.trip_s(frames)) for record in records for frames in [extract(record)]]
    assert 5 < sum(trip_s is not None for *_, trip_s in events) < 15
    return events


@given(EVENT, st.floats(0, 1.2), st.floats(0, 3), st.floats(20, 200))
def test_a_zero_sequence_voltage_changes_no_decision(detector, events, event, size_pu, from_s, frequency_hz):
    record, _, trip_s = events[event]
    wave = (record.time_s > from_s) * np.cos(2 * np.pi * frequency_hz * record.time_s)
    common_v = size_pu * np.sqrt(2) * record.nameplate.phase_voltage_v * wave[:, None]
    assert detector.trip_s(extract(replace(record, voltage_v=record.voltage_v + common_v))) == trip_s


@given(EVENT, st.floats(0.7, 1.3))
def test_the_level_of_the_voltage_changes_no_decision(detector, events, event, scale):
    record, _, trip_s = events[event]
    other = replace(record, voltage_v=record.voltage_v * scale, current_a=record.current_a / scale)
    assert detector.trip_s(extract(other)) == trip_s


@given(EVENT, st.floats(-3, 2), st.floats(-1, 1), st.floats(-1, 1))
def test_the_levels_of_frequency_and_power_change_no_decision(detector, events, event, offset_hz, p_pu, q_pu):
    _, frames, trip_s = events[event]
    offsets = {"frequency_hz": offset_hz, "angle_rate_hz": offset_hz}
    offsets |= dict.fromkeys(("active_power_pu", "positive_active_power_pu"), p_pu)
    offsets |= dict.fromkeys(("reactive_power_pu", "positive_reactive_power_pu"), q_pu)
    assert detector.trip_s(replace(frames, values=frames.values + [offsets.get(name, 0) for name in NAMES])) == trip_s


@given(
    st.sampled_from([50, 60]),
    st.floats(-0.05, 0.04),
    st.floats(0.7, 1.2),
    st.complex_numbers(max_magnitude=1.2),
    st.sampled_from([0, 0.001, 0.01]),
    st.sampled_from([16, 64, 100]),
)
def test_no_steady_state_trips_it(detector, nominal_hz, offset_pu, voltage_pu, current_pu, noise, samples):
    flaws = {"unbalance": 3 * noise, "harmonics": [(5, 4 * noise)], "noise": noise}
    record = synthetic(nominal_hz, offset_pu * nominal_hz, rate_hz=samples * nominal_hz, duration_s=2, **flaws)
    turns = np.exp(1j * (2 * np.pi * nominal_hz * (1 + offset_pu) * record.time_s[:, None] - SHIFTS))
    current_a = np.sqrt(2) * record.nameplate.current_a * np.real(current_pu * turns)
    assert (
        detector.trip_s(extract(replace(record, voltage_v=voltage_pu * record.voltage_v, current_a=current_a))) is None
    )


@pytest.mark.parametrize("scale", [0.7, 1.3])
def test_a_rating_that_is_30_percent_off_adds_no_trip(detector, events, scale):
    for record, _, trip_s in events:
        if trip_s is None:
            assert detector.trip_s(extract(replace(record, mva=record.mva * scale))) is None


@pytest.mark.parametrize(("feeder", "limit_s"), [("cable20", 0.15), ("gomes", LATEST_TRIP_S)])
def test_an_island_is_seen_as_soon_at_any_frequency_and_however_long_the_past(detector, feeder, limit_s):
    """The voltage of gomes's island collapses, which at first looks like a sag of the grid."""
    feeder, delays_s = load_feeder(feeder), []
    for offset_hz, at_s in product([-2.5, 0, 1.5], [0.08, 3.0]):
        ambient = Ambient(offset_hz, [(0.02, 0.3, 1.0)], load_jitter=0.005)
        island = simulate(feeder, [Open(feeder.islanding_breakers()[0].name, at_s)], at_s + limit_s, ambient=ambient)
        delays_s.append(detector.trip_s(extract(sample(island, Instrument(snr_db=60)))) - at_s)
    assert 0 < min(delays_s) <= max(delays_s) < min(delays_s) + 0.08


GRID_EVENTS = st.one_of(
    st.builds(
        lambda left_pu, rate_hz_s: [VoltageChange(0.5, left_pu, 0, "AB", 0.6), FrequencyRamp(0.6, 3, -rate_hz_s)],
        st.floats(0.4, 0.9),
        st.floats(0.1, 0.8),
    ),
    st.builds(lambda hz, mode_hz: [GridSwing(0.3, hz, mode_hz)], st.floats(0.03, 0.15), st.floats(0.15, 1.2)),
    st.builds(lambda angle_deg: [VoltageChange(0.5, 1, angle_deg, "A")], st.floats(-60, 60)),
    st.builds(
        lambda rate_hz_s, ohm: [FrequencyRamp(0.1, 3, rate_hz_s), Fault("b6", "ABCG", ohm, 1.0)],
        st.floats(-0.6, 0.6),
        st.floats(40, 400),
    ),
)


@given(GRID_EVENTS)
def test_it_rides_through_a_moving_grid_on_a_feeder_that_it_never_saw(detector, actions):
    run = simulate(load_feeder(DATA / "dpsim_feeder.yaml"), actions, 3, ambient=Ambient(load_jitter=0.005))
    assert detector.trip_s(extract(sample(run, Instrument(snr_db=60)))) is None


@pytest.mark.parametrize("name", DPSIM_CASES)
@pytest.mark.parametrize("simulator", ["DPsim", "ours"])
def test_another_simulators_events(detector, simulator, name):
    trip_s = detector.trip_s(dpsim_frames(simulator, name))
    assert 0 < trip_s - DPSIM_EVENT_S < LATEST_TRIP_S if name == "island_deficit" else trip_s is None


def table_of_scores(page):
    """Return the page's first table, as each detector's cells by their column's title."""
    table = re.search(r"(^\|.*\n)+", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)[0]
    (_, *titles), _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return {name.strip("`"): dict(zip(titles, cells, strict=True)) for name, *cells in rows}


@pytest.mark.parametrize("model", [shipped_model(), shipped_relay()], ids=lambda model: model.name)
def test_the_manual_has_its_true_count_on_the_real_records(model):
    folder, seen, false = shared("field"), 0, 0
    for row in pd.read_csv(folder / "index.csv").itertuples():
        trip_s = model.detector.trip_s(ReadOptions(kv=row.kv, mva=row.mva).measure(folder / row.file)[1]) or np.nan
        seen += bool(row.island_s < trip_s <= row.island_s + row.runs_on_s)
        false += bool(np.isnan(row.island_s) and trip_s > 0)
    row = table_of_scores(RESULTS_PAGE)[model.name]
    assert [row[title] for title in REAL_RECORD_COLUMNS] == [str(seen), str(false)]


@pytest.mark.parametrize(("page", "least_rows", "figures"), [("README.md", 7, 3), (RESULTS_PAGE, 15, 6)])
def test_the_manual_has_the_benchmarks_figures(page, least_rows, figures):
    metrics, type_tests = (json.loads((RESULTS / f"{name}.json").read_text()) for name in ("metrics", "typetest"))
    rows = table_of_scores(page)
    assert len(rows) >= least_rows
    for name, row in rows.items():
        measured = {
            "Islands detected": f"{metrics[name]['dependability']:.1%}",
            "Other events with no trip": f"{metrics[name]['security']:.1%}",
            "Median, ms": f"{metrics[name]['median_ms']:.0f}",
            "95th percentile, ms": f"{metrics[name]['p95_ms']:.0f}",
            "Islands detected in a relay": f"{metrics[name]['dependability_in_relay']:.1%}",
            "Ride-through tests passed": "{passed} of {total}".format(**type_tests[name]),
        }
        shown = {title: cell for title, cell in row.items() if title not in ("What it is", *REAL_RECORD_COLUMNS)}
        assert len(shown) == figures
        assert shown == {title: measured[title] for title in shown}, name


def test_it_runs_anywhere_and_a_projects_own_comes_first(tmp_path):
    write_record(tmp_path / "r.cfg", synthetic(60, offset_hz=1))
    result = run("islanding", "replay", "r.cfg", "--json", cwd=tmp_path)
    row = {"record": "r.cfg", "detector": "recommended", "trip_s": None, "shipped": True}
    assert any(row.items() <= each.items() for each in json.loads(result.stdout))
    assert "recommended is the model shipped with islanding" in result.stderr

    run("islanding", "init", ".", cwd=tmp_path)
    (tmp_path / "data/models").mkdir()
    shutil.copy(DATA / "recommended-format-1.json", tmp_path / "data/models/recommended.json")
    result = run("islanding", "replay", "r.cfg", "--detector", "recommended", "--json", cwd=tmp_path)
    [verdict] = json.loads(result.stdout)
    # The model of format 1 takes a steady 61 Hz for an island.
    assert verdict["trip_s"] is not None
    assert "shipped" not in verdict
    assert "recommended is this project's own model" in result.stderr
