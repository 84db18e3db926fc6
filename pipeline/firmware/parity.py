"""Do the C relay and the Python one decide alike, and where not, is it only a tie?"""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...features.frames import NAMES, Frames
from ...relay.detector import Detector
from .runner import CResult

Verdict = Literal["same", "tie", "different"]
#: What single precision may change in the indices that all others are made from.
_ROUNDING = {"frequency_hz": 5e-4, "voltage_pu": 1e-4, "active_power_pu": 1e-4, "reactive_power_pu": 1e-4}
_TIE = 1e-4


def _within_a_frame(a_s: float | None, b_s: float | None, step_s: float) -> bool:
    return a_s is b_s if a_s is None or b_s is None else abs(a_s - b_s) < 1.2 * step_s


def compare(detector: Detector, frames: Frames, c: CResult) -> Verdict:
    """A tie is shown in one of two ways.

    Either the indices agree to rounding, and Python's logic on the C indices trips when C did; or at the earlier
    of the two trips, the detector's signal lies on its threshold to four digits.
    """
    trip_s = detector.trip_s(frames)
    if _within_a_frame(trip_s, c.trip_s, frames.step_s):
        return "same"
    if len(frames) != len(c.frames):
        return "different"
    first_s = min(time_s for time_s in (trip_s, c.trip_s) if time_s is not None)
    until = frames.time_s <= first_s + 1e-9
    gaps = np.abs(frames.values - c.frames.values)[until].max(axis=0)
    if any(gaps[NAMES.index(name)] > limit for name, limit in _ROUNDING.items()):
        return "different"
    if _within_a_frame(detector.trip_s(replace(frames, values=c.frames.values)), c.trip_s, frames.step_s):
        return "tie"
    _, signal, thresholds = detector.evidence(frames)
    return (
        "tie"
        if any((np.abs(signal[until][-1] - level) < _TIE * (1 + abs(level))).any() for level in thresholds)
        else "different"
    )
