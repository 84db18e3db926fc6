"""One known load, written as utilities export it, must come back as itself or be refused with the cause."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from helpers import damaged, run, shared
from islanding.records.errors import InputError
from islanding.studies.load_table.choices import Choices, Ratings
from islanding.studies.load_table.reading import read_load_table

RATINGS = Ratings(load_mw=3, power_factor=0.95, kv=12.47, plant_mw=2)
KVA_PER_A = 3**0.5 * 12.47


def metered(days, seed=0, start="2025-06-02"):
    """Hours of load with an evening peak, and of a solar plant under passing clouds, in kW and kvar."""
    rng, times = np.random.default_rng(seed), pd.date_range(start, periods=24 * days, freq="h")
    hours = times.hour.to_numpy()
    p = (1400 + 1300 * np.exp(-(((hours - 19) / 3) ** 2))) * rng.uniform(0.92, 1.08, len(times))
    g = 1950 * np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * rng.uniform(0.6, 1, len(times))
    return times, p.round(1), (p * rng.uniform(0.25, 0.36, len(times))).round(1), g.round(1)


T, P, Q, G = metered(14)
S, N = np.hypot(P, Q), len(T)
ROWS = np.arange(N)
PLAIN = {"load_kw": P, "load_kvar": Q, "plant_kw": G}


def csv(columns=PLAIN, time=T, **options):
    times = {} if time is None else time if isinstance(time, dict) else {"time": time}
    return pd.DataFrame(times | columns).to_csv(index=False, lineterminator="\n", **options)


def but(values, rows, other):
    changed = values.astype(object)
    changed[rows] = other
    return changed


def stamped(pattern):
    return csv(time=T.strftime(pattern))


def quarters(columns):
    return csv(
        {name: np.repeat(values, 4) for name, values in columns.items()},
        pd.date_range(T[0], periods=4 * N, freq="15min"),
    )


def by_day(values, headings, **labels):
    return csv(dict(zip(headings, values.reshape(14, -1).T, strict=True)), {**labels, "Date": T[::24].date})


def stacked(label, parts, value="Value", **more):
    frames = [
        pd.DataFrame({"time": T, label: name, value: own} | {k: v[name] for k, v in more.items()})
        for name, own in parts.items()
    ]
    return pd.concat(frames).to_csv(index=False, lineterminator="\n")


def under(heading, text=None):
    return heading + "\n" + (text or csv()).partition("\n")[2]


def read(tmp_path, text, **choices):
    (tmp_path / "year.csv").write_text(text, encoding="utf-8")
    return read_load_table(tmp_path / "year.csv", RATINGS, Choices(**choices))


def assert_is_the_load(table, has="pqg", rows=ROWS):
    for letter, found, true in (("p", table.load_mw, P), ("q", table.load_mvar, Q), ("g", table.plant_mw, G)):
        assert (found is not None) == (letter in has), letter
        if found is not None:
            np.testing.assert_allclose(found, true[rows] / 1e3, atol=6e-4)
    assert table.least_mw == pytest.approx(P[rows].min() / 1e3, abs=6e-4) or table.least_mw == pytest.approx(
        P.min() / 1e3
    )


HEADINGS = [
    "time,Eugene kW,Eugene kvar,plant_kw",
    "time,Windsor (kW),Windsor (kVAr),Wind (kW)",
    "Timestamp,SUB1.FDR12.KW,SUB1.FDR12.KVARS,SUB1.PV1.KW",
    "DateTime,LoadKW,LoadKVAR,PVkW",
    "time,TOTALKW,TOTALKVAR,GENKW",
    "time,Load in kilowatts,Load in kilovars,Solar in kilowatts",
    "time,Feeder A kW,Feeder A kvar,DER kW",
    "time,11kV Feeder 3ph kW,11kV Feeder 3ph kvar,Generation kW",
    "Zeit,Wirkleistung der Last [kW],Blindleistung [kvar],Erzeugung [kW]",
    "time,P,Q,PV",
    "time,Load kWh,Load kVArh,Solar kWh",
    "time,Load,Reactive,Solar\n,kW,kvar,kW",
    "Date,Load,Load,Solar\nyyyy-mm-dd hh:mm,(kW),(kvar),(kW)",
    ",Feeder 12,,PV plant\ntime,kW,kvar,kW",
    "Solar Road substation\nFrom,2025-06-02 00:00\nTo,2025-06-15 23:00\nMeter,4711\n\ntime,kW,kvar,PV kW",
    'time,"Load\n(kW)","Load\n(kvar)","PV\n(kW)"',
    "# exported by SCADA\n# time,load_kw,load_kvar,plant_kw",
    "time,Plant load kW,Plant load kvar,CHP kW",
]
STAMPS = [
    "%m/%d/%Y %I:%M:%S %p",
    "%d/%m/%y %H:%M",
    "%d.%m.%Y %H:%M",
    "%d-%b-%y %H:%M:%S",
    "%d%b%Y:%H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%dT%H:%M:%S-05:00",
    "%Y/%m/%d %H:%M EST",
    "%A, %B %d, %Y %I:%M %p",
    "%Y%m%d%H%M",
    "%Y-%m-%d %H:00 - %H:59",
]
HOURS = [f"{hour:02}:00" for hour in range(24)]
NET = P - G
WHOLE = {name: [f"{value:,.0f}" for value in values] for name, values in PLAIN.items()}
LAYOUTS = {
    **{heading: under(heading) for heading in HEADINGS},
    **{pattern: stamped(pattern) for pattern in STAMPS},
    "date and clock": csv(time={"Date": T.date, "Time": T.time}),
    "hour ending": csv(time={"Date": T.date, "HE": T.hour + 1}),
    "24:00": csv(time={"Date": T.date, "Time": [f"{hour + 1}:00" for hour in T.hour]}),
    "calendar": csv(time={"Year": T.year, "Month": T.month, "Day": T.day, "Hour": T.hour}),
    "date once a day": csv(time={"Date": np.where(T.hour, "", T.strftime("%m/%d/%Y")), "Time": T.time}),
    "dates alone": csv(time=T.date),
    "start and end": csv(time={"Start": T, "End": T + pd.Timedelta("1h")}),
    "excel": csv(time=45810 + ROWS / 24),
    "unix": csv(time={"timestamp": 1748822400 + 3600 * ROWS}),
    "hour of the year": csv(time={"Hour": ROWS + 1}),
    "no times": csv(time=None),
    "an index": csv(time={"": ROWS, "time": T}),
    "newest first": csv({name: values[::-1] for name, values in PLAIN.items()}, T[::-1]),
    "tabs": csv(sep="\t"),
    "spaces": csv().replace(",", "   "),
    "decimal commas": csv(sep=";", decimal=","),
    "thousands commas": csv(WHOLE),
    "thousands points": csv(WHOLE, sep=";").replace(",", "."),
    "units in cells": csv(
        {"Load": [f"{p} kW" if p < 2000 else f"{p / 1e3} MW" for p in P], "Q": [f"{q} kvar" for q in Q], "plant_kw": G}
    ),
    "headings on each page": csv()[:5000].rpartition("\n")[0]
    + "\nPage 2\n"
    + under(csv().partition("\n")[0], csv()[csv()[:5000].rindex("\n") :]),
    "overlapping exports": csv() + csv(time=T).partition("\n")[2][:2000].rpartition("\n")[0],
    "footers": csv() + f"Total,{P.sum()},1,1\nMinimum,0,0,0\n,1500,400,300\nPrinted 2025-07-01 by SCADA\n",
    "daily totals": re.sub(r"(23:00:00.*\n)", r"\1Daily total,40000,12000,9000\n", csv()),
    "a total without times": csv(time=None) + f"{P.sum()},{Q.sum()},{G.sum()}\n",
    "megawatts": csv({"MW": P / 1e3, "MVARS": Q / 1e3, "PV MW": G / 1e3}),
    "plant negative": csv(PLAIN | {"plant_kw": -G}),
    "plant in brackets": csv(PLAIN | {"plant_kw": [f"({g})" for g in G]}),
    "plant in W": csv(PLAIN | {"plant_kw": G * 1e3}),
    "leading and lagging in words": csv({"kW": P, "PF": P / S, "Side": "Lag", "PV kW": G}),
    "plant per unit": csv({"kW": P, "kvar": Q, "PV (pu)": G / 2000}),
    "plant draws at night": csv(PLAIN | {"plant_kw": np.where(G, G, -4)}),
    "plant silent at night": csv(PLAIN | {"plant_kw": np.where(G, G, np.nan)}),
    "plant offline at night": csv(PLAIN | {"PV status": np.where(G, "OK", "Offline")}),
    "load negative": csv({"kW": -P, "kvar": -Q, "PV kW": G}),
    "net": csv({"Net load kW": NET, "kvar": Q, "PV kW": G}),
    "net unnamed": csv({"Feeder kW": NET, "kvar": Q, "PV kW": -G}),
    "net export": csv({"Net kW": -NET, "kvar": Q, "PV kW": G}),
    "net and gross": csv({"net_kw": NET} | PLAIN),
    "two registers": csv(
        {"kWh Del": NET.clip(0), "kWh Rec": (-NET).clip(0), "kvarh Del": Q, "kvarh Rec": 0, "PV kWh": G}
    ),
    "power factor": csv({"kW": P, "cos phi": P / S, "PV kW": G}),
    "per cent, lagging as negative": csv({"kW": P, "Power Factor (%)": -100 * P / S, "PV kW": G}),
    "kVA beside kW": csv({"kW": P, "kVA": S, "PV kW": G}),
    "kVA and PF": csv({"Load kVA": S, "PF": P / S, "PV kW": G}),
    "kVA and kvar": csv({"Load kVA": S, "kvar": Q, "PV kW": G}),
    "amperes": csv(
        {"IA": S / KVA_PER_A * 1.1, "IB": S / KVA_PER_A, "IC": S / KVA_PER_A * 0.9, "PF": P / S, "PV kW": G}
    ),
    "amperes and volts": csv({"Amps": S / KVA_PER_A / 1.03, "kV": 12.47 * 1.03, "PF": P / S, "PV kW": G}),
    "phases": csv(
        {
            f"{unit} {phase}": own * share
            for unit, own in (("kW", P), ("kvar", Q), ("PV kW", G))
            for phase, share in zip("ABC", (0.4, 0.35, 0.25), strict=True)
        }
    ),
    "phases and their total": csv(
        {"P_L1 [kW]": P / 3, "P_L2 [kW]": P / 3, "P_L3 [kW]": P / 3, "P total [kW]": P, "Q [kvar]": Q, "PV kW": G}
    ),
    "statistics": csv(
        {"kW max": 1.1 * P, "kW avg": P, "kW min": 0.9 * P, "kvar avg": Q, "kvar max": 2 * Q, "PV kW": G}
    ),
    "beside a rating": csv(
        {"demand": P, "kvar": Q, "bank_kva": 5000, "bank_kw": 4750, "PV kW": G, "PV capacity kW": 2000}
    ),
    "beside the weather": csv(
        {
            "Temp C": 20 + ROWS % 7,
            "Wind speed m/s": ROWS % 5,
            "Solar W/m2": G / 2,
            "Price $/MWh": ROWS % 40,
            "Forecast kW": P + 50,
        }
        | PLAIN
    ),
    "power and energy": csv({"Energy kWh": P} | PLAIN),
    "a row for each tag": stacked("Tag", {"F12.KW": P, "F12.KVAR": Q, "PV1.KW": G, "F12.KV": 12.5}),
    "a column of units": stacked(
        "Channel", {"Load": P, "Reactive": Q, "Solar": G}, UOM={"Load": "kW", "Reactive": "kvar", "Solar": "kW"}
    ),
    "a tariff's periods": csv(PLAIN | {"Rate": np.where(T.hour > 16, "Peak", "Off-peak"), "Feeder": "F1"}),
}
LOAD_ALONE = {
    "day by hour": "Load in kW\n" + by_day(P, HOURS),
    "day by hour ending": by_day(P / 1e3, [f"HE{hour + 1}" for hour in range(24)], Zone="North", Unit="MW"),
    "day by number": by_day(P, range(1, 25), Meter=4711),
    "day by the clock": by_day(P, [f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in range(24)]),
    "hour by day": csv(dict(zip(T[::24].date, P.reshape(14, 24), strict=True)), {"kW": HOURS}),
    "no headings": csv({"kW": P}, header=False),
    "bare kW": csv({"kW": P}, None, header=False),
    "bare multipliers": csv({"pu": P / 3000}, None, header=False),
    "one column, decimal commas": csv({"Last kW": P}, None, sep=";", decimal=","),
    "a historian's export": csv({"Tag": "F12_KW", "Value": P, "Status": "Good"}),
    "amperes alone": csv({"Current (A)": P / 0.95 / KVA_PER_A}),
    "a transformer's name": csv({"T1 MW": P / 1e3}),
    "a row for each phase": stacked("Phase", {"A": P / 2, "B": P / 4, "C": P / 4}, "kW"),
    "an unmetered kvar": csv({"kW": P, "kvar": 0}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_load(tmp_path, name):
    table = read(tmp_path, LAYOUTS[name])
    assert_is_the_load(table)
    assert table.days == (None if "times" in name else 14)


@pytest.mark.parametrize("name", LOAD_ALONE)
def test_a_layout_of_the_load_alone(tmp_path, name):
    assert_is_the_load(read(tmp_path, LOAD_ALONE[name]), has="p")


def test_a_plain_table_has_no_notes(tmp_path):
    assert read(tmp_path, csv()).notes == []


@pytest.mark.parametrize(
    "text",
    [
        quarters({"Load kW-h": P / 4}),
        quarters({"Usage": P / 4, "Units": np.full(N, "kWh")}),
        csv({"kWh": np.repeat(P, 4) / 4}, {"Date": T.repeat(4).date, "Interval": np.arange(4 * N) % 96 + 1}),
        csv(
            {"kWh": np.repeat(P, 4) / 4},
            {"Date": T.repeat(4).date, "Hour": T.repeat(4).hour + 1, "Interval": np.arange(4 * N) % 4 + 1},
        ),
        by_day(np.repeat(P, 4) / 4, [f"kWh_{q // 4:02}{q % 4 * 15:02}" for q in range(1, 97)]),
    ],
    ids=range(5),
)
def test_energy_is_divided_by_its_interval(tmp_path, text):
    assert_is_the_load(read(tmp_path, text), has="p", rows=ROWS.repeat(4))


def test_a_register_that_counts_up_gives_its_rises(tmp_path):
    assert_is_the_load(read(tmp_path, csv({"Reading kWh": 8e6 + P.cumsum()})), has="p", rows=ROWS[1:])


def test_rows_count_for_as_long_as_they_last(tmp_path):
    times = T[: N // 2].append(pd.date_range(T[N // 2], periods=2 * N, freq="15min"))
    table = read(tmp_path, csv({"kWh": np.append(P[: N // 2], P[N // 2 :].repeat(4) / 4)}, times))
    assert np.average(table.load_mw, weights=table.lengths_s) == pytest.approx(P.mean() / 1e3, rel=1e-3)
    assert (table.least_mw, table.load_mw.max()) == pytest.approx((P.min() / 1e3, P.max() / 1e3))


LOST = ROWS[100:106]


@pytest.mark.parametrize(
    "columns",
    [
        *({"load_kw": but(P, LOST, mark)} for mark in ("", "I/O Timeout", "#VALUE!", "[-11059] No Good Data", "---")),
        *({"load_kw": but(P, LOST, mark)} for mark in (-9999, 9999, 999, -1, 32767, 3.4e38, 0, 47000)),
        {"load_kw": but(P, LOST, [212.4, 0, 0, 0, 0, 3.1])},
        {"load_kw": but(P, LOST, [700, 4.2, -1.5, 2.0, 6.1, 950])},
        *({"load_kvar": but(Q, LOST, mark)} for mark in (-9999, -999, "Bad")),
        *({"plant_kw": but(G, LOST, mark)} for mark in (-9999, -99, -999.9, 65535, 123456)),
        {"load_kw": but(P, LOST, 800), "Quality": but(np.full(N, "Good"), LOST, "Questionable")},
        {"load_kw": but(P, LOST, 800), "OPC quality": but(np.full(N, 192), LOST, 24)},
        {"load_kw": but(P, LOST, 800), "Valid": but(np.full(N, True), LOST, False)},
    ],
    ids=lambda columns: str([values[LOST[0]] for values in columns.values()]),
)
def test_readings_that_are_none_are_left_out_with_a_note(tmp_path, columns):
    table = read(tmp_path, csv(PLAIN | columns))
    assert_is_the_load(table, rows=np.setdiff1d(ROWS, LOST))
    assert table.dropped_rows == 6 and "6 rows" in " ".join(table.notes)


def test_a_frozen_value_counts_once(tmp_path):
    table = read(tmp_path, csv(PLAIN | {"load_kw": but(P, ROWS[100:150], P[99])}))
    assert_is_the_load(table, rows=np.setdiff1d(ROWS, ROWS[100:150]))


@pytest.mark.parametrize(
    ("columns", "least_kw"),
    [
        ({"load_kw": but(P, LOST, [400, 380, 390, 410, 395, 405])}, 380),
        ({"load_kw": np.where(T.hour < 6, P / 40, P)}, P[T.hour < 6].min() / 40),
        ({"load_kw": but(P, [7], 999)}, 999),
        ({"load_kw": but(P, [7], 900), "load_kvar": but(Q, [7], "")}, 900),
    ],
    ids=["a transfer", "a factory's nights", "a true 999", "no kvar in that hour"],
)
def test_a_true_low_load_is_never_left_out(tmp_path, columns, least_kw):
    assert read(tmp_path, csv(PLAIN | columns)).least_mw == pytest.approx(least_kw / 1e3)


UNCLEAR = [
    (stacked("feeder", {"F1": P, "F2": P / 3}, "kW"), "F1, F2.*--load-rows", {"rows": ("F1",)}, "p"),
    (stacked("Meter", {11: P, 12: P / 3}, "kW"), "11, 12.*--load-rows", {"rows": ("11",)}, "p"),
    (stacked("Name", {"Alder": P, "Solar Park": P / 3}, "kW"), "Alder, Solar Park", {"rows": ("Alder",)}, "p"),
    (
        stacked("Tag", {"F1.KW": P, "F1.KVAR": Q, "F2.KW": P / 3, "F2.KVAR": Q / 2}),
        "F1.KW, F2.KW",
        {"load_columns": ("F1.KW",)},
        "pq",
    ),
    (
        csv({"Feeder A kW": P / 4, "Feeder B kW": P / 4, "Feeder C kW": P / 2}),
        "Feeder A kW, .*--load-column",
        {"load_columns": ("Feeder A kW", "Feeder B kW", "Feeder C kW")},
        "p",
    ),
    (csv({"demand": P, "bank_kw": 1.5 * P}), "demand, bank_kw", {"load_columns": ("demand",)}, "p"),
    (
        csv({"Alder": P, "bank_kw": np.where(ROWS < 99, 2375, 2800)}),
        "as a rating.*Alder",
        {"load_columns": ("Alder",)},
        "p",
    ),
    (csv({"kW A": P}), "only one phase", {"load_columns": ("kW A",)}, "p"),
    (csv({"load_kw": 1e3 * P}), "As W it would fit", {"load_unit": "W"}, "p"),
    (csv({"load": P / 0.95 / KVA_PER_A}), "as A.*--load-unit", {"load_unit": "A"}, "p"),
    (csv({"kW": P, "Mvar": Q}), "Mvar.*--reactive-unit", {"reactive_unit": "kvar"}, "pq"),
    (csv({"kW": P, "plant_kw": G / 2000}), "As pu.*--plant-unit", {"plant_unit": "pu"}, "pg"),
    (csv({"kW": P, "plant_kw": 0}), "always zero", {"plant_columns": ("none",)}, "p"),
    (
        csv({"kW": P, "PV 1 kW": G / 2, "PV 2 kW": G / 2}),
        "PV 1 kW, PV 2 kW",
        {"plant_columns": ("PV 1 kW", "PV 2 kW")},
        "pg",
    ),
    (csv({"kW": P, "plant_kw": np.where(T.hour < 4, -900, G)}), "--plant-sign", {"plant_sign": "positive"}, "pg"),
    (
        csv({"kW": NET, "Site 7 kW": G}),
        "--load-column",
        {"load_columns": ("kW",), "plant_columns": ("Site 7 kW",)},
        "pg",
    ),
]


@pytest.mark.parametrize(("text", "message", "choices", "has"), UNCLEAR, ids=[case[1] for case in UNCLEAR])
def test_two_readings_are_refused_and_a_flag_chooses(tmp_path, text, message, choices, has):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    assert_is_the_load(read(tmp_path, text, **choices), has)


def test_a_net_load_that_never_reverses_is_questioned(tmp_path):
    (tmp_path / "year.csv").write_text(csv({"Feeder kW": P - G / 2, "PV kW": G / 2}))
    ratings = replace(RATINGS, plant_mw=1)
    with pytest.raises(InputError, match="--load-kind gross or net"):
        read_load_table(tmp_path / "year.csv", ratings, Choices())
    table = read_load_table(tmp_path / "year.csv", ratings, Choices(load_kind="net"))
    np.testing.assert_allclose(table.load_mw, P / 1e3)


REFUSED = {
    "reverses in": csv({"kW": NET}),
    "does not count reverse flow": csv({"kW": NET.clip(0), "PV kW": G}),
    "repeats 336 times": csv({"kW": np.append(P, P / 3)}, T.append(T)),
    "a row every 24 h": csv({"Peak kW": np.tile(P, 3)[:60]}, pd.date_range(T[0], periods=60)),
    "As kWh it would fit": quarters({"kW": P / 4}),
    "As kW it would fit": quarters({"kWh": P}),
    "no times tell its interval": csv({"kWh": P}, None),
    "as if its unit changed": csv({"kW": np.where(ROWS < 30, P / 1e3, P)}),
    "second table": csv({"kW": P[:99]}, T[:99]) + csv({"MW": P[99:] / 1e3}, T[99:]),
    "other times under": csv({"kW": P, "time 2": T + pd.to_timedelta(ROWS, "h"), "PV kW": G}),
    "line 9, under 'load_kw': '1x5'": csv(PLAIN | {"load_kw": but(P, [7], "1x5")}),
    "line 5: '2025-06-0x": csv().replace("2025-06-02 03", "2025-06-0x 03"),
    "line 2 has 5 values": csv({"kW": WHOLE["load_kw"], "kvar": Q, "PV kW": G}).replace('"', ""),
    "falls as the plant's output rises": csv({"Amps": np.hypot(NET, Q) / KVA_PER_A, "PV kW": G}),
    "Bank kW, F12": csv({"F12": P, "Bank kW": 2375 + 300 * np.sin(ROWS / 50)}),
    "under 'Name': Alder, Birch": csv({"kW": P, "Name": np.where(ROWS < 168, "Alder", "Birch")}),
    "repeats 14 times": csv({"kW": np.column_stack([P, P / 3]).ravel()}, T.repeat(2).date),
    "times under 'load_kw'": under("time,load_kw,load_kvar,plant_kw,", csv(time={"": "", "time": T})),
    "the whole load or the load net": csv({"load_kw": P - np.tile(G[:24], 14) / 3, "PV kW": np.tile(G[:24], 14) / 3}),
    "Bank kW, F12 amps": csv({"F12 amps": S / KVA_PER_A, "Bank kW": 1.5 * P}),
    "no load in 5 hours of every day": csv({"kW": np.where(T.hour < 5, 0, P)}),
    "is XML": "<?xml version='1.0'?><feed/>",
    "no sound .xlsx": "PK\3\4 cut short",
    "no rows of numbers": "",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"year.csv: .*{re.escape(cause)}"):
        read(tmp_path, REFUSED[cause])


def test_a_workbook_is_read_by_its_sheets(tmp_path):
    frame, path = pd.DataFrame({"Date": T.date, "Time": T.time} | PLAIN), tmp_path / "year.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Feeder 12"]}).to_excel(book, sheet_name="Notes")
        frame[:100].to_excel(book, sheet_name="First", index=False, startrow=2, startcol=1)
        frame[100:].to_excel(book, sheet_name="Second", index=False, startrow=2, startcol=1)
    with pytest.raises(InputError, match=r"sheets: First, Second\. Give --load-sheet"):
        read_load_table(path, RATINGS, Choices())
    assert_is_the_load(read_load_table(path, RATINGS, Choices(sheets=("First", "Second"))))


def random_layout(rng, times, p, q, g):
    """Return the text of a table, with each of its traits drawn on its own."""

    def pick(*options):
        return options[rng.integers(len(options))]

    prefix, size = pick(("k", 1), ("M", 1e-3), ("", 1e3))
    hours, style = pick("", "h"), pick("{} {}", "{} ({})", "{}_{}", "{} [{}]")
    name, flow = pick(("Load", p), ("Eugene", p), ("Net load", p - g), ("Feeder 12", -p))
    phases = pick({"": 1}, {" A": 0.3, " B": 0.3, " C": 0.4}, {" L1": 0.5, " L2": 0.25, " L3": 0.25})
    columns = {style.format(name + phase, f"{prefix}W{hours}"): flow * size * share for phase, share in phases.items()}
    columns |= pick(
        {style.format(name, f"{prefix}var{hours}"): q * size},
        *([{"PF": p / np.hypot(p, q)}, {style.format(name, "kVA"): np.hypot(p, q)}] if "Net" not in name else []),
    )
    columns[style.format(pick("PV", "Plant", "Generation"), f"{prefix}W{hours}")] = pick(1, -1) * g * size
    columns |= pick(
        {}, {"Rating kW": 5000}, {"Quality": "Good"}, {"Feeder": "F12", "Temperature": rng.normal(size=len(p))}
    )
    columns = {str(heading): columns[heading] for heading in rng.permutation(list(columns))}
    clock = pick({"time": times.strftime(pick(*STAMPS))}, {"Date": times.strftime("%d/%m/%Y"), "Hour": times.hour + 1})
    separator, decimal = pick((",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", "."))
    frame = pd.DataFrame(clock | columns)[:: pick(1, -1)]
    text = frame.to_csv(
        index=False, sep=separator, decimal=decimal, float_format="%.10g", lineterminator=pick("\n", "\r\n")
    )
    return (
        pick("", "Load report\n\n") + text + pick("", separator.join(["Total"] + ["1"] * len(columns)), "End of report")
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_year_in_a_random_layout_comes_back(tmp_path, seed):
    rng, (times, p, q, g) = np.random.default_rng(seed), metered(365, start="2025-01-01")
    encoding = str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (tmp_path / "year.csv").write_bytes(random_layout(rng, times, p, q, g).encode(encoding))
    table = read_load_table(tmp_path / "year.csv", RATINGS, Choices())
    np.testing.assert_allclose([table.load_mw, table.load_mvar, table.plant_mw], np.array([p, q, g]) / 1e3, atol=1e-6)
    assert (table.as_json()["first"], table.days, table.dropped_rows) == ("2025-01-01 00:00", 365, 0)


def test_a_damaged_table_is_read_or_refused(tmp_path):
    rng, texts = np.random.default_rng(0), [*LAYOUTS.values(), *LOAD_ALONE.values()]
    for text in texts:
        (tmp_path / "year.csv").write_bytes(damaged(text[:2500].encode(), rng))
        try:
            table = read_load_table(tmp_path / "year.csv", RATINGS, Choices())
        except InputError as error:
            assert "year.csv" in str(error)
        else:
            assert json.dumps(table.as_json(), allow_nan=False) and table.least_mw > 0


def test_the_tables_of_bug_reports():
    folder = shared("failing/831df37/loads")
    for path in [*folder.glob("*.csv"), folder / "workbook.xlsx"]:
        if path.stem in ("two_feeders", "load_of_several_sites"):
            with pytest.raises(InputError, match=r"F1, F2|Alder, Birch, Cedar"):
                read_load_table(path, RATINGS, Choices())
        elif path.stem == "load_beside_rating":
            assert read_load_table(path, Ratings(1.2), Choices()).least_mw == 0.5
        else:
            table = read_load_table(path, RATINGS, Choices())
            assert (table.least_mw, table.load_mw.max()) == pytest.approx((1.1248, 2.8445), abs=6e-4), path
            if path.stem not in ("day_by_hour", "named_windsor"):
                assert (table.plant_mw.min(), table.plant_mw.max()) == pytest.approx((0, 1.9128), abs=6e-4), path
                tangents = np.quantile(table.load_mvar / table.load_mw, [0, 1])
                assert tangents == pytest.approx([0.2536, 0.3607], abs=2e-3), path


def test_check_shows_what_was_taken_and_writes_nothing(tmp_path):
    (tmp_path / "feeder.dss").write_text(
        "new circuit.small basekv=12.47 bus1=src\nnew line.head bus1=src bus2=a switch=y\n"
        "new load.l bus1=a kv=12.47 kw=3000 kvar=900"
    )
    (tmp_path / "year.csv").write_text(csv({"F1 kW": but(P, LOST, 0), "F2 kW": P / 2, "PV kW": -G}))
    command = "islanding", "assess", "feeder.dss", "--generator-bus", "a", "--mva", 2, "--inverter", "--check"
    command += "-o", "out/study.html", "--load-table", "year.csv"
    assert "--load-column" in run(*command, cwd=tmp_path, ok=False).stderr
    result = run(*command, "--load-column", "F1 kW", "--json", cwd=tmp_path)
    found = json.loads(result.stdout)["load_table"]
    assert found["columns"] == {"time": "time", "load": "F1 kW", "reactive": None, "plant": "PV kW"}
    figures = [found[key] for key in ("rows", "dropped_rows", "least_mw", "peak_mw", "plant_peak_mw")]
    assert figures == pytest.approx([N - 6, 6, P.min() / 1e3, P.max() / 1e3, G.max() / 1e3])
    assert "warning: year.csv: Left out 6 rows" in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["feeder.dss", "year.csv"]
