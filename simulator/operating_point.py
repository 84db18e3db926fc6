"""The state of a feeder before its event. It is drawn without knowing the kind, so it cannot give it away."""

import math
from dataclasses import dataclass

import numpy as np

from ..records.errors import InputError
from .elements import PHASES, Capacitor, Load
from .feeder import Feeder
from .settings import EventSettings, Limits
from .steady_state import Exchange, NoSteadyState, SteadyState, solve_steady_state

SWITCHED_LOAD = "switched load"
SWITCHED_CAPACITOR = "switched capacitor"
_MAX_DRAWS = 2000
# Losses and the loads' voltage dependence stay under this share of the load.
_ESTIMATE_MARGIN = 0.3


@dataclass(frozen=True)
class Point:
    """A dispatched feeder. `mismatch_pu` is the surplus that flows out through `breaker`."""

    feeder: Feeder
    breaker: str
    mismatch_pu: complex
    drawn: dict[str, float | str]


def log_uniform(rng: np.random.Generator, bounds: tuple[float, float]) -> float:
    return math.exp(rng.uniform(*np.log(bounds)))


def pick(rng: np.random.Generator, choices: list[str]) -> str:
    return choices[rng.integers(len(choices))]


def grid_side_buses(feeder: Feeder) -> list[str]:
    """Return the buses outside the protected plant."""
    return feeder.buses_joined_to(feeder.source.bus, [feeder.relay_meter.element])


def primary_buses(feeder: Feeder) -> list[str]:
    """Return the three-phase buses outside the plant, at the voltage of the islanding breakers."""
    kv, phases = feeder.bus_kv(), feeder.bus_phases()
    levels = {kv[breaker.to_bus] for breaker in feeder.islanding_breakers()}
    return [bus for bus in grid_side_buses(feeder) if kv[bus] in levels and len(phases[bus]) == 3]


def check_can_island(feeder: Feeder) -> None:
    if not feeder.islanding_breakers():
        raise InputError(f"Feeder {feeder.name} cannot island. Add a breaker between the source and the generator.")


def draw_point(feeder: Feeder, band: int, settings: EventSettings, rng: np.random.Generator) -> Point:
    """Draw loads, grid and mismatch, and dispatch the generator to make that mismatch."""
    check_can_island(feeder)
    ranges, rating_mva = settings.operating_point, feeder.protected.mva
    breaker = pick(rng, [breaker.name for breaker in feeder.islanding_breakers()])
    island, buses = set(feeder.buses_joined_to(feeder.protected.bus, [breaker])), primary_buses(feeder)
    drawn: dict[str, float | str] = {
        "inertia_s": feeder.protected.machine.inertia_s * rng.uniform(*ranges.inertia_scale),
        "excitation": "reactive_power" if rng.random() < ranges.reactive_control_share else "voltage",
    }
    feeder = _with_machine(feeder, float(drawn["inertia_s"]), str(drawn["excitation"]))
    base_mw = sum(load.kw for load in feeder.loads if load.closed and load.bus in island) / 1e3
    neighbours_mw = sum(unit.p_mw for unit in feeder.generators[1:] if unit.bus in island)
    low_mw, high_mw = (limit * feeder.protected.rated_mw for limit in settings.limits.prime_mover_pu)

    for _ in range(_MAX_DRAWS):
        mismatch_pu = _draw_mismatch(ranges.mismatch_bands_pu, band, rng)
        scale = rng.uniform(*ranges.load_scale)
        block, bank = _draw_switched(rating_mva, buses, settings, rng)
        load_mw = base_mw * scale + block.kw / 1e3 * (block.closed and block.bus in island)
        needed_mw, margin_mw = (load_mw - neighbours_mw + mismatch_pu.real * rating_mva, _ESTIMATE_MARGIN * load_mw)
        if not low_mw - margin_mw < needed_mw < high_mw + margin_mw:
            continue
        unbalance = rng.uniform(*ranges.load_unbalance)
        strength = log_uniform(rng, ranges.grid_strength_scale)
        loads = _scaled_loads(feeder, scale, rng.uniform(*ranges.load_reactive_scale), unbalance, rng)
        candidate = _with_grid(feeder, strength, rng.uniform(*ranges.grid_voltage_scale)).but(
            loads=(*loads, block), capacitors=(*feeder.capacitors, bank)
        )
        try:
            state = solve_steady_state(candidate, exchange=Exchange(breaker, mismatch_pu * rating_mva))
        except NoSteadyState:
            continue
        if _is_within(state, settings.limits):
            drawn |= {"load_scale": scale, "load_unbalance": unbalance, "grid_strength_scale": strength}
            return Point(state.feeder, breaker, mismatch_pu, drawn)
    raise InputError(
        f"{feeder.name}: no operating point in {_MAX_DRAWS} draws has a mismatch of up to "
        f"{ranges.mismatch_bands_pu[band]:g} pu at {breaker}. The island's load is {base_mw:.3g} MW and the "
        f"generator's limit {high_mw:.3g} MW: widen simulate.operating_point.load_scale or simulate.limits."
    )


