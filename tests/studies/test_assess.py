import json
import math
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from helpers import PARAMS, run
from islanding.records.errors import InputError
from islanding.relay.detectors.classical import FrequencyRelay, FrequencyStage
from islanding.simulator.feeder.feeder import Feeder, islands_of
from islanding.simulator.feeder.generator import typical_generator
from islanding.studies.assess import disturbances
from islanding.studies.assess.findings import PROPOSED
from islanding.studies.assess.islands.run_on import OWN
from islanding.studies.assess.islands.site import Site
from islanding.studies.assess.islands.sweep import Variant, run_cases
from islanding.studies.assess.report.page import page_of
from islanding.studies.assess.screens import screen
from islanding.studies.assess.study import Study
from islanding.studies.assess.terms import Terms, with_own_protection
from islanding.studies.assess.year import Year, exposures, read_year, with_load
from islanding.studies.jobs import in_series

#: The limits of Ye, Kolwalkar, Zhang, Du and Walling's (2004) closed form.
TRIPS = {
    "under_voltage_pu": [(0.88, 0.1)],
    "over_voltage_pu": [(1.1, 0.1)],
    "under_frequency_hz": [(0.7, 0.1)],
    "over_frequency_hz": [(0.5, 0.1)],
}
HOSTILE = "<script>$x_&"


def bench(unit, kw=1000, kvar=1000, bank_kvar=1000, switch="switch"):
    return Feeder.model_validate(
        {
            "name": HOSTILE,
            "nominal_hz": 60,
            "source": {"bus": "grid", "kv": 12.47, "r_ohm": 0.02, "x_ohm": 0.2},
            "breakers": [{"name": switch, "from_bus": "grid", "to_bus": "load"}],
            "loads": [{"bus": "load", "kw": kw, "kvar": kvar}],
            "capacitors": [{"bus": "load", "kvar": bank_kvar}] if bank_kvar else [],
            "generators": [unit],
        }
    )


def inverter(mva=1.0, **keys):
    return {"name": "plant", "bus": "load", "mva": mva, "p_mw": mva / 2, "inverter": keys}


def site_of(feeder, **terms):
    return Site(with_own_protection(feeder), islands_of(feeder)[0], Terms(**terms))


@pytest.fixture(scope="module")
def rlc():
    """An inverter of 1 MW on an RLC load of quality factor 1. For a quarter of its year the two are matched."""
    terms = Terms(least_level=0.5, peak_level=2, power_factors=(0.3, 0.99), motor_share=0)
    levels = np.repeat([0.5, 1.0, 1.7, 2.0], 100)
    year = Year("year.csv", levels, 1 / levels, None, 0)
    relays = {"tight": FrequencyRelay((FrequencyStage(0.2, 0.2, 0.1),))}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(disturbances, "EVENTS", 30)
        return Study(bench(inverter(trips=TRIPS), switch=HOSTILE), terms, relays, PARAMS.simulate).run(in_series, year)


def test_every_island_settles_where_the_closed_form_says(rlc):
    judged = 0
    for case in rlc.switches[0].simulated:
        condition = case.condition
        voltage_pu = math.sqrt(condition.output / condition.level)
        frequency_hz = 60 * math.sqrt(condition.level * condition.tangent)
        margin = min(
            (voltage_pu - 0.88) / 0.005,
            (1.1 - voltage_pu) / 0.005,
            (frequency_hz - 59.3) / 0.03,
            (60.5 - frequency_hz) / 0.03,
        )
        if abs(margin) > 1:
            judged += 1
            assert (case.run_on_s[OWN] > 2) == (margin > 0), case
    assert judged > 0.9 * rlc.case_count > 100


def test_the_zone_has_the_closed_forms_edges(rlc):
    zone = rlc.switches[0].zone(OWN)
    assert zone.active_pu == pytest.approx((1 - 1 / 0.88**2, 1 - 1 / 1.1**2), abs=0.03)
    assert zone.reactive_pu == pytest.approx((1 - (60.5 / 60) ** 2, 1 - (59.3 / 60) ** 2), abs=0.004)
    assert rlc.switches[0].zone("tight").reactive_pu == pytest.approx((0, 0), abs=2 * 0.2 / 60)
    assert (rlc.verdict, rlc.as_json()["longest_run_on_s"], rlc.as_json()["still_running"]) == ("sustained", 5, True)


def test_the_share_of_the_year_is_that_of_the_matched_hours(rlc):
    assert rlc.switches[0].exposures[OWN] == (0.25, 0.25)


def test_the_proposal_rides_through_the_grid_code(rlc):
    pickups = {setting.element: setting.pickup for setting in rlc.proposal.settings}
    assert (
        pickups["81U"] < 57
        and pickups["81O"] > 61.8
        and pickups["81R"] > 3
        and pickups["27"] < 0.5
        and pickups["59"] > 1.2
    )
    assert rlc.security.events == 15 and len(rlc.security.false_trips[PROPOSED]) < len(
        rlc.security.false_trips["tight"]
    )


