# ruff: noqa: E501
"""What decides an island: the units' own data, their controls, the protective devices and the nominal voltage."""

import math

import numpy as np
import opendssdirect
import pytest

from helpers import shared
from islanding.records.errors import InputError
from islanding.simulator.feeder.elements import Meter
from islanding.simulator.feeder.feeder import islands_of
from islanding.simulator.feeder.files import load_feeder, save_feeder
from islanding.simulator.network.steady_state import solve_steady_state
from islanding.simulator.opendss.import_notes import doubts, lacks
from islanding.simulator.opendss.importer import import_feeder
from islanding.simulator.reduction.reduce import reduce_feeder

BASE = """
new circuit.t basekv=69 pu=1.05 bus1=hv mvasc3=800 mvasc1=700
new transformer.sub buses=[hv mv] conns=[delta wye] kvs=[69 12.47] kvas=[10000 10000] xhl=7 %noloadloss=.1
new line.head bus1=mv bus2=a r1=.2 x1=.4 r0=.6 x0=1.3 length=2 units=km
new line.tail bus1=a bus2=b r1=.2 x1=.4 r0=.6 x0=1.3 length=1 units=km
new load.near bus1=a kv=12.47 kw=700 kvar=100
new load.far bus1=b kv=12.47 kw=400 kvar=100
"""
PV = "new pvsystem.pv bus1=b kv=12.47 kva=1000 pmpp=800\n"
BASES = "\nset voltagebases=[69 12.47 .48 .208]\ncalcv\n"
CURVE = "new xycurve.c npts=6 xarray=[.5 .94 .98 1.02 1.06 1.5] yarray=[.5 .5 0 0 -.5 -.5]\n"
CONTROL = "new invcontrol.i varchangetolerance=1e-4 activepchangetolerance=1e-4 deltaq_factor=.3 deltap_factor=.3 "


@pytest.fixture
def imported(tmp_path):
    """Import a script, check it against OpenDSS, and return the result with the feeder as its file gives it back."""

    def run(text, **flags):
        (tmp_path / "m.dss").write_text(text)
        result = import_feeder(tmp_path / "m.dss", **flags)
        assert result.worst_error_pu < 1e-3 and result.worst_fault_error < 5e-3
        assert (result.kept_load_share, result.kept_generation_share) == pytest.approx((1, 1), abs=1e-3)
        save_feeder(tmp_path / "f.yaml", result.feeder)
        result.feeder = load_feeder(tmp_path / "f.yaml")
        return result

    return run


def opendss_mva(text, unit):
    dss = opendssdirect.dss.NewContext()
    dss(f"{text}\nset maxcontroliter=500 maxiterations=100 tolerance=1e-8\nsolve")
    dss.Circuit.SetActiveElement(unit)
    return -np.array(dss.CktElement.Powers()).view(complex).sum() / 1e3


def our_mva(feeder):
    return solve_steady_state(feeder).power_mva(Meter(bus=feeder.protected.bus, element=feeder.protected.name))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("H=3.2 Xd=2.1 Xdp=.25 Xdpp=.16", (3.2, 2.1, 0.25, 0.16)),
        ("h=1", (1, 1.8, 0.3, 0.2)),
        ("xdp=.09", (1.5, 1.8, 0.09, 0.09)),
        ("xdpp=.45", (1.5, 1.8, 0.45, 0.45)),
        ("h=6 xdp=.2 xdpp=.3", (6, 1.8, 0.3, 0.2)),
    ],
)
def test_a_machine_has_what_the_script_gives_it(imported, given, expected):
    result = imported(f"{BASE}new generator.g bus1=b kv=12.47 kw=900 mva=1.5 d=2 {given}")
    machine = result.feeder.protected.machine
    assert (machine.inertia_s, machine.xd_pu, machine.xd_transient_pu, machine.xd_subtransient_pu) == expected
    assert result.feeder.protected.mva == 1.5
    assert "its D" in result.approximated["generator.g"]
    assert ("do not fall" in result.approximated["generator.g"]) == given.startswith("h=6")


@pytest.mark.parametrize("unit", ["storage.u kwrated=900 kwhrated=4000 kw=500", "pvsystem.u pmpp=500"])
def test_a_grid_forming_unit_keeps_its_mode_rating_and_dispatch(imported, unit):
    result = imported(f"{BASE}new {unit} bus1=b kv=12.47 kva=1000 controlmode=gfm amplimit=60 kp=.02\nsolve")
    plant = result.feeder.protected
    assert plant.inverter.grid_forming and (plant.mva, plant.p_mw, plant.q_mvar) == pytest.approx((1, 0.5, 0), abs=1e-4)
    assert plant.inverter.current_limit_pu == pytest.approx(60 / (1000 / 12.47 / math.sqrt(3)))
    assert "Kp" in result.approximated[plant.name]


