from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import damaged, synthetic
from islanding.features.extractor import extract
from islanding.records.errors import InputError
from islanding.records.formats.recognise import records_in
from islanding.records.io import assume_ratings, read_record

NAMES = '"IA","IB","IC","IN","VA(kV)","VB(kV)","VC(kV)","VDC","FREQ","TRIG","TRIP * 52A"'
ROW = '{:.4f},{:.4f},{:.4f},0,{:.5f},{:.5f},{:.5f},125,{:.3f},{},"{}"'


def report(per_cycle=16, scale=1.0, cycles=12, hz=59.9, names=NAMES, labels="", values="", end="\r\n"):
    """What a relay writes that samples `per_cycle` times in each cycle of `hz`."""
    wave = synthetic(60, rate_hz=60 * per_cycle, duration_s=cycles / 60)
    rows = zip(wave.current_a * scale, wave.voltage_v * scale / 1e3, np.resize(hz, len(wave.time_s)), strict=True)
    lines = [
        '"FID"',
        '"FID=SEL-351S-7-R514"',
        '"MONTH","DAY","YEAR","HOUR","MIN","SEC","MSEC"',
        "4,3,2021,0,0,0,5",
        f'"REF_NUM","FREQ","SAM/CYC_A","SAM/CYC_D","NUM_OF_CYC","EVENT"{labels}',
        f'10001,{np.ravel(hz)[0]},{per_cycle},4,{cycles},"AG T"{values}',
        names,
        *(
            ROW.format(*i, *v, f, ">" * (k == 9), {0: "20", 10: "A0", 30: "80"}.get(k, ""))
            for k, (i, v, f) in enumerate(rows)
        ),
        '"SETTINGS"',
    ]
    summed = [f'{line},"{sum(f"{line},".encode()):04X}"' for line in lines]
    return ("\x02" + end.join([*summed, '"CTR = 120', '1,2,3,4,5,6,7,8,9,10","0000"', "\x03"])).encode()


def read_report(folder, content, name="r.CEV", **flags):
    (folder / name).write_bytes(content)
    return read_record(folder / name, **flags)


REPORTS = {
    "raw": (16, report(), {}),
    "as text": (32, report(32, end="\r"), {"name": "C8_10001.TXT"}),
    "filtered": (32, report(4, 0.5**0.5), {}),
    "filtered at 8": (32, report(8, 0.5**0.5), {}),
    "filtered at 16": (16, report(16, 0.5**0.5), {"kv": 10}),
    "filtered at 16, no rating": (16, report(16, 0.5**0.5), {}),
    "joined unit": (32, report(4, 0.5**0.5, names=NAMES.replace("(kV)", "kV")), {}),
    "no unit": (16, report(names=NAMES.replace("(kV)", "")), {}),
    "terminals": (16, report(names=NAMES.replace('A"', 'AW"').replace('B"', 'BW"').replace('IC"', 'ICW"')), {}),
    "one frequency": (16, report(names=NAMES.replace("FREQ", "X")), {}),
    "secondary": (16, report(scale=0.1, labels=',"PRIM_VAL","CTR","PTR"', values=',"NO",10,10'), {}),
}


@pytest.mark.parametrize("form", REPORTS)
def test_an_event_report(tmp_path, assert_matches, form):
    per_cycle, content, flags = REPORTS[form]
    record = read_report(tmp_path, content, **flags)
    assert_matches(record, synthetic(60, -0.1, rate_hz=59.9 * per_cycle, duration_s=12 / 59.9))


@pytest.mark.parametrize("per_cycle", [4, 16])
def test_the_time_of_day_and_the_relay_word_bits(tmp_path, per_cycle):
    record, step_s = read_report(tmp_path, report(per_cycle)), 1 / (59.9 * per_cycle)
    assert record.start_time == datetime(2021, 4, 3, 0, 0, 0, 5000) - timedelta(seconds=9 * step_s)
    assert [(each.name, each.starts_on, each.changes_s) for each in record.status] == [
        ("TRIP", False, pytest.approx((10 * step_s,))),
        ("52A", True, pytest.approx((30 * step_s,))),
    ]


@pytest.mark.parametrize("per_cycle", [4, 16])
def test_a_tracked_frequency_comes_back_from_its_column(tmp_path, per_cycle):
    hz = np.repeat([60, 61.5], 15 * per_cycle)
    frames = extract(assume_ratings(read_report(tmp_path, report(per_cycle, cycles=30, hz=hz))))
    assert frames["frequency_hz"][[2, -1]] == pytest.approx([60, 61.5], abs=0.01)


