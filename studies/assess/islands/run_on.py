"""Open the switch, and time how long the plant keeps the island live."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....features.extractor import extract
from ....features.frames import Frames
from ....records.record import Record
from ....relay.detectors.classical import FrequencyRelay, FrequencyStage, VoltageRelay, VoltageStage
from ....relay.detectors.detector import Detector, any_of
from ....simulator.actions import Open
from ....simulator.events.settings import DEADLINE_S
from ....simulator.feeder.feeder import Feeder
from ....simulator.instrument import Instrument, sample
from ....simulator.solver.simulation import Run, Simulation
from ..terms import DEFAULT_TRIPS

OWN = "own protection"
OPENING_S = 0.5
#: A sweep need only see past the deadline.
WATCH_S = DEADLINE_S + 0.1
INSTRUMENT = Instrument(snr_db=60, bits=16)
_ARCING_S, _BEFORE_THE_END_S = 0.05, 0.02
#: Most islands are over by this first look, and need not be run on.
_FIRST_LOOK_S = 0.7
#: An inverter that has ceased for this long, with no other to hold the voltage, stays off.
_STAYS_OFF_S = 0.2
_DEAD_PU, _DEAD_S = 0.1, 0.1
#: A machine's own relay, at the same defaults as an inverter's trips.
MACHINE_RELAY = any_of(
    FrequencyRelay(
        tuple(
            FrequencyStage(under_hz, over_hz, delay_s)
            for (under_hz, delay_s), (over_hz, _) in zip(
                DEFAULT_TRIPS.under_frequency_hz, DEFAULT_TRIPS.over_frequency_hz, strict=True
            )
        )[1:]
    ),
    VoltageRelay(
        (VoltageStage(*DEFAULT_TRIPS.under_voltage_pu[1]),), (VoltageStage(*DEFAULT_TRIPS.over_voltage_pu[1]),)
    ),
)


@dataclass(frozen=True)
class IslandRun:
    """`ended_s` counts from the opening, and is infinite if the plant still ran at the end."""

    record: Record
    frames: Frames
    opened_s: float
    ended_s: float

    @property
    def drift_hz(self) -> float:
        """How far the frequency had gone from nominal, shortly before the end."""
        last = np.searchsorted(self.frames.time_s, self.opened_s + self.ended_s - _BEFORE_THE_END_S) - 1
        return float(self.frames.frequency_deviation_hz[last])

    def trip_s(self, detector: Detector) -> float:
        """A trip before the opening is a false one, and clears nothing."""
        trip_s = detector.trip_s(self.frames)
        return math.inf if trip_s is None or trip_s < self.opened_s else trip_s - self.opened_s

    def run_on_s(self, detectors: Mapping[str, Detector], breaker_s: float) -> dict[str, float]:
        """Each relay acts beside the plant's own protection."""
        times_s = {name: min(self.trip_s(detector) + breaker_s, self.ended_s) for name, detector in detectors.items()}
        return {OWN: self.ended_s} | times_s


def watch_island(feeder: Feeder, switch: str, watch_s: float = WATCH_S, stops_early: bool = True) -> IslandRun:
    duration_s = OPENING_S + _ARCING_S + watch_s
    simulation = Simulation(feeder, [Open(switch, OPENING_S)], duration_s, name=f"the island at {switch}")
    island = set(feeder.buses_joined_to(feeder.protected.bus, [switch]))
    units = [unit.name for unit in feeder.generators if unit.bus in island]
    if stops_early:
        simulation.run_until(OPENING_S + _FIRST_LOOK_S)
        run = simulation.result()
        stopped_s = max(run.stopped_s.get(name, math.inf) for name in units)
        if feeder.protected.machine or stopped_s < OPENING_S + _FIRST_LOOK_S - _STAYS_OFF_S:
            watched = _measure_island(run, switch)
            if math.isfinite(watched.ended_s):
                return watched
    simulation.run_until(duration_s)
    return _measure_island(simulation.result(), switch)


def _measure_island(run: Run, switch: str) -> IslandRun:
    record = sample(run, INSTRUMENT)
    frames, opened_s = extract(record).without_samples(), min(run.interrupted_s[switch], default=OPENING_S)
    return IslandRun(record, frames, opened_s, max(own_end_s(run, record, frames) - opened_s, 0.0))


def own_end_s(run: Run, record: Record, frames: Frames) -> float:
    """Return when the plant stops by itself, or its voltage has died away."""
    plant = run.start.feeder.protected
    trip_s = MACHINE_RELAY.trip_s(frames) if plant.machine else run.stopped_s.get(plant.name)
    is_live = np.abs(record.voltage_v).max(axis=1) > _DEAD_PU * math.sqrt(2 / 3) * 1e3 * run.start.feeder.nameplate.kv
    time_s = record.time_s
    last_live_s = float(time_s[is_live][-1])
    return min(math.inf if trip_s is None else trip_s, last_live_s if last_live_s < time_s[-1] - _DEAD_S else math.inf)
