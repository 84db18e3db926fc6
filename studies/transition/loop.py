"""One run with the detector in the loop, and the judgement of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...features.extractor import extract
from ...features.frames import PHASE_EXTREMES, Frames
from ...records.errors import InputError
from ...relay.detectors.detector import held
from ...simulator.actions import Action, FormGrid, HoldTorque, Open, Setpoint
from ...simulator.events.settings import DEADLINE_S
from ...simulator.feeder.feeder import Feeder
from ...simulator.instrument import Instrument, sample
from ...simulator.network.steady_state import exchange_meter
from ...simulator.solver.simulation import STEPS_PER_CYCLE, Run, Simulation, SimulationError
from .conditions import Condition, Microgrid
from .settings import Envelope, Hybrid, TransitionSettings
from .watchers import HybridWatcher, PassiveWatcher, Scheme, TransferTrip, Watcher

#: Half a second arms every detector. It is a whole number of cycles at 50 and at 60 Hz.
OPENING_S = 0.5
SURVIVED = "survived"
FAILURES = ("over_frequency", "under_frequency", "voltage", "undetected", "unsettled", "diverged")
#: A verdict or a probe acts this many cycles after it is given, and the loop is closed as often.
_OUTPUT_DELAY_CYCLES = 1
_SETTLED_FOR_S = 0.5


@dataclass(frozen=True)
class ClosedLoop:
    """`probe` has the time and size of each step in the torque."""

    run: Run
    verdict_s: float | None
    probe: list[tuple[float, float]]


def run_closed_loop(
    feeder: Feeder,
    actions: Sequence[Action],
    scheme: Scheme,
    duration_s: float,
    instrument: Instrument | None = None,
    watch_s: float | None = None,
    source_angle_rad: float = 0.0,
) -> ClosedLoop:
    """Run the first generator at constant torque until `scheme` sees an island, and then let it form the grid.

    The scheme is listened to until `watch_s`, by default the end.
    """
    unit, delay_s = feeder.protected.name, _OUTPUT_DELAY_CYCLES / feeder.nominal_hz
    simulation = Simulation(
        feeder, [HoldTorque(unit, 0.0), *actions], duration_s, source_angle_rad=source_angle_rad, name="the transition"
    )
    probe, watch_s = [], watch_s or duration_s
    if isinstance(scheme, TransferTrip):
        breakers = {breaker.name for breaker in feeder.islanding_breakers()}
        signals_s = [a.at_s + scheme.delay_s for a in actions if isinstance(a, Open) and a.name in breakers]
        verdict_s = min((signal_s for signal_s in signals_s if signal_s <= watch_s), default=None)
    else:
        quiet_s = min((action.at_s for action in actions), default=0)
        verdict_s, probe = _watch(simulation, feeder, scheme, instrument or Instrument(), quiet_s, watch_s)
    if verdict_s is not None:
        simulation.schedule(FormGrid(unit, verdict_s + delay_s))
    simulation.run_until(duration_s)
    return ClosedLoop(simulation.result(), verdict_s, probe)


def _watch(
    simulation: Simulation, feeder: Feeder, scheme: Scheme, instrument: Instrument, quiet_s: float, watch_s: float
) -> tuple[float | None, list[tuple[float, float]]]:
    """Advance the run and the watcher in turn. The cycles before `quiet_s`, when nothing happens, go in one piece."""
    assert not isinstance(scheme, TransferTrip)
    cycle_s, nameplate = 1 / feeder.nominal_hz, feeder.nameplate
    watcher: Watcher | None = None
    probe, done = [], 0
    for cycle in range(max(int(quiet_s / cycle_s), 1), int(watch_s / cycle_s + 1e-6) + 1, _OUTPUT_DELAY_CYCLES):
        simulation.run_until(cycle * cycle_s)
        # One cycle of overlap settles the instrument's filter.
        readings = simulation.readings_since((done - 1) * cycle_s)[:, 0]
        meter = replace(instrument, seed=instrument.seed + cycle)
        block = meter.measure(readings, STEPS_PER_CYCLE * feeder.nominal_hz, STEPS_PER_CYCLE, nameplate)
        done = cycle
        if watcher is None:
            watcher = HybridWatcher(scheme, block) if isinstance(scheme, Hybrid) else PassiveWatcher(scheme, block)
        for time_s, step_pu in watcher.feed(block):
            probe.append((time_s + _OUTPUT_DELAY_CYCLES * cycle_s, step_pu))
            simulation.schedule(Setpoint(feeder.protected.name, *probe[-1]))
        if watcher.verdict_s is not None:
            return watcher.verdict_s, probe
    return None, probe


@dataclass(frozen=True)
class Outcome:
    """`result` is SURVIVED or one of FAILURES. The mismatch is the island's surplus, on the machine's rating."""

    result: str
    detection_s: float | None = None
    dp_pu: float | None = None
    dq_pu: float | None = None
    lowest_hz: float | None = None
    highest_hz: float | None = None
    lowest_voltage_pu: float | None = None
    highest_voltage_pu: float | None = None


def run_island(microgrid: Microgrid, condition: Condition, scheme: Scheme, settings: TransitionSettings) -> ClosedLoop:
    try:
        return run_closed_loop(
            microgrid.under(condition),
            [Open(microgrid.breaker, OPENING_S)],
            scheme,
            OPENING_S + settings.envelope.settle_s,
            Instrument(snr_db=settings.snr_db, seed=condition.noise_seed),
            OPENING_S + DEADLINE_S,
            condition.angle_rad,
        )
    except InputError as error:
        raise type(error)(f"With a load of {condition.load_mw:.3g} MW: {error}") from None


def try_island(microgrid: Microgrid, condition: Condition, scheme: Scheme, settings: TransitionSettings) -> Outcome:
    try:
        loop = run_island(microgrid, condition, scheme, settings)
    except SimulationError:
        return Outcome("diverged")
    return judge(loop, true_frames(loop), microgrid.breaker, settings.envelope)


def true_frames(loop: ClosedLoop) -> Frames:
    """Return what an instrument without noise reads at the relay."""
    return extract(sample(loop.run)).without_samples()


def judge(loop: ClosedLoop, frames: Frames, breaker: str, envelope: Envelope) -> Outcome:
    """Return how the island fared. The first limit of the envelope that it passes names the failure."""
    feeder = loop.run.start.feeder
    offset_pu = frames.frequency_deviation_hz / frames.nominal_hz
    lowest_pu, highest_pu = (frames[name] for name in PHASE_EXTREMES)
    voltage_error_pu = np.maximum(1 - lowest_pu, highest_pu - 1)
    outside = {
        "over_frequency": offset_pu > envelope.frequency_pu,
        "under_frequency": offset_pu < -envelope.frequency_pu,
        "voltage": voltage_error_pu > envelope.voltage_pu,
    }
    too_long = {name: held(flags, envelope.grace_s, frames.step_s) for name, flags in outside.items()}
    first_frames = {name: int(np.argmax(flags)) for name, flags in too_long.items() if flags.any()}
    last = frames.time_s > loop.run.time_s[-1] - _SETTLED_FOR_S
    is_settled = (
        last.any()
        and np.abs(offset_pu[last]).max() <= envelope.settled_frequency_pu
        and voltage_error_pu[last].max() <= envelope.settled_voltage_pu
    )
    if loop.verdict_s is None:
        result = "undetected"
    else:
        result = min(first_frames, key=first_frames.__getitem__, default=SURVIVED if is_settled else "unsettled")
    mismatch_pu = loop.run.start.power_mva(exchange_meter(feeder, breaker)) / feeder.protected.mva
    frequency_hz = frames["frequency_hz"]
    return Outcome(
        result,
        None if loop.verdict_s is None else loop.verdict_s - OPENING_S,
        mismatch_pu.real,
        mismatch_pu.imag,
        *map(float, (frequency_hz.min(), frequency_hz.max(), lowest_pu.min(), highest_pu.max())),
    )