def test_a_row_that_fails_its_checksum_is_not_believed(tmp_path):
    lines = report(32).split(b"\r\n")
    lines[50] = b"9" + lines[50].lstrip(b"-")
    record = read_report(tmp_path, b"\r\n".join(lines) + report())
    assert np.abs(record.current_a).max() == pytest.approx(50 * np.sqrt(2 / 3), rel=1e-3)
    assert "1 row(s) fail their checksum and are left out, from line 51" in " ".join(record.notes)
    assert "2 events" in " ".join(record.notes)


@pytest.mark.parametrize("settings", [b"PTR = 120.00 VNOM = 67.00", b"PTR := 120 VNOM := 116"])
def test_the_relays_settings_outweigh_a_standard_voltage(tmp_path, settings):
    record = assume_ratings(read_report(tmp_path, report().replace(b"CTR = 120", settings)))
    assert record.kv == pytest.approx(10 * np.sqrt(2), rel=1e-3)
    assert "By the relay's VNOM and PTR, 14.14 kV is taken" in " ".join(record.notes)


@pytest.mark.parametrize("name", ["r.cev", "r.txt", "r.eve"])
def test_a_plain_report_is_refused_with_advice(tmp_path, name):
    head = b"TIE  Date: 03/02/24  Time: 10:00:00.100\n\nFID=SEL-351-R1\n\n  IA  IB  IC  VA  VB  VC\n"
    with pytest.raises(InputError, match=r"plain-text event report.* CEV command"):
        read_report(tmp_path, head + b"  1  2  3  4  5  6\n" * 40, name)


RUN = synthetic(50, 0.2, rate_hz=2000, duration_s=0.1)


def write_run(folder, units=("kV", "kA"), spare=8):
    """The voltages straddle the first two files."""
    channels = [(f"x{k}", "") for k in range(spare)]
    channels += [(f"{name}:{k}", unit) for name, unit in zip(("Vpcc", "Ipcc"), units, strict=True) for k in "123"]
    lines = [
        f'PGB({k})  Output  Desc="{d}"  Group="Main"  Max=2.0  Units="{u}"' for k, (d, u) in enumerate(channels, 1)
    ]
    (folder / "case.inf").write_text("\n".join(lines))
    values = np.hstack([np.zeros((200, spare)), RUN.voltage_v / 1e3, RUN.current_a / 1e3])
    for number, first in enumerate(range(0, len(channels), 10), 1):
        path = folder / f"case_{number:02d}.out"
        np.savetxt(
            path, np.column_stack([RUN.time_s, values[:, first : first + 10]]), "%18.9E", header="A run", comments=""
        )
        path.write_text(path.read_text().replace("0.000000000E+00", "0.123456789-101", 3))


@pytest.mark.parametrize("name", ["case.inf", "case_01.out", "case_02.out"])
@pytest.mark.parametrize("units", [("kV", "kA"), ("", "")])
def test_a_pscad_run_from_any_of_its_files(tmp_path, assert_matches, name, units):
    write_run(tmp_path, units)
    record = read_record(tmp_path / name)
    assert_matches(record, RUN)
    assert len(record.notes) == units.count("")
    assert records_in(tmp_path) == [tmp_path / "case.inf"]


def test_a_pscad_run_with_a_short_or_missing_file(tmp_path):
    write_run(tmp_path, spare=7)
    second = tmp_path / "case_02.out"
    second.write_text("\n".join(second.read_text().splitlines()[:151]))
    record = read_record(second)
    assert (len(record.voltage_v), "differ in length" in record.notes[0]) == (150, True)
    second.unlink()
    assert "case_02.out is missing" in read_record(tmp_path / "case.inf").notes[0]
    (tmp_path / "case_01.out").unlink()
    with pytest.raises(InputError, match=r"case_01\.out"):
        read_record(tmp_path / "case.inf")


@settings(max_examples=20)
@given(st.sampled_from(["r.cev", "case.inf", "case_02.out"]), st.integers(0, 10**9))
def test_damage_gives_a_record_or_a_clear_error(tmp_path_factory, name, seed):
    folder = tmp_path_factory.mktemp("r")
    write_run(folder)
    (folder / "r.cev").write_bytes(REPORTS["filtered"][1])
    (folder / name).write_bytes(damaged((folder / name).read_bytes(), np.random.default_rng(seed)))
    with suppress(InputError):
        assert read_record(folder / name).voltage_v.shape[1] == 3