def test_the_page_is_whole_and_keeps_names_as_text(rlc):
    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, keys: tags.append((tag, dict(keys))), text.append
    parser.feed(page_of(rlc, {"Model": HOSTILE}, [HOSTILE]))
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [keys["src"][:5] for tag, keys in tags if tag == "img"] == ["data:"] * 4
    words = " ".join(text)
    assert words.index("can sustain an island") < words.index("screening study") < words.index("Assumptions")
    assert f"transfer trip from switch {HOSTILE}" in words and "25.0% of the year" in words


@pytest.mark.parametrize("days", [3, 340])
def test_a_table_is_weighted_by_its_times_and_shown_on_the_page(rlc, tmp_path, days):
    """The load is matched for half of the time, but in only a fifth of the rows."""
    minutes = np.append(np.arange(24 * days) * 60, 1440 * days + np.arange(96 * days) * 15)
    times = np.datetime64("2025-01-01T00:00") + minutes
    rows = [
        f"{time},{1000 if minute < 1440 * days else 1700},1000" for time, minute in zip(times, minutes, strict=True)
    ]
    (tmp_path / "y.csv").write_text("\n".join([f"time,load_kw {HOSTILE},load_kvar", *rows]))
    year, switch = read_year(tmp_path / "y.csv", 1.0), rlc.switches[0]
    assert exposures(switch.site, year, switch.cases, [OWN])[OWN].share == pytest.approx(0.5, abs=0.005)
    if days == 3:
        page = page_of(replace(rlc, year=year), {})
        assert "360 taken, 0 left out" in page and page.count("<img") == 5 and "<script" not in page


def test_an_active_method_clears_the_matched_island():
    times_s = [
        run_cases(site_of(bench(inverter(trips=TRIPS, **method))), [0.005j], Variant(1, 0), {})[0].run_on_s[OWN]
        for method in ({}, {"frequency_shift": {}})
    ]
    assert times_s[0] > 2 > times_s[1]


@pytest.mark.parametrize(
    ("feeder", "is_too_small", "passed"),
    [
        (bench(inverter(0.19)), True, True),
        (bench(inverter(0.21), kvar=300, bank_kvar=100), False, False),
        (bench(inverter(), kvar=400, bank_kvar=0), False, True),
        (bench(inverter(volt_var={}), kvar=400, bank_kvar=0), False, False),
        (bench(inverter(), kvar=0, bank_kvar=0), False, False),
        (bench(typical_generator("plant", "load", 1, 0.5), kvar=400, bank_kvar=0), False, False),
    ],
)
def test_the_screens(feeder, is_too_small, passed):
    screens = screen(site_of(feeder))
    assert (screens.is_too_small, screens.passed) == (is_too_small, passed)


def test_a_small_unit_gets_a_plain_answer(tmp_path):
    (tmp_path / "m.dss").write_text(
        "new circuit.small basekv=12.47 bus1=src\nnew line.head bus1=src bus2=a length=2 units=km\n"
        "new load.l bus1=a kv=12.47 kw=3500 kvar=1200"
    )
    command = "islanding", "assess", "m.dss", "--generator-bus", "a", "--mva", 0.5, "--motor-share", 0
    assert "--breaker head" in run(*command, cwd=tmp_path, ok=False).stderr
    result = run(*command, "--breaker", "head", "-o", "out/s.html", "--json", cwd=tmp_path)
    found = json.loads(result.stdout)
    assert found["verdict"] == "screened_out" and 0.16 < found["longest_run_on_s"] < 1
    assert "about" in result.stderr and "cannot sustain an island" in (tmp_path / "out" / "s.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("head", "row", "has_rest"),
    [
        ("time,load_mw,load_mvar,plant_mw\n", "2025-01-01 00:00,{0},0.3,0.2", True),
        ("Feeder 7\nHour;PV (kW);Load (kW);Load (kvar)\n", "1;200;{1};300,0", True),
        ("Load (kW)\n", "{1}", False),
        ("", "{2}", False),
    ],
)
def test_a_load_table_is_read_by_its_units(tmp_path, head, row, has_rest):
    rows = [row.format(level * 2, round(level * 2000), level) for level in [0.5, 1.1, 0.0] * 20]
    (tmp_path / "y.csv").write_text(head + "\n".join(rows))
    terms, year = with_load(bench(inverter(), kw=2000), Terms(), None, tmp_path / "y.csv")
    assert (terms.least_level, terms.peak_level, year.dropped_rows) == pytest.approx((0.5, 1.1, 20))
    assert (year.plant_mw is not None and (year.plant_mw[0], year.tangents[0]) == pytest.approx((0.2, 0.3))) == has_rest


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b\n1,2", "load_mw"), ("load_mw\n" + "900\n" * 30, "its unit"), ("load_mw\n1\nx1", "line 3")],
)
def test_a_wrong_load_table_is_refused(tmp_path, text, message):
    (tmp_path / "y.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_year(tmp_path / "y.csv", 2.0)