@pytest.mark.parametrize(
    ("unit", "control"),
    [
        ("", f"{CONTROL} mode=voltvar vvc_curve1=c refreactivepower=varmax"),
        ("", f"{CONTROL} mode=voltvar vvc_curve1=c"),
        ("kvarmax=200", f"{CONTROL} mode=voltvar vvc_curve1=c"),
        ("kv=12.7 kvarmax=600 kvarmaxabs=300", f"{CONTROL} mode=voltvar vvc_curve1=c refreactivepower=varmax"),
        ("", f"{CONTROL} mode=voltwatt voltwatt_curve=w"),
        ("", f"{CONTROL} mode=voltwatt voltwatt_curve=w voltwattyaxis=kvaratingpu"),
        ("pmpp=950 irradiance=.8", f"{CONTROL} mode=voltwatt voltwatt_curve=w voltwattyaxis=pavailablepu"),
        ("", f"{CONTROL} combimode=vv_vw vvc_curve1=c voltwatt_curve=w refreactivepower=varmax"),
        ("", "new expcontrol.e vreg=1.01 slope=6 vregtau=0 deltaq_factor=.3"),
    ],
)
def test_an_inverter_follows_another_voltage_as_opendsss_does(imported, unit, control):
    limit = "new xycurve.w npts=4 xarray=[.5 1.05 1.1 1.5] yarray=[1 1 .2 .2]\n"
    text = f"{BASE}{PV}~ {unit}\n{CURVE}{limit}{control}{BASES}"
    feeder = imported(text).feeder
    for voltage_pu in (1.05, 0.96, 1.085):
        moved = feeder.but(source=feeder.source.but(voltage_pu=voltage_pu))
        theirs = opendss_mva(text.replace("pu=1.05", f"pu={voltage_pu}"), "pvsystem.pv")
        assert our_mva(moved) == pytest.approx(theirs, abs=0.005)


def test_any_falling_curve_of_four_corners_is_kept_in_either_spelling(imported):
    rng = np.random.default_rng(0)
    for count in (2, 3, 4, 4):
        x, y = np.sort(rng.uniform(0.9, 1.1, count)), np.sort(rng.uniform(-0.5, 0.5, count))[::-1]
        points = " ".join(f"{a},{b}" for a, b in zip([0, *x, 2], [y[0], *y, y[-1]], strict=True))
        control = "mode=voltvar vvc_curve1=c refreactivepower=varmax rateofchangemode=lpf lpftau=2"
        result = imported(f"{BASE}{PV}new xycurve.c npts={count + 2} points=[{points}]\n{CONTROL}{control}{BASES}")
        kept, voltages = result.feeder.protected.inverter.volt_var, np.linspace(0.8, 1.2, 81)
        assert np.interp(voltages, *np.transpose(kept.points)) == pytest.approx(np.interp(voltages, x, y), abs=1e-6)
        assert 1 - math.exp(-kept.response_s / 2) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("lines", "label", "words"),
    [
        (f"{PV}new invcontrol.i mode=dynamicreaccurr", "invcontrol.i", "mode DYNAMICREACCURR has no model"),
        (f"{PV}{CURVE}new invcontrol.i mode=voltvar vvc_curve1=c hysteresis_offset=-.01", "invcontrol.i", "Hysteresis"),
        (f"{PV}~ wattpriority=yes %pminnovars=10", "pvsystem.pv", "%PMinNoVars, WattPriority are not kept"),
        ("new recloser.r monitoredobj=line.head phasetrip=900 groundtrip=900", "recloser.r", "recloses after 0.5 s"),
        (
            "new relay.r monitoredobj=line.head type=47 kvbase=12.47 47%pickup=3",
            "relay.r",
            "47%Pickup, kVBase, Type are not kept",
        ),
        ("new generator.g bus1=b kv=12.47 kw=900 kva=1.2", "generator.g", "more than its kVA"),
    ],
)
def test_what_is_not_kept_is_named(imported, lines, label, words):
    assert words in imported(BASE + lines + BASES).approximated[label]


def test_a_control_acts_on_its_own_units_only_and_one_phase_cannot_form_the_grid(imported):
    others = """new pvsystem.roof phases=1 bus1=a.2 kv=7.2 kva=50 pmpp=40
new storage.home phases=1 bus1=a.1 kv=7.2 kva=20 kwrated=20 kw=5 controlmode=gfm
"""
    result = imported(f"{BASE}{PV}{others}{CURVE}{CONTROL}mode=voltvar vvc_curve1=c derlist=[pvsystem.roof]{BASES}")
    assert [unit.name for unit in result.feeder.generators if unit.inverter.volt_var] == ["pvsystem.roof"]
    assert "storage.home: its ControlMode=GFM is not kept" in doubts(result)[0]


