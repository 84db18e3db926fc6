"""What a replay says about a complete relay: its rows, its explanation, the summary and the picture."""

import json
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from helpers import SHIFTS, synthetic
from islanding.models import load_settings, shipped_model
from islanding.records import InputError, write_record
from islanding.records.record import StatusChannel
from islanding.relay import Model, Protection, Relay, RocofRelay, VectorShiftRelay, cli, save_model
from islanding.relay.protection.watch import Watch
from islanding.relay.replay import ReadOptions, format_batch, replay, replay_files
from islanding.relay.review.findings import review_record
from islanding.relay.review.margins import holding_setting, nearest_approach, next_trip
from islanding.relay.review.panels import status_lanes

SETTINGS = load_settings("ieee1547-ii")
ROCOF = RocofRelay(threshold_hz_s=1.0, delay_s=0.1, window_s=0.1)
CODE, ALONE = Model("code", Protection((SETTINGS,))), Model("alone", ROCOF)
RELAY = Model("relay", Protection((SETTINGS,), ROCOF))
QUIET = synthetic(60, rate_hz=1200, duration_s=1.5)


def disturbed(size=1.0, offset_hz=0.0, from_s=0.4, to_s=0.8, **fields):
    """QUIET, with another voltage or frequency for a while."""
    time_s = QUIET.time_s[:, None]
    is_on = (time_s >= from_s) & (time_s < to_s)
    angle = 2 * np.pi * np.cumsum(60 + offset_hz * is_on, axis=0) / 1200 - SHIFTS
    voltage_v = 1e4 * np.sqrt(2 / 3) * np.where(is_on, size, 1) * np.cos(angle)
    return replace(QUIET, voltage_v=voltage_v, current_a=40 * np.cos(angle), **fields)


def reviewed(record, settings=SETTINGS, detector=None):
    review = review_record(record, settings, [Model("r", Protection((settings,), detector))], None)
    return review, review.findings[0]


def streamed_trip(record, settings=SETTINGS, detector=None):
    relay = Relay(Protection((settings,), detector), nominal_hz=60, kv=10, mva=1, sample_rate_hz=1200)
    relay.feed(record.voltage_v, record.current_a)
    return relay.trip


def with_element(name, **changes):
    return replace(SETTINGS, elements=tuple(replace(e, **changes) if e.name == name else e for e in SETTINGS.elements))


def printed(folder, record, models, as_json=False, **options):
    write_record(folder / "r.cfg", record)
    return format_batch(replay_files([folder / "r.cfg"], models, ReadOptions(**options), None), as_json)


def test_the_json_rows(tmp_path):
    record = disturbed(size=[1, 0.3, 0.4])
    code, alone = json.loads(printed(tmp_path, record, [CODE, ALONE], as_json=True))
    assert (code["element"], code["pickup"], code["required"], code["alarms"]) == ("27-2", 0.45, True, [])
    assert "B" in code["phase"]
    assert code["measured"] == pytest.approx(0.3, abs=0.01)
    assert code["required_s"] == code["trip_s"] < 0.4 + 0.16 - SETTINGS.breaker_s
    [alone] = json.loads(printed(tmp_path, synthetic(ramp_hz_s=2), [ALONE], as_json=True))
    assert (alone["element"], alone["required"], alone["required_s"], alone["alarms"]) == ("detector", False, None, [])
    assert (alone["measured"], alone["pickup"]) == (pytest.approx(2, abs=0.05), 1)
    [quiet] = json.loads(printed(tmp_path, QUIET, [RELAY], as_json=True))
    assert (quiet["trip_s"], quiet["element"], quiet["required"], quiet["alarms"]) == (None, None, False, [])


@pytest.mark.parametrize("seed", range(8))
def test_the_settings_that_would_have_held_do_hold_and_are_the_nearest(seed):
    rng = np.random.default_rng(seed)
    causes = [
        {"size": rng.uniform(0.1, 0.4, 3)},
        {"size": rng.uniform(1.25, 1.4)},
        {"offset_hz": rng.uniform(2.5, 4)},
        {"offset_hz": -rng.uniform(4, 6)},
    ]
    record = disturbed(to_s=rng.uniform(0.6, 1.2), **causes[seed % 4])
    review, finding = reviewed(record)
    name, holding = finding.trip.element, holding_setting(review, finding)
    assert name == ["27-2", "59-2", "81O-2", "81U-2"][seed % 4]
    for change in ({"pickup": holding.pickup}, {"delay_s": holding.delay_s}):
        assert streamed_trip(record, with_element(name, **change)) is None
    towards_trip = 0.006 * np.sign(finding.trip.pickup - holding.pickup)
    for change in ({"pickup": holding.pickup + towards_trip}, {"delay_s": holding.delay_s - 0.01}):
        assert streamed_trip(record, with_element(name, **change)).element == name


