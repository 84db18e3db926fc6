import comtrade
import numpy as np
import pytest

from helpers import shared, synthetic
from islanding.records.errors import InputError
from islanding.records.files import atomic_path, write_rows
from islanding.records.io import read_record, write_record


@pytest.mark.parametrize("suffix", [".csv", ".cfg"])
@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_round_trip(tmp_path, suffix, nominal_hz):
    record = synthetic(nominal_hz, duration_s=0.2)
    write_record(tmp_path / f"r{suffix}", record)
    back = read_record(tmp_path / f"r{suffix}")
    assert (back.nominal_hz, back.sample_rate_hz) == (nominal_hz, record.sample_rate_hz)
    assert (back.kv, back.mva) == ((10, 1) if suffix == ".cfg" else (None, None))
    np.testing.assert_allclose(back.voltage_v, record.voltage_v, rtol=1e-7)
    np.testing.assert_allclose(back.current_a, record.current_a, rtol=1e-7)


def test_the_comtrade_library_reads_what_we_write(tmp_path):
    record = synthetic(duration_s=0.1)
    write_record(tmp_path / "r.cfg", record)
    loaded = comtrade.load(str(tmp_path / "r.cfg"))
    assert (loaded.frequency, loaded.analog_phases) == (60, list("ABCABC"))
    np.testing.assert_allclose(np.transpose(loaded.analog[:3]), record.voltage_v, rtol=1e-6)
    np.testing.assert_allclose(loaded.time, record.time_s, atol=1e-6)


def test_ascii_comtrade_in_secondary_kilovolts(tmp_path):
    record = synthetic(50, duration_s=0.1)
    channels = [f"{k + 1},U{p},{p},,kV,0.00001,0,0,-99999,99999,10000,100,S" for k, p in enumerate("ABC")]
    channels += [f"{k + 4},I{p},{p},,A,0.01,0,0,-99999,99999,1,1,P" for k, p in enumerate("ABC")]
    stamp = "01/01/2020,00:00:00.000000"
    config = ["s,d,1999", "6,6A,0D", *channels, "50", "1", "3200,320", stamp, stamp, "ASCII", "1"]
    (tmp_path / "r.cfg").write_text("\n".join(config) + "\n")
    rows = np.column_stack([np.arange(1, 321), record.time_s * 1e6, record.voltage_v, record.current_a * 100])
    np.savetxt(tmp_path / "r.dat", np.round(rows), "%d", ",")
    back = read_record(tmp_path / "r.cfg")
    np.testing.assert_allclose(back.voltage_v, record.voltage_v, atol=0.51)
    np.testing.assert_allclose(back.current_a, record.current_a, atol=0.0051)


def test_a_public_record():
    record = read_record(shared("recordings/schneider_7650.CFG"))
    assert (record.nominal_hz, record.voltage_names) == (60, ("U1", "U2", "U3"))
    assert record.duration_s == pytest.approx(0.06669, abs=1e-4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: lines[:1], "no samples"),
        (lambda lines: lines[1:], "no time_s column"),
        (lambda lines: lines[:50] + lines[60:], "time goes from"),
        (lambda lines: [*lines[:5], "0.001,1,2,x,4,5,6", *lines[6:]], "line 6, column vc"),
        (lambda lines: [*lines, "9,1,2"], "3 values under 7"),
        (lambda lines: ["time_s,va,vc,vb,ia,ib,ic", *lines[1:]], "A-C-B"),
        (lambda lines: ["time_s,va,vb,x,ia,ib,ic", *lines[1:]], "no voltage for phase C"),
        (lambda lines: lines[:40], "at least 3 cycles"),
    ],
)
def test_a_bad_csv_is_refused_by_name(tmp_path, spoil, message):
    path = tmp_path / "r.csv"
    write_record(path, synthetic(duration_s=0.1))
    path.write_text("\n".join(spoil(path.read_text().splitlines())))
    with pytest.raises(InputError, match=rf"r\.csv.*{message}"):
        read_record(path)


def test_a_cut_off_comtrade_file_is_refused(tmp_path):
    write_record(tmp_path / "r.cfg", synthetic(duration_s=0.2))
    data = tmp_path / "r.dat"
    data.write_bytes(data.read_bytes()[: 32 * 400])
    with pytest.raises(InputError, match=r"r\.cfg"):
        read_record(tmp_path / "r.cfg")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(RuntimeError), atomic_path(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise RuntimeError
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_text_cannot_become_a_formula(tmp_path):
    write_rows(tmp_path / "a.csv", [["=1+1", -2.5, float("nan")]])
    assert (tmp_path / "a.csv").read_text() == "'=1+1,-2.5,\n"
