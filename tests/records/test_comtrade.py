import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import comtrade
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import SHIFTS, damaged, synthetic
from islanding.features.extractor import extract
from islanding.records.errors import InputError
from islanding.records.io import assume_ratings, read_record, write_record

RECORD = synthetic(50, offset_hz=0.2, duration_s=0.3, rate_hz=2000)
VALUES = np.hstack([RECORD.voltage_v, RECORD.current_a])
GAINS = [0.5] * 3 + [0.005] * 3
NAMES = ["UA", "UB", "UC", "IA", "IB", "IC"]


def config(
    form="ASCII",
    year=",1999",
    rates=("1", "2000,600"),
    names=NAMES,
    tail=",1,1,P",
    stamp="1/2/2020,3:04:05.000000",
    hz="50",
    station="s",
):
    channels = [
        f"{k + 1},{name},,,{'V' if k < 3 else 'A'},{GAINS[k]},0,0,-32767,32767{tail}" for k, name in enumerate(names)
    ]
    return (
        "\r\n".join(
            [
                f"{station},d{year}",
                "7,6A,1D",
                *channels,
                "1,trip,0",
                hz,
                *rates,
                stamp,
                stamp,
                form,
                *(["1"] if year else []),
            ]
        )
        + "\r\n"
    )


def data(form="ASCII", values=VALUES, stamps=None, numbers=None):
    stamps = np.arange(len(values)) * 500 if stamps is None else stamps
    rows = zip(
        np.arange(1, len(values) + 1) if numbers is None else numbers,
        stamps,
        np.round(values / GAINS).astype(int).tolist(),
        strict=True,
    )
    if form == "ASCII":
        return "".join(f"{n},{t},{','.join(map(str, row))},0\r\n" for n, t, row in rows).encode()
    code = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[form]
    return b"".join(struct.pack(f"<II6{code}H", n, int(t) % 2**32, *row, 0) for n, t, row in rows)


def read(folder, cfg, dat, suffixes=(".cfg", ".dat"), **flags):
    (folder / f"r{suffixes[0]}").write_bytes(cfg if isinstance(cfg, bytes) else cfg.encode())
    (folder / f"r{suffixes[1]}").write_bytes(dat)
    return read_record(folder / f"r{suffixes[0]}", **flags)


def assert_is_the_record(record, count=600, scale=1):
    assert (record.nominal_hz, record.sample_rate_hz, len(record.voltage_v)) == (50, 2000, count)
    np.testing.assert_allclose(record.voltage_v / scale, RECORD.voltage_v[:count], atol=0.3)
    np.testing.assert_allclose(record.current_a / scale, RECORD.current_a[:count], atol=0.003)


@pytest.mark.parametrize("form", ["ASCII", "BINARY", "BINARY32", "FLOAT32"])
@pytest.mark.parametrize("year", ["", ",1997", ",1999", ",2001", ",2013"])
def test_every_revision_and_format(tmp_path, form, year):
    assert_is_the_record(read(tmp_path, config(form, year, tail=",1,1,P" if year else ""), data(form)))


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
@pytest.mark.parametrize("mark", ["--- file type: {} ---", "-- File Type  {} ---"])
def test_cff(tmp_path, form, mark):
    sections = [
        f"{mark.format('CFG')}\r\n{config(form, ',2013')}",
        f"{mark.format('HDR')}\r\n",
        f"{mark.format(f'DAT {form}: 9')}\r\n",
    ]
    (tmp_path / "r.cff").write_bytes("".join(sections).encode() + data(form))
    assert_is_the_record(read_record(tmp_path / "r.cff"))


