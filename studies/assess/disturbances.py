"""The site's faults, switching and grid events, none of which is an island."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...features.extractor import extract
from ...features.frames import Frames
from ...records.errors import InputError
from ...relay.detectors.detector import Detector
from ...simulator.events.event import EventRun
from ...simulator.events.plan import Slot, interleave
from ...simulator.events.settings import ISLAND_KINDS, OPEN_PHASE, EventSettings
from ...simulator.events.site.operating_point import ANY_BAND
from ...simulator.feeder.feeder import Feeder
from .conventional import ride_through_of
from .islands.run_on import OWN, own_end_s
from .terms import Terms

#: The first half of the events chooses the settings, and the second tests them.
EVENTS = 300
_GRID_STRENGTH, _GRID_VOLTAGE = (0.7, 1.4), (0.98, 1.02)
_NEIGHBOUR_PU = (0.02, 0.2)
_LONGEST_SAG_S, _LARGEST_JUMP_DEG = 0.35, 20.0


@dataclass(frozen=True)
class DisturbanceRun:
    """A machine that has slipped a pole must be tripped, so such an event shows no false trip."""

    kind: str
    frames: Frames
    pole_slip: bool
    own_trip: bool

    def trips(self, relays: Mapping[str, Detector]) -> dict[str, bool]:
        return {OWN: self.own_trip} | {name: relay.trip_s(self.frames) is not None for name, relay in relays.items()}


def settings_for(feeder: Feeder, terms: Terms, usual: EventSettings) -> EventSettings:
    """Keep the plant and the feeder as they are, and the grid within what the plant must ride through."""
    exciter, rate_hz_s = feeder.protected.exciter, ride_through_of(terms.category, feeder.nominal_hz).rocof_hz_s
    point = usual.operating_point.but(
        load_scale=(terms.least_level, terms.peak_level),
        load_models={},
        inertia_scale=(1, 1),
        grid_strength_scale=_GRID_STRENGTH,
        grid_voltage_scale=_GRID_VOLTAGE,
        reactive_control_share=float(bool(exciter and exciter.control == "reactive_power")),
        inverter_share=0,
        neighbour_pu=_NEIGHBOUR_PU,
    )
    grid_events = usual.grid_events.but(
        ramp_hz_s=(rate_hz_s / 10, rate_hz_s),
        ramp_duration_s=(0.25, min(1.0, 1.8 / rate_hz_s)),
        phase_jump_deg=(1.0, _LARGEST_JUMP_DEG),
        sag_duration_s=(0.03, _LONGEST_SAG_S),
    )
    plant = feeder.protected
    limits = usual.limits if plant.machine else usual.limits.but(reactive_power_pu=_around(plant.q_mvar / plant.mva))
    kinds = {kind: share for kind, share in usual.kinds.items() if kind not in (*ISLAND_KINDS, OPEN_PHASE)}
    without_variations = dict.fromkeys(("composition", "sites", "recorders", "devices"))
    return usual.but(kinds=kinds, operating_point=point, grid_events=grid_events, limits=limits, **without_variations)


def _around(reactive_pu: float) -> tuple[float, float]:
    return reactive_pu - 0.45, reactive_pu + 0.45


def plan(settings: EventSettings) -> list[Slot]:
    kinds = list(settings.kinds)
    turns = interleave(list(settings.kinds.values()), EVENTS // 2).tolist() * 2
    return [Slot(event, kinds[turn], "site", ANY_BAND, "test") for event, turn in enumerate(turns)]


def run_disturbances(feeder: Feeder, settings: EventSettings, slots: Sequence[Slot]) -> list[DisturbanceRun | None]:
    """An event that cannot be run is None."""
    return [_run(feeder, settings, slot) for slot in slots]


def _run(feeder: Feeder, settings: EventSettings, slot: Slot) -> DisturbanceRun | None:
    try:
        event = EventRun(slot, feeder, settings)
        record, row = event.finish()
    except InputError:
        return None
    frames = extract(record).without_samples()
    own_trip = math.isfinite(own_end_s(event.simulation.result(), record, frames))
    return DisturbanceRun(slot.kind, frames, bool(row["pole_slip"]), own_trip)