@pytest.mark.parametrize(
    ("lines", "islands_mw"),
    [
        ("new relay.r monitoredobj=transformer.sub monitoredterm=2", {"relay.r": 1.1}),
        ("new relay.r monitoredobj=transformer.sub", {"relay.r": 1.11}),
        ("new relay.r monitoredobj=line.tail switchedobj=vsource.source", {"relay.r": 1.11}),
        ("new fuse.f monitoredobj=transformer.sub ratedcurrent=200", {"fuse.f": 1.11}),
        ("new swtcontrol.s switchedobj=pvsystem.pv", {"swtcontrol.s": 0}),
        ("new relay.a monitoredobj=line.tail\nnew relay.b monitoredobj=line.tail monitoredterm=2", {"tail": 0.4, "relay.b": 0.4}),
        ("edit line.tail bus1=x\nnew reactor.x bus1=a bus2=x x=1\nnew relay.r monitoredobj=reactor.x", {"relay.r": 0.4}),
        ("new capacitor.c bus1=b bus2=b.4.4.4 kv=12.47 kvar=300\nnew relay.r monitoredobj=capacitor.c", {}),
        ("new fuse.f monitoredobj=load.far ratedcurrent=99", {}),
        (
            "edit transformer.sub wdg=2 bus=mv.1.2.3.4\nnew reactor.n phases=1 bus1=mv.4 x=2\n"
            "new regcontrol.c transformer=sub winding=2 vreg=122 ptratio=60\nnew relay.r monitoredobj=transformer.sub monitoredterm=2",
            {"relay.r": 1.1},
        ),
    ],
)  # fmt: skip
def test_a_device_makes_a_breaker_on_whatever_it_switches(imported, lines, islands_mw):
    """The transformer's core, of 10 kW, lies on its second winding."""
    result = imported(BASE + PV + lines)
    assert result.feeder.breakers and not result.left_out and result.fault_bus == "b"
    for feeder in (result.feeder, reduce_feeder(result.feeder)):
        islands = {island.switch: island.load_mva.real for island in islands_of(feeder)}
        assert islands == pytest.approx(islands_mw, abs=0.002)


@pytest.mark.parametrize(
    ("lines", "bus", "kv"),
    [
        ("edit transformer.sub kvs=[69 13.09]", "b", 12.47),
        ("edit transformer.sub kvs=[69 13.2] leadlag=lead", "b", 12.47),
        ("edit transformer.sub kvs=[69 13.8]\nnew regcontrol.c transformer=sub winding=2 vreg=124 ptratio=60\nedit vsource.source pu=1", "b", 12.47),
        ("edit vsource.source basekv=72 pu=1", "hv", 69),
        ("new transformer.t buses=[b c] conns=[delta wye] kvs=[12.47 12.8]\nnew load.c bus1=c kv=12.47 kw=50", "c", 12.47),
        ("new transformer.t buses=[b c] kvs=[12.47 4.16]\nnew load.c bus1=c kv=4.16 kw=50", "c", 4.16),
        ("new transformer.t phases=1 buses=[b.1 c.1.2] kvs=[7.2 .24]\nnew load.c phases=1 bus1=c.1.2 kv=.24 kw=5", "c", 0.24),
    ],
)  # fmt: skip
def test_the_nominal_voltage_is_the_base_where_the_script_lists_one_for_that_level(imported, lines, bus, kv):
    assert imported(BASE + lines + BASES).feeder.bus_kv()[bus] == pytest.approx(kv)


def test_opendsss_default_bases_are_not_the_circuits(imported):
    assert imported(BASE.replace("12.47", "13.2") + "calcv").feeder.bus_kv()["b"] == 13.2