TRAITS = {
    "upper-case data": (config(), data(), {"suffixes": (".cfg", ".DAT")}),
    "padding": (config() + "\x1a\x1a", data() + b"\x1a" * 9, {}),
    "impossible date": (config(stamp="31/31/0,25:61:1.5"), data(), {}),
    "blank lines": (config(), data().replace(b"\r\n", b"\r\r\n"), {}),
    "no stamps": (config(), data(stamps=[""] * 600), {}),
    "trailing bytes": (config("BINARY"), data("BINARY") + b"\0" * 31, {}),
    "nrates 0": (config(rates=("0", "0,600")), data(), {}),
    "wrapping stamps": (
        config("BINARY", rates=("0", "0,600")),
        data("BINARY", stamps=2**32 - 9000 + np.arange(600) * 500),
        {},
    ),
    "nanoseconds": (
        config(year=",2013", rates=("0", "0,600"), stamp="1/2/2020,3:4:5.000000000"),
        data(stamps=np.arange(600) * 500_000),
        {},
    ),
    "wrong frequency": (config(hz="60"), data(), {}),
    "no frequency": (config(hz="0"), data(), {}),
    "r s t": (config(names=["U_R", "U_S", "U_T", "I_R", "I_S", "I_T"]), data(), {}),
    "l1 l2 l3": (config(names=["UL1", "UL2", "UL3", "IL1", "IL2", "IL3"]), data(), {}),
    "duplicates": (config(names=["x"] * 6), data(), {"voltage": ["#1", "#2", "#3"], "current": ["#4", "#5", "#6"]}),
    "a-c-b": (config(), data(values=VALUES[:, [0, 2, 1, 3, 5, 4]]), {}),
    "reversed cts": (config(), data(values=VALUES * [1, 1, 1, -1, -1, -1]), {}),
    "one reversed ct": (config(), data(values=VALUES * [1, 1, 1, 1, -1, 1]), {}),
    "line to line": (
        config(names=["UAB", "UBC", "UCA", *NAMES[3:]]),
        data(values=np.hstack([VALUES[:, :3] - VALUES[:, [1, 2, 0]], VALUES[:, 3:]])),
        {},
    ),
}


@pytest.mark.parametrize("trait", TRAITS)
def test_a_trait_changes_nothing_but_the_notes(tmp_path, trait):
    cfg, dat, flags = TRAITS[trait]
    record = read(tmp_path, cfg, dat, **flags)
    assert_is_the_record(record)
    assert bool(record.notes) == (
        trait in ("wrong frequency", "a-c-b", "reversed cts", "one reversed ct", "line to line")
    )


@pytest.mark.parametrize(
    ("encoding", "word"), [("gbk", "母线"), ("cp1251", "шина"), ("cp866", "шина"), ("latin-1", "Estação")]
)
def test_names_in_code_pages(tmp_path, encoding, word):
    record = read(tmp_path, config(names=[f"{word} {name}" for name in NAMES]).encode(encoding), data())
    assert record.voltage_names[0] == f"{word} UA"
    assert "was guessed as" in record.notes[0]


def test_secondary_values_and_fewer_rows(tmp_path):
    record = read(tmp_path, config(tail=",400,2,S", rates=("1", "2000,999999999")), data()[:-20])
    assert_is_the_record(record, 599, scale=200)
    assert "declares 999999999 samples, but the file holds 599" in " ".join(record.notes)


@pytest.mark.parametrize(("form", "mark"), [("ASCII", 99999), ("BINARY", -32768)])
def test_missing_values_are_bridged_or_become_a_gap(tmp_path, form, mark):
    values = VALUES.copy()
    values[100, 1] = values[300:340, 0] = mark * 0.5
    record = read(tmp_path, config(form), data(form, values))
    assert np.flatnonzero(np.isnan(record.voltage_v[:, 0])).tolist() == list(range(300, 340))
    assert record.voltage_v[100, 1] == pytest.approx(VALUES[100, 1], abs=2)
    assert np.abs(extract(replace(record, kv=10, mva=1))["frequency_hz"] - 50.2).max() < 0.005


def test_several_rates_with_a_slow_stretch_of_magnitudes(tmp_path):
    values = np.vstack([VALUES[:200], np.full((5, 6), [5773] * 3 + [29] * 3), VALUES[401:600:2]])
    record = read(
        tmp_path, config(rates=("3", "2000,200", "50,205", "1000,305")), data(values=values, stamps=[""] * 305)
    )
    assert record.duration_s == pytest.approx(0.3, abs=0.001)
    frames = extract(replace(record, kv=10, mva=1))
    assert len(frames.stretches()) == 2
    assert np.abs(frames["frequency_hz"] - 50.2).max() < 0.005


