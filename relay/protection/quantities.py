"""From the phasors to the quantities that the elements compare with their pickups."""

from typing import NamedTuple

import numpy as np

from ...features.filters import Delay
from ...features.frames import FRAMES_PER_CYCLE
from ...features.phasors import LIVE_VOLTAGE_PU, TO_SEQUENCES
from ..detectors.detector import frames_in
from .floating_phase import FloatingPhaseMeter
from .meter import WINDOW_READINGS
from .settings import RelaySettings
from .supervision import Findings
from .timers import DropOut, Hold

#: The places of `Quantities.phases`.
PHASES = ("A", "B", "C", "AB", "BC", "CA")
_COUNTED = {"to_ground": [0, 1, 2], "between_phases": [3, 4, 5], "both": [0, 1, 2, 3, 4, 5]}
#: The window's loss of gain is made up for within this share of the nominal frequency.
_CORRECTED_RANGE = 0.2
#: Under this positive-sequence current, its ratios are mostly magnetising current and noise.
_LOADED_PU = 0.1


class Quantities(NamedTuple):
    """`values` has an array for each function's quantity, with NaN where it cannot be measured.

    `phases` gives, for the quantities that belong to one, its place in `PHASES`.
    """

    values: dict[str, np.ndarray]
    phases: dict[str, np.ndarray]


class QuantityMeter:
    """Through a gap each quantity keeps its last value, so that no running timer is cleared."""

    def __init__(self, settings: RelaySettings) -> None:
        self._nominal_hz, self._counted = settings.nominal_hz, _COUNTED[settings.voltages]
        step_s = 1 / (FRAMES_PER_CYCLE * settings.nominal_hz)
        rocof_readings = max(frames_in(settings.rocof_window_s, step_s), 1)
        self._rocof_window_s = rocof_readings * step_s
        self._earlier_positive, self._earlier_hz = Delay(1), Delay(rocof_readings)
        self._recent_advances = np.full(2 * WINDOW_READINGS - 1, np.nan)
        self._floating_phase = FloatingPhaseMeter(step_s)
        self._has_started = False
        self._spoilt_advance = DropOut(2)
        self._held_advance, self._held_voltages, self._held_currents = Hold(), Hold(), Hold()

    def __call__(self, phasors: np.ndarray, findings: Findings) -> Quantities:
        mended = findings.repairs.apply(phasors)
        sequences = np.where(findings.has_voltages[:, None], mended[:, :3] @ TO_SEQUENCES.T, np.nan)
        is_spoilt = findings.is_spoilt[:, 0]
        advance_rad = self._held_advance(self._advance_rad(sequences[:, 1]), self._spoilt_advance(is_spoilt))
        deviation = np.clip(np.nan_to_num(advance_rad) / np.pi, -_CORRECTED_RANGE, _CORRECTED_RANGE)
        correction = 1 / np.sinc(deviation)[:, None] ** 2

        sizes_pu = _with_differences(np.where(findings.is_ignored, np.nan, phasors[:, :3]))
        held_pu = self._held_voltages(np.hstack([sizes_pu, np.abs(sequences)]) * correction, is_spoilt)
        counted_pu, (zero_pu, positive_pu, negative_pu) = held_pu[:, self._counted], held_pu[:, 6:].T
        frequency_hz = self._nominal_hz * (1 + advance_rad / np.pi)
        is_rebuilt = np.any(findings.repairs.is_rebuilt[:, :3], axis=1)
        step_pu, stepped_phase = self._floating_phase(np.where(is_rebuilt[:, None], np.nan, sequences), is_spoilt)
        unbalance, ratios = self._current_ratios(mended[:, 3:], findings)
        values = {
            "lowest_voltage_pu": np.fmin.reduce(counted_pu, axis=1),
            "highest_voltage_pu": np.fmax.reduce(counted_pu, axis=1),
            "positive_voltage_pu": positive_pu,
            "negative_voltage_pu": negative_pu,
            "zero_voltage_pu": np.where(is_rebuilt, np.nan, zero_pu),
            "frequency_hz": frequency_hz,
            "rocof_hz_s": np.abs(frequency_hz - self._earlier_hz(frequency_hz)) / self._rocof_window_s,
            "vector_shift_deg": self._vector_shift_deg(np.where(findings.is_suspect, np.nan, advance_rad)),
            "current_unbalance": unbalance,
            "weakest_current": ratios.min(axis=1),
            "one_phase_step_pu": step_pu,
        }
        phases = {
            "lowest_voltage_pu": np.take(self._counted, np.nan_to_num(counted_pu, nan=np.inf).argmin(axis=1)),
            "highest_voltage_pu": np.take(self._counted, np.nan_to_num(counted_pu, nan=-1).argmax(axis=1)),
            "weakest_current": ratios.argmin(axis=1),
            "one_phase_step_pu": stepped_phase,
        }
        return Quantities(values, phases)

    def _advance_rad(self, positive: np.ndarray) -> np.ndarray:
        """Return what the positive sequence gained on the nominal rotation in each half cycle."""
        earlier = self._earlier_positive(positive)
        is_known = np.minimum(np.abs(positive), np.abs(earlier)) >= LIVE_VOLTAGE_PU
        is_known[0] &= self._has_started
        self._has_started = True
        return np.where(is_known, np.angle(positive * earlier.conj()), np.nan)

    def _vector_shift_deg(self, advance_rad: np.ndarray) -> np.ndarray:
        """Return the gain in the last two cycles less that in the two before, which a steady frequency leaves zero."""
        joined = np.concatenate([self._recent_advances, advance_rad])
        self._recent_advances = joined[len(advance_rad) :]
        return np.degrees(np.abs(np.convolve(joined, np.repeat([1.0, -1.0], WINDOW_READINGS), "valid")))

    def _current_ratios(self, currents: np.ndarray, findings: Findings) -> tuple[np.ndarray, np.ndarray]:
        """Return the negative sequence, and each phase and difference of phases, over the positive sequence.

        A conductor that is open behind a delta-wye transformer leaves two of the currents equal.
        """
        _, positive_pu, negative_pu = np.abs(currents @ TO_SEQUENCES.T).T
        base_pu = np.where(findings.has_currents & (positive_pu > _LOADED_PU), positive_pu, np.nan)
        sizes_pu = np.column_stack([negative_pu, _with_differences(currents)])
        ratios = self._held_currents(sizes_pu / base_pu[:, None], findings.is_spoilt[:, 1])
        return ratios[:, 0], ratios[:, 1:]


def _with_differences(phases: np.ndarray) -> np.ndarray:
    """Return the sizes in the order of `PHASES`, which are all alike for a balanced set."""
    return np.abs(np.hstack([phases, (phases - phases[:, [1, 2, 0]]) / np.sqrt(3)]))
