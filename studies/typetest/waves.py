"""The waves of a requirement: injected as exact sines, or simulated with a machine or an inverter answering the grid.

In a simulation, it is the point of common coupling (PCC) that must see the requirement's voltage. The feeder drops
voltage, the supply transformer turns the sequences against each other, and a machine shorts much of the negative one.
So the source is set by power flow. No zero sequence passes that transformer's delta winding.
"""

import cmath
import math
from dataclasses import replace

import numpy as np

from ...features.frames import SAMPLES_PER_CYCLE
from ...records.record import Nameplate, Record
from ...simulator.feeder.elements import PHASES
from ...simulator.feeder.feeder import Feeder
from ...simulator.feeder.generator import Inverter
from ...simulator.grid import BALANCED, Ambient, FrequencyRamp, GridAction, VoltageChange, source_phasors_v
from ...simulator.instrument import Instrument, sample
from ...simulator.network.steady_state import solve_steady_state
from ...simulator.solver.simulation import Run, simulate
from .requirements import Requirement

#: An injected current is in phase with each phase's voltage, and this share of it in per unit.
CURRENT_OVER_VOLTAGE = 0.8

#: A simulated second costs three injected ones, so only the injected sags and swells last their full time.
_LONGEST_HOLD_S = 3.0
INSTRUMENT = Instrument(snr_db=60, bits=16)
# A rotor that stays in step swings by less than half a turn, an angle step included.
_SLIP_TURNS = 0.75

_POWER_FLOW_ROUNDS = 6
_IDLE_BELOW_PU = 0.45
# A small negative sequence, from whose image at the PCC any other follows in proportion.
_PROBE_UNBALANCE = 0.01


def injected_record(requirement: Requirement, nameplate: Nameplate) -> Record:
    """Return the requirement as a test set plays it, whatever the relay or a generator would do."""
    rate_hz = SAMPLES_PER_CYCLE * nameplate.nominal_hz
    time_s = np.arange(round(requirement.duration_s * rate_hz)) / rate_hz
    turns = requirement.start_hz * time_s
    phasors_pu = np.tile(requirement.start_pu * BALANCED, (len(time_s), 1))
    change = requirement.change
    if isinstance(change, FrequencyRamp):
        turns += _turns_gained(change, time_s)
    elif isinstance(change, VoltageChange):
        is_changed = (change.at_s <= time_s) & (time_s < change.until_s)
        phasors_pu[is_changed] *= phase_factors(change)
    wave_pu = math.sqrt(2) * np.real(phasors_pu * np.exp(2j * np.pi * turns)[:, None])
    # COMTRADE holds single precision, and a written wave must replay to the same verdict.
    voltage_v = (wave_pu * nameplate.phase_voltage_v).astype(np.float32)
    current_a = (wave_pu * CURRENT_OVER_VOLTAGE * nameplate.current_a).astype(np.float32)
    return Record(voltage_v, current_a, rate_hz, nameplate.nominal_hz, nameplate.kv, nameplate.mva)


def phase_factors(change: VoltageChange) -> np.ndarray:
    """Return what the phasors of A, B and C are multiplied by while `change` lasts."""
    factor = cmath.rect(change.scale, math.radians(change.angle_deg))
    return np.array([factor if phase in change.phases else 1 for phase in PHASES], complex)


def _turns_gained(ramp: FrequencyRamp, time_s: np.ndarray) -> np.ndarray:
    """Return the integral of the ramp's deviation of frequency."""
    ramping_s = np.clip(time_s, ramp.at_s, ramp.until_s) - ramp.at_s
    after_s = np.maximum(time_s - ramp.until_s, 0)
    return ramp.rate_hz_s * ramping_s * (ramping_s / 2 + after_s)


def with_inverter(feeder: Feeder) -> Feeder:
    """Return the feeder with an inverter of the same rating and power in the machine's place."""
    return feeder.with_protected(inverter=Inverter(), machine=None, exciter=None, governor=None)


def simulated_record(requirement: Requirement, feeder: Feeder) -> tuple[Record, bool]:
    """Return what the relay samples, and whether the unit's rotor slipped a pole."""
    requirement = _with_short_hold(requirement)
    feeder = _with_pcc_voltage(feeder, requirement.start_pu, requirement.start_hz)
    ambient = Ambient(offset_hz=requirement.start_hz - feeder.nominal_hz)
    actions = _grid_actions(requirement, feeder)
    run = simulate(feeder, actions, requirement.duration_s, ambient=ambient, name=f"the test '{requirement.name}'")
    return sample(run, INSTRUMENT), feeder.protected.machine is not None and _slipped_a_pole(run)