def test_a_rate_that_follows_the_frequency_cycle_by_cycle(tmp_path):
    rates_hz = 2000 + 8 * np.sin(np.arange(15))
    time_s = np.append(0, np.cumsum(1 / np.repeat(rates_hz, 40)[1:]))
    fine = synthetic(50, offset_hz=0.2, duration_s=0.31, rate_hz=200_000)
    values = np.column_stack([np.interp(time_s, fine.time_s, x) for x in np.hstack([fine.voltage_v, fine.current_a]).T])
    rates = ("15", *(f"{rate_hz:.4f},{40 * count}" for count, rate_hz in enumerate(rates_hz, 1)))
    record = read(tmp_path, config(rates=rates), data(values=values, stamps=[""] * 600))
    assert np.abs(extract(replace(record, kv=10, mva=1))["frequency_hz"] - 50.2).max() < 0.005


def test_dead_voltages_are_refused(tmp_path):
    noise_v = np.random.default_rng(0).normal(0, 2, (600, 3))
    with pytest.raises(InputError, match="no live three-phase voltage"):
        read(tmp_path, config(), data(values=np.hstack([noise_v, VALUES[:, 3:]])))


def test_dropped_rows_are_a_gap_and_no_phase_jump(tmp_path):
    kept = np.r_[0:250, 263:600]
    record = read(tmp_path, config(rates=("1", "2000,587")), data(values=VALUES[kept], stamps=kept * 500))
    assert np.flatnonzero(np.isnan(record.voltage_v[:, 0])).tolist() == list(range(250, 263))


@pytest.mark.parametrize(
    ("cfg", "message"),
    [
        (config().replace("7,6A,1D", "7,999999999A,1D"), "the limit is 2000"),
        (config().replace("7,6A,1D", "60,59A,1D"), "line 9 of its .cfg"),
        (config(rates=("2", "2000,599", "0.0000001,600")), "the limit is 40000000"),
        (config(names=["a", "b", "c", *NAMES[3:]]).replace(",V,", ",deg,"), "no three-phase voltages"),
        (config("ZIP"), "should be one of ASCII"),
    ],
)
def test_a_bad_header_is_refused_by_name(tmp_path, cfg, message):
    with pytest.raises(InputError, match=rf"r\.cfg.*{message}"):
        read(tmp_path, cfg, data())


def test_a_data_file_alone(tmp_path):
    (tmp_path / "r.dat").write_bytes(data())
    with pytest.raises(InputError, match=r"\.cfg file is missing"):
        read_record(tmp_path / "r.dat")


@given(st.sampled_from([50, 60]), st.floats(720, 20000), st.floats(-1, 1), st.sampled_from([".cfg", ".csv"]))
def test_round_trip(tmp_path_factory, nominal_hz, rate_hz, offset_hz, suffix):
    record, path = (
        synthetic(nominal_hz, offset_hz, rate_hz=rate_hz, duration_s=0.15),
        tmp_path_factory.mktemp("r") / f"r{suffix}",
    )
    write_record(path, record)
    back = read_record(path)
    assert (back.nominal_hz, back.sample_rate_hz, back.notes) == (nominal_hz, pytest.approx(rate_hz, rel=1e-7), ())
    np.testing.assert_allclose(
        np.hstack([back.voltage_v, back.current_a]), np.hstack([record.voltage_v, record.current_a]), rtol=2e-7
    )
    if suffix == ".cfg":
        theirs = comtrade.load(str(path))
        assert (theirs.frequency, theirs.analog_phases, back.kv, back.mva) == (nominal_hz, list("ABCABC"), 10, 1)
        np.testing.assert_allclose(np.transpose(theirs.analog[:3]), record.voltage_v, rtol=1e-6)
        np.testing.assert_allclose(theirs.time, record.time_s, atol=1e-6)


@settings(max_examples=200)
@given(
    st.sampled_from(["ASCII", "BINARY", "FLOAT32"]),
    st.sampled_from([("1", "2000,600"), ("0", "0,600")]),
    st.integers(0, 10**9),
)
def test_damage_gives_a_record_or_a_clear_error(tmp_path_factory, form, rates, seed):
    rng = np.random.default_rng(seed)
    cfg, dat = config(form, rates=rates).encode(), data(form)
    with suppress(InputError):
        extract(
            assume_ratings(
                read(
                    tmp_path_factory.mktemp("r"), *((damaged(cfg, rng), dat) if seed % 2 else (cfg, damaged(dat, rng)))
                )
            )
        )


