"""Faults of the instruments and a dead bus, replayed from files: the reader must leave them for the relay to find."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers import synthetic
from islanding.models import load_settings
from islanding.records import InputError, write_record
from islanding.relay import Model, Protection, RocofRelay
from islanding.relay.protection.protection import observe
from islanding.relay.replay import ReadOptions, replay

SETTINGS = load_settings("ieee1547-ii")
ROCOF = RocofRelay(threshold_hz_s=1.0, delay_s=0.1, window_s=0.1)
RELAY, ALONE = Model("relay", Protection((SETTINGS,), ROCOF)), Model("alone", ROCOF)
RATED = ReadOptions(kv=10, mva=1)
HEALTHY = synthetic(60, rate_hz=1200, duration_s=1.3, noise=1e-4)
V, I, ALL = [0, 1, 2], [3, 4, 5], list(range(6))  # noqa: E741


def scaled(channels, factor):
    return lambda samples: samples * np.where(np.isin(ALL, channels), factor, 1)


def stuck(channels):
    return lambda samples: np.where(np.isin(ALL, channels), samples[0], samples)


def invalid(channels, count):
    return lambda samples: np.where(
        np.isin(ALL, channels) & (np.arange(len(samples))[:, None] % 61 < count), np.nan, samples
    )


#: Each damage, with the alarm and the trip that it must give.
FAULTS = {
    "three CTs reversed": (scaled(I, -1), "reversed_ct", None),
    "one CT reversed": (scaled([4], -1), "reversed_ct", None),
    "three CTs open": (scaled(I, 0), "open_ct", None),
    "two CTs open": (scaled([3, 5], 0), "open_ct", None),
    "one CT open": (scaled([5], 0), "open_ct", None),
    "a fuse blown": (scaled([1], 0), "loss_of_potential", None),
    "fed back to half": (scaled([0], 0.5), "loss_of_potential", None),
    "a voltage stuck": (stuck([0]), "stuck_channel", None),
    "a current stuck": (stuck([3]), "stuck_channel", None),
    "frozen": (stuck(ALL), "frozen", None),
    "one NaN in three cycles": (invalid(ALL, 1), "invalid_samples", None),
    "half a cycle of NaN": (invalid(ALL, 11), "invalid_samples", None),
    "the same in one voltage": (invalid([2], 11), "invalid_samples", None),
    "an empty voltage": (scaled([1], np.nan), "invalid_samples", None),
    "an empty current": (scaled([4], np.nan), "invalid_samples", None),
    "a dead bus": (scaled(ALL, 0), None, "27-2"),
    "a dead bus with noise": (
        lambda samples: np.random.default_rng(0).normal(size=samples.shape) * [8, 8, 8, 0.1, 0.1, 0.1],
        None,
        "27-2",
    ),
    "0.1 pu": (scaled(V, 0.1), None, "27-2"),
    "0.3 pu": (scaled(V, 0.3), None, "27-2"),
}


def damaged(damage, from_s=0.0):
    samples, first = np.hstack([HEALTHY.voltage_v, HEALTHY.current_a]), round(from_s * HEALTHY.sample_rate_hz)
    samples[first:] = damage(samples[first:])
    return replace(HEALTHY, voltage_v=samples[:, :3], current_a=samples[:, 3:])


def written(path, record):
    write_record(path, record)
    return path


@pytest.mark.parametrize("name", ["r.csv", "r.cfg"])
@pytest.mark.parametrize("from_s", [0, 0.3])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_a_file_gives_what_its_samples_give(tmp_path, fault, from_s, name):
    damage, alarm, element = FAULTS[fault]
    record = damaged(damage, from_s)
    [verdict] = replay(written(tmp_path / name, record), [RELAY], RATED).verdicts
    assert alarm is None or alarm in verdict.alarms
    assert verdict.element == element
    observed = observe(record, SETTINGS)
    trip = observed.trip(ROCOF)
    assert verdict.trip_s == (trip and pytest.approx(trip.time_s))
    assert set(verdict.alarms) == {each.name for each in observed.alarms(has_detector=True)}


@pytest.mark.parametrize("fault", ["one NaN in three cycles", "one CT open", "an empty current"])
def test_a_detector_alone_still_gets_the_mended_samples(tmp_path, fault):
    ramp = synthetic(60, ramp_hz_s=2, rate_hz=1200, duration_s=1.3)
    samples = FAULTS[fault][0](np.hstack([ramp.voltage_v, ramp.current_a]))
    path = written(tmp_path / "r.csv", replace(ramp, voltage_v=samples[:, :3], current_a=samples[:, 3:]))
    together, apart = replay(path, [ALONE, RELAY], RATED), replay(path, [ALONE], RATED)
    np.testing.assert_array_equal(together.frames.values, apart.frames.values)
    assert together.verdicts[0] == apart.verdicts[0]
    assert (together.verdicts[0].element, together.verdicts[0].alarms) == ("detector", ())
    assert FAULTS[fault][1] in together.verdicts[1].alarms


def test_invalid_samples_outlive_resampling(tmp_path):
    path = written(tmp_path / "r.csv", damaged(invalid(ALL, 1), 0.1))
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:50] + lines[51:]))
    assert "invalid_samples" in replay(path, [RELAY], RATED).verdicts[0].alarms


@pytest.mark.parametrize(("separator", "decimal", "missing"), [(",", ".", ""), (",", ".", "NaN"), (";", ",", "")])
@pytest.mark.parametrize("gap", [slice(0, 10), slice(200, None)])
def test_rows_without_values_keep_their_place_in_a_table(tmp_path, gap, separator, decimal, missing):
    table = pd.DataFrame(HEALTHY.voltage_v[:600], HEALTHY.time_s[:600], ["va", "vb", "vc"])
    table.iloc[gap] = np.nan
    table.to_csv(tmp_path / "r.csv", sep=separator, decimal=decimal, na_rep=missing, index_label="time_s")
    np.testing.assert_allclose(ReadOptions().read(tmp_path / "r.csv", (60,)).voltage_v, table, atol=0.01)


def test_a_set_with_an_empty_channel_is_no_rival_of_a_whole_one(tmp_path):
    names = [f"{bus} V{phase}" for bus in ("spare", "bus") for phase in "abc"]
    voltage_v = np.hstack([HEALTHY.voltage_v * [1, np.nan, 1], HEALTHY.voltage_v])
    pd.DataFrame(voltage_v, HEALTHY.time_s, names).to_csv(tmp_path / "r.csv", index_label="time_s")
    assert replay(tmp_path / "r.csv", [RELAY], RATED).record.voltage_names == tuple(names[3:])


def test_a_dead_bus_needs_a_rating_and_a_complete_relay(tmp_path):
    path = written(tmp_path / "r.csv", damaged(scaled(ALL, 0)))
    for models, options in (([RELAY], ReadOptions()), ([ALONE], RATED)):
        with pytest.raises(InputError, match=r"r\.csv: has no live three-phase voltage"):
            replay(path, models, options)
    result = replay(path, [ALONE, RELAY], RATED)
    assert [(verdict.detector, verdict.required) for verdict in result.verdicts] == [("relay", True)]
    assert "60 Hz is assumed" in " ".join(result.record.notes)
    with pytest.raises(InputError, match=r"the rating is 10 kV.*--detector relay"):
        replay(written(path, damaged(scaled(V, 0.1))), [ALONE, RELAY], RATED)


@pytest.mark.parametrize(
    ("record", "options", "message"),
    [
        (HEALTHY, ReadOptions(kv=10_000), "give --kv 10"),
        (HEALTHY, ReadOptions(kv=0.4), "the rating is 0.4 kV"),
        (HEALTHY, ReadOptions(kv=10, rate_hz=2160), "no live three-phase voltage"),
        (replace(HEALTHY, voltage_v=5773 + 0 * HEALTHY.voltage_v), RATED, "no live three-phase voltage"),
    ],
    ids=["volts", "too high", "a wrong rate", "magnitudes"],
)
def test_a_slip_is_not_taken_for_a_dead_bus(tmp_path, record, options, message):
    with pytest.raises(InputError, match=message):
        replay(written(tmp_path / "r.csv", record), [RELAY], options)


@pytest.mark.parametrize(
    ("can_import", "polarity", "sign", "alarms"),
    [
        (False, "auto", 1, ("reversed_ct",)),
        (False, "recorded", -1, ("reversed_ct",)),
        (False, "reversed", 1, ()),
        (True, "auto", -1, ()),
        (True, "reversed", 1, ()),
    ],
)
def test_who_turns_the_currents(tmp_path, can_import, polarity, sign, alarms):
    relay = Model("relay", Protection((replace(SETTINGS, plant_can_import=can_import),), ROCOF))
    path = written(tmp_path / "r.cfg", damaged(scaled(I, -1)))
    result = replay(path, [relay], ReadOptions(polarity=polarity))
    np.testing.assert_allclose(result.reviews[0].record.current_a, sign * HEALTHY.current_a, atol=1e-3)
    assert result.verdicts[0].alarms == alarms


def test_a_reversed_ct_is_named_after_the_phases_are_put_in_order(tmp_path):
    record = damaged(lambda samples: scaled([4], -1)(samples)[:, [0, 2, 1, 3, 5, 4]])
    [alarm] = replay(written(tmp_path / "r.csv", record), [RELAY], RATED).reviews[0].alarms
    assert (alarm.name, alarm.channels) == ("reversed_ct", ("ib",))