def with_zero_sequence_of_a_step(record: Record, requirement: Requirement) -> Record:
    """Add to a simulated angle step the zero sequence that the supply transformer has kept out.

    Without it, a step in one phase would be an overvoltage to ground in another, which the requirement does not have.
    """
    change = requirement.change
    if not isinstance(change, VoltageChange) or not change.angle_deg or len(change.phases) == len(PHASES):
        return record
    rotation = np.exp(2j * np.pi * requirement.start_hz * record.time_s)
    before = record.time_s < change.at_s
    peaks_v = 2 * rotation[before].conj() @ record.voltage_v[before] / before.sum()
    zero_v = np.mean(peaks_v * (phase_factors(change) - 1))
    common_v = np.real(zero_v * rotation) * (~before & (record.time_s < change.until_s))
    return replace(record, voltage_v=(record.voltage_v + common_v[:, None]).astype(np.float32))


def _with_short_hold(requirement: Requirement) -> Requirement:
    change = requirement.change
    if not isinstance(change, VoltageChange) or math.isinf(change.until_s):
        return requirement
    until_s = min(change.until_s, change.at_s + _LONGEST_HOLD_S)
    return replace(requirement, change=replace(change, until_s=until_s))


def _grid_actions(requirement: Requirement, feeder: Feeder) -> list[GridAction]:
    change = requirement.change
    if isinstance(change, VoltageChange):
        return _source_changes(feeder, change, requirement.start_pu, requirement.start_hz)
    return [change] if change else []


def _slipped_a_pole(run: Run) -> bool:
    turns_ahead = np.cumsum(run.rotor_hz[:, 0] - run.grid_hz) / run.step_rate_hz
    return bool(np.abs(turns_ahead).max() > _SLIP_TURNS)


def _with_pcc_voltage(feeder: Feeder, voltage_pu: float, frequency_hz: float) -> Feeder:
    """Return the feeder with the source's voltage that gives the PCC this positive sequence."""
    for _ in range(_POWER_FLOW_ROUNDS):
        positive_pu, _ = _pcc_sequences_pu(feeder, frequency_hz)
        source_pu = feeder.source.voltage_pu * voltage_pu / abs(positive_pu)
        feeder = feeder.but(source=feeder.source.but(voltage_pu=source_pu))
    return feeder


def _source_changes(feeder: Feeder, wanted: VoltageChange, start_pu: float, frequency_hz: float) -> list[GridAction]:
    """Return a change for each phase of the source, under which the PCC settles to `wanted`."""
    positive_pu, negative_pu = _sequences(start_pu * BALANCED * phase_factors(wanted))
    settled = _with_pcc_voltage(_with_power_at(feeder, abs(positive_pu)), abs(positive_pu), frequency_hz)
    source_unbalance = negative_pu / positive_pu / _unbalance_gain(settled, frequency_hz)
    balanced_v = source_phasors_v(settled.source) * positive_pu / abs(positive_pu)
    changed_v = balanced_v + balanced_v[0] * source_unbalance * BALANCED.conj()
    factors = changed_v / source_phasors_v(feeder.source)
    return [
        VoltageChange(wanted.at_s, abs(factor), math.degrees(cmath.phase(factor)), phase, wanted.until_s)
        for phase, factor in zip(PHASES, factors.tolist(), strict=True)
    ]


def _with_power_at(feeder: Feeder, voltage_pu: float) -> Feeder:
    """In a sag a unit cannot deliver all its power, and a power flow that asked for it would have no solution."""
    if voltage_pu < _IDLE_BELOW_PU:
        return feeder.with_protected(p_mw=0.0, q_mvar=0.0)
    unit = feeder.protected
    limit_pu = (unit.inverter or Inverter()).current_limit_pu
    share = min(voltage_pu * limit_pu * unit.mva / math.hypot(unit.p_mw, unit.q_mvar), 1)
    return feeder.with_protected(p_mw=unit.p_mw * share, q_mvar=unit.q_mvar * share)


def _unbalance_gain(feeder: Feeder, frequency_hz: float) -> complex:
    """Return the PCC's ratio of negative to positive sequence, over the source's."""
    probed = feeder.but(source=feeder.source.but(unbalance=_PROBE_UNBALANCE, unbalance_deg=0.0))
    positive_pu, negative_pu = _pcc_sequences_pu(probed, frequency_hz)
    return negative_pu / positive_pu / _PROBE_UNBALANCE


def _pcc_sequences_pu(feeder: Feeder, frequency_hz: float) -> tuple[complex, complex]:
    state = solve_steady_state(feeder, frequency_hz=frequency_hz)
    return _sequences(state.voltage_v(feeder.relay_meter.bus) / feeder.nameplate.phase_voltage_v)


def _sequences(phasors: np.ndarray) -> tuple[complex, complex]:
    """Return the positive and the negative sequence of phases A, B and C."""
    return complex(np.vdot(BALANCED, phasors)) / 3, complex(np.dot(BALANCED, phasors)) / 3
