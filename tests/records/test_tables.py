from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from helpers import SHIFTS, damaged, synthetic
from islanding.features.extractor import extract
from islanding.records.errors import InputError
from islanding.records.io import assume_ratings, read_record, write_record

RECORD = synthetic(60, offset_hz=0.3, duration_s=0.15)
TABLE = np.column_stack([RECORD.time_s, RECORD.voltage_v, RECORD.current_a])
PLAIN = ["time_s", "va", "vb", "vc", "ia", "ib", "ic"]


def text(names=PLAIN, scale=1.0, separator=",", decimal=".", above=(), below=(), form="{:.7f}", table=TABLE):
    rows = [separator.join(form.format(x).replace(".", decimal) for x in row) for row in table * scale]
    return "\n".join([*above, *([separator.join(names)] if names else []), *below, *rows]) + "\n"


def read(folder, content, **flags):
    (folder / "r.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_record(folder / "r.csv", **flags)


def assert_is_the_record(record):
    assert (record.nominal_hz, record.sample_rate_hz) == (60, pytest.approx(3840, rel=1e-5))
    np.testing.assert_allclose(np.hstack([record.voltage_v, record.current_a]), TABLE[:, 1:], atol=0.01)


MILLI = np.array([1e3] + [1e-3] * 3 + [1] * 3)
COUNTER = np.arange(len(TABLE)) + 1
FORMS = {
    "semicolons and commas": text(separator=";", decimal=","),
    "quoted commas": text(decimal=",", form='"{:.7f}"'),
    "thousands": text(separator="\t", form="{:,.7f}"),
    "spaces": text(separator="  ", form="{:16.8E}"),
    "utf-16": text(separator="\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "old mac": text().replace("\n", "\r"),
    "upper case": text([name.upper() for name in PLAIN]),
    "titles": text(above=["Exported by a program, version 3", "Rate,3840", ""], below=[""]) + "\n\nEnd of data\n",
    "units below": text(["Time", *PLAIN[1:]], MILLI, below=["ms,kV,kV,kV,A,A,A"]),
    "units above": text(["Time", *PLAIN[1:]], MILLI, above=["[ms],[kV],[kV],[kV],[A],[A],[A]"]),
    "units in names": text(["Time (ms)", "Va [kV]", "Vb [kV]", "Vc [kV]", "Ia (A)", "Ib (A)", "Ic (A)"], MILLI, " "),
    "microseconds": text(["t/µs", *PLAIN[1:]], np.array([1e6] + [1] * 6), ";").encode("cp1252"),
    "unmarked milliseconds": text(["time", *PLAIN[1:]], np.array([1e3] + [1] * 6)),
    "words": text(["Zeit", *(f"{q} {p}" for q in ("Voltage", "Current") for p in "ABC")]),
    "underscores": text(["t", "v_a", "v_b", "v_c", "i_a", "i_b", "i_c"]),
    "pscad": text(["Domain", *(f"{q}abc:{k}" for q in "VI" for k in "123")]),
    "powerfactory": text(
        ["b:tnow in s", *(f"m:{q}:{p} in {u}" for q, u in ("UV", "IA") for p in "ABC")],
        above=["All calculations" + ",Gen" * 6],
    ),
    "runs of tabs": text(["Time (s)", *PLAIN[1:]], separator="\t\t\t"),
    "ragged tabs": text(separator="\t").replace("\t-", "\t\t-"),
    "an empty column between tabs": text(separator="\t").replace("\t", "\t\t").replace("\t\tv", "\tx\tv", 3),
    "counter and chinese time": text(
        ["序号", "时间\uff08毫秒\uff09", *PLAIN[1:]], table=np.column_stack([COUNTER, 1e3 * TABLE[:, 0], TABLE[:, 1:]])
    ).encode("gbk"),
    "counter and whole microseconds": text(
        ["nr", "aeg", *PLAIN[1:]], table=np.column_stack([COUNTER, (1e6 * TABLE[:, 0]).round() - 1e5, TABLE[:, 1:]])
    ),
    "shuffled": text(PLAIN[::-1], table=TABLE[:, ::-1]),
    "trailing separator": text().replace("\n", ",\n"),
    "coarse time": text(table=np.column_stack([TABLE[:, 0].round(4), TABLE[:, 1:]])).replace("time_s", "# time_s"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_saved_another_way_reads_the_same(tmp_path, form):
    assert_is_the_record(read(tmp_path, FORMS[form]))


def test_no_time_and_no_header(tmp_path):
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path, text(PLAIN[1:], table=TABLE[:, 1:]))
    assert_is_the_record(read(tmp_path, text(PLAIN[1:], table=TABLE[:, 1:]), rate_hz=3840))
    with pytest.raises(InputError, match=r"--voltage A,B,C.*#2, #3"):
        read(tmp_path, text(None))
    assert_is_the_record(read(tmp_path, text(None), voltage=["#2", "#3", "#4"], current=["#5", "#6", "#7"]))


def test_parquet_and_matlab(tmp_path):
    frame = pd.DataFrame(TABLE, columns=PLAIN)
    frame.assign(note="x").to_parquet(tmp_path / "a.parquet")
    frame.assign(time_s=pd.Timestamp("2020-01-01") + pd.to_timedelta(frame["time_s"], "s")).to_parquet(
        tmp_path / "b.parquet"
    )
    savemat(tmp_path / "a.mat", {name: frame[name].to_numpy() for name in PLAIN})
    savemat(tmp_path / "b.mat", {"out": {"tout": TABLE[:, 0], "Vabc": TABLE[:, 1:4], "Iabc": TABLE[:, 4:]}})
    savemat(tmp_path / "c.mat", {"fs": 3840, "V": TABLE[:, 1:4].T, "I": TABLE[:, 4:].T})
    for path in tmp_path.iterdir():
        assert_is_the_record(read_record(path))
        path.write_bytes(path.read_bytes()[:-300])
        with pytest.raises(InputError, match=path.name):
            read_record(path)


@pytest.mark.parametrize("mean_rate_hz", [900, 5000])
def test_uneven_times_give_the_right_frequency(tmp_path, mean_rate_hz):
    time_s = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, mean_rate_hz // 2)) / mean_rate_hz
    table = np.column_stack([time_s, 1e3 * np.cos(2 * np.pi * 49.7 * time_s[:, None] - SHIFTS)])
    record = read(tmp_path, text(PLAIN[:4], table=table, form="{:.9f}"))
    assert not record.has_current
    assert np.abs(extract(assume_ratings(record))["frequency_hz"] - 49.7).max() < 0.005


def test_bays_are_paired_and_listed_as_flags(tmp_path):
    names = ["t", *(f"{bay}_{name}" for bay in ("gen", "line") for name in PLAIN[1:])]
    content = text(names, table=np.hstack([TABLE, 2 * TABLE[:, 1:]]))
    with pytest.raises(InputError, match="--voltage gen_va,gen_vb,gen_vc --current gen_ia,gen_ib,gen_ic"):
        read(tmp_path, content)
    assert_is_the_record(read(tmp_path, content, voltage=names[1:4]))
    assert_is_the_record(read(tmp_path, text(names, table=np.hstack([TABLE, 0 * TABLE[:, 1:]]))))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: lines[:1], "no samples"),
        (lambda lines: lines[:50] + lines[40:], "time goes back"),
        (lambda lines: [*lines[:5], "0.001,1,2,x,4,5,6", *lines[6:]], "line 6: 'x' is not a number"),
        (lambda lines: [*lines[:5], "0.001,1,2,3,4,5,6,7", *lines[6:]], "line 6: it has 8 values under 7"),
        (lambda lines: ["time_s,va,vb,x,ia,ib,ic", *lines[1:]], "no three-phase voltages"),
        (lambda lines: lines[:1] + lines[1::10], "need 12 a cycle"),
    ],
)
def test_a_bad_table_is_refused_by_name(tmp_path, spoil, message):
    with pytest.raises(InputError, match=rf"r\.csv.*{message}"):
        read(tmp_path, "\n".join(spoil(text().splitlines())))


