"""The time of a record's first sample and its status channels, from every format that has them."""

import struct
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import comtrade
import numpy as np
import pandas as pd
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from helpers import shared, synthetic
from islanding.records import StatusChannel, read_record, write_record
from islanding.records.channels import status

RECORD = synthetic(50, rate_hz=2000, duration_s=0.3)
ROWS = np.arange(600)
START = datetime(2024, 3, 17, 23, 59, 59, 900250)
TRIP = ((ROWS >= 200) & (ROWS < 300)).astype(int)
EXPECTED = (StatusChannel("trip", False, (0.1, 0.15)), StatusChannel("52a", True, ()))
VOLTAGES = dict(zip(("va", "vb", "vc"), RECORD.voltage_v.T.astype(float), strict=True))


def read_comtrade(folder, states, form="BINARY", start="17/03/2024,23:59:59.900250", year=",1999", rows=ROWS, **flags):
    """`states` has a row for each of `rows`, and a column for each status channel."""
    count = states.shape[1]
    lines = [f"s,d{year}", f"{3 + count},3A,{count}D"]
    lines += [f"{k},V{phase},,,V,0.5,0,0,-32767,32767,1,1,P" for k, phase in enumerate("ABC", 1)]
    lines += [f"{k + 1},Bay 1, s{k},,,0" for k in range(count)]
    lines += ["50", "1", f"2000,{len(rows)}", start, start, form, "1", ""]
    (folder / "r.cfg").write_text("\n".join(lines))
    counts = np.round(2 * RECORD.voltage_v[rows % 600]).astype(int).tolist()
    starts = [(n + 1, 500 * n, *values) for n, values in zip(rows.tolist(), counts, strict=True)]
    if form == "ASCII":
        content = [",".join(map(str, [*a, *b])).encode() + b"\r\n" for a, b in zip(starts, states, strict=True)]
    else:
        words = np.packbits(np.pad(states, ((0, 0), (0, -count % 16))), axis=1, bitorder="little")
        content = [struct.pack("<II3h", *a) + b.tobytes() for a, b in zip(starts, words, strict=True)]
    (folder / "r.dat").write_bytes(b"".join(content))
    return read_record(folder / "r.cfg", **flags)


def sampled(record):
    changes = [np.searchsorted(each.changes_s, record.time_s + 1e-9) + each.starts_on for each in record.status]
    return np.transpose(changes) % 2


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
@pytest.mark.parametrize("count", [1, 16, 37])
def test_random_states_come_back_and_the_comtrade_library_reads_ours(tmp_path, form, count):
    states = np.cumsum(np.random.default_rng(count).random((600, count)) < [[0.5]] + [[0.004]] * 599, axis=0) % 2
    record = read_comtrade(tmp_path, states, form)
    assert (record.start_time, record.status[0].name) == (START, "Bay 1, s0")
    np.testing.assert_array_equal(sampled(record), states)
    write_record(tmp_path / "ours.cfg", record)
    theirs = comtrade.load(str(tmp_path / "ours.cfg"))
    assert theirs.start_timestamp == START
    np.testing.assert_array_equal(np.transpose(theirs.status), states)


@pytest.mark.parametrize("name", ["ge850_nrates0.cfg", "wisp_c60_nrates0.cfg"])
def test_real_relays_agree_with_the_comtrade_library(name):
    path = shared(f"recordings/{name}")
    theirs = comtrade.load(str(path), use_double_precision=True)
    voltage = [f"#{k + 1}" for k, each in enumerate(theirs.cfg.analog_channels) if each.uu.strip() in ("V", "kV")][:3]
    record = read_record(path, voltage, [])
    assert record.start_time == theirs.start_timestamp
    time_s = np.array(theirs.time) - theirs.time[0]
    for ours, states in zip(record.status, theirs.status, strict=True):
        assert ours.starts_on == states[0]
        assert ours.changes_s == pytest.approx(time_s[1:][np.diff(states) != 0], abs=0.6 / record.sample_rate_hz)


@pytest.mark.parametrize(
    ("start", "year", "expected"),
    [
        ("03/04/98,01:02:03.5", "", datetime(1998, 3, 4, 1, 2, 3, 500000)),
        ("03/04/2021, 01:02:03.123456789", ",2013", datetime(2021, 4, 3, 1, 2, 3, 123457)),
        ("12/31/2021,01:02:03", ",1999", datetime(2021, 12, 31, 1, 2, 3)),
        ("31/31/2021,01:02:03", ",1999", None),
        ("01/02/2021,25:02:03", ",1999", None),
        ("01/01/1970,00:00:07.000000", ",1999", None),
        ("01/01/2000,00:00:00.000000", ",2013", None),
        ("//,::", ",1999", None),
    ],
)
def test_comtrade_dates(tmp_path, start, year, expected):
    assert read_comtrade(tmp_path, TRIP[:, None], start=start, year=year).start_time == expected


def test_toggles_keep_their_time_across_lost_rows_and_follow_a_given_rate(tmp_path):
    rows = np.delete(ROWS, range(100, 130))
    assert read_comtrade(tmp_path, TRIP[rows, None], rows=rows).status[0].changes_s == (0.1, 0.15)
    assert read_comtrade(tmp_path, TRIP[:, None], rate_hz=2400).status[0].changes_s == (200 / 2400, 300 / 2400)


