"""Other sites than the feeder file's: its earthing, its impedances, its plant's controls and the relay's place."""

import math
from dataclasses import replace

import numpy as np

from ..elements import Capacitor, Transformer
from ..feeder import Feeder
from ..generator import UNGROUNDED_OHM, Generator, Machine
from ..operating_point import Point, log_uniform, primary_buses
from ..settings import Earthing, Sites
from .chance import weighted_pick

_REACTANCES = (
    "xl_pu",
    "xd_pu",
    "xq_pu",
    "xd_transient_pu",
    "xq_transient_pu",
    "xd_subtransient_pu",
    "xq_subtransient_pu",
)
#: Lines are not stretched beyond this summed impedance, on the generator's rating: they could carry no load.
_LONGEST_LINES_PU = 0.45
_OWN_CHARGING_SHARE = (0.02, 0.2)
_COIL_LOSS_SHARE = (0.02, 0.08)
_RESISTOR_X_OVER_R = 0.2
_EARTHING_KV = 0.4
_MOTORS = "idling motors"
_MOTOR_REACTANCE_PU = 3.0
_MOTOR_INERTIA_S = (0.2, 1.5)
_MOTOR_ROTOR_S = (0.15, 1.0)


def draw_network(feeder: Feeder, sites: Sites, rng: np.random.Generator) -> tuple[Feeder, Earthing]:
    """Return the feeder with other impedances and earthing. This comes before the operating point."""
    feeder = _with_other_impedances(feeder, sites, rng)
    if rng.random() < sites.motor_share:
        feeder = with_idling_motors(feeder, log_uniform(rng, sites.motor_pu) * feeder.protected.mva, rng)
    earthing = weighted_pick(rng, sites.earthing)
    zone = _three_wire_zone(feeder)
    if earthing == "solid" or not zone:
        return feeder, "solid"
    return _earthed(_unearthed(feeder, zone), zone, earthing, sites, rng), earthing


def draw_plant(point: Point, sites: Sites, rng: np.random.Generator) -> Point:
    """Return the point with other controls and another place for the relay, which leave its power flow alone."""
    generators = tuple(_with_other_controls(unit, sites, rng) for unit in point.feeder.generators)
    feeder = point.feeder.but(generators=generators)
    if rng.random() < sites.terminals_share:
        feeder = feeder.but(pcc=None)
    motor_mva = sum(unit.mva for unit in generators if unit.name == _MOTORS)
    drawn = point.drawn | {"relay": "pcc" if feeder.pcc else "terminals", "motor_pu": motor_mva / feeder.protected.mva}
    if feeder.protected.machine and not feeder.protected.exciter:
        drawn["excitation"] = "constant"
    return replace(point, feeder=feeder, drawn=drawn)


def with_idling_motors(feeder: Feeder, mva: float, rng: np.random.Generator) -> Feeder:
    """Add motors that hold an island's frequency with their inertia, while their flux lasts.

    A round-rotor machine that draws just its magnetising current has no field, and so is an induction motor.
    """
    rotor_s = log_uniform(rng, _MOTOR_ROTOR_S)
    machine = Machine(
        inertia_s=log_uniform(rng, _MOTOR_INERTIA_S),
        ra_pu=0.02,
        xl_pu=0.1,
        **dict.fromkeys(("xd_pu", "xq_pu"), _MOTOR_REACTANCE_PU),
        **dict.fromkeys(("xd_transient_pu", "xq_transient_pu"), 0.25),
        **dict.fromkeys(("xd_subtransient_pu", "xq_subtransient_pu"), 0.19),
        **dict.fromkeys(("td0_transient_s", "tq0_transient_s"), rotor_s),
        **dict.fromkeys(("td0_subtransient_s", "tq0_subtransient_s"), 0.005),
        neutral_ohm=UNGROUNDED_OHM,
    )
    outside = primary_buses(feeder)
    bus = next(bus for bus in feeder.buses_joined_to(feeder.protected.bus) if bus in outside)
    magnetising_mvar = mva / _MOTOR_REACTANCE_PU
    motors = Generator(name=_MOTORS, bus=bus, mva=mva, p_mw=0, q_mvar=-magnetising_mvar, machine=machine)
    bank = Capacitor(bus=bus, connection="delta", kvar=magnetising_mvar * 1e3)
    return feeder.but(generators=(*feeder.generators, motors), capacitors=(*feeder.capacitors, bank))


def _with_other_impedances(feeder: Feeder, sites: Sites, rng: np.random.Generator) -> Feeder:
    shortest, longest = sites.line_length_scale
    longest = min(longest, max(_LONGEST_LINES_PU / max(_summed_lines_pu(feeder), 1e-9), 1))
    length_scale = log_uniform(rng, (min(shortest, longest), longest))
    lines = tuple(line.but(length_km=line.length_km * length_scale) for line in feeder.lines)

    transformer_scale = log_uniform(rng, sites.transformer_impedance_scale)
    transformers = tuple(
        bank.but(r_pct=bank.r_pct * transformer_scale, x_pct=bank.x_pct * transformer_scale)
        for bank in feeder.transformers
    )
    feeder = feeder.but(lines=lines, transformers=transformers)
    machine = feeder.protected.machine
    if machine is None:
        return feeder
    reactance_scale = log_uniform(rng, sites.machine_reactance_scale)
    damper_scale = log_uniform(rng, sites.damper_time_scale)
    machine = machine.but(
        **{name: getattr(machine, name) * reactance_scale for name in _REACTANCES if getattr(machine, name)},
        td0_subtransient_s=machine.td0_subtransient_s * damper_scale,
        tq0_subtransient_s=machine.tq0_subtransient_s * damper_scale,
    )
    return feeder.with_protected(machine=machine)