def test_a_rating_in_other_terms_is_refused():
    with pytest.raises(InputError, match="has 10 kV, and the rating is 132"):
        assume_ratings(replace(RECORD, kv=132))


@settings(max_examples=150)
@given(st.sampled_from(sorted(FORMS)), st.integers(0, 10**9))
def test_damage_gives_a_record_or_a_clear_error(tmp_path_factory, form, seed):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    with suppress(InputError):
        extract(assume_ratings(read(tmp_path_factory.mktemp("r"), damaged(content, np.random.default_rng(seed)))))


@pytest.mark.parametrize("lead_cycles", [3, 4])
def test_a_record_is_judged_by_its_short_steady_start(tmp_path, lead_cycles):
    """An inverter's island can settle, just as steadily, far from the grid's frequency."""
    before, after = synthetic(60, duration_s=lead_cycles / 60), synthetic(60, offset_hz=45, duration_s=0.2)
    voltage_v, current_a = (
        np.vstack([before.voltage_v, 0.7 * after.voltage_v]),
        np.vstack([before.current_a, after.current_a]),
    )
    write_record(tmp_path / "island.csv", replace(before, voltage_v=voltage_v, current_a=current_a))
    record = assume_ratings(read_record(tmp_path / "island.csv"))
    assert (record.nominal_hz, record.kv) == (60, pytest.approx(10, rel=0.01))


@pytest.mark.parametrize(
    ("content", "flags", "note"),
    [
        (text(above=["Scale,10"]), {}, "from line 1: Scale,10"),
        (text(below=["0,1"]), {}, "from line 2: 0,1"),
        (text().replace("\n0.01", "\n,,,,,,\n0.01", 1), {}, "1 row(s) are empty or repeat the header, from line 41"),
        (text().replace("\n0.01", f"\n{','.join(PLAIN)}\n0.01", 1), {}, "repeat the header"),
        (text() + "0.15,1,2", {}, "The end of the file is not read"),
        (text(), {"rate_hz": 3840}, "own times are not used"),
    ],
    ids=range(6),
)
def test_what_is_passed_over_gets_a_note(tmp_path, content, flags, note):
    record = read(tmp_path, content, **flags)
    assert_is_the_record(record)
    assert [note in each for each in record.notes] == [True]
