"""`islanding simulate`: one event, described by flags."""

import logging
from dataclasses import dataclass

from ...records.errors import InputError, suggest
from ...records.record import Record
from ..actions import Action, Close, Fault, Open
from ..feeder.feeder import SOURCE, Feeder
from ..feeder.generator import Generator
from ..feeder.metering import meter_at
from ..instrument import Instrument
from ..network.steady_state import Exchange, exchange_meter, solve_steady_state
from ..solver.simulation import simulate

EVENTS = ("island", "fault_island", "fault", "load_switch", "capacitor_switch", "quiet", "open_phase")
#: A unit is overloaded beyond this share of its rating. It allows for a nameplate's rounding.
_OVERLOAD_PU = 1.005
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    event: str
    at_s: float
    duration_s: float
    breaker: str | None
    dp_pu: float | None
    dq_pu: float | None
    load_scale: float
    place: str | None
    fault_type: str
    fault_ohm: float
    fault_s: float
    switch: str | None
    snr_db: float | None
    seed: int
    meter: str | None = None


def simulate_request(feeder: Feeder, request: Request) -> tuple[Record, dict[str, float | None]]:
    """Return the record, and the operating point and islanding time that came about, and when inverters stopped."""
    if request.event not in EVENTS:
        raise InputError(f"--event: there is no '{request.event}'. {suggest(request.event, EVENTS)}")
    feeder = feeder.with_load_scale(request.load_scale)
    point = meter_at(feeder, request.meter or (feeder.protected.name if feeder.generators else SOURCE))
    opens = request.event in ("island", "fault_island", "open_phase")
    has_mismatch = request.dp_pu is not None or request.dq_pu is not None
    unit = feeder.protected if feeder.generators or opens or has_mismatch else None
    mva, breakers = (unit.mva, [breaker.name for breaker in feeder.islanding_breakers()]) if unit else (1.0, [])
    breaker = request.breaker or next(iter(breakers), "")
    if breaker not in breakers and (opens or has_mismatch or request.breaker):
        raise InputError(f"--breaker: '{breaker}' does not island the generator. {suggest(breaker, breakers)}")
    if has_mismatch:
        mismatch_mva = complex(request.dp_pu or 0, request.dq_pu or 0) * mva
        state = solve_steady_state(feeder, exchange=Exchange(breaker, mismatch_mva))
        feeder = state.feeder
        if overload := _overload(feeder.protected, state.protected_mva()):
            _logger.warning(
                "warning: for this mismatch %s %s, so the event is not one that it could meet. "
                "Change --dp, --dq or --load-scale.",
                feeder.protected.name,
                overload,
            )

    actions: list[Action] = []
    if request.event.startswith("fault"):
        feeder, bus = _fault_place(feeder, request.place or (feeder.relay_meter if unit else point.meter).bus)
        cleared_s = request.at_s + request.fault_s
        actions.append(Fault(bus, request.fault_type.upper(), request.fault_ohm, request.at_s, cleared_s))
    if opens:
        phases = "A" if request.event == "open_phase" else "ABC"
        actions.append(Open(breaker, request.at_s + (request.fault_s if actions else 0), phases=phases))
    if request.event.endswith("_switch"):
        actions.append(_toggle(feeder, request))

    run = simulate(feeder, actions, request.duration_s, meters=[point.meter], name=f"the {request.event} event")
    surplus_pu = run.start.power_mva(exchange_meter(feeder, breaker)) / mva if breaker else None
    instrument = Instrument(snr_db=request.snr_db, seed=request.seed)
    record = instrument.measure(run.readings[:, 0] * point.signs, run.step_rate_hz, run.lead_in_steps, point.nameplate)
    opened_s = next(iter(run.interrupted_s.get(breaker, [])), None)
    power_mva = run.start.reported_mva() if unit else None
    return record, {
        "generator_mw": None if power_mva is None else power_mva.real,
        "generator_mvar": None if power_mva is None else power_mva.imag,
        "dp_pu": None if surplus_pu is None else surplus_pu.real,
        "dq_pu": None if surplus_pu is None else surplus_pu.imag,
        "open_phase_s" if request.event == "open_phase" else "island_s": opened_s,
        **{f"{name} stopped_s": stopped_s for name, stopped_s in run.stopped_s.items()},
    }


def _overload(unit: Generator, power_mva: complex) -> str | None:
    """Say how this power is beyond the unit, if it is."""
    if abs(power_mva) > _OVERLOAD_PU * unit.mva:
        return f"is overloaded: it gives {abs(power_mva):.3g} MVA, {abs(power_mva) / unit.mva:.0%} of its rating"
    if (loading_pu := power_mva.real / unit.rated_mw) > _OVERLOAD_PU:
        return f"is overloaded: it gives {power_mva.real:.3g} MW, {loading_pu:.0%} of its prime mover's rating"
    if power_mva.real < (1 - _OVERLOAD_PU) * unit.mva and not (unit.inverter and unit.inverter.battery):
        return f"draws {-power_mva.real:.3g} MW, as only a motor or a battery can"
    return None


def _fault_place(feeder: Feeder, place: str) -> tuple[Feeder, str]:
    line, at, fraction = place.rpartition("@")
    if not at or place in feeder.bus_kv():
        return feeder, place
    try:
        share = float(fraction)
    except ValueError:
        raise InputError(f"--place: '{fraction}' is no fraction. Write a bus, or LINE@0.5.") from None
    return feeder.split_line(line, share, place), place


def _toggle(feeder: Feeder, request: Request) -> Action:
    group = "loads" if request.event == "load_switch" else "capacitors"
    named = {shunt.name: shunt for shunt in getattr(feeder, group) if shunt.name}
    name = request.switch or next(iter(named), "")
    if name not in named:
        raise InputError(f"--switch must be one of the {group} with a name in the feeder file. {suggest(name, named)}")
    return (Open if named[name].closed else Close)(name, request.at_s)