def widened(extra):
    rows = np.frombuffer(data("BINARY"), np.uint8).reshape(600, -1)
    return np.hstack([rows, np.zeros((600, extra), np.uint8)])[:, : rows.shape[1] + extra].tobytes()


TWO_STATUS_WORDS = config("BINARY").replace("7,6A,1D", "23,6A,17D").replace("1,trip,0\r\n", "1,trip,0\r\n" * 17)
NOTED = {
    "longer rows": (config("BINARY"), widened(4), "rows have 26 bytes"),
    "no status word": (TWO_STATUS_WORDS, data("BINARY"), "implies 24"),
    "longer lines": (config(), data().replace(b"\r\n", b",1\r\n"), "have 10 values"),
    "undeclared rows": (config(rates=("1", "2000,400")), data(), "declares 400 samples, but the file holds 600"),
    "stray rows": (config(), data() + data(values=VALUES[:5]), "5 row(s) after sample 600"),
    "half a row": (config("BINARY"), data("BINARY") + b"\x59\x02\0\0\1", "middle of a row"),
    "half a line": (config(), data() + b"601,300", "middle of a row"),
    "stamps wrap": (config(), data(stamps=np.arange(600) * 500 % 70_000), "stamps go back"),
    "stamps alone wrap": (config(rates=("0", "0,600")), data(stamps=np.arange(600) * 500 % 20_200), "return to zero"),
    "stamps of another rate": (config(), data(stamps=np.arange(600) * 250), "0.5 times"),
    "a rate of zero": (config(rates=("2", "0,300", "1000,600")), data(), "rates are incomplete"),
    "equal counts": (config(rates=("2", "2000,300", "2000,300")), data(), "its own count"),
    "rising counts": (config("BINARY", rates=("3", "2000,100", "2000,200", "2000,300")), data("BINARY"), "own count"),
    "no ratio": (config(tail=",0,0,S"), data(), "no usable ratio"),
    "neither P nor S": (config(tail=",100,1,"), data(), "ratio is ignored"),
    "absurd skew": (config().replace(",0,0,-32767", ",0,99999,-32767"), data(), "not credible"),
}  # fmt: skip


@pytest.mark.parametrize("trait", NOTED)
def test_what_departs_from_the_header_is_read_right_and_noted(tmp_path, trait):
    cfg, dat, note = NOTED[trait]
    record = read(tmp_path, cfg, dat)
    assert_is_the_record(record)
    assert note in record.notes[0]


@pytest.mark.parametrize(("declared", "written"), [("BINARY", "BINARY32"), ("FLOAT32", "BINARY")])
def test_rows_of_another_format_are_refused(tmp_path, declared, written):
    with pytest.raises(InputError, match=r"rows have \d+ bytes, and the .cfg implies"):
        read(tmp_path, config(declared), data(written))


def test_a_rate_can_stand_in_for_missing_stamps(tmp_path):
    cfg, dat = config(rates=("0", "0,600")), data(stamps=[""] * 600)
    with pytest.raises(InputError, match="--rate"):
        read(tmp_path, cfg, dat)
    assert_is_the_record(read(tmp_path, cfg, dat, rate_hz=2000))


@given(st.lists(st.integers(-900, 1500), min_size=6, max_size=6), st.booleans())
def test_skews_are_taken_out(tmp_path_factory, assert_matches, skews_us, is_between_phases):
    angle = 0.3 + 2 * np.pi * 50.2 * (RECORD.time_s[:, None] + np.array(skews_us) * 1e-6) - np.tile(SHIFTS, 2)
    angle += np.repeat([np.pi / 6 * is_between_phases, -np.pi / 6], 3)
    values = np.sqrt(2 / 3) * np.repeat([1e4 * (3**0.5 if is_between_phases else 1), 50], 3) * np.cos(angle)
    cfg = config(names=["UAB", "UBC", "UCA", *NAMES[3:]] if is_between_phases else NAMES)
    for skew_us in skews_us:
        cfg = cfg.replace(",0,0,-32767", f",0,{skew_us}.0,-32767", 1)
    assert_matches(read(tmp_path_factory.mktemp("r"), cfg, data(values=values)), RECORD, 3e-4)


