"""Draw one event of the plan, and run it."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..records.record import Record
from .actions import Action
from .ambient import draw_ambient
from .disturbances import DISTURBANCES, Draw
from .feeder import Feeder
from .instrument import draw_instrument, sample
from .operating_point import draw_point
from .plan import Slot
from .settings import DEADLINE_S, ISLAND_KINDS, EventSettings
from .solver import STEPS_PER_CYCLE, Run, SimulationError, simulate


def run_event(
    slot: Slot,
    feeder: Feeder,
    settings: EventSettings,
    steps_per_cycle: int = STEPS_PER_CYCLE,
    duration_s: float | None = None,
) -> tuple[Record, dict[str, Any]]:
    """Return an event's record and its row of the events table. Both depend only on the arguments."""
    streams = np.random.SeedSequence(settings.seed, spawn_key=(slot.event,)).spawn(4)
    point_rng, event_rng, instrument_rng, ambient_rng = map(np.random.default_rng, streams)
    ambient, unbalance = draw_ambient(settings.ambient, ambient_rng)
    source = feeder.source.but(unbalance=unbalance, unbalance_deg=ambient_rng.uniform(0, 360))
    point = draw_point(feeder.but(source=source), slot.band, settings, point_rng)
    at_s, angle_rad = point_rng.uniform(*settings.event_time_s), point_rng.uniform(0, 2 * np.pi)
    disturbance = DISTURBANCES[slot.kind](Draw(point, at_s, settings, event_rng))
    name = f"event {slot.event} ({slot.kind})"
    run = simulate(
        disturbance.feeder,
        [_on_default_steps(action, feeder.nominal_hz) for action in disturbance.actions],
        duration_s or settings.duration_s,
        ambient=ambient,
        source_angle_rad=angle_rad,
        steps_per_cycle=steps_per_cycle,
        name=name,
    )
    instrument = draw_instrument(settings.instrument, instrument_rng)
    is_island, unit = slot.kind in ISLAND_KINDS, point.feeder.protected
    return sample(run, instrument), {
        **asdict(slot),
        "event_s": at_s,
        "island_s": _opening_time_s(run, point.breaker, name) if is_island else np.nan,
        "breaker": point.breaker,
        "dp_pu": point.mismatch_pu.real,
        "dq_pu": point.mismatch_pu.imag,
        "generator_p_pu": unit.p_mw / unit.mva,
        "generator_q_pu": unit.q_mvar / unit.mva,
        **point.drawn,
        "ambient": bool(ambient.wander),
        "grid_unbalance": unbalance,
        "snr_db": instrument.snr_db,
        "pole_slip": not is_island and _slipped_a_pole(run),
        **disturbance.facts,
    }


def _on_default_steps(action: Action, nominal_hz: float) -> Action:
    """Round an action's times to the default step, so that a finer step runs the very same event."""
    rate_hz = STEPS_PER_CYCLE * nominal_hz
    times_s = {name: getattr(action, name, None) for name in ("at_s", "until_s")}
    return replace(action, **{name: float(np.round(s * rate_hz)) / rate_hz for name, s in times_s.items() if s})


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
    turns = np.cumsum(run.rotor_hz[:, 0] - run.grid_hz) / run.step_rate_hz
    return bool(np.abs(turns).max() > 0.75)