def test_the_printed_settings_hold_in_a_settings_file(tmp_path):
    record = disturbed(size=0.3)
    text = printed(tmp_path, record, [CODE])
    found = re.search(r"(?s)a pickup of (\S+) pu.*a delay of (\S+) s \(clearing in (\S+) s", text)
    assert [float(each) for each in found.groups()] == pytest.approx([0.3, 0.4, 0.5], abs=0.03)
    for key, value in zip(("pickup", "delay_s", "clearing_s"), found.groups(), strict=True):
        (tmp_path / "s.yaml").write_text(f"code: ieee1547-ii\nelements:\n  27-2: {{{key}: {value}}}\n")
        assert streamed_trip(record, load_settings(tmp_path / "s.yaml")) is None


def test_it_names_the_element_that_would_then_have_tripped():
    record, settings = disturbed(size=0.3), with_element("27-1", delay_s=0.2)
    review, finding = reviewed(record, settings)
    slower = [replace(e, delay_s=1.0) if e.name == "27-2" else e for e in settings.elements]
    following = streamed_trip(record, replace(settings, elements=tuple(slower)))
    assert (finding.trip.element, following.element) == ("27-2", "27-1")
    assert next_trip(review, finding) == following


def test_no_setting_is_offered_that_the_record_does_not_show(tmp_path):
    text = printed(tmp_path, disturbed(size=0, to_s=9), [CODE])
    assert "no pickup above zero" in text
    assert "the record shows no delay" in text


def test_a_detectors_settings_that_would_have_held():
    record = disturbed(offset_hz=0.5 * np.sin(8 * QUIET.time_s[:, None] - 3.2), to_s=0.4 + np.pi / 4)
    holding = holding_setting(*reviewed(record, detector=ROCOF))
    for change in ({"threshold_hz_s": holding.pickup}, {"delay_s": holding.delay_s}):
        assert streamed_trip(record, detector=replace(ROCOF, **change)) is None
    for change in ({"threshold_hz_s": holding.pickup - 0.002}, {"delay_s": holding.delay_s - 0.01}):
        assert streamed_trip(record, detector=replace(ROCOF, **change)).element == "detector"
    shift_deg = holding_setting(*reviewed(record, detector=VectorShiftRelay(0.1))).pickup
    assert streamed_trip(record, detector=VectorShiftRelay(shift_deg)) is None
    assert streamed_trip(record, detector=VectorShiftRelay(shift_deg - 0.002))

    def raised(detector, by):
        return replace(detector, stages=tuple(replace(s, threshold=s.threshold + by) for s in detector.stages))

    eager = raised(shipped_model().detector, -50)
    more = holding_setting(*reviewed(record, detector=eager)).pickup
    assert streamed_trip(record, detector=raised(eager, more + 1e-5)) is None
    assert streamed_trip(record, detector=raised(eager, more - 0.002))


def test_the_time_for_blindness_that_would_have_held():
    record, settings = disturbed(size=np.nan, to_s=1.1), replace(SETTINGS, blind_trip_s=0.1)
    review, finding = reviewed(record, settings)
    delay_s = holding_setting(review, finding).delay_s
    assert (finding.trip.element, next_trip(review, finding)) == ("blind", None)
    assert streamed_trip(record, replace(settings, blind_trip_s=delay_s)) is None
    assert streamed_trip(record, replace(settings, blind_trip_s=delay_s - 0.01)).element == "blind"


def test_the_nearest_approach_of_a_sag_that_is_ridden_through():
    review, finding = reviewed(disturbed(size=0.6))
    approaches = {e.name: nearest_approach(review.observed, k) for k, e in review.running_elements.items()}
    assert finding.trip is None
    assert (approaches["27-1"].measured, approaches["27-1"].timed_s) == pytest.approx((0.6, 0.4), abs=0.03)
    assert (approaches["27-2"].measured, approaches["27-2"].timed_s) == (pytest.approx(0.6, abs=0.01), None)