@pytest.mark.parametrize("form", ["BINARY", "FLOAT32"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 18, 22, 30, 34, 512])
def test_stray_bytes_before_the_first_row_are_skipped(tmp_path, form, count):
    for stray, stamps in ((np.random.default_rng(count).bytes(count), None), (bytes(count), np.arange(600))):
        record = read(tmp_path, config(form), stray + data(form, stamps=stamps))
        assert_is_the_record(record)
        assert f"begin with {count} stray byte(s)" in record.notes[0]


@pytest.mark.parametrize(("row", "surplus"), [(100, 3), (300, -5), (590, 1), (50, 22), (200, -1), (30, 44)])
def test_rows_are_found_again_after_stray_or_missing_bytes(tmp_path, row, surplus):
    content, at = data("BINARY"), 22 * row + 11
    damage = content[:at] + b"\xee" * max(surplus, 0) + content[at - min(surplus, 0) :]
    record = read(tmp_path, config("BINARY"), damage)
    np.testing.assert_allclose(record.voltage_v, RECORD.voltage_v, atol=5)
    assert "stray or missing bytes" in record.notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_bytes_added_or_lost_anywhere_leave_the_true_samples(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("islanding.records.formats.comtrade.rows.rows_in_block", lambda _: 250)
    rng, content = np.random.default_rng(seed), data("BINARY")
    at = 22 * rng.choice([1, 3, 120, 248, 250, 499, 596, 598]) + rng.integers(22)
    added, lost = rng.permutation([rng.integers(1, 22), 0])
    record = read(tmp_path, config("BINARY"), content[:at] + rng.bytes(added) + content[at + lost :])
    first = round((record.start_time - datetime(2020, 2, 1, 3, 4, 5)).total_seconds() * 2000)
    assert len(record.voltage_v) > 590
    np.testing.assert_allclose(record.voltage_v, RECORD.voltage_v[first:][: len(record.voltage_v)], atol=5)


def test_a_counter_that_sticks_is_no_damage(tmp_path):
    assert_is_the_record(read(tmp_path, config("BINARY"), data("BINARY", numbers=np.minimum(np.arange(1, 601), 255))))


def test_without_sample_numbers_the_stamps_show_the_rows_or_the_record_is_refused(tmp_path):
    zeros = [0] * 600
    assert_is_the_record(read(tmp_path, config("BINARY"), b"ab" + data("BINARY", numbers=zeros)))
    assert_is_the_record(read(tmp_path, config("BINARY"), data("BINARY", numbers=zeros, stamps=zeros)))
    with pytest.raises(InputError, match="sample numbers do not count up"):
        read(tmp_path, config("BINARY"), b"ab" + data("BINARY", numbers=zeros, stamps=zeros))
    with pytest.raises(InputError, match="cease to count up after row 300"):
        read(tmp_path, config("BINARY"), data("BINARY")[: 22 * 300] + np.random.default_rng(0).bytes(6600))


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_a_repeated_row_is_dropped_and_rows_out_of_order_are_refused(tmp_path, form):
    def rows(order):
        return config(form, rates=("1", f"2000,{len(order)}")), data(form, VALUES[order], 500 * order, order + 1)

    assert_is_the_record(read(tmp_path, *rows(np.r_[:301, 300:600])))
    with pytest.raises(InputError, match="go back from 400 to 201"):
        read(tmp_path, *rows(np.r_[:200, 300:400, 200:300, 400:600]))


@pytest.mark.parametrize("tail", ["", ",1,1,P"])
@pytest.mark.parametrize("form", ["Bay 2, {}", '"North, 11 kV, {}"'])
def test_commas_in_channel_names(tmp_path, tail, form):
    record = read(tmp_path, config(names=[form.format(name) for name in NAMES], tail=tail), data())
    assert_is_the_record(record)
    assert record.voltage_names[0] == form.format("UA").strip('"')
    with pytest.raises(InputError, match="14 fields"):
        read(tmp_path, config().replace("0.5,", "0,5,"), data())
