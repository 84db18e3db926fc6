"""Draw one event of the plan, and run it."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from ..records.record import Record
from ._compositions.chains import draw_chain
from ._compositions.families import SEPARATOR, families_of
from ._compositions.grid_state import GridState, draw_grid_state
from ._compositions.recorders import draw_recorder
from ._compositions.sites import draw_network, draw_plant
from .actions import Action
from .ambient import draw_ambient
from .disturbances import DISTURBANCES, Draw
from .feeder import Feeder
from .grid import Ambient
from .instrument import draw_instrument, sample
from .operating_point import Point, check_can_island, draw_point
from .plan import Slot
from .settings import DEADLINE_S, ISLAND_KINDS, EventSettings
from .solver import STEPS_PER_CYCLE, Run, SimulationError, simulate
from .steady_state import exchange_meter


class _Streams(NamedTuple):
    """Each part draws from a stream of its own, so that leaving one out changes no other. Add new ones last."""

    point: np.random.Generator
    event: np.random.Generator
    instrument: np.random.Generator
    ambient: np.random.Generator
    grid: np.random.Generator
    site: np.random.Generator
    recorder: np.random.Generator


class _Scene(NamedTuple):
    """All that is drawn before the event's kind is looked at."""

    point: Point
    ambient: Ambient
    grid: GridState
    event_s: float
    angle_rad: float


def run_event(
    slot: Slot,
    feeder: Feeder,
    settings: EventSettings,
    steps_per_cycle: int = STEPS_PER_CYCLE,
    duration_s: float | None = None,
) -> tuple[Record, dict[str, Any]]:
    """Return an event's record and its row of the events table. Both depend only on the arguments."""
    seeds = np.random.SeedSequence(settings.seed, spawn_key=(slot.event,)).spawn(len(_Streams._fields))
    streams = _Streams(*map(np.random.default_rng, seeds))
    scene = _draw_scene(slot, feeder, settings, streams)
    point, is_island = scene.point, slot.kind in ISLAND_KINDS
    draw = Draw(point, scene.event_s, settings, streams.event)
    composition = settings.composition
    disturbance = draw_chain(slot.kind, draw, composition) if composition else DISTURBANCES[slot.kind](draw)

    name, duration_s = f"event {slot.event} ({slot.kind})", duration_s or settings.duration_s
    actions = [_on_default_steps(action, feeder.nominal_hz) for action in scene.grid.actions + disturbance.actions]
    facts = dict(disturbance.facts)
    balance_s = facts.pop("balance_s", None)
    breaker_meters = [] if balance_s is None else [exchange_meter(disturbance.feeder, point.breaker)]
    run = simulate(
        disturbance.feeder,
        [action for action in actions if action.at_s < duration_s or not composition],
        duration_s,
        ambient=scene.ambient,
        meters=[disturbance.feeder.relay_meter, *breaker_meters],
        source_angle_rad=scene.angle_rad,
        steps_per_cycle=steps_per_cycle,
        name=name,
    )

    instrument = draw_instrument(settings.instrument, streams.instrument)
    if settings.recorders:
        instrument, is_rough = draw_recorder(
            instrument, settings.recorders, feeder.nominal_hz, scene.event_s, streams.recorder
        )
        facts |= {"samples_per_cycle": instrument.samples_per_cycle, "rough_recorder": is_rough}
    if composition:
        facts |= _describe_composition(scene.grid, facts["causes"].split(), is_island)
    if balance_s is not None:
        opening_pu = _exchange_mva(run, balance_s) / point.feeder.protected.mva
        facts |= {"opening_dp_pu": opening_pu.real, "opening_dq_pu": opening_pu.imag}
    unit = point.feeder.protected
    return sample(run, instrument), {
        **asdict(slot),
        "event_s": scene.event_s - instrument.start_s,
        "island_s": _opening_time_s(run, point.breaker, name) - instrument.start_s if is_island else np.nan,
        "breaker": point.breaker,
        "dp_pu": point.mismatch_pu.real,
        "dq_pu": point.mismatch_pu.imag,
        "generator_p_pu": unit.p_mw / unit.mva,
        "generator_q_pu": unit.q_mvar / unit.mva,
        **point.drawn,
        "ambient": bool(scene.ambient.wander),
        "grid_unbalance": point.feeder.source.unbalance,
        "snr_db": instrument.snr_db,
        "pole_slip": not is_island and _slipped_a_pole(run),
        **facts,
    }


def _draw_scene(slot: Slot, feeder: Feeder, settings: EventSettings, streams: _Streams) -> _Scene:
    check_can_island(feeder)
    ambient, unbalance = draw_ambient(settings.ambient, streams.ambient)
    feeder = feeder.but(source=feeder.source.but(unbalance=unbalance, unbalance_deg=streams.ambient.uniform(0, 360)))
    grid, earthing = GridState("steady", 0.0, []), "solid"
    if settings.composition:
        grid = draw_grid_state(settings.composition, feeder.nominal_hz, settings.event_time_s[1], streams.grid)
        ambient = replace(ambient, offset_hz=ambient.offset_hz + grid.offset_hz)
    if settings.sites:
        feeder, earthing = draw_network(feeder, settings.sites, streams.site)
    frequency_hz = feeder.nominal_hz + grid.offset_hz
    point = draw_point(feeder, slot.band, settings, streams.point, frequency_hz, has_neutral=earthing == "solid")
    if settings.sites:
        point = draw_plant(replace(point, drawn=point.drawn | {"earthing": earthing}), settings.sites, streams.site)
    event_s, angle_rad = streams.point.uniform(*settings.event_time_s), streams.point.uniform(0, 2 * np.pi)
    return _Scene(point, ambient, grid, event_s, angle_rad)


def _describe_composition(grid: GridState, causes: list[str], is_island: bool) -> dict[str, Any]:
    families = families_of(grid.motion, causes)
    return {
        "grid": grid.motion,
        "offset_hz": grid.offset_hz,
        "family": f"island after {families[0]}" if is_island else families[0],
        "families": SEPARATOR.join(families),
    }


def _exchange_mva(run: Run, until_s: float) -> complex:
    """Return the mean power through the second meter in the cycle before `until_s`."""
    stop = run.lead_in_steps + round(until_s * run.step_rate_hz) - 1
    cycle = run.readings[stop - round(run.step_rate_hz / run.grid_hz[stop]) : stop, 1]
    voltage_v, current_a = cycle[:, :3], cycle[:, 3:]
    lagging_v = (np.roll(voltage_v, -1, axis=1) - np.roll(voltage_v, 1, axis=1)) / np.sqrt(3)
    return complex(np.vdot(voltage_v, current_a), np.vdot(lagging_v, current_a)) / len(cycle) / 1e6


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