def test_the_explanation_follows_the_table_and_has_each_element_once(tmp_path, monkeypatch):
    watches, start = [], Watch.__init__
    monkeypatch.setattr(Watch, "__init__", lambda self, *arguments: watches.append(start(self, *arguments)))
    record = disturbed(size=0.3, start_time=datetime(2024, 3, 4, 23, 59, 59, 800_000))
    text = printed(tmp_path, record, [CODE, ALONE, RELAY])
    assert text.split()[:3] == ["record", "detector", "trip"]
    assert "starts at 2024-03-04 23:59:59.800" in text
    assert re.search(r"code.*trips at 0\.(4\d\d)\d s \(00:00:00\.2\d\d\) by 27-2", text)
    assert "The grid code demands this trip" in text
    assert (text.count("\n  59-1 "), len(watches)) == (1, 1)


def test_without_currents_or_a_rating_a_relay_runs_and_says_so(tmp_path, caplog):
    write_record(tmp_path / "r.csv", QUIET)
    relay = Model("relay", Protection((SETTINGS,), shipped_model().detector))
    batch = replay_files([tmp_path / "r.csv"], [relay], ReadOptions(current="none"), None)
    assert [(verdict.trip_s, verdict.alarms) for verdict in batch.verdicts] == [(None, ("open_ct",))]
    assert "falls back" in caplog.text
    assert "pickups rest on that assumed voltage" in caplog.text
    assert not replay(tmp_path / "r.csv", [relay], ReadOptions(kv=10, mva=1)).record.notes


def test_a_folder_gets_a_summary_and_another_grid_stops_no_other(tmp_path, caplog):
    records = {"a": synthetic(50), "b": disturbed(size=0.3), "c": replace(QUIET, current_a=-QUIET.current_a)}
    for name, record in records.items():
        write_record(tmp_path / f"{name}.cfg", record)
    (tmp_path / "d.csv").write_text("nothing")
    batch = replay_files([tmp_path], [ALONE, CODE], ReadOptions(), None)
    assert [path.name for path in batch.failed] == ["a.cfg", "d.csv"]
    assert "a.cfg: code cannot run. The grid is at 50 Hz" in caplog.text
    assert re.search(r"code +2 +1 +1 +27-2: 1 +reversed_ct: 1\n +alone +3 ", batch.account)
    assert "Nearest" not in format_batch(batch, as_json=False)
    assert len(json.loads(format_batch(batch, as_json=True))) == 5


STATUS = (
    StatusChannel("52A $\\x$", True, (0.9,)),
    StatusChannel("DTT", False, (0.25, 0.5)),
    StatusChannel("x", False, ()),
)


def test_the_exported_command_takes_a_transfer_trip_and_draws_the_status(tmp_path, monkeypatch, capsys):
    save_model(tmp_path / "model.json", RELAY)
    monkeypatch.setattr(cli, "BUNDLED_MODEL", tmp_path / "model.json")
    write_record(path := tmp_path / "r.cfg", disturbed(size=0.3, status=STATUS))
    assert cli.main(["replay", str(path), "--transfer-trip", "dtt", "--json", "--plot", str(tmp_path / "r.svg")]) == 0
    [row] = json.loads(capsys.readouterr().out)
    assert (row["trip_s"], row["element"], row["required"]) == (0.25, "transfer_trip", False)
    assert row["required_s"] > 0.4
    assert all(name in (tmp_path / "r.svg").read_text() for name in ("52A $\\x$", "27-2 picked up", "59-1 1.1"))
    assert replay(path, [CODE], ReadOptions(transfer_trip="#3")).verdicts[0].element == "27-2"
    with pytest.raises(InputError, match=r"r\.cfg: has no status channel 'DT'.*Did you mean 'DTT'"):
        replay(path, [CODE], ReadOptions(transfer_trip="DT"))


def test_of_many_status_channels_those_that_change_first_are_drawn():
    many = tuple(StatusChannel(f"s{k}", k % 2 == 0, (1 - k / 100,) if k < 50 else ()) for k in range(200))
    lanes = status_lanes(replace(QUIET, status=many), [])
    assert [lane.name for lane in lanes] == [f"s{k}" for k in range(49, 37, -1)]
    np.testing.assert_allclose([lanes[0].spans_s[0], lanes[1].spans_s[0]], [[0.51, 1.5], [0, 0.52]])