def test_a_state_that_cannot_be_read_continues_the_last(tmp_path):
    states = np.column_stack([TRIP, ROWS >= 0]).astype(str)
    states[[0, 250, 400], 0], states[:5, 1], states[500, 1] = ["x", "", "7"], "", "0,0"
    ours = read_comtrade(tmp_path, states, "ASCII").status
    assert [(each.starts_on, each.changes_s) for each in ours] == [(False, (0.1, 0.15)), (True, ())]


def test_thousands_of_channels_take_little_memory_and_chatter_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(status, "MAX_STATUS_CHANGES", 5000)
    rows = np.arange(9000)
    states = np.zeros((9000, 4000), bool)
    states[:, 7], states[8000:, 3999] = rows % 2, True
    read_comtrade(tmp_path, states, rows=rows)
    tracemalloc.start()
    record = read_record(tmp_path / "r.cfg")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < states.nbytes
    assert (len(record.status), record.status[-1].changes_s) == (3999, (4.0,))
    assert "toggle too often: Bay 1, s7." in " ".join(record.notes)


TIMES = pd.Series(pd.Timestamp(START) + pd.to_timedelta(ROWS * 500, "us"))
CLOCKS = {
    "iso": ({"Timestamp": TIMES.dt.strftime("%Y-%m-%dT%H:%M:%S.%f")}, START),
    "zone": (
        {"when": TIMES.dt.strftime("%Y-%m-%d %H:%M:%S.%f-05:00")},
        START.replace(tzinfo=timezone(timedelta(hours=-5))),
    ),
    "two columns": ({"Date": TIMES.dt.strftime("%d/%m/%Y"), "Time": TIMES.dt.strftime("%H:%M:%S.%f")}, START),
    "american": ({"Time": TIMES.dt.strftime("%m/%d/%Y %I:%M:%S.%f %p")}, START),
    "german": ({"Zeit": TIMES.dt.strftime("%d.%m.%Y %H:%M:%S,%f")}, START),
    "no date": ({"Time": TIMES.dt.strftime("%H:%M:%S.%f")}, None),
    "beside seconds": (
        {"clock": TIMES.dt.strftime("%d-%b-%Y %H:%M:%S"), "t": ROWS / 2000},
        START.replace(microsecond=0),
    ),
    "broken beside seconds": ({"clock": ["2024-13-45 10:00:00.5"] * 599 + ["?!"], "t": ROWS / 2000}, None),
    "uptime": ({"time": 1_500_000_000 + 500 * ROWS}, None),
    "unix": ({"time": (START.replace(tzinfo=UTC).timestamp() + ROWS / 2000).round(6)}, START.replace(tzinfo=UTC)),
}


@pytest.mark.parametrize("form", CLOCKS)
def test_a_text_table(tmp_path, form):
    clock, expected = CLOCKS[form]
    trip = np.where(ROWS == 251, "bad", TRIP)
    others = {"trip": trip, "52a": True, "IN": 0, "spare (V)": 0, "tap": np.where(ROWS > 590, 2, 1)}
    pd.DataFrame(clock | VOLTAGES | others).to_csv(tmp_path / "r.csv", index=False)
    record = read_record(tmp_path / "r.csv")
    assert (record.start_time, record.status, record.sample_rate_hz) == (expected, EXPECTED, 2000)
    np.testing.assert_allclose(record.voltage_v, RECORD.voltage_v, atol=0.01)


def test_a_date_that_reads_two_ways_gets_a_note(tmp_path):
    clock = {"Time": (TIMES - timedelta(days=13, hours=1)).dt.strftime("%d/%m/%Y %H:%M:%S.%f")}
    pd.DataFrame(clock | VOLTAGES).to_csv(tmp_path / "r.csv", index=False)
    assert "taken as 2024-03-04" in read_record(tmp_path / "r.csv").notes[0]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet(tmp_path, zone):
    columns = {"t": TIMES.dt.tz_localize(zone), **VOLTAGES, "trip": TRIP, "52a": True}
    pd.DataFrame(columns).to_parquet(tmp_path / "r.parquet")
    record = read_record(tmp_path / "r.parquet")
    assert (record.start_time.isoformat(), record.status) == (START.isoformat() + ("+01:00" if zone else ""), EXPECTED)


def test_tdms_and_matlab(tmp_path):
    columns = VOLTAGES | {"trip": TRIP.astype(np.uint8), "52a": ROWS >= 0}
    clock = {"wf_increment": 0.0005, "wf_start_offset": 2.0, "wf_start_time": np.datetime64(START)}
    with TdmsWriter(tmp_path / "r.tdms") as writer:
        short = ChannelObject("g", "short", ROWS[:400] > 0, clock)
        writer.write_segment([short, *(ChannelObject("g", name, values, clock) for name, values in columns.items())])
    record = read_record(tmp_path / "r.tdms")
    assert abs(record.start_time - START.replace(tzinfo=UTC) - timedelta(seconds=2)) <= timedelta(microseconds=1)
    assert (record.status, record.duration_s) == (EXPECTED, 0.3)
    savemat(tmp_path / "r.mat", {"t": ROWS / 2000, **VOLTAGES, "trip": TRIP == 1})
    assert read_record(tmp_path / "r.mat").status == EXPECTED[:1]


def test_a_record_without_a_time_is_written_without_one(tmp_path):
    write_record(tmp_path / "r.cfg", replace(RECORD, status=EXPECTED))
    record = read_record(tmp_path / "r.cfg")
    assert (record.start_time, record.status) == (None, EXPECTED)
