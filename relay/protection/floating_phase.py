"""The quantity of 47S: the step in one phase's voltage that an open conductor leaves.

An open phase floats. Its step adds about equal zero and negative sequences, and then wanders as the plant and the
loads move. A phase that the grid still holds, under a load, an earth fault or a jump of its angle, stays where it is.
"""

import numpy as np

from ...features.filters import Delay
from ..detectors.detector import frames_in
from .meter import WINDOW_READINGS
from .settings import STEP_LASTING_S, STEP_MEMORY_S
from .timers import Counter, Hold, Latch, Total

_LEAST_VOLTAGE_PU, _LEAST_STEP_PU = 0.4, 0.006
#: A step is one phase's own if its zero sequence, over its negative sequence, lies within these.
_ZERO_OVER_NEGATIVE = (0.3, 8.0)
#: A step within the first angle of the phase's own voltage is a sag or a swell. No load, earth fault or jump makes
#: one beyond the second, so that need not wander.
_SAG_DEG, _LEADING_DEG = 10.0, 110.0
#: Each is a share of the step's zero sequence, and a floor for noise: the spread that is a wander, and the change
#: within a cycle that is another event. The spread is taken afresh after such a change has settled.
_WANDER, _ABRUPT = (0.07, 0.002), (0.1, 0.006)
_SETTLING_READINGS = 8
#: The first reading stands for the time before it, unless the next few differ from it by more than this.
_UNSTEADY_START_PU = 0.007


class FloatingPhaseMeter:
    def __init__(self, step_s: float) -> None:
        self._memory_readings, self._lasting_readings = (frames_in(s, step_s) for s in (STEP_MEMORY_S, STEP_LASTING_S))
        self._held, self._earlier, self._cycle_earlier = Hold(), Delay(self._memory_readings), Delay(2)
        self._readings, self._lasting, self._calm = Counter(), Counter(), Counter()
        self._lacks_reference, self._sum, self._sum_of_squares = Latch(), Total(), Total()

    def __call__(self, sequences: np.ndarray, is_spoilt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take the three sequences of the voltage. Return the step's negative sequence, or zero, and its phase."""
        positive = sequences[:, 1:2]
        positive_pu = np.where(np.abs(positive) > _LEAST_VOLTAGE_PU, np.abs(positive), np.nan)
        unbalance = self._held(sequences[:, ::2] * positive.conj() * (1 / positive_pu), is_spoilt)
        zero, negative = (unbalance - self._earlier(unbalance)).T
        zero_pu, negative_pu = np.abs(zero), np.abs(negative)

        readings = self._readings(np.ones(len(zero), bool))
        is_unsteady = (readings <= WINDOW_READINGS + 1) & (negative_pu > _UNSTEADY_START_PU)
        lacks_reference = self._lacks_reference(is_unsteady, readings > self._memory_readings)
        least, most = _ZERO_OVER_NEGATIVE
        is_one_phase = (zero_pu > least * negative_pu) & (zero_pu < most * negative_pu)
        has_stepped = is_one_phase & (negative_pu > _LEAST_STEP_PU) & ~lacks_reference
        has_lasted = self._lasting(has_stepped) > self._lasting_readings

        # The product's angle is twice the step's, against the voltage of whichever phase it is in.
        angle_deg = np.degrees(np.angle(zero * negative)) / 2 % 180
        is_no_sag = (angle_deg > _SAG_DEG) & (angle_deg < 180 - _SAG_DEG)
        floats = self._wanders(zero, has_stepped) | (angle_deg > _LEADING_DEG)
        thirds = np.nan_to_num(np.angle(zero * negative.conj())) * 3 / (2 * np.pi)
        return negative_pu * (has_lasted & is_no_sag & floats), np.rint(thirds).astype(int) % 3

    def _wanders(self, zero: np.ndarray, has_stepped: np.ndarray) -> np.ndarray:
        share, floor_pu = _ABRUPT
        is_abrupt = np.abs(zero - self._cycle_earlier(zero)) > share * np.abs(zero) + floor_pu
        count = self._calm(has_stepped & ~is_abrupt) - _SETTLING_READINGS
        mean = self._sum(zero, count > 0) / np.maximum(count, 1)
        mean_square = self._sum_of_squares(np.abs(zero) ** 2, count > 0) / np.maximum(count, 1)
        share, floor_pu = _WANDER
        return mean_square - np.abs(mean) ** 2 > share**2 * mean_square + floor_pu**2