def _draw_mismatch(bands_pu: tuple[float, ...], band: int, rng: np.random.Generator) -> complex:
    """Draw evenly from the square ring in which the larger of |dP| and |dQ| is within the band."""
    half_side = math.sqrt(rng.uniform(bands_pu[band - 1] ** 2 if band else 0, bands_pu[band] ** 2))
    return half_side * complex(1, rng.uniform(-1, 1)) * 1j ** int(rng.integers(4))


def _draw_switched(
    rating_mva: float, buses: list[str], settings: EventSettings, rng: np.random.Generator
) -> tuple[Load, Capacitor]:
    """Every event has a load block and a capacitor bank, on or off, whether or not it switches one."""
    sizes = settings.switching
    kva, power_factor = rng.uniform(*sizes.load_pu) * rating_mva * 1e3, rng.uniform(*sizes.load_power_factor)
    kw, kvar = kva * power_factor, kva * math.sqrt(1 - power_factor**2)
    block = Load(name=SWITCHED_LOAD, bus=pick(rng, buses), kw=kw, kvar=kvar, closed=rng.random() < 0.5)
    kvar = rng.uniform(*sizes.capacitor_pu) * rating_mva * 1e3
    return block, Capacitor(name=SWITCHED_CAPACITOR, bus=pick(rng, buses), kvar=kvar, closed=rng.random() < 0.5)


def _with_machine(feeder: Feeder, inertia_s: float, control: str) -> Feeder:
    unit = feeder.protected
    unit = unit.but(
        machine=unit.machine.but(inertia_s=inertia_s), exciter=unit.exciter and unit.exciter.but(control=control)
    )
    return feeder.but(generators=(unit, *feeder.generators[1:]))


def _with_grid(feeder: Feeder, strength: float, voltage_scale: float) -> Feeder:
    source = feeder.source
    impedances = source.model_dump(include={"r_ohm", "x_ohm", "r0_ohm", "x0_ohm"}, exclude_none=True)
    weakened = {name: ohm / strength for name, ohm in impedances.items()}
    return feeder.but(source=source.but(voltage_pu=source.voltage_pu * voltage_scale, **weakened))


def _scaled_loads(
    feeder: Feeder, scale: float, reactive_scale: float, unbalance: float, rng: np.random.Generator
) -> list[Load]:
    """Return one load for each leg. `unbalance` is the amplitude of the phases' departure from the mean."""
    departures = unbalance * np.cos(rng.uniform(0, 2 * np.pi) + 2 * np.pi / 3 * np.arange(3))
    factor = dict(zip(PHASES, (scale * (1 + departures)).tolist(), strict=True))
    return [
        load.but(name="", phases=leg, kw=load.kw * share, kvar=load.kvar * share * reactive_scale)
        for load in feeder.loads
        for leg in load.legs
        for share in [factor[leg[0]] / len(load.legs)]
    ]


def _is_within(state: SteadyState, limits: Limits) -> bool:
    unit, voltages_pu = state.feeder.protected, state.voltages_pu
    checks = (
        (unit.p_mw / unit.rated_mw, limits.prime_mover_pu),
        (unit.q_mvar / unit.mva, limits.reactive_power_pu),
        (math.hypot(unit.p_mw, unit.q_mvar), (0, unit.mva)),
        (voltages_pu.min(), limits.bus_voltage_pu),
        (voltages_pu.max(), limits.bus_voltage_pu),
    )
    return all(low <= value <= high for value, (low, high) in checks)