@pytest.mark.parametrize(
    "lines",
    [
        "new line.s bus1=p bus2=q switch=y",
        "new line.s bus1=p bus2=r switch=y\nnew line.t bus1=r bus2=q length=1 units=km",
        "new line.s bus1=p bus2=q length=1 units=km\nnew recloser.r monitoredobj=line.s phasetrip=900",
    ],
)
def test_a_three_phase_element_on_a_lateral_has_the_laterals_phase(tmp_path, lines):
    lateral = "new line.p phases=1 bus1=a.3 bus2=p.3\nnew load.q phases=1 bus1=q.3 kv=7.2 kw=150\n"
    (tmp_path / "m.dss").write_text(BASE + lateral + lines)
    result = import_feeder(tmp_path / "m.dss")
    assert [breaker.phases for breaker in result.feeder.breakers] == ["C"]
    assert result.worst_error_pu < 1e-4 and result.kept_load_share == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "earth",
    [
        "new reactor.e phases=1 bus1=s.4 r=.3 x=.1",
        "new reactor.e phases=1 bus1=h.4 r=2 x=0",
        "new line.e phases=1 bus1=s.4 bus2=rod.4 length=.01 units=km\nnew reactor.e phases=1 bus1=rod.4 r=1 x=0",
    ],
)
def test_a_neutral_with_no_winding_keeps_its_earth(imported, earth):
    result = imported(f"""new circuit.lv basekv=.4 bus1=s mvasc3=10 mvasc1=10
new line.m phases=4 bus1=s.1.2.3.4 bus2=h.1.2.3.4 r1=.3 x1=.1 r0=.5 x0=.4 c1=0 c0=0 length=.2 units=km
new load.a phases=1 bus1=h.1.4 kv=.23 kw=12 model=2
new load.b phases=1 bus1=h.2.4 kv=.23 kw=9 model=2
{earth}""")
    assert not result.left_out


@pytest.mark.parametrize("late", ["set defaultbasefrequency=50", "edit vsource.source frequency=50"])
def test_a_source_at_another_frequency_is_refused_for_that(imported, late):
    with pytest.raises(InputError, match=r"source is at [56]0 Hz and the circuit at [56]0 Hz.*before 'New Circuit'"):
        imported(BASE + late)


@pytest.mark.parametrize(
    "lines",
    [
        "new recloser.d monitoredobj=line.tie phasetrip=900 groundtrip=900\nopen line.tie 1",
        "new relay.d monitoredobj=line.tie normal=closed state=open\nsolve",
        "new swtcontrol.d switchedobj=line.tie action=open",
    ],
)
def test_a_tie_that_the_script_opens_stays_open(imported, lines):
    result = imported(f"{BASE}{PV}new line.tie bus1=b bus2=mv switch=y\n{lines}", breakers=["head"])
    assert [island.switch for island in islands_of(result.feeder)] == ["head"]
    assert not doubts(result) and not result.left_out


def test_the_plants_own_breaker_makes_no_island_to_study(imported):
    text = f"{BASE}{PV}new relay.own monitoredobj=pvsystem.pv"
    assert "No breaker islands" in lacks(imported(text).feeder)[0]
    assert [island.switch for island in islands_of(imported(text, breakers=["head"]).feeder)] == ["head"]


@pytest.mark.parametrize(
    "device", ["relay.d monitoredobj", "fuse.d ratedcurrent=200 monitoredobj", "swtcontrol.d switchedobj"]
)
def test_a_generator_with_a_device_of_its_own_gives_its_power(imported, device):
    feeder = imported(f"{BASE}new generator.g bus1=b kv=12.47 kw=900 kvar=200\nnew {device}=generator.g\nsolve").feeder
    assert (feeder.protected.p_mw, feeder.protected.q_mvar) == pytest.approx((0.9, 0.2), abs=1e-4)


def test_a_device_that_trips_on_the_load_is_named(imported):
    """A recloser's pickup is 1 A unless the script sets it."""
    assert (
        "recloser.r: it trips"
        in doubts(imported(BASE + "edit load.far model=2\nnew recloser.r monitoredobj=line.tail"))[0]
    )
    with pytest.raises(InputError, match=r"recloser\.r trips"):
        imported(BASE + "new recloser.r monitoredobj=line.head")


def test_the_reported_circuits_have_opendsss_values():
    def result(name):
        return import_feeder(shared(f"failing/831df37/opendss/{name}.dss"))

    battery, solar, machine = (result(name).feeder.protected for name in ("storage_gfm", "volt_var", "generator_h"))
    assert battery.inverter.grid_forming and battery.mva == 1.5
    assert solar.inverter.volt_var.points == ((0.93, 0.4), (0.97, 0), (1.03, 0), (1.07, -0.4))
    assert our_mva(result("volt_var").feeder) == pytest.approx(1 - 0.08j, abs=1e-3)
    assert (machine.machine.inertia_s, machine.machine.xd_subtransient_pu) == (4.5, 0.22)
    assert islands_of(result("relay_on_transformer").feeder)[0].load_mva.real == pytest.approx(1.8)
    state = solve_steady_state(result("secondary_13_09kv").feeder)
    assert state.feeder.bus_kv()["a"] == 12.47
    assert abs(state.voltage_v("a")[0]) / 7200 == pytest.approx(1.040, abs=1e-3)
    for name in ("neutral_earthed_by_reactor_only", "switch_on_one_phase_lateral"):
        assert doubts(result(name)) == []
    with pytest.raises(InputError, match="DefaultBaseFrequency"):
        result("base_frequency_set_late")