def _summed_lines_pu(feeder: Feeder) -> float:
    kv = feeder.bus_kv()
    ohm_km = {name: math.hypot(kind.r_ohm_km[0][0], kind.x_ohm_km[0][0]) for name, kind in feeder.line_types.items()}
    per_mva = sum(ohm_km[line.type] * line.length_km / kv[line.from_bus] ** 2 for line in feeder.lines)
    return per_mva * feeder.protected.mva


def _with_other_controls(unit: Generator, sites: Sites, rng: np.random.Generator) -> Generator:
    if unit.inverter:
        inverter = unit.inverter.but(
            pll_range_pu=log_uniform(rng, sites.inverter_pll_range_pu),
            response_s=log_uniform(rng, sites.inverter_response_s),
        )
        return unit.but(inverter=inverter)
    governor = None if rng.random() < sites.constant_torque_share else unit.governor
    exciter = None if rng.random() < sites.constant_field_share else unit.exciter
    return unit.but(governor=governor, exciter=exciter)


def _three_wire_zone(feeder: Feeder) -> list[str]:
    """Return the buses that the islanding breakers' conductors reach, the supply's first.

    There are none if something needs the neutral, or if the earthing is the source's own.
    """
    banks = [bank.name for bank in feeder.transformers]
    zone = set(feeder.buses_joined_to(feeder.islanding_breakers()[0].to_bus, banks))
    elements = [e for e in feeder.series if {e.from_bus, e.to_bus} & zone] + [e for e in feeder.shunts if e.bus in zone]
    if feeder.source.bus in zone or any(len(element.phases) < 3 for element in elements):
        return []
    return [bus for bus in feeder.buses_joined_to(feeder.source.bus) if bus in zone]


def _unearthed(feeder: Feeder, zone: list[str]) -> Feeder:
    def lifted(bank: Transformer) -> Transformer:
        # Two stars without their common earth would leave the far side's loads no neutral.
        if bank.from_bus in zone and bank.from_connection == "grounded_wye":
            return bank.but(from_connection="wye" if bank.to_connection == "delta" else "delta")
        if bank.to_bus in zone and bank.to_connection == "grounded_wye":
            return bank.but(to_connection="wye" if bank.from_connection == "delta" else "delta")
        return bank

    return feeder.but(
        transformers=tuple(map(lifted, feeder.transformers)),
        loads=tuple(load.but(connection="delta") if load.bus in zone else load for load in feeder.loads),
        capacitors=tuple(bank.but(connection="delta") if bank.bus in zone else bank for bank in feeder.capacitors),
        generators=tuple(
            unit.but(machine=unit.machine.but(neutral_ohm=UNGROUNDED_OHM))
            if unit.machine and unit.bus in zone
            else unit
            for unit in feeder.generators
        ),
    )


def _earthed(feeder: Feeder, zone: list[str], earthing: Earthing, sites: Sites, rng: np.random.Generator) -> Feeder:
    """Add the other feeders' capacitance to earth and, unless unearthed, an earthing transformer, at the busbar."""
    busbar, kv = zone[0], feeder.bus_kv()[zone[0]]
    others_kvar = log_uniform(rng, sites.charging_pu) * feeder.protected.mva * 1e3
    own_kvar = others_kvar * log_uniform(rng, _OWN_CHARGING_SHARE)
    charging = (Capacitor(bus=busbar, kvar=others_kvar), Capacitor(bus=zone[-1], kvar=own_kvar))
    feeder = feeder.but(capacitors=feeder.capacitors + charging)
    if earthing == "unearthed":
        return feeder

    if earthing == "resonant":
        charging_mvar = (others_kvar + own_kvar) / 1e3 + _lines_charging_mvar(feeder, zone, kv)
        mva = charging_mvar * (1 + rng.uniform(*sites.coil_detuning))
        r_pct, x_pct = 100 * rng.uniform(*_COIL_LOSS_SHARE), 100.0
    else:
        mva = log_uniform(rng, sites.earth_fault_pu) * feeder.protected.mva / 3
        r_pct, x_pct = 100.0, 100 * _RESISTOR_X_OVER_R
    bank = Transformer(
        name="earthing transformer",
        from_bus=busbar,
        to_bus="earthing winding",
        mva=mva,
        from_kv=kv,
        to_kv=_EARTHING_KV,
        to_connection="delta",
        r_pct=r_pct,
        x_pct=x_pct,
    )
    return feeder.but(transformers=(*feeder.transformers, bank))


def _lines_charging_mvar(feeder: Feeder, zone: list[str], kv: float) -> float:
    """The lines' zero-sequence susceptance, as the power that it would give at rated voltage."""
    lines = [line for line in feeder.lines if line.from_bus in zone]
    microsiemens = sum(feeder.line_types[line.type].per_km(3)[2].sum() / 3 * line.length_km for line in lines)
    return float(microsiemens) * 1e-6 * kv**2
