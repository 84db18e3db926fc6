"""Draw one event of the plan, and run it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..records.record import Record
from .actions import FAULT_TYPES, Action, Close, Fault, Open
from .feeder import Feeder
from .instrument import sample
from .operating_point import SWITCHED_CAPACITOR, SWITCHED_LOAD, Point, draw_point, grid_side_buses, log_uniform, pick
from .plan import Slot
from .settings import DEADLINE_S, ISLAND_KINDS, EventSettings, Kind
from .solver import STEPS_PER_CYCLE, Run, SimulationError, simulate


@dataclass(frozen=True)
class Disturbance:
    """What an event does to its operating point, and the columns that describe it in the events table."""

    feeder: Feeder
    actions: list[Action]
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Draw:
    point: Point
    at_s: float
    settings: EventSettings
    rng: np.random.Generator


def _quiet(draw: Draw) -> Disturbance:
    return Disturbance(draw.point.feeder, [])


def _island(draw: Draw) -> Disturbance:
    return Disturbance(draw.point.feeder, [Open(draw.point.breaker, draw.at_s)])


def _switch(draw: Draw, name: str) -> Disturbance:
    feeder = draw.point.feeder
    shunt = next(shunt for shunt in feeder.shunts if shunt.name == name)
    size_pu = abs(complex(getattr(shunt, "kw", 0), shunt.kvar)) / 1e3 / feeder.protected.mva
    action = Open(name, draw.at_s) if shunt.closed else Close(name, draw.at_s)
    return Disturbance(feeder, [action], {"place": shunt.bus, "switched_pu": -size_pu if shunt.closed else size_pu})


def _fault(draw: Draw, then_island: bool = False) -> Disturbance:
    feeder, rng, faults = draw.point.feeder, draw.rng, draw.settings.faults
    buses = grid_side_buses(feeder)
    if then_island:
        island = set(feeder.buses_joined_to(feeder.protected.bus, [draw.point.breaker]))
        buses = [bus for bus in buses if bus in island] or [feeder.protected.bus]
    phases = feeder.bus_phases()
    places = [(bus, phases[bus], False) for bus in buses]
    places += [(line.name, line.phases, True) for line in feeder.lines if {line.from_bus, line.to_bus} <= set(buses)]
    fault_type = pick(rng, [t for t in FAULT_TYPES if any(_can_have(t, phases) for _, phases, _ in places)])
    places = [place for place in places if _can_have(fault_type, place[1])]
    bus, _, is_line = places[rng.integers(len(places))]
    if is_line:
        line, fraction = bus, round(rng.uniform(0.02, 0.98), 2)
        bus = f"{line}@{fraction}"
        feeder = feeder.split_line(line, fraction, bus)
    # The range of resistance holds at the feeder's voltage, and is referred to the fault's.
    kv = feeder.bus_kv()
    feeder_kv = next(kv[breaker.to_bus] for breaker in feeder.breakers if breaker.name == draw.point.breaker)
    ohm = log_uniform(rng, faults.ohm) * (kv[bus] / feeder_kv) ** 2
    duration_s = rng.uniform(*faults.duration_s)
    lasts = then_island and rng.random() < faults.lasting_share
    actions: list[Action] = [Fault(bus, fault_type, ohm, draw.at_s, None if lasts else draw.at_s + duration_s)]
    if then_island:
        actions.append(Open(draw.point.breaker, draw.at_s + duration_s))
    return Disturbance(
        feeder, actions, {"place": bus, "fault_type": fault_type, "fault_ohm": ohm, "fault_s": duration_s}
    )


def _can_have(fault_type: str, phases: str) -> bool:
    return set(fault_type) <= {*phases, "G"}


_DISTURBANCES: dict[Kind, Callable[[Draw], Disturbance]] = {
    "island": _island,
    "fault_island": lambda draw: _fault(draw, then_island=True),
    "fault": _fault,
    "load_switch": lambda draw: _switch(draw, SWITCHED_LOAD),
    "capacitor_switch": lambda draw: _switch(draw, SWITCHED_CAPACITOR),
    "quiet": _quiet,
}


def run_event(
    slot: Slot, feeder: Feeder, settings: EventSettings, steps_per_cycle: int = STEPS_PER_CYCLE
) -> tuple[Record, dict[str, Any]]:
    """Return an event's record and its row of the events table. Both depend only on the arguments."""
    streams = np.random.SeedSequence(settings.seed, spawn_key=(slot.event,)).spawn(3)
    point_rng, event_rng, instrument_rng = map(np.random.default_rng, streams)
    point = draw_point(feeder, slot.band, settings, point_rng)
    at_s, angle_rad = point_rng.uniform(*settings.event_time_s), point_rng.uniform(0, 2 * np.pi)
    disturbance = _DISTURBANCES[slot.kind](Draw(point, at_s, settings, event_rng))
    name = f"event {slot.event} ({slot.kind})"
    run = simulate(
        disturbance.feeder,
        disturbance.actions,
        settings.duration_s,
        source_angle_rad=angle_rad,
        steps_per_cycle=steps_per_cycle,
        name=name,
    )
    snr_db = instrument_rng.uniform(*settings.instrument.snr_db)
    record = sample(run, snr_db, instrument_rng)
    is_island, unit = slot.kind in ISLAND_KINDS, point.feeder.protected
    return record, {
        **asdict(slot),
        "event_s": at_s,
        "island_s": _opening_time_s(run, point.breaker, name) if is_island else np.nan,
        "breaker": point.breaker,
        "dp_pu": point.mismatch_pu.real,
        "dq_pu": point.mismatch_pu.imag,
        "generator_p_pu": unit.p_mw / unit.mva,
        "generator_q_pu": unit.q_mvar / unit.mva,
        **point.drawn,
        "snr_db": snr_db,
        "pole_slip": not is_island and _slipped_a_pole(run),
        **disturbance.facts,
    }


def _opening_time_s(run: Run, breaker: str, name: str) -> float:
    """An island starts when the first pole interrupts: nothing shows in the waveforms before that."""
    poles_s = run.interrupted_s[breaker]
    if len(poles_s) < len(run.start.network.branches[breaker]) or poles_s[0] + DEADLINE_S > run.time_s[-1]:
        raise SimulationError(
            f"In {name} on {run.start.feeder.name}, the current of {breaker} found no zero in time. "
            "Check that the source and the lines have resistance."
        )
    return poles_s[0]


def _slipped_a_pole(run: Run) -> bool:
    turns = np.cumsum(run.rotor_hz[:, 0] - run.start.feeder.nominal_hz) / run.step_rate_hz
    return bool(np.abs(turns).max() > 0.75)
