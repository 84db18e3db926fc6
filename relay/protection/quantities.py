"""From the phasors to the quantities that the elements compare with their pickups."""

from typing import NamedTuple

import numpy as np

from ...features.filters import Delay
from ...features.frames import FRAMES_PER_CYCLE
from ...features.phasors import LIVE_VOLTAGE_PU, TO_SEQUENCES
from ..detectors.detector import frames_in
from .meter import WINDOW_READINGS
from .settings import STEP_MEMORY_S, RelaySettings
from .supervision import Findings
from .timers import DropOut, Hold

#: The places of `Quantities.phases`.
PHASES = ("A", "B", "C", "AB", "BC", "CA")
_COUNTED = {"to_ground": [0, 1, 2], "between_phases": [3, 4, 5], "both": [0, 1, 2, 3, 4, 5]}
#: The window's loss of gain is made up for within this share of the nominal frequency.
_CORRECTED_RANGE = 0.2
#: Under this positive-sequence current, its ratios are mostly magnetising current and noise.
_LOADED_PU = 0.1
#: A step counts as one phase's own if its zero sequence, over its negative sequence, lies within these.
_ZERO_OVER_NEGATIVE = (0.3, 8.0)
#: A step within this angle of the phase's own voltage is a sag or a swell.
_SAG_DEG = 10.0
#: A load or an earth fault makes its phase lag, up to a quarter turn. A step that way counts for this share.
_LOAD_DEG, _LOAD_SHARE = 95.0, 0.25
_STEP_VOLTAGE_PU = 0.4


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
        self._earlier_unbalance = Delay(frames_in(STEP_MEMORY_S, step_s))
        self._has_started = False
        self._spoilt_advance = DropOut(2)
        self._held_advance, self._held_voltages, self._held_unbalance, self._held_currents = (Hold() for _ in range(4))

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
        step_pu, stepped_phase = self._one_phase_step(np.where(is_rebuilt[:, None], np.nan, sequences), is_spoilt)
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

    def _one_phase_step(self, sequences: np.ndarray, is_spoilt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the negative sequence that a change of one phase alone has added, and that phase.

        An open conductor leaves its phase to float, which adds equal zero and negative sequences. Of a disturbance
        beyond the substation's delta winding, no zero sequence arrives.
        """
        positive = sequences[:, 1:2]
        positive_pu = np.where(np.abs(positive) > _STEP_VOLTAGE_PU, np.abs(positive), np.nan)
        unbalance = self._held_unbalance(sequences[:, ::2] * positive.conj() * (1 / positive_pu), is_spoilt)
        zero, negative = (unbalance - self._earlier_unbalance(unbalance)).T
        least, most = _ZERO_OVER_NEGATIVE
        is_one_phase = (np.abs(zero) > least * np.abs(negative)) & (np.abs(zero) < most * np.abs(negative))
        # The product's angle is twice the step's, against the voltage of whichever phase it is in.
        angle_deg = np.degrees(np.angle(zero * negative)) / 2 % 180
        is_counted = is_one_phase & (angle_deg > _SAG_DEG) & (angle_deg < 180 - _SAG_DEG)
        step_pu = np.abs(negative) * is_counted * np.where(angle_deg < _LOAD_DEG, _LOAD_SHARE, 1)
        thirds = np.nan_to_num(np.angle(zero * negative.conj())) * 3 / (2 * np.pi)
        return step_pu, np.rint(thirds).astype(int) % 3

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
