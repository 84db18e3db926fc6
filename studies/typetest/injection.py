"""A relay test set: it plays a sequence of states into a streaming relay, a block at a time, however long they last."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...records.record import Nameplate
from ...relay.protection.protection import Protection
from ...relay.protection.quantities import PHASES
from ...relay.protection.trips import Trip
from ...relay.stream import Relay
from ...simulator.grid import BALANCED
from .waves import CURRENT_OVER_VOLTAGE

#: The fewest that a relay is made for. Its timers do not depend on it.
_SAMPLES_PER_CYCLE = 12
_BLOCK_SAMPLES = 1 << 14
_KV, _MVA = 10.0, 1.0
ALL_PHASES = "ABC"


class State(NamedTuple):
    """The voltage in `place` is `voltage_pu`. A place is all phases, one of them to ground, or a pair such as AB."""

    duration_s: float
    frequency_hz: float
    voltage_pu: float = 1.0
    place: str = ALL_PHASES
    rate_hz_s: float = 0.0

    @property
    def phasors_pu(self) -> np.ndarray:
        """No other voltage, to ground or between phases, is as far from 1 pu as that of the place."""
        if self.place == ALL_PHASES:
            return self.voltage_pu * BALANCED
        phasors_pu, columns = BALANCED.copy(), [PHASES.index(phase) for phase in self.place]
        pivot_pu = phasors_pu[columns].mean() if len(columns) == 2 else 0
        phasors_pu[columns] = pivot_pu + self.voltage_pu * (phasors_pu[columns] - pivot_pu)
        return phasors_pu


class Injection:
    """`relay` must hold settings for one frequency. The waves' phase runs on from one state to the next."""

    def __init__(self, relay: Protection) -> None:
        [settings] = relay.settings
        self._nameplate = Nameplate(settings.nominal_hz, _KV, _MVA)
        self._rate_hz = _SAMPLES_PER_CYCLE * settings.nominal_hz
        self._relay = Relay(relay, nominal_hz=settings.nominal_hz, kv=_KV, mva=_MVA, sample_rate_hz=self._rate_hz)
        self._turns, self._samples_played = 0.0, 0

    @property
    def time_s(self) -> float:
        """When the next state begins."""
        return self._samples_played / self._rate_hz

    def first_trip(self, state: State) -> Trip | None:
        """Play the state, or as much of it as comes before a trip."""
        for block in self._blocks(state):
            if self._relay.feed(*block) is not None:
                break
        return self._relay.trip

    def permits_after(self, state: State) -> bool:
        """Play all of the state, and return whether the plant may then reconnect."""
        for block in self._blocks(state):
            self._relay.feed(*block)
        return self._relay.may_reconnect

    def _blocks(self, state: State) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        count, first_turns = max(round(state.duration_s * self._rate_hz), 0), self._turns
        for start in range(0, count, _BLOCK_SAMPLES):
            # One sample more than the block, for the phase at which the next begins.
            time_s = np.arange(start, min(start + _BLOCK_SAMPLES, count) + 1) / self._rate_hz
            turns = first_turns + (state.frequency_hz + state.rate_hz_s * time_s / 2) * time_s
            wave_pu = math.sqrt(2) * np.real(np.exp(2j * np.pi * turns[:-1, None]) * state.phasors_pu)
            self._turns = turns[-1] % 1
            self._samples_played += len(wave_pu)
            yield wave_pu * self._nameplate.phase_voltage_v, wave_pu * CURRENT_OVER_VOLTAGE * self._nameplate.current_a
